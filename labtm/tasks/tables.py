"""Summaries as tables for the terminal."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from labtm.analysis.table import Cell, cell_text, with_interval


def render_table(title: str, header: Sequence[str], rows: Iterable[Iterable[Cell]]) -> str:
    """Plain text, so that it can be pasted into a lab book."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(*header, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows:
        table.add_row(*map(cell_text, row))
    console = Console(
        width=max(140, 28 * len(header)),
        force_jupyter=False,
        color_system=None,
        markup=False,
        highlight=False,
    )
    with console.capture() as captured:
        console.print(table)
    return "\n".join([title, *(line.rstrip() for line in captured.get().splitlines())])


def summary_table(summary: Mapping[str, Any], intervals: bool = False) -> str:
    """The beams of what `summarize` or `describe` returns, one to a row.

    Each median comes with its quartiles, or with its confidence interval if `intervals` is true.
    """
    from labtm.analysis.beams import (  # `labtm --help` must not wait for NumPy
        beam_name,
        extra_figures,
    )

    figures = {"delivered": "delivered", "eta": "eta", "eta_true": "true eta"}
    if summary.get("objective", "fibre") != "fibre":
        figures = {
            "beam_merit" if "beam_merit" in summary else "merit": summary["merit_name"]
        } | figures
    shown = {name: label for name, label in figures.items() if name in summary} | extra_figures(
        summary
    )
    rows = [
        [
            beam_name(beam),
            *(_median(summary, name, beam, intervals) for name in shown),
            _outages(summary, beam),
        ]
        for beam in summary["eta"]
    ]
    title = (
        f"{summary['steps_recorded']} steps in {summary['realizations']} "
        f"realization{'s' * (summary['realizations'] != 1)}. Median "
        f"{'[95 % confidence interval]' if intervals else '(quartiles)'} after the learning period:"
    )
    return render_table(title, ["beam", *shown.values(), "outages (incl. learning)"], rows)


def _median(summary: Mapping[str, Any], figure: str, beam: str, intervals: bool) -> str:
    from labtm.analysis.beams import extra_figures
    from labtm.analysis.summary import quartiles_by_beam

    if (values := quartiles_by_beam(summary, figure).get(beam)) is None:
        return "-"
    style = ".4g" if extra_figures([figure]) else ".3f"  # a detector's numbers have any size
    if not intervals:
        low, high = (f"{values[key]:{style}}" for key in ("q25", "q75"))
        return f"{values['median']:{style}} ({low}{' to ' if '-' in low + high else '-'}{high})"
    return with_interval(values["median"], summary["confidence"].get(figure, {}).get(beam), style)


def _outages(summary: Mapping[str, Any], beam: str) -> str:
    counts = summary["outages"].get(beam, {"all": None})
    learned = "-" if counts.get("after_learning") is None else counts["after_learning"]
    return "-" if counts["all"] is None else f"{learned} ({counts['all']})"
