"""The distribution of fades."""

from collections.abc import Mapping

import numpy as np
from matplotlib.ticker import FuncFormatter, NullFormatter

from labtm.analysis.beams import beam_name
from labtm.analysis.fades import AVAILABILITIES, FadeDistribution
from labtm.report.style import Sheet, colour, line_style, line_width


def fade_figure(
    distributions: Mapping[str, FadeDistribution],
    margins: Mapping[str, Mapping[str, float | None]],
    sheet: Sheet,
) -> None:
    """The share of the time that each beam spends below each depth, with its margins in dB."""
    (panel,) = sheet.panels(1, 3.5)
    for beam, (share, depth_db, supported) in distributions.items():
        hue, firm = colour(beam), np.logical_and.accumulate(supported)
        panel.plot(depth_db, share, color=hue, linewidth=line_width(0.55), alpha=0.4)
        panel.plot(depth_db[firm], share[firm], line_style(beam), color=hue, label=beam_name(beam))
        for key, availability in AVAILABILITIES.items():
            if (margin := margins[beam][key]) is not None:
                panel.plot(margin, 1 - availability, "o", color=hue)
                sheet.notes.append("Dots mark the margins.")
    panel.plot(
        [], [], color="0.3", linewidth=line_width(0.55), alpha=0.4, label="too few fades to rely on"
    )
    least = min(distribution.share[-1] for distribution in distributions.values())
    for availability in AVAILABILITIES.values():
        if 1 - availability >= least:
            panel.axhline(1 - availability, color="0.4", linestyle=":", linewidth=line_width(0.6))
            words, place = f"margin for {100 * availability:g} %", panel.get_yaxis_transform()
            panel.text(
                1, 1 - availability, words, transform=place, ha="right", va="bottom", size="small"
            )
    panel.set(
        xlabel="fade (dB of power in the fibre, below the Gaussian in vacuum)",
        ylabel="time in a deeper fade",
        yscale="log",
    )
    panel.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g} %"))
    panel.yaxis.set_minor_formatter(NullFormatter())
