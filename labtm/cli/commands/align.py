"""`labtm align`."""

from dataclasses import fields
from itertools import count
from math import isfinite
from time import monotonic
from typing import TYPE_CHECKING, cast

from labtm.cli import options as o
from labtm.cli.console import ask_operator, emit, say

if TYPE_CHECKING:
    from calibration.alignment import AnyAlignment

_SHORTEST_READING_S = 0.2


@o.shared_options(*o.BENCH)
def command(
    given: o.GivenSettings,
    readings: int | None = o.option(
        "INTEGER", "Stop after this many readings. By default, stop at Ctrl+C.", min=1
    ),
    as_json: o.Json = False,
) -> None:
    """Show live figures for aligning the reference with the beam, or the lenslets.

    While you turn the mirrors, this shows the two arms' balance (the beam's power over the
    reference's) and the visibility of the fringes. For a Sagnac interferometer it adds the tilt and
    the shear (sideways offset) between the arms; off axis, where the side band lies and whether the
    bands overlap. Behind lenslets, it shows the spots' grid and sharpness. It opens the shutter.
    """
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    from calibration.alignment import AlignmentMonitor
    from labtm.cli.stopping import stop_requests
    from labtm.controller import Controller
    from labtm.parameters.calibration import load_calibration
    from labtm.parts.sensors import sensor_class

    settings = given.config()
    known = load_calibration(settings.calibration) if settings.calibration else None
    console = Console(stderr=True)
    controller = Controller(settings, known, ask_operator)
    try:
        controller.align(AlignmentMonitor)
        aim = "Bring tilt and shear to 0, and the balance to between 1 and 3."
        if not sensor_class(settings).has_reference:
            aim = "Move and turn the lenslets until the spots are sharp and run along the rows."
        elif not sensor_class(settings).needs_reference:
            aim = "Tilt the reference until the bands have room, and bring the balance near 1."
        say(f"{aim} Press Ctrl+C to end.")
        live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)
        with stop_requests() as stop, live:
            for taken in count(1):
                due_s = monotonic() + _SHORTEST_READING_S
                reading = cast("AnyAlignment", controller.advance())
                if console.is_terminal:
                    live.update(Text("\n".join(_lines(reading))), refresh=True)
                else:
                    say("; ".join(" ".join(line.split()) for line in _lines(reading)))
                if taken == readings or stop.wait(max(0.0, due_s - monotonic())):
                    break
    finally:
        controller.disconnect()
    names = [field.name for field in fields(reading) if field.name != "picture"]
    emit({name: getattr(reading, name) for name in names}, as_json, "\n".join(_lines(reading)))


def _lines(reading: "AnyAlignment") -> list[str]:
    from calibration.alignment import Alignment, LensletAlignment

    figures: dict[str, tuple[float, ...]]
    if isinstance(reading, LensletAlignment):
        aligned = "The lenslets are aligned."
        figures = {
            "pitch error {:+8.1%}": (reading.pitch_error,),
            "turn        {:+8.1f}   degrees": (reading.turn_deg,),
            "sharpness   {:8.2f}": (reading.sharpness,),
        }
    else:
        if isinstance(reading, Alignment):
            aligned = "The Sagnac is aligned."
            figures = {
                "tilt        x {:+6.2f}   y {:+6.2f}   fringes": reading.tilt_fringes,
                "shear       x {:+6.3f}   y {:+6.3f}   waists": reading.shear_waists,
            }
        else:
            aligned = "The reference is aligned."
            figures = {
                "side band   x {:+6.3f}   y {:+6.3f}   fringes per pixel": reading.fringes_per_px,
                "room used   {:8.0%}": (reading.room_used,),
                "rim         {:8.0%}": (reading.rim,),
            }
        figures["balance     {:8.2f}"] = (reading.balance,)
        figures["visibility  {:8.2f}"] = (reading.visibility,)
    seen = [line.format(*values) for line, values in figures.items() if isfinite(sum(values))]
    return [*seen, reading.advice or aligned]
