"""The window system's side of a hologram's window: is it in full view, and where is the pointer?

A function that takes a pyglet window must run on that window's thread.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from slmsuite.hardware import _pyglet

from drivers.slm.displays import Display

if sys.platform == "win32":
    from drivers.slm import win32 as system
elif sys.platform == "linux":
    from drivers.slm import x11 as system
else:
    raise ImportError("panels on a monitor work on Windows and Linux only")

is_in_view = system.is_in_view
bring_into_view = system.bring_into_view
keep_awake = system.keep_awake
screenshot = system.screenshot


@contextmanager
def hologram_windows() -> Iterator[None]:
    """Make slmsuite open windows that stay in place, take no keyboard and show no pointer."""
    original, _pyglet._Window = _pyglet._Window, system.WINDOW_CLASS
    try:
        yield
    finally:
        _pyglet._Window = original


def keep_pointer_off(window: Any, display: Display, main: Display) -> None:
    """Move a pointer that has strayed onto the panel to the nearest point of the main display."""
    x, y = system.pointer_position(window)
    if display.overlaps(x, y, 1, 1) and not display.is_main:
        x = min(max(x, main.x), main.x + main.width - 1)
        y = min(max(y, main.y), main.y + main.height - 1)
        system.move_pointer(window, x, y)
