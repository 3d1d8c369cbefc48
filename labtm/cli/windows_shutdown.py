"""Gives labtm time to close the bench when Windows is about to end its process.

That happens when the console window is closed, and when the user logs off or shuts down. Windows
tells the process on another thread and ends it as soon as that call returns, or after about 5 s.
A signal handler of Python's would never get to run, so the calls here wait for the main thread.
"""

import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import wintypes
from typing import Any

assert sys.platform == "win32"  # which also keeps mypy out of this module on other systems

WINDOW_TITLE = "labtm shutdown listener"

_ENDING_EVENTS = (2, 5, 6)  # CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT and CTRL_SHUTDOWN_EVENT
_WM_CLOSE, _WM_QUIT, _WM_ENDSESSION = 0x10, 0x12, 0x16
_GWLP_WNDPROC = -4
_STD_INPUT_HANDLE = -10
_FIRST_APPLICATION_TO_BE_TOLD = 0x3FF

_MESSAGE = (wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM)
_WindowProcedure = ctypes.WINFUNCTYPE(wintypes.LPARAM, *_MESSAGE)
_ConsoleHandler = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)

# Instances of their own, because other libraries declare other types on `ctypes.windll`.
_kernel32, _user32 = ctypes.WinDLL("kernel32"), ctypes.WinDLL("user32")
_kernel32.GetStdHandle.restype = wintypes.HANDLE
_kernel32.CancelIoEx.argtypes = (wintypes.HANDLE, wintypes.LPVOID)
_user32.CreateWindowExW.restype = wintypes.HWND
_user32.SetWindowLongPtrW.argtypes = (wintypes.HWND, ctypes.c_int, _WindowProcedure)
_user32.DestroyWindow.argtypes = (wintypes.HWND,)
_user32.DefWindowProcW.argtypes = _MESSAGE
_user32.DefWindowProcW.restype = wintypes.LPARAM

# Windows may still be inside a callback when the block below ends, so none is ever freed.
_callbacks: list[Any] = []


@contextmanager
def delaying_shutdown(stop: Callable[[], None]) -> Iterator[None]:
    """When Windows wants to end the process, call `stop` once and wait for this block to end."""
    finished, first = threading.Event(), threading.Lock()

    def stop_and_wait() -> None:
        if first.acquire(blocking=False) and not finished.is_set():
            stop()
        finished.wait()

    def on_console_event(event: int) -> bool:
        if event in _ENDING_EVENTS:
            stop_and_wait()
        return event in _ENDING_EVENTS  # Ctrl+C and Ctrl+Break go on to Python

    # Python's launchers take their child with them when they end, so labtm must be told first.
    _kernel32.SetProcessShutdownParameters(_FIRST_APPLICATION_TO_BE_TOLD, 0)
    handler = _ConsoleHandler(on_console_event)
    _callbacks.append(handler)
    _kernel32.SetConsoleCtrlHandler(handler, True)
    listening = threading.Event()
    listener = threading.Thread(
        target=_listen_for_session_end, args=(stop_and_wait, listening), daemon=True
    )
    listener.start()
    listening.wait()
    try:
        yield
    finally:
        finished.set()
        _user32.PostThreadMessageW(listener.native_id, _WM_QUIT, 0, 0)
        listener.join(timeout=1)


def cancel_keyboard_wait() -> None:
    """Wake the main thread if it is waiting for Enter, so that it can handle a signal."""
    _kernel32.CancelIoEx(_kernel32.GetStdHandle(_STD_INPUT_HANDLE), None)


def _listen_for_session_end(on_end: Callable[[], None], listening: threading.Event) -> None:
    """Keep an invisible window, and serve its messages until WM_QUIT.

    A process that has loaded user32.dll, as labtm has, gets no console event for logging off or
    shutting down. Windows tells only its windows.
    """

    def on_message(window: int, message: int, wparam: int, lparam: int) -> int:
        if message == _WM_CLOSE or (message == _WM_ENDSESSION and wparam):
            on_end()
            return 0
        return int(_user32.DefWindowProcW(window, message, wparam, lparam))

    procedure = _WindowProcedure(on_message)
    _callbacks.append(procedure)
    try:
        window = _user32.CreateWindowExW(
            0, "STATIC", WINDOW_TITLE, 0, 0, 0, 0, 0, None, None, None, None
        )
        if not window:  # there is no desktop, as in a service, which does get console events
            return
        _user32.SetWindowLongPtrW(window, _GWLP_WNDPROC, procedure)
    finally:
        listening.set()
    message = ctypes.byref(wintypes.MSG())
    while _user32.GetMessageW(message, None, 0, 0) > 0:
        _user32.DispatchMessageW(message)
    _user32.DestroyWindow(window)
