"""Pictures of complex fields."""

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from labtm.analysis.gallery import Gallery
from labtm.arrays import Complex, Real
from labtm.optics.modes import mode_orders
from labtm.report.style import WIDTH_IN

_PHASES = colormaps["hsv"]
_SPACING = 1.06


def gallery_figure(gallery: Gallery, step_ms: float, title: str) -> Figure:
    """The probes as received, above the shaped beam of the same steps."""
    figure = Figure(figsize=(WIDTH_IN, 2.6), layout="compressed")
    figure.suptitle(title, fontsize=11, parse_math=False)
    panel = figure.subplots()
    for column, (step, launched, probe, shaped, eta) in enumerate(zip(*gallery, strict=True)):
        x = column * _SPACING
        for field, y in ((probe, _SPACING), (shaped, 0)):
            panel.imshow(_colours(field), extent=(x, x + 1, y, y + 1), interpolation="none")
        above = f"{step * step_ms:.6g} ms\n{_probe_name(launched)}"
        below = f"η = {eta:.2f}" if np.isfinite(eta) else "flagged"
        panel.text(x + 0.5, 2 * _SPACING, above, ha="center", va="bottom", fontsize=8)
        panel.text(x + 0.5, 1 - _SPACING, below, ha="center", va="top", fontsize=8)
    panel.set(xlim=(0, gallery.step.size * _SPACING), ylim=(-0.3, 2.55), xticks=[], frame_on=False)
    panel.set_yticks([0.5, 0.5 + _SPACING], ["shaped", "probe"], rotation=90, va="center")
    panel.tick_params(length=0)
    scale = ScalarMappable(Normalize(-np.pi, np.pi), _PHASES)
    bar = figure.colorbar(scale, ax=panel, label="phase (rad)", shrink=0.75, pad=0.01, aspect=14)
    bar.set_ticks([-np.pi, 0, np.pi], labels=["−π", "0", "π"])
    return figure


def _colours(field: Complex) -> Real:
    """Hue for the phase, and brightness for the amplitude over the picture's peak."""
    field = np.nan_to_num(field)
    amplitude = np.abs(field) / (np.abs(field).max() or 1)
    return np.asarray(_PHASES(np.angle(field) / (2 * np.pi) + 0.5)[..., :3] * amplitude[..., None])


def _probe_name(launched: Complex) -> str:
    if np.count_nonzero(launched) != 1:
        return "mixture"
    m, n = mode_orders(launched.size)[int(np.flatnonzero(launched)[0])]
    return f"HG {m},{n}"
