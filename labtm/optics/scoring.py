"""A beam's field and powers in one pass over its mosaic, without the field at full resolution."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from labtm.arrays import Complex, Counts, Real
from labtm.compiling.vectors import Floats, padded
from labtm.optics.bandlimit import BeamFilter
from labtm.optics.binning import SparseBinner, area_weights
from labtm.optics.decoding import Decoder
from labtm.optics.demodulation import CellDemodulator
from labtm.optics.geometry import Grid
from labtm.optics.orientation import ImageOrientation
from labtm.optics.receiver import Receiver
from labtm.optics.splines import spline_knots, spline_weights

# A spline with this many knots for each sample of a `BeamFilter` stands for the filter's rows.
_KNOTS_A_SAMPLE = 1.25


class BeamScore(NamedTuple):
    """A field on the super-pixels, the brightest pixel, and the powers in fibre and aperture."""

    field: Complex
    brightest: int
    coupled: float
    received: float


class BeamScorer:
    """Computes what `SampledReceiver` makes of `Decoder.beam`.

    The field on the super-pixels is in the new axes of `orientation`. With a `beam_filter`, the
    power in the aperture is that of the filtered field.
    """

    def __init__(
        self,
        decoder: Decoder,
        receiver: Receiver,
        orientation: ImageOrientation,
        beam_filter: BeamFilter | None = None,
    ) -> None:
        cells, superpixels = decoder.cells, receiver.superpixels
        averages = area_weights(cells, superpixels)
        along_x = averages * (superpixels.pitch_m / cells.pitch_m)
        disc = cells.disc(receiver.aperture_m)
        along_y: Real
        if orientation.needs_interpolation:  # The rows can be averaged only once they are turned.
            along_y, before = np.eye(cells.size), orientation.matrix(cells.size)
            # The aperture cuts the turned field, so the cut that the rows hold is undone first.
            uncut = np.divide(1, disc, out=np.zeros_like(disc), where=disc > 0)
            before = sparse.diags_array(disc.ravel()) @ before @ sparse.diags_array(uncut.ravel())
            binning = sparse.kron(sparse.csr_array(averages), along_x, "csr") @ before
        else:
            along_y, after = averages, orientation.matrix(receiver.pixels)
            binning = after @ sparse.kron(sparse.eye_array(receiver.pixels), along_x, "csr")
        self._filtered = None if beam_filter is None else _FilteredPower(beam_filter, cells)
        self._demodulate = CellDemodulator(
            decoder.analyser,
            decoder.weights,
            decoder.background,
            disc,
            receiver.mode_on(cells),
            along_y,
            *([] if self._filtered is None else [self._filtered.along_y]),
        )
        rows, self._filter_rows = np.split(self._demodulate.rows, [len(along_y)])
        self._bin = SparseBinner(binning, rows)
        self._ramps: Complex | None = None
        self._ramps_shape = (2, cells.size)

    def __call__(
        self, mosaic: Counts, ramps: Complex | None = None, filtered: bool = True
    ) -> BeamScore:
        """`ramps` (2, cells) holds factors along x and along y, which multiply the field."""
        if ramps is not None and ramps is not self._ramps:
            if ramps.shape != self._ramps_shape:
                raise ValueError(f"Expected ramps {self._ramps_shape}, not {ramps.shape}.")
            self._ramps, self._ramp_parts = ramps, padded(np.stack([ramps.real, ramps.imag], 1))
        parts = None if ramps is None else self._ramp_parts
        brightest, coupled, received = self._demodulate(mosaic, parts)
        if filtered and self._filtered is not None:
            received = self._filtered(self._filter_rows)
        return BeamScore(self._bin(), brightest, coupled, received)


class _FilteredPower:
    """The power of a filtered field, from the few sums of its rows that `along_y` gives.

    The filter's weights are smooth, so a spline fits them. A row of the field then enters four
    sums, instead of one for each of the filter's samples.
    """

    def __init__(self, beam_filter: BeamFilter, cells: Grid) -> None:
        knots = spline_knots(cells, beam_filter.coarse.pitch_m / _KNOTS_A_SAMPLE)
        worthwhile = knots.size < 0.7 * cells.size
        self.along_y: Real = spline_weights(knots, cells).T if worthwhile else np.eye(cells.size)
        weights = beam_filter.weights
        self._rest_of_y = (weights @ np.linalg.pinv(self.along_y)).astype(np.float32)
        self._along_x = np.ascontiguousarray(padded(weights).T)
        self._scale = np.tile(beam_filter.scale, 2).astype(np.float32)

    def __call__(self, sums: Floats) -> float:
        """`sums` is [row of `along_y`, real or imaginary, x]."""
        narrowed = sums.reshape(2 * len(sums), -1) @ self._along_x
        filtered = self._rest_of_y @ narrowed.reshape(len(sums), -1)
        filtered *= self._scale
        return float(np.vdot(filtered, filtered))
