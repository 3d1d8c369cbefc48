"""Summaries as tables for the terminal."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any


def render_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Plain text, so that it can be pasted into a lab book."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(*header, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows:
        table.add_row(*row)
    console = Console(width=140, color_system=None, markup=False, highlight=False)
    with console.capture() as captured:
        console.print(table)
    return "\n".join([title, *(line.rstrip() for line in captured.get().splitlines())])


def summary_table(summary: Mapping[str, Any]) -> str:
    """What `summarize` returns, in words."""
    figures = {"eta": "eta", "delivered": "delivered", "eta_true": "true eta"}
    shown = {name: label for name, label in figures.items() if name in summary}
    rows = [
        [beam, *(_quartiles(summary[name][beam]) for name in shown), _outages(summary, beam)]
        for beam in summary["eta"]
    ]
    title = (
        f"{summary['steps_recorded']} steps in {summary['realizations']} "
        f"realization{'s' * (summary['realizations'] != 1)}. "
        "Median (quartiles) after the learning period:"
    )
    lines = [render_table(title, ["beam", *shown.values(), "outages (all)"], rows)]
    if summary["merit"] != summary["eta"]["shaped"]:
        lines.append(f"The objective's figure of merit: {_quartiles(summary['merit'])}")
    if flagged := [f"{n} {flag}" for flag, n in summary.get("flagged_frames", {}).items() if n]:
        lines.append(f"Frames left out of the estimate and the statistics: {', '.join(flagged)}.")
    return "\n".join(lines)


def _quartiles(values: Mapping[str, float | None]) -> str:
    if values["median"] is None:
        return "-"
    return f"{values['median']:.3f} ({values['q25']:.3f}-{values['q75']:.3f})"


def _outages(summary: Mapping[str, Any], beam: str) -> str:
    counts = summary["outages"].get(beam, {"all": None})
    return "-" if counts["all"] is None else f"{counts['after_learning']} ({counts['all']})"
