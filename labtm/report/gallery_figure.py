"""Pictures of complex fields."""

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from labtm.analysis.phase_colours import phase_colours
from labtm.analysis.results import Results
from labtm.arrays import Complex, Real
from labtm.optics.modes import mode_orders
from labtm.report.style import titled_figure

PHASE_COLOURS = ListedColormap(phase_colours())
_SPACING = 1.06


def gallery_figure(results: Results, title: str) -> Figure:
    """The probes as received, above the shaped beam of the same steps.

    A riding probe is part of the shaped beam, and has no picture of its own. Where η is withheld,
    the gallery holds the objective's merit in its place.
    """
    gallery, times, riding = results.gallery, results.times, results.config.run.riding
    assert gallery is not None
    rows = {"shaped": gallery.shaped_field} | ({} if riding else {"probe": gallery.probe_field})
    figure = titled_figure(title, 1.9 if riding else 2.6, "compressed")
    panel, top = figure.subplots(), len(rows) * _SPACING
    for column, (step, eta) in enumerate(zip(gallery.step, gallery.shaped_eta, strict=True)):
        x = column * _SPACING
        for row, fields in enumerate(rows.values()):
            extent = (x, x + 1, row * _SPACING, row * _SPACING + 1)
            panel.imshow(field_colours(fields[column]), extent=extent, interpolation="none")
        above = f"{round(float(times.on_axis(step)), 3):.6g} {times.axis.unit}"
        if not riding:
            above += f"\n{_probe_name(gallery.probe_launched[column])}"
        below = f"η = {eta:.2f}" if np.isfinite(eta) else "flagged"
        if "eta" in results.withheld:
            below = f"merit {eta:.3f}" if np.isfinite(eta) else ""
        panel.text(x + 0.5, top, above, ha="center", va="bottom", fontsize=8)
        panel.text(x + 0.5, 1 - _SPACING, below, ha="center", va="top", fontsize=8)
    width = gallery.step.size * _SPACING
    panel.set(xlim=(0, width), ylim=(-0.3, top + 0.43), xticks=[], frame_on=False)
    panel.set_yticks(0.5 + _SPACING * np.arange(len(rows)), list(rows), rotation=90, va="center")
    panel.tick_params(length=0)
    scale = ScalarMappable(Normalize(-np.pi, np.pi), PHASE_COLOURS)
    bar = figure.colorbar(scale, ax=panel, label="phase (rad)", shrink=0.75, pad=0.01, aspect=14)
    bar.set_ticks([-np.pi, 0, np.pi], labels=["−π", "0", "π"])
    return figure


def field_colours(field: Complex) -> Real:
    """Hue for the phase, and brightness for the amplitude over the picture's peak."""
    field = np.nan_to_num(field)
    amplitude = np.abs(field) / (np.abs(field).max() or 1)
    return np.asarray(
        PHASE_COLOURS(np.angle(field) / (2 * np.pi) + 0.5)[..., :3] * amplitude[..., None]
    )


def _probe_name(launched: Complex) -> str:
    if np.count_nonzero(launched) != 1:
        return "mixture"
    m, n = mode_orders(launched.size)[int(np.flatnonzero(launched)[0])]
    return f"HG {m},{n}"
