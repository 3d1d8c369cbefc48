"""`labtm align`."""

from contextlib import nullcontext
from itertools import count
from time import monotonic
from typing import TYPE_CHECKING

from labtm.cli import options as o
from labtm.cli.console import emit
from labtm.tasks.user import ask_operator, say

if TYPE_CHECKING:
    from labtm.config.knobs import Knob
    from labtm.controller import Controller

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
    The knobs of a simulated Sagnac are on keys.
    """
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    from calibration.alignment import AlignmentMonitor
    from labtm.cli.keyboard import typed_keys
    from labtm.config.knobs import bench_knobs
    from labtm.controller import Controller
    from labtm.parameters.calibration import load_calibration
    from labtm.parts.sensors import sensor_class
    from labtm.tasks.aligning import read_alignment
    from labtm.tasks.interrupts import stop_requests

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
        if knobs := bench_knobs(settings):
            say(_key_help(knobs))
        live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)
        with stop_requests() as stop, live, typed_keys() if knobs else nullcontext(str) as typed:
            for taken in count(1):
                for key in typed():
                    _press(controller, key)
                due_s = monotonic() + _SHORTEST_READING_S
                reading = read_alignment(controller)
                if console.is_terminal:
                    live.update(Text(str(reading)), refresh=True)
                else:
                    say("; ".join(" ".join(line.split()) for line in str(reading).splitlines()))
                if taken == readings or stop.wait(max(0.0, due_s - monotonic())):
                    break
    finally:
        controller.disconnect()
    result = reading.summary
    lines = [str(reading), *["These figures come from simulated devices."] * settings.simulated]
    if (clicks := controller.config.simulation.knob_clicks) != settings.simulation.knob_clicks:
        result["knob_clicks"] = clicks
        places = ",".join(map(str, clicks))
        lines.append(f"To go on with the knobs as they are: --set simulation.knob_clicks={places}")
    emit(result, as_json, "\n".join(lines))


def _key_help(knobs: "tuple[Knob, ...]") -> str:
    from labtm.config.knobs import COARSE_CLICKS, MISALIGN_KEY

    return "\n".join(
        [
            f"Keys, anticlockwise and clockwise. With Shift, they give {COARSE_CLICKS} clicks.",
            *(f"  {' '.join(knob.keys.upper())}  {knob.title}" for knob in knobs),
            f"  {MISALIGN_KEY.upper()}    misalign, for practice",
        ]
    )


def _press(controller: "Controller", key: str) -> None:
    from labtm.config.knobs import MISALIGN_KEY, turn_by_key
    from labtm.controller.knobs import misalign, turn_knob

    if turn := turn_by_key(controller.config, key):
        turn_knob(controller, *turn)
    elif key.lower() == MISALIGN_KEY:
        misalign(controller)
