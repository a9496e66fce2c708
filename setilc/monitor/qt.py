"""Starting Qt, with advice in place of its own way of failing, which is to abort the process."""

import os
import signal
import sys
from typing import TYPE_CHECKING

from setilc_core.errors import InputError

if TYPE_CHECKING:
    from PySide6.QtCore import QMessageLogContext, QtMsgType
    from PySide6.QtWidgets import QApplication

DEBIAN = (
    "On Debian or Ubuntu: sudo apt install libegl1 libgl1 libfontconfig1 libdbus-1-3 libglib2.0-0 "
    "libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-image0 "
    "libxcb-render-util0 libxcb-shape0"
)
NO_WINDOW = "`setilc control` and `setilc report` need no window."


def start_qt() -> "QApplication":
    os.environ["PYQTGRAPH_QT_LIB"] = "PySide6"
    try:
        from PySide6 import QtCore, QtWidgets  # isort: skip
        from pyqtgraph.util.garbage_collector import GarbageCollector
    except ModuleNotFoundError as error:
        raise InputError(
            f"The monitor needs {(error.name or 'Qt').partition('.')[0]}, which is not installed. "
            f'Install the `monitor` extra: in setilc\'s folder, pip install ".[monitor]". '
            f"{NO_WINDOW}"
        ) from None
    except ImportError as error:
        raise InputError(f"The monitor cannot load Qt: {error}. {_libraries()}") from None
    displays = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform not in ("win32", "darwin") and not any(map(os.environ.get, displays)):
        raise InputError(
            "The monitor needs a display, and DISPLAY is not set. Use a desktop session or "
            f"`ssh -X`, or set DISPLAY, as in DISPLAY=:0. {NO_WINDOW}"
        )
    complaints: list[str] = []

    def listen(kind: "QtMsgType", _: "QMessageLogContext", text: str) -> None:
        complaints.append(text)
        if kind == QtCore.QtMsgType.QtFatalMsg:
            print(_advice(" ".join(complaints)), file=sys.stderr, flush=True)
            os._exit(InputError.exit_code)

    QtCore.qInstallMessageHandler(listen)
    app = QtWidgets.QApplication(["setilc"])
    QtCore.qInstallMessageHandler(None)
    app.setStyle("Fusion")
    # Qt's objects must die on this thread, and Python would collect them on any.
    app.setProperty("collector", GarbageCollector())
    signal.signal(signal.SIGINT, lambda *_: QtCore.QTimer.singleShot(0, lambda: app.exit(130)))
    return app


def _advice(complaints: str) -> str:
    if "could not connect to display" in complaints:
        return (
            f"The monitor cannot connect to the display {os.environ.get('DISPLAY', '')!r}. Set "
            f"DISPLAY to a running one that you may use, or connect with `ssh -X`. {NO_WINDOW}"
        )
    if "Could not find the Qt platform plugin" in complaints and "xcb-cursor" not in complaints:
        return "The monitor cannot start: Qt does not know this QT_QPA_PLATFORM. Unset it."
    return f"The monitor cannot start: Qt cannot load its plugin for this display. {_libraries()}"


def _libraries() -> str:
    reinstall = "Install it again: pip install --force-reinstall PySide6-Essentials"
    return DEBIAN if sys.platform == "linux" else reinstall
