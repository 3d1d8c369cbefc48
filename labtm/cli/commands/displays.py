"""`labtm displays`."""

from dataclasses import asdict
from typing import Annotated

import typer

from labtm.cli import options as o
from labtm.cli.console import emit, say


def command(
    identify: Annotated[
        bool, typer.Option("--identify", help="Draw each display's number on it.")
    ] = False,
    seconds: Annotated[float, typer.Option(help="How long the numbers stay.")] = 5.0,
    as_json: o.Json = False,
) -> None:
    """List the displays by the numbers that a panel's `display` takes."""
    from drivers.discovery import list_displays
    from labtm.bench.identify import identify_displays

    displays = list_displays()
    if identify:
        say(f"Each display will show its number for {seconds:g} s.")
        shown = identify_displays(seconds)
        for display in displays:
            if display not in shown:
                say(f"Warning: No number could be drawn on display {display.number}.")
    result = {"displays": [asdict(display) for display in displays]}
    emit(result, as_json, "\n".join(map(str, displays)))
