"""Hears that Windows is about to end the process, and makes it wait until the rig is safe.

Python's own signal handlers never run when a console closes or the user logs off.
"""

import contextlib
import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from ctypes import wintypes
from typing import Any

CONSOLE_EVENTS = {
    2: "The console was closed.",
    5: "The user logged off.",
    6: "Windows is shutting down.",
}
WM_CLOSE, WM_ENDSESSION, GWLP_WNDPROC = 0x10, 0x16, -4

_MESSAGE = (wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM)
_windows: Any = ctypes
"""On other systems, `ctypes` lacks the names that are used through this."""


@contextlib.contextmanager
def before_the_end(interrupt: Callable[[str], None]) -> Iterator[None]:
    """`interrupt(reason)` is called on another thread, which then waits for the block to end."""
    if sys.platform != "win32":
        yield
        return
    done = threading.Event()

    def end(reason: str) -> None:
        interrupt(reason)
        done.wait()

    def on_console(event: int) -> bool:
        if event in CONSOLE_EVENTS:
            end(CONSOLE_EVENTS[event])
        return event in CONSOLE_EVENTS

    handler = _windows.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)(on_console)
    kernel32 = _windows.WinDLL("kernel32")
    with _hidden_window(lambda: end("The Windows session ended.")):
        kernel32.SetConsoleCtrlHandler(handler, True)
        try:
            yield
        finally:
            done.set()
            kernel32.SetConsoleCtrlHandler(handler, False)


@contextlib.contextmanager
def _hidden_window(on_end: Callable[[], None]) -> Iterator[None]:
    """A process that has loaded user32.dll is told of a log-off through its windows alone."""
    user32, Procedure = _windows.WinDLL("user32"), _windows.WINFUNCTYPE(wintypes.LPARAM, *_MESSAGE)
    user32.CreateWindowExW.restype = wintypes.HWND
    user32.DefWindowProcW.argtypes = user32.PostMessageW.argtypes = _MESSAGE
    user32.DefWindowProcW.restype = wintypes.LPARAM
    # 32-bit Windows has only the older name.
    subclass = getattr(user32, "SetWindowLongPtrW", user32.SetWindowLongW)
    subclass.argtypes = (wintypes.HWND, ctypes.c_int, Procedure)
    windows: list[int | None] = []
    made = threading.Event()

    def on_message(window: int, message: int, first: int, second: int) -> int:
        if message == WM_ENDSESSION and first:
            on_end()
        elif message == WM_CLOSE:
            user32.PostQuitMessage(0)
        return int(user32.DefWindowProcW(window, message, first, second))

    procedure = Procedure(on_message)

    def pump() -> None:
        try:
            windows.append(user32.CreateWindowExW(0, "STATIC", "setilc", *[0] * 5, *[None] * 4))
            subclass(windows[0], GWLP_WNDPROC, procedure)
        finally:
            made.set()
        message = wintypes.MSG()
        while windows[0] and user32.GetMessageW(ctypes.byref(message), None, 0, 0) > 0:
            user32.DispatchMessageW(ctypes.byref(message))

    thread = threading.Thread(target=pump, name="setilc-session", daemon=True)
    thread.start()
    made.wait()
    try:
        yield
    finally:
        for window in filter(None, windows):
            user32.PostMessageW(window, WM_CLOSE, 0, 0)
        thread.join()
