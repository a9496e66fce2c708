import gc

import pytest

from setilc.monitor.window import Window


@pytest.fixture
def open_window(qtbot):
    # As in the monitor's own process, Qt's objects may only be collected on this thread.
    gc.disable()
    windows = []

    def opened(run):
        windows.append(window := Window(run))
        window.resize(1366, 768)
        with qtbot.waitExposed(window):
            window.show()
        return window

    yield opened
    for window in windows:
        window.close()
        window.deleteLater()
    qtbot.wait(1)
    windows.clear()
    gc.collect(1)
    gc.enable()


@pytest.fixture
def until(qtbot):
    return lambda condition: qtbot.waitUntil(lambda: bool(condition()), timeout=60_000)
