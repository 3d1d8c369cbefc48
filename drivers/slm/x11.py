"""Hologram windows on Linux. `desktop.py` says what the functions are for."""

import ctypes
import os
from typing import Any

from PIL import Image, ImageGrab
from pyglet.libs.x11 import xlib
from slmsuite.hardware import _pyglet

from drivers.slm.displays import Display


class UnmanagedWindow(_pyglet._Window):  # type: ignore[misc]
    """A full-screen window hidden from the window manager, which may put two on one monitor."""

    def activate(self) -> None:
        """pyglet would take the keyboard here."""

    def _map(self) -> None:
        unmanaged = ctypes.byref(xlib.XSetWindowAttributes(override_redirect=True))
        xlib.XChangeWindowAttributes(
            self._x_display, self._window, xlib.CWOverrideRedirect, unmanaged
        )
        super()._map()

    def _update_exclusivity(self) -> None:
        """pyglet would lock the operator's mouse into a full-screen window."""


WINDOW_CLASS = UnmanagedWindow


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


def pointer_position(window: Any) -> tuple[int, int]:
    connection = window._x_display
    x, y = ctypes.c_int(), ctypes.c_int()
    results = (xlib.Window(), xlib.Window(), x, y, ctypes.c_int(), ctypes.c_int(), ctypes.c_uint())
    xlib.XQueryPointer(connection, xlib.XDefaultRootWindow(connection), *map(ctypes.byref, results))
    return x.value, y.value


def move_pointer(window: Any, x: int, y: int) -> None:
    connection = window._x_display
    xlib.XWarpPointer(connection, 0, xlib.XDefaultRootWindow(connection), 0, 0, 0, 0, x, y)
    xlib.XSync(connection, False)


def screenshot(display: Display) -> Image.Image:
    # Given no server's name, Pillow may start the desktop's screenshot program instead.
    return ImageGrab.grab(display.corners, xdisplay=os.environ["DISPLAY"])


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
