"""Pictures of complex fields."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize

from labtm.analysis.phase_colours import phase_colours
from labtm.analysis.results import Results
from labtm.arrays import Complex, Real
from labtm.optics.modes import mode_orders
from labtm.report.style import Sheet

PHASE_COLOURS = ListedColormap(phase_colours())
_SPACING = 1.06
_SMALL = 0.8
# In font sizes: the width of a letter, and the room for the colour bar.
_LETTER_EM, _BAR_EM = 0.6 * _SMALL, 4.0


def gallery_figure(results: Results) -> Callable[[Sheet], None]:
    """The probes as received, above the shaped beam of the same steps.

    A riding probe is part of the shaped beam, and has no picture of its own. Where η is withheld,
    the gallery holds the objective's merit in its place.
    """
    gallery, times, riding = results.gallery, results.times, results.config.run.riding
    assert gallery is not None
    rows = ({} if riding else {"probe": gallery.probe_field}) | {"shaped": gallery.shaped_field}
    above = [
        f"{round(float(times.on_axis(step)), 3):.6g} {times.axis.unit}"
        + ("" if riding else f"\n{_probe_name(launched)}")
        for step, launched in zip(gallery.step, gallery.probe_launched, strict=True)
    ]
    words, unknown = (
        ("merit\n{:.3f}", "") if "eta" in results.withheld else ("η = {:.2f}", "flagged")
    )
    below = [words.format(eta) if np.isfinite(eta) else unknown for eta in gallery.shaped_eta]
    return partial(_draw_gallery, rows, above, below)


def draw_fields(
    sheet: Sheet,
    panel: Axes,
    rows: Mapping[str, Complex],
    above: Sequence[str],
    below: Sequence[str],
) -> float:
    """Named rows of fields [column, y, x], with words above and below each column.

    Columns that do not fit go on further down. Returns the height that all this needs, in inches.
    """
    em_pt = rcParams["font.size"]
    room_pt = sheet.axes_width_pt - (_BAR_EM - 1) * em_pt
    letters = max(6, *(len(line) for text in (*above, *below) for line in text.splitlines()))
    bands = math.ceil(len(above) / max(1, int(room_pt / (letters * _LETTER_EM * em_pt))))
    abreast = math.ceil(len(above) / bands)
    tile_pt = min(room_pt / (abreast * _SPACING), 9 * em_pt)
    head, foot = (
        (0.3 + 1.25 * max(len(text.splitlines()) for text in texts)) * _SMALL * em_pt / tile_pt
        for texts in (above, below)
    )
    band = head + len(rows) * _SPACING + foot + 0.1
    for column, (upper, lower) in enumerate(zip(above, below, strict=True)):
        x, y = column % abreast * _SPACING, column // abreast * band + head
        for row, fields in enumerate(rows.values()):
            extent = (x, x + 1, y + row * _SPACING + 1, y + row * _SPACING)
            panel.imshow(field_colours(fields[column]), extent=extent, interpolation="none")
        size = _SMALL * em_pt
        panel.text(x + 0.5, y - 0.04, upper, ha="center", va="bottom", size=size)
        panel.text(x + 0.5, y + len(rows) * _SPACING, lower, ha="center", va="top", size=size)
    width = abreast * _SPACING + _BAR_EM * em_pt / tile_pt
    panel.set(xlim=(0, width), ylim=(bands * band, 0), xticks=[], frame_on=False)
    middles = np.add.outer(band * np.arange(bands), head + 0.5 + _SPACING * np.arange(len(rows)))
    panel.set_yticks(middles.ravel(), list(rows) * bands, rotation=90, va="center")
    panel.tick_params(length=0, labelsize=_SMALL * em_pt)
    panel.grid(False)
    height = len(rows) * _SPACING - 0.06
    left, bottom = (abreast * _SPACING + 0.05) / width, 1 - (head + height) / (bands * band)
    place = (left, bottom, 0.7 * em_pt / tile_pt / width, height / (bands * band))
    scale = ScalarMappable(Normalize(-np.pi, np.pi), PHASE_COLOURS)
    beside = panel.inset_axes(place)
    bar = panel.figure.colorbar(scale, cax=beside)
    bar.set_label("phase (rad)", size=_SMALL * em_pt, labelpad=0)
    bar.set_ticks([-np.pi, 0, np.pi], labels=["−π", "0", "π"], size=_SMALL * em_pt)
    return float(bands * band * tile_pt / 72 + 0.1)


def field_colours(field: Complex) -> Real:
    """Hue for the phase, and brightness for the amplitude over the picture's peak."""
    field = np.nan_to_num(field)
    amplitude = np.abs(field) / (np.abs(field).max() or 1)
    return np.asarray(
        PHASE_COLOURS(np.angle(field) / (2 * np.pi) + 0.5)[..., :3] * amplitude[..., None]
    )


def _draw_gallery(
    rows: Mapping[str, Complex], above: Sequence[str], below: Sequence[str], sheet: Sheet
) -> None:
    (panel,) = sheet.panels(1, 2)
    sheet.set_heights([draw_fields(sheet, panel, rows, above, below)])


def _probe_name(launched: Complex) -> str:
    if np.count_nonzero(launched) != 1:
        return "mixture"
    m, n = mode_orders(launched.size)[int(np.flatnonzero(launched)[0])]
    return f"HG {m},{n}"
