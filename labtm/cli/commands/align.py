"""`labtm align`."""

from itertools import count
from time import monotonic

from labtm.cli import options as o
from labtm.cli.console import emit
from labtm.tasks.user import ask_operator, say

_SHORTEST_READING_S = 0.2


@o.shared_options(*o.BENCH)
def command(
    given: o.GivenSettings,
    readings: int | None = o.option(
        "INTEGER", "Stop after this many readings. By default, stop at Ctrl+C.", min=1
    ),
    as_json: o.Json = False,
) -> None:
    """Show live figures for aligning the reference with the beam.

    While you turn the mirrors, this shows the two arms' balance (the beam's power over the
    reference's) and the visibility of the fringes. For a Sagnac interferometer it adds the tilt and
    the shear (sideways offset) between the arms; off axis, where the side band lies and whether the
    bands overlap. It opens the shutter.
    """
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    from calibration.alignment import AlignmentMonitor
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
        if not sensor_class(settings).needs_reference:
            aim = "Tilt the reference until the bands have room, and bring the balance near 1."
        say(f"{aim} Press Ctrl+C to end.")
        live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)
        with stop_requests() as stop, live:
            for taken in count(1):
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
    emit(reading.summary, as_json, str(reading))
