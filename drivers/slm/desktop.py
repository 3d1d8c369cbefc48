"""Asks the window system whether a hologram's window is in full view, and puts it back there.

A function that takes a pyglet window must run on that window's thread.
"""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from drivers.slm.displays import Display

if sys.platform == "win32":
    from ctypes import wintypes

    _user32 = ctypes.WinDLL("user32")
    _user32.GetWindow.restype = wintypes.HWND
    _dwmapi = ctypes.WinDLL("dwmapi")
    _GW_HWNDPREV, _GWL_EXSTYLE, _WS_EX_TRANSPARENT, _SW_SHOWNOACTIVATE = 3, -20, 0x20, 4
    _DWMWA_CLOAKED, _ES_SYSTEM_AND_DISPLAY_REQUIRED = 14, 0x3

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

    @contextmanager
    def pinned_windows() -> Iterator[None]:
        yield

    def keep_awake(window: Any) -> None:
        ctypes.WinDLL("kernel32").SetThreadExecutionState(_ES_SYSTEM_AND_DISPLAY_REQUIRED)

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

elif sys.platform == "linux":
    from pyglet.libs.x11 import xlib
    from slmsuite.hardware import _pyglet

    class _PinnedWindow(_pyglet._Window):  # type: ignore[misc]
        def _map(self) -> None:
            unmanaged = ctypes.byref(xlib.XSetWindowAttributes(override_redirect=True))
            xlib.XChangeWindowAttributes(
                self._x_display, self._window, xlib.CWOverrideRedirect, unmanaged
            )
            super()._map()

        def _update_exclusivity(self) -> None:
            """pyglet would lock the operator's mouse into a full-screen window."""

    @contextmanager
    def pinned_windows() -> Iterator[None]:
        """Hide new windows from the window manager, which may put two on the same monitor."""
        original, _pyglet._Window = _pyglet._Window, _PinnedWindow
        try:
            yield
        finally:
            _pyglet._Window = original

    def is_in_view(window: Any, display: Display) -> bool:
        connection, top = window._x_display, window._window
        if _drawn_rectangle(connection, top) != display.rectangle:
            return False
        stack = _stack(connection)
        above = stack[stack.index(top) + 1 :]
        return not any(display.overlaps(*_drawn_rectangle(connection, other)) for other in above)

    def bring_into_view(window: Any) -> None:
        xlib.XMapRaised(window._x_display, window._window)
        xlib.XSync(window._x_display, False)

    def keep_awake(window: Any) -> None:
        xlib.XResetScreenSaver(window._x_display)

    def _stack(connection: Any) -> list[int]:
        """The desktop's windows from the bottom to the top."""
        root, parent, count = xlib.Window(), xlib.Window(), ctypes.c_uint()
        children = ctypes.POINTER(xlib.Window)()
        results = map(ctypes.byref, (root, parent, children, count))
        xlib.XQueryTree(connection, xlib.XDefaultRootWindow(connection), *results)
        stack = [children[index] for index in range(count.value)]
        xlib.XFree(children)
        return stack

    def _drawn_rectangle(connection: Any, window: int) -> tuple[int, int, int, int]:
        """x, y, width and height; empty for a window that draws nothing."""
        state = xlib.XWindowAttributes()
        xlib.XGetWindowAttributes(connection, window, ctypes.byref(state))
        if state.map_state != xlib.IsViewable or state.depth == 0:
            return 0, 0, 0, 0
        return state.x, state.y, state.width, state.height

else:
    raise ImportError("panels on a monitor work on Windows and Linux only")
