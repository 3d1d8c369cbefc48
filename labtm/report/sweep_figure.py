"""The medians of several cases against the setting in which they differ."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import cycle
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from labtm.analysis.beams import beam_name
from labtm.analysis.conditions import setting_name, shared_and_own
from labtm.analysis.summary import quartiles_by_beam
from labtm.config.sweeps import value_text
from labtm.report.case import CaseReport
from labtm.report.style import COLOURS, add_legend, panels, start_at_zero

_Summary = Mapping[str, Any]
_MARKERS = ("o-", "s--", "^:", "D-.", "v-", "P--", "X:", "*-.", "<-", ">--", "h:")
_MOST_NAMED = 12


def sweep_figure(reports: Sequence[CaseReport], figures: Mapping[str, str], title: str) -> Figure:
    """Medians with confidence intervals against the setting that has the most values.

    `figures` holds the label of each panel's axis, by its key in the summaries. Cases that differ
    in that setting alone are joined as a family.
    """
    cases = [report.summary["settings"] for report in reports]
    along = max(cases[0], key=lambda key: len({value_text(case[key]) for case in cases}))
    values = [case[along] for case in cases]
    numeric = all(type(value) in (int, float) for value in values)
    places = values if numeric else [_tick_label(words) for words in _group_words(reports, values)]
    others = [{key: value for key, value in case.items() if key != along} for case in cases]
    families = defaultdict(list)
    for family, place, report in zip(_group_words(reports, others), places, reports, strict=True):
        families[family].append((place, report.summary))

    figure, axes = panels(len(figures), title, 4.0)
    setting, unit = setting_name(along)
    for panel, (name, label) in zip(axes, figures.items(), strict=True):
        for (family, members), style in zip(families.items(), cycle(_MARKERS), strict=False):
            if numeric:
                members.sort(key=lambda member: member[0])
            _draw_family(panel, name, members, style if numeric else style[0])
            if 1 < len(families) <= _MOST_NAMED:
                panel.plot([], [], style if numeric else style[0], color="0.3", label=family)
        start_at_zero(panel)
        panel.set_ylabel(label, parse_math=False)
        if numeric:
            panel.set_xlabel(f"{setting} ({unit})" if unit else setting)
            if 0 < 50 * min(values) < max(values):
                panel.set_xscale("log")
        else:
            panel.margins(x=0.3)
            panel.tick_params("x", labelsize=8)
            for text in panel.get_xticklabels():
                text.set_parse_math(False)
    add_legend(figure)
    return figure


def _group_words(reports: Sequence[CaseReport], groups: Sequence[object]) -> list[str]:
    """For each case, the conditions that its group shares and that set the group apart.

    These say more than the settings do: another estimator brings another N, for example.
    """
    shared = []
    for report, own in zip(reports, groups, strict=True):
        members = [other for other, group in zip(reports, groups, strict=True) if group == own]
        shared.append([p for p in report.phrases if all(p in other.phrases for other in members)])
    return shared_and_own(shared)[1]


def _tick_label(words: str) -> str:
    return "\n".join(fill(phrase, 16) for phrase in words.split(", "))


def _draw_family(
    panel: Axes, name: str, members: Sequence[tuple[Any, _Summary]], style: str
) -> None:
    for beam, colour in COLOURS.items():
        if known := [(x, s) for x, s in members if beam in quartiles_by_beam(s, name)]:
            places = [x for x, _ in known]
            medians = np.array([quartiles_by_beam(s, name)[beam]["median"] for _, s in known])
            ends = np.array([summary["confidence"][name][beam] for _, summary in known], float)
            bars = np.abs(np.nan_to_num(ends.T - medians))
            panel.errorbar(places, medians, bars, fmt=style, color=colour, markersize=4, capsize=2)
            panel.plot([], [], color=colour, linewidth=5, label=beam_name(beam))
