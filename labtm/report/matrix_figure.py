"""The figure of a measured matrix: its singular values, and its strongest singular modes."""

import textwrap

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from labtm.matrix import MatrixMeasurement, input_fields, matrix_in_words
from labtm.optics.geometry import Geometry
from labtm.report.gallery_figure import PHASE_COLOURS, field_colours
from labtm.report.style import COLOURS, titled_figure

_MODES_SHOWN = 6


def matrix_figure(measured: MatrixMeasurement, geometry: Geometry, heading: str) -> Figure:
    """The title has the `heading`, the check and any warnings."""
    words = [heading, matrix_in_words(measured), *(f"Warning: {w}" for w in measured.warnings)]
    figure = titled_figure("\n".join(textwrap.fill(line, 105) for line in words), 5.6)
    above, below = figure.subfigures(2, height_ratios=(4, 5), squeeze=False)[:, 0]
    values, panel = measured.singular_values, above.subplots()
    panel.bar(np.arange(1, values.size + 1), values, color=COLOURS["shaped"])
    panel.set(xlabel="rank", ylabel="singular value", xlim=(0.3, values.size + 0.7))
    panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    panel.spines[["top", "right"]].set_visible(False)

    launched = input_fields(measured, geometry, slice(_MODES_SHOWN))
    tiles = below.subplots(2, len(launched), squeeze=False)
    rows = {"at launch": launched, "received": measured.output_modes}
    for row, (name, fields) in zip(tiles, rows.items(), strict=True):
        for tile, field in zip(row, fields, strict=False):
            tile.imshow(field_colours(field), interpolation="none")
            tile.set(xticks=[], yticks=[])
        row[0].set_ylabel(name)
    for rank, tile in enumerate(tiles[0]):
        tile.set_title(f"rank {rank + 1}: {values[rank]:.3f}", fontsize=9)
    scale = ScalarMappable(Normalize(-np.pi, np.pi), PHASE_COLOURS)
    bar = below.colorbar(scale, ax=tiles, label="phase (rad)", shrink=0.75, pad=0.01)
    bar.set_ticks([-np.pi, 0, np.pi], labels=["−π", "0", "π"])
    return figure
