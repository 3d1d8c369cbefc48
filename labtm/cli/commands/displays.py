"""`labtm displays`."""

from dataclasses import asdict

from labtm.cli import options as o
from labtm.cli.console import emit
from labtm.tasks.user import say


def command(
    identify: bool = o.switch("--identify", "Show each display's number on that display."),
    seconds: float = o.option(
        "NUMBER", "With --identify, show the numbers for this many seconds.", default=5.0
    ),
    as_json: o.Json = False,
) -> None:
    """List this computer's displays with their numbers.

    An SLM that is connected like a monitor needs its number in slm1.display or slm2.display.
    """
    from drivers.discovery import list_displays
    from labtm.devices.identify import identify_displays

    displays = list_displays()
    if identify:
        say(f"Each display will show its number for {seconds:g} s.")
        shown = identify_displays(seconds)
        for display in displays:
            if display not in shown:
                say(f"Warning: No number could be drawn on display {display.number}.")
    result = {"displays": [asdict(display) for display in displays]}
    emit(result, as_json, "\n".join(map(str, displays)))
