"""A study's cases side by side."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from labtm.config.sweeps import short_names, value_text
from labtm.report.style import COLOURS, NAMES, add_legend, panels
from labtm.study.plan import Case

_Summary = Mapping[str, Any]
_MARKERS = ("o-", "s--", "^:", "D-.", "v-", "P--", "X:", "*-.", "<-", ">--", "h:")
_MOST_NAMED = 12


def sweep_figure(
    cases: Sequence[Case], summaries: Sequence[_Summary], figures: Mapping[str, str], title: str
) -> Figure:
    """Medians with confidence intervals against the setting that has the most values."""
    keys = list(cases[0].settings)
    along = max(keys, key=lambda key: len({value_text(case.settings[key]) for case in cases}))
    values, names = [case.settings[along] for case in cases], short_names(keys)
    numeric = all(type(value) in (int, float) for value in values)
    families = defaultdict(list)
    for case, value, summary in zip(cases, values, summaries, strict=True):
        rest = (f"{names[key]}={value_text(v)}" for key, v in case.settings.items() if key != along)
        families[", ".join(rest)].append((value if numeric else value_text(value), summary))

    figure, axes = panels(len(figures), title, 4.0)
    for panel, (name, label) in zip(axes, figures.items(), strict=True):
        for (family, members), style in zip(families.items(), cycle(_MARKERS), strict=False):
            if numeric:
                members.sort(key=lambda member: member[0])
            _draw_family(panel, name, members, style if numeric else style[0])
            if 1 < len(families) <= _MOST_NAMED:
                panel.plot([], [], style, color="0.3", label=family)
        panel.set(xlabel=along, ylabel=label, ylim=(0, None))
        if not numeric:
            panel.margins(x=0.3)
            for text in panel.get_xticklabels():
                text.set_parse_math(False)
        elif 0 < 50 * min(values) < max(values):
            panel.set_xscale("log")
    add_legend(figure)
    return figure


def _draw_family(panel: Axes, name: str, members: list[tuple[Any, _Summary]], style: str) -> None:
    for beam, colour in COLOURS.items():
        known = [(x, s) for x, s in members if s[name].get(beam, {}).get("median") is not None]
        if known:
            places = [x for x, _ in known]
            medians = np.array([summary[name][beam]["median"] for _, summary in known])
            ends = np.array([summary["confidence"][name][beam] for _, summary in known], float)
            bars = np.abs(np.nan_to_num(ends.T - medians))
            panel.errorbar(places, medians, bars, fmt=style, color=colour, markersize=4, capsize=2)
            panel.plot([], [], color=colour, linewidth=5, label=NAMES[beam])
