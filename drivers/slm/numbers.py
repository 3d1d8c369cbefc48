"""Draws each display's number on it, so that two equal panels can be told apart."""

import time
from contextlib import ExitStack, closing

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from drivers.errors import DeviceError
from drivers.settings import SlmSettings
from drivers.slm.displays import Display, connected_displays
from drivers.slm.screen import ScreenSlm

_STRIPE_PX = 4


def show_numbers(seconds: str) -> list[Display]:
    """Show the numbers for this long, and return the displays on which that worked."""
    displays = connected_displays()
    shown: list[Display] = []
    faults = []
    with ExitStack() as windows:
        # Displays that duplicate each other share one window, which shows all their numbers.
        for rectangle in dict.fromkeys(display.rectangle for display in displays):
            alike = [display for display in displays if display.rectangle == rectangle]
            try:
                panel = windows.enter_context(closing(_open(alike[0])))
                panel.show(number_picture(" ".join(str(d.number) for d in alike), panel.shape))
                shown += alike
            except DeviceError as fault:
                faults.append(fault)
        if faults and not shown:
            raise faults[0]
        time.sleep(float(seconds))
    return shown


def number_picture(text: str, shape: tuple[int, int]) -> NDArray[np.uint8]:
    """Large figures on black, as grey levels [y, x].

    A phase panel shows white and black alike, as 2π and 0. So the figures are filled with stripes
    half a wave apart, which throw light aside; on a monitor they look light grey.
    """
    height, width = shape
    mask = Image.new("1", (width, height))
    font = ImageFont.load_default(min(height, width // len(text)))
    ImageDraw.Draw(mask).text((width / 2, height / 2), text, fill=1, font=font, anchor="mm")
    stripes = np.where(np.arange(width) // _STRIPE_PX % 2, 255, 128)
    return np.where(np.asarray(mask), stripes, 0).astype(np.uint8)


def _open(display: Display) -> ScreenSlm:
    settings = SlmSettings(
        driver="screen",
        display=display.number,
        width_px=display.width,
        height_px=display.height,
        allow_main_display=True,
        check_covering=False,
        options={"read_back": False},
    )
    return ScreenSlm(settings)
