"""The medians of several cases against the setting in which they differ."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer

from labtm.analysis.beams import beam_name
from labtm.analysis.conditions import setting_name, shared_and_own
from labtm.analysis.confidence import FEWEST_REALIZATIONS
from labtm.analysis.summary import quartiles_by_beam
from labtm.config.sweeps import value_text
from labtm.report.case import CaseReport
from labtm.report.style import (
    COLOURS,
    Sheet,
    colour,
    line_width,
    shift_sideways,
    start_at_zero,
    wrap,
)

_Summary = Mapping[str, Any]
_MARKERS = ("o-", "s--", "^:", "D-.", "v-", "P--", "X:", "*-.", "<-", ">--", "h:")
_MOST_NAMED = 12
_TICK_PT = 24  # the room that the label of a tick needs


def sweep_figure(reports: Sequence[CaseReport], figures: Mapping[str, str], sheet: Sheet) -> None:
    """Medians with confidence intervals against the setting that has the most values.

    `figures` holds the label of each panel's axis, by its key in the summaries. Cases that differ
    in that setting alone are joined as a family.
    """
    cases = [report.summary["settings"] for report in reports]
    along = max(cases[0], key=lambda key: len({value_text(case[key]) for case in cases}))
    values = [case[along] for case in cases]
    numeric = all(type(value) in (int, float) for value in values)
    places = values if numeric else _group_words(reports, values)
    others = [{key: value for key, value in case.items() if key != along} for case in cases]
    families = defaultdict(list)
    for family, place, report in zip(_group_words(reports, others), places, reports, strict=True):
        families[family].append((place, report.summary))

    axes, (setting, unit) = sheet.panels(len(figures), 3.5), setting_name(along)
    ticks: list[Any] = sorted(set(places)) if numeric else list(dict.fromkeys(places))
    logarithmic = numeric and 0 < 50 * ticks[0] < ticks[-1]
    along_axis = np.array(ticks if numeric else range(len(ticks)), float)
    position = dict(zip(ticks, along_axis, strict=True))
    steps = np.diff(np.log(along_axis) if logarithmic else along_axis)
    margin = 0.1 if numeric else 0.5 / max(1, steps.size)
    closest = steps.min() / steps.sum() if steps.size else 1.0
    room_pt = sheet.axes_width_pt * closest / (1 + 2 * margin)
    for panel, (name, label) in zip(axes, figures.items(), strict=True):
        series = []
        for (family, members), marker in zip(families.items(), cycle(_MARKERS), strict=False):
            placed = sorted(((position[x], s) for x, s in members), key=lambda member: member[0])
            style = marker if numeric else marker[0]
            series += _draw_family(panel, name, placed, style)
            if 1 < len(families) <= _MOST_NAMED:
                panel.plot([], [], style, color="0.3", label=family)
        gap_pt = np.clip(0.6 * room_pt / max(1, len(series)), line_width(1), line_width(3))
        for place, bars in enumerate(series):
            shift_sideways(panel, bars, (place - (len(series) - 1) / 2) * gap_pt)
            for cap in bars.lines[1]:
                cap.set_markersize(0.8 * gap_pt)
        errors = [report.course.errors.get(name) for report in reports]
        panel.set_ylabel(sheet.with_error(label, errors))
        panel.set_xscale("log" if logarithmic else "linear")
        aside = (len(series) + 1) / 2 * gap_pt / sheet.axes_width_pt
        panel.margins(x=max(margin, aside / max(1 - 2 * aside, 0.2)))
        start_at_zero(panel)
        if numeric:
            panel.set_xlabel(f"{setting} ({unit})" if unit else setting)
            if room_pt > _TICK_PT:
                panel.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
                panel.set_xticks([], minor=True)
        else:
            size = 0.8 * rcParams["font.size"]
            slanted = room_pt < _TICK_PT * 1.6
            labels = [wrap(tick, 14 * size if slanted else 0.9 * room_pt, size) for tick in ticks]
            panel.set_xticks(along_axis, labels, size=size, rotation=90 * slanted, parse_math=False)
    sheet.notes += ["Points are medians, shifted sideways.", bars_in_words(reports)]


def bars_in_words(reports: Sequence[CaseReport]) -> str:
    """A point without a bar must not pass for one whose bar is too short to be seen."""
    few = [report.summary["realizations"] < FEWEST_REALIZATIONS for report in reports]
    if all(few):
        return f"There are no error bars, which need {FEWEST_REALIZATIONS} realizations."
    lacking = f" Cases of fewer than {FEWEST_REALIZATIONS} realizations have none."
    return "Bars are 95 % confidence intervals." + lacking * any(few)


def _group_words(reports: Sequence[CaseReport], groups: Sequence[object]) -> list[str]:
    """For each case, the conditions that its group shares and that set the group apart.

    These say more than the settings do: another estimator brings another N, for example.
    """
    shared = []
    for report, own in zip(reports, groups, strict=True):
        members = [other for other, group in zip(reports, groups, strict=True) if group == own]
        shared.append([p for p in report.phrases if all(p in other.phrases for other in members)])
    return shared_and_own(shared)[1]


def _draw_family(
    panel: Axes, name: str, members: Sequence[tuple[float, _Summary]], style: str
) -> list[ErrorbarContainer]:
    drawn = []
    for beam in COLOURS:
        if known := [(x, s) for x, s in members if beam in quartiles_by_beam(s, name)]:
            places, hue = [x for x, _ in known], colour(beam)
            medians = np.array([quartiles_by_beam(s, name)[beam]["median"] for _, s in known])
            ends = np.array([summary["confidence"][name][beam] for _, summary in known], float)
            bars, thin = np.abs(np.nan_to_num(ends.T - medians)), line_width(0.7)
            drawn.append(
                panel.errorbar(
                    places, medians, bars, fmt=style, color=hue, elinewidth=thin, capsize=2
                )
            )
            panel.plot([], [], color=hue, linewidth=line_width(3.3), label=beam_name(beam))
    return drawn
