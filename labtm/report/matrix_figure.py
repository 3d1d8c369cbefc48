"""The figure of a measured matrix: its singular values, and its strongest singular modes."""

from functools import partial

import numpy as np
from matplotlib.ticker import MaxNLocator

from labtm.matrix import MatrixMeasurement, input_fields, matrix_in_words
from labtm.optics.geometry import Geometry
from labtm.parts.media import medium_class
from labtm.report.document import ReportFigure
from labtm.report.gallery_figure import draw_fields
from labtm.report.style import Sheet, colour

_MODES_SHOWN = 6


def matrix_figure(measured: MatrixMeasurement, of_series: int = 1) -> ReportFigure:
    """The title has the bench, the check and any warnings."""
    config = measured.config
    assert config is not None  # the controller adds it
    medium = ", ".join(medium_class(config).phrases(config).values())
    heading = f"{'Simulated' if config.simulated else 'Real'} devices, {medium}."
    heading += f" The first of {of_series} matrices." * (of_series > 1)
    words = [heading, matrix_in_words(measured), *(f"Warning: {w}" for w in measured.warnings)]
    caption = (
        "The matrix's singular values, and its strongest singular modes at launch and as received. "
        "Hue is phase, and brightness is amplitude relative to the picture's peak."
    )
    draw = partial(_draw, measured, config.geometry())
    return ReportFigure("matrix", caption, draw, "\n".join(words), [config.simulated])


def _draw(measured: MatrixMeasurement, geometry: Geometry, sheet: Sheet) -> None:
    values, (panel, pictures) = measured.singular_values, sheet.panels(2, 2.2, columns=1)
    panel.bar(np.arange(1, values.size + 1), values, color=colour("shaped"))
    panel.set(xlabel="rank", ylabel="singular value", xlim=(0.3, values.size + 0.7))
    panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    launched = input_fields(measured, geometry, slice(_MODES_SHOWN))
    rows = {"at launch": launched, "received": measured.output_modes}
    ranks = [f"rank {rank + 1}" for rank in range(len(launched))]
    below = [f"{value:.3f}" for value in values[: len(launched)]]
    sheet.set_heights([1.6, draw_fields(sheet, pictures, rows, ranks, below)])
