import gc

import pytest

from setilc.monitor.starting.launch import Launch
from setilc.monitor.window import Window
from tests.support.operator import Operator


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


@pytest.fixture
def operate(qtbot, new_window, monkeypatch):
    """Give an operator at a new window. The runners that it starts are ended afterwards."""
    launches, start = [], Launch.__init__
    monkeypatch.setattr(
        Launch, "__init__", lambda self, order: launches.append(self) or start(self, order)
    )
    yield lambda path=None: Operator(qtbot, new_window(path))
    for launch in launches:
        launch.process.kill()
        launch.process.wait()
