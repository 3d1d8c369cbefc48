"""Checks that what is drawn in a hologram's window arrives on the desktop, level for level."""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyglet import gl
from pyglet import version as pyglet_version

from drivers.errors import DeviceError, detail_of
from drivers.slm import desktop
from drivers.slm.displays import Display
from drivers.triggering import poll

log = logging.getLogger(__name__)

_WAIT_S = 2.0


def check_read_back(window: Any, display: Display, call: Callable[..., Any]) -> None:
    """Show a test pattern, or raise DeviceError if it does not read back. Black is shown after.

    `call` runs a function on the window's thread and waits for it.
    """
    # This ramp holds every level and shows any shift or mirroring, but hardly deflects a beam.
    y, x = np.ogrid[: display.height, : display.width]
    pattern = ((x + 2 * y) % 256).astype(np.uint8)[..., None]
    window.frame[..., :3] = pattern
    try:
        if fault := _difference(call(lambda: _drawn_pixels(window)), pattern):
            raise DeviceError(
                f"OpenGL does not draw the hologram for display {display.number}: {fault}.",
                "Update the graphics driver and switch off its antialiasing. This is pyglet "
                f"{pyglet_version}; slmsuite knows of blank panels with versions after 2.1.8.",
            )
        _check_desktop(display, pattern, lambda: call(window.render))
    finally:
        window.frame[..., :3] = 0


def _check_desktop(display: Display, pattern: NDArray[np.uint8], paint: Callable[[], None]) -> None:
    fault = ""

    def matches() -> bool | None:
        nonlocal fault
        paint()
        fault = _difference(np.asarray(desktop.screenshot(display)), pattern)
        return not fault or None

    try:
        # The desktop may fade a new window in.
        poll(matches, _WAIT_S)
    except TimeoutError:
        raise
    except OSError as error:
        log.warning(
            "Display %d could not be read back (%s). Check by eye that the panel shows the "
            "hologram.",
            display.number,
            detail_of(error),
        )
        return
    if fault:
        raise DeviceError(
            f"A test pattern drawn on display {display.number} does not read back: {fault}.",
            "Close what covers that display, set its scaling to 100 %, switch off HDR, and update "
            "the graphics driver. If the panel does show holograms correctly, set the option "
            "`read_back` to false.",
        )


def _drawn_pixels(window: Any) -> NDArray[np.uint8]:
    """What OpenGL makes of the window's frame, before the desktop gets it: [y, x, colour]."""
    pixels = np.zeros((*window.shape, 4), np.uint8)
    with window.current():
        window._blit(window.cframe)
        gl.glReadPixels(
            0, 0, *window.shape[::-1], gl.GL_RGBA, gl.GL_UNSIGNED_BYTE, pixels.ctypes.data
        )
    return pixels[::-1]


def _difference(pixels: NDArray[np.uint8], pattern: NDArray[np.uint8]) -> str:
    """In words; empty if there is none."""
    if not pixels[..., :3].any():
        return "it is all black"
    wrong = np.count_nonzero((pixels[..., :3] != pattern).any(axis=-1))
    return f"{wrong} of its {pattern.size} pixels have another level" if wrong else ""
