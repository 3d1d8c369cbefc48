"""A panel's frame in memory, drawn in phase. Phase table and flatness are applied here only."""

import numpy as np

from drivers.protocols import GreyFrame
from labtm.arrays import Real
from labtm.config.devices import PanelSettings
from labtm.files.images import read_correction
from labtm.optics.greyscale import draw_phase, grey_table, phase_units


class Canvas:
    """`frame` is the grey frame and `flat` that of zero phase; `response` is each grey's phase."""

    def __init__(self, settings: PanelSettings, response: Real) -> None:
        shape = settings.height_px, settings.width_px
        # A maker's image holds grey levels to add, whichever way the phase runs with them.
        direction = np.sign(response[-1] - response[0])
        self.correction = (
            np.zeros(shape, np.uint16)
            if settings.flatness is None
            else phase_units(direction * read_correction(settings.flatness, shape))
        )
        self._table = grey_table(response)
        self.flat: GreyFrame = self._table[self.correction]
        self.frame = self.flat.copy()

    def clear(self) -> None:
        """Zero phase everywhere."""
        np.copyto(self.frame, self.flat)

    def draw(self, phase: Real, centre_px: tuple[int, int]) -> None:
        """Write a patch of phase in radians about (x, y); what lies off the panel is left out."""
        height, width = phase.shape
        top, left = centre_px[1] - height // 2, centre_px[0] - width // 2
        bottom, right = max(0, self.frame.shape[0] - top), max(0, self.frame.shape[1] - left)
        visible = np.ascontiguousarray(phase[max(0, -top) : bottom, max(0, -left) : right], "f4")
        if visible.size:
            draw_phase(visible, self.correction, self._table, self.frame, max(0, top), max(0, left))
