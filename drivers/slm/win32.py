"""Hologram windows on Windows. `desktop.py` says what the functions are for."""

import ctypes
import sys
from ctypes import wintypes
from typing import Any

from PIL import Image, ImageGrab
from slmsuite.hardware import _pyglet

from drivers.slm.displays import Display

assert sys.platform == "win32"

_user32 = ctypes.WinDLL("user32")
_user32.GetWindow.restype = _user32.GetForegroundWindow.restype = wintypes.HWND
_dwmapi = ctypes.WinDLL("dwmapi")
_GW_HWNDPREV, _GWL_EXSTYLE, _SW_SHOWNOACTIVATE = 3, -20, 4
_WS_EX_TRANSPARENT, _WS_EX_TOOLWINDOW, _WS_EX_NOACTIVATE = 0x20, 0x80, 0x08000000
_WM_SETCURSOR, _WM_MOUSEACTIVATE, _MA_NOACTIVATEANDEAT = 0x20, 0x21, 4
_DWMWA_CLOAKED = 14


class InactiveWindow(_pyglet._Window):  # type: ignore[misc]
    """A full-screen window that never keeps the keyboard, and over which no pointer is drawn."""

    # The pointer keeps its old shape until the window has handled its messages.
    event_period = 0.02

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        in_front = _user32.GetForegroundWindow()
        super().__init__(*arguments, **keywords)
        # Placing the window on its monitor activates it, even while it is hidden.
        if _user32.GetForegroundWindow() == self._hwnd and in_front:
            _user32.SetForegroundWindow(wintypes.HWND(in_front))

    def activate(self) -> None:
        """pyglet would take the keyboard here."""

    def set_visible(self, visible: bool = True) -> None:
        # The second style keeps the window out of the task bar and of Alt+Tab.
        style = _WS_EX_NOACTIVATE | _WS_EX_TOOLWINDOW
        _user32.SetWindowLongW(wintypes.HWND(self._hwnd), _GWL_EXSTYLE, style)
        super().set_visible(visible)

    def set_mouse_platform_visible(self, platform_visible: bool | None = None) -> None:
        """pyglet would show the pointer whenever the window lacks the keyboard."""

    def _get_window_proc(self, event_handlers: Any) -> Any:
        usual = super()._get_window_proc(event_handlers)

        def handle(window: int, message: int, first: int, second: int) -> int:
            if message == _WM_SETCURSOR:
                _user32.SetCursor(None)
                return 1
            if message == _WM_MOUSEACTIVATE:
                return _MA_NOACTIVATEANDEAT
            return int(usual(window, message, first, second))

        return handle


WINDOW_CLASS = InactiveWindow


def is_in_view(window: Any, display: Display) -> bool:
    handle = wintypes.HWND(window._hwnd)
    if _rectangle(handle) != display.rectangle:
        return False
    while (handle := wintypes.HWND(_user32.GetWindow(handle, _GW_HWNDPREV))).value:
        if _is_drawn(handle) and display.overlaps(*_rectangle(handle)):
            return False
    return True


def bring_into_view(window: Any) -> None:
    _user32.ShowWindow(wintypes.HWND(window._hwnd), _SW_SHOWNOACTIVATE)
    window._bring_to_front()


def keep_awake(window: Any) -> None:
    """On Windows, `drivers.awake` does that for the whole bench."""


def pointer_position(window: Any) -> tuple[int, int]:
    point = wintypes.POINT()
    _user32.GetCursorPos(ctypes.byref(point))
    return point.x, point.y


def move_pointer(window: Any, x: int, y: int) -> None:
    _user32.SetCursorPos(x, y)


def screenshot(display: Display) -> Image.Image:
    return ImageGrab.grab(display.corners, all_screens=True)


def _rectangle(handle: wintypes.HWND) -> tuple[int, int, int, int]:
    box = wintypes.RECT()
    _user32.GetWindowRect(handle, ctypes.byref(box))
    return box.left, box.top, box.right - box.left, box.bottom - box.top


def _is_drawn(handle: wintypes.HWND) -> bool:
    """False also for the cloaked windows of the shell and the clear overlays of GPU tools."""
    if not _user32.IsWindowVisible(handle):
        return False
    cloaked = wintypes.DWORD()
    _dwmapi.DwmGetWindowAttribute(handle, _DWMWA_CLOAKED, ctypes.byref(cloaked), 4)
    clear = _user32.GetWindowLongW(handle, _GWL_EXSTYLE) & _WS_EX_TRANSPARENT
    return not (cloaked.value or clear)
