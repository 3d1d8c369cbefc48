"""`labtm align`."""

from itertools import count
from math import isnan
from time import monotonic
from typing import TYPE_CHECKING, cast

from labtm.cli import options as o
from labtm.cli.console import ask_operator, emit, say

if TYPE_CHECKING:
    from calibration.alignment import Alignment

_SHORTEST_READING_S = 0.2


@o.shared_options(*o.BENCH)
def command(
    given: o.GivenSettings,
    readings: int | None = o.option(
        "INTEGER", "Stop after this many readings. By default, stop at Ctrl+C.", min=1
    ),
    as_json: o.Json = False,
) -> None:
    """Show live figures for aligning the Sagnac interferometer.

    While you turn its mirrors, this shows the tilt and the shear (sideways offset) between the two
    arms, their balance (the beam's power over the reference's) and the visibility of the fringes.
    It opens the shutter.
    """
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    from calibration.alignment import AlignmentMonitor
    from labtm.cli.stopping import stop_requests
    from labtm.controller import Controller
    from labtm.parameters.calibration import load_calibration

    settings = given.config()
    known = load_calibration(settings.calibration) if settings.calibration else None
    console = Console(stderr=True)
    controller = Controller(settings, known, ask_operator)
    try:
        controller.align(AlignmentMonitor)
        say("Bring tilt and shear to 0, and the balance to between 1 and 3. Press Ctrl+C to end.")
        live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)
        with stop_requests() as stop, live:
            for taken in count(1):
                due_s = monotonic() + _SHORTEST_READING_S
                reading = cast("Alignment", controller.advance())
                if console.is_terminal:
                    live.update(Text("\n".join(_lines(reading))), refresh=True)
                else:
                    say("; ".join(" ".join(line.split()) for line in _lines(reading)))
                if taken == readings or stop.wait(max(0.0, due_s - monotonic())):
                    break
    finally:
        controller.disconnect()
    names = "tilt_fringes", "shear_waists", "balance", "visibility", "advice"
    emit({name: getattr(reading, name) for name in names}, as_json, "\n".join(_lines(reading)))


def _lines(reading: "Alignment") -> list[str]:
    if isnan(reading.balance):
        return [reading.advice]
    return [
        "tilt        x {:+6.2f}   y {:+6.2f}   fringes".format(*reading.tilt_fringes),
        "shear       x {:+6.3f}   y {:+6.3f}   waists".format(*reading.shear_waists),
        f"balance     {reading.balance:8.2f}",
        f"visibility  {reading.visibility:8.2f}",
        reading.advice or "The Sagnac is aligned.",
    ]
