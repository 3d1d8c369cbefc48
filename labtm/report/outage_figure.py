"""How long outages last."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from labtm.analysis.beams import IDEAL_BEAMS, beam_name, by_beam
from labtm.analysis.results import PERIODS, Results, outages
from labtm.arrays import Real
from labtm.report.style import Sheet, colour, line_style

Durations = dict[tuple[str, str], Real]
"""Each outage's length in mean steps, by beam and period."""

_MOST_BARS = 60


def all_outages(results: Results) -> Durations:
    """The outages of each beam that went through the medium."""
    return {
        (beam, period): outages(results, beam, period)
        for beam in by_beam(results.data, "eta")
        for period in PERIODS
        if beam != "vacuum"
    }


def outage_histograms(durations: Durations, step_ms: float, sheet: Sheet) -> None:
    """The number of outages against their duration, with and without the learning period."""
    axes = sheet.panels(2, 2.5)
    axes[1].sharey(axes[0])
    longest = max(int(np.ceil(found.max(initial=1))) for found in durations.values())
    width = -(-longest // _MOST_BARS)
    edges = np.arange(0.5, longest + width, width)
    panel_of = dict(zip(PERIODS, axes, strict=True))
    solid = list(dict.fromkeys(beam for beam, _ in durations if beam not in IDEAL_BEAMS))
    for (beam, period), found in durations.items():
        counts, panel = np.histogram(np.maximum(found, 1), edges)[0], panel_of[period]
        look: dict[str, Any] = {"color": colour(beam), "label": beam_name(beam)}
        if beam in solid:  # Their bars share each bin, side by side.
            share_ms = 0.9 * width * step_ms / len(solid)
            lefts = (edges[:-1] + 0.05 * width) * step_ms + solid.index(beam) * share_ms
            panel.bar(lefts, counts, share_ms, align="edge", linewidth=0, **look)
        else:
            panel.stairs(counts, edges * step_ms, linestyle=line_style(beam), **look)
    for panel in axes:
        panel.set(xlabel="duration (ms)", ylabel="outages", xlim=(0, None))
        panel.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    sheet.headings(list(PERIODS.values()))
