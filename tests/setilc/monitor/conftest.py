import gc

import pytest

from setilc.monitor.window import Window


@pytest.fixture
def new_window(qtbot):
    # As in the monitor's own process, Qt's objects may only be collected on this thread.
    gc.disable()
    windows = []

    def opened(path=None):
        windows.append(window := Window(path))
        window.resize(1366, 768)
        with qtbot.waitExposed(window):
            window.show()
        return window

    yield opened
    for window in windows:
        window.release()
        window.close()
        window.deleteLater()
    qtbot.wait(1)
    windows.clear()
    gc.collect(1)
    gc.enable()


@pytest.fixture
def open_view(new_window):
    return lambda run: new_window(run).view


@pytest.fixture
def until(qtbot):
    return lambda condition: qtbot.waitUntil(lambda: bool(condition()), timeout=60_000)
