"""The computer's monitors, numbered as slmsuite numbers them."""

import sys
from dataclasses import dataclass
from typing import Any

from drivers.errors import DeviceError, reported_as
from drivers.settings import SlmSettings


@dataclass(frozen=True)
class Display:
    """A monitor; x and y place its top left corner on the desktop, in pixels.

    `name` is the monitor's own on Windows and its connector's on Linux. It may be empty.
    """

    number: int
    x: int
    y: int
    width: int
    height: int
    is_main: bool
    name: str = ""

    def __str__(self) -> str:
        place = f"{self.width}×{self.height} at x = {self.x}, y = {self.y}"
        name = f", {self.name}" if self.name else ""
        return f"display {self.number}: {place}{name}" + " (main)" * self.is_main

    @property
    def rectangle(self) -> tuple[int, int, int, int]:
        return self.x, self.y, self.width, self.height

    @property
    def corners(self) -> tuple[int, int, int, int]:
        """Left, top, right and bottom."""
        return self.x, self.y, self.x + self.width, self.y + self.height

    def overlaps(self, x: int, y: int, width: int, height: int) -> bool:
        """Whether a rectangle of the desktop shares a pixel with this monitor."""
        across = min(x + width, self.x + self.width) - max(x, self.x)
        down = min(y + height, self.y + self.height) - max(y, self.y)
        return across > 0 and down > 0


def connected_displays() -> list[Display]:
    """All monitors. One that duplicates the main monitor counts as main."""
    if sys.platform == "darwin":
        raise DeviceError(
            "labtm cannot show holograms on macOS, where only a program's main thread may open a "
            "window.",
            "Drive the bench from Windows or Linux. Simulations, studies and reports work here.",
        )
    with reported_as(
        "There is no desktop to show holograms on",
        "Start labtm in a desktop session on the bench's computer; on Linux, DISPLAY must be set.",
    ):
        import pyglet.display

        desktop = pyglet.display.get_display()
        main = desktop.get_default_screen()
        return [
            Display(number, s.x, s.y, s.width, s.height, (s.x, s.y) == (main.x, main.y), _name(s))
            for number, s in enumerate(desktop.get_screens())
        ]


def chosen_display(settings: SlmSettings) -> Display:
    """The monitor that the settings name, unless it is missing or the operator's own."""
    displays = connected_displays()
    others = "; ".join(str(display) for display in displays if not display.is_main)
    choose = (
        f"Set `display` to the panel's number: {others}. `labtm displays --identify` draws each "
        "number on its display."
    )
    extend = "the panel on and extend the desktop onto it, without duplicating the main monitor."
    remedy = (
        f"{choose} If the panel is not listed, switch {extend}" if others else f"Switch {extend}"
    )
    if settings.display is None:
        raise DeviceError("The panel's `display` is not set.", remedy)
    if settings.display >= len(displays):
        raise DeviceError(f"There is no display {settings.display}.", remedy)
    display = displays[settings.display]
    if display.is_main and not settings.allow_main_display:
        raise DeviceError(
            f"Display {display.number} is the main monitor, or duplicates it.", remedy
        )
    return display


def _name(screen: Any) -> str:
    name = str(screen.get_monitor_name())
    return "" if name == "Unknown" else name
