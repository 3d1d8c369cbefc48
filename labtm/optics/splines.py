"""Cubic B-splines, by which a smooth image is held on far fewer samples than it has pixels."""

import math

import numpy as np

from drivers.protocols import GreyFrame
from labtm.arrays import Counts, Integers, Real
from labtm.compiling.jit import kernel
from labtm.compiling.vectors import (
    LANES,
    Floats,
    Places,
    aligned_zeros,
    load,
    load_as_floats,
    overlapping_vectors,
    padded,
    prefetch,
    spread,
    store,
    store_from_table,
    store_rounded,
)
from labtm.optics.binning import taps
from labtm.optics.geometry import Grid
from labtm.optics.greyscale import TURN, UNITS_PER_RADIAN, GreyTarget, draw_phase


def spline_knots(grid: Grid, pitch_m: float) -> Grid:
    """Knots of this pitch, for a spline that covers the grid."""
    return Grid(math.ceil(grid.width_m / pitch_m) + 3, pitch_m)


def spline_weights(knots: Grid, grid: Grid) -> Real:
    """The matrix B (samples, knots). A spline with the coefficients C has the values B @ C @ Bᵀ."""
    return cubic_spline((grid.axis[:, None] - knots.axis) / knots.pitch_m)


def cubic_spline(places: Real) -> Real:
    """The cubic B-spline with knots at the whole numbers from −2 to 2."""
    distance = np.abs(places)
    distance[distance > 2 - 1e-6] = 2  # so that rounding brings in no fifth knot
    return np.asarray(np.maximum(2 - distance, 0) ** 3 / 6 - np.maximum(1 - distance, 0) ** 3 / 1.5)


def interpolation_weights(source: Grid, target: Grid) -> Real:
    """The matrix (target, source) that interpolates along one axis, by a cubic spline."""
    knots = Grid(source.size + 4, source.pitch_m)
    repeated = np.eye(source.size)[np.clip(np.arange(knots.size) - 2, 0, source.size - 1)]
    return spline_weights(knots, target) @ np.linalg.solve(spline_weights(knots, knots), repeated)


class SplinePainter:
    """Draws splines of phase in grey levels, on the `pixels` about (x, y) that lie on a panel."""

    def __init__(
        self, knots: Grid, pixels: Grid, target: GreyTarget, centre_px: tuple[int, int]
    ) -> None:
        self._shape, self._target = (knots.size, knots.size), target
        self._weights = spline_weights(knots, pixels)
        left, top = self._corner = tuple(centre - pixels.size // 2 for centre in centre_px)
        height, width = target.frame.shape
        y = np.arange(max(top, 0), min(top + pixels.size, height))
        x: Integers = np.arange(max(left, 0), min(left + pixels.size, width))
        self._arguments = None
        if y.size and x.size >= LANES:
            x = x[overlapping_vectors(x.size)].reshape(-1, LANES)
            vectors = self._weights[x - left].transpose(0, 2, 1)
            first, band = taps(vectors.max(axis=2))
            used = first[:, None, None] + np.arange(band.shape[1])[:, None]
            self._arguments = (
                first,
                padded(np.take_along_axis(vectors, used, axis=1)),
                *taps(self._weights[y - top] * UNITS_PER_RADIAN, 4),
                aligned_zeros((4, *x.shape)),
                aligned_zeros((x.size,), np.uint32),
                x[:, 0].copy(),
                y,
            )

    def __call__(self, coefficients: Real) -> None:
        """Draw the spline with these coefficients [y, x], in radians, on the knots."""
        if coefficients.shape != self._shape:
            raise ValueError(f"Expected coefficients {self._shape}, not {coefficients.shape}.")
        if self._arguments is not None:
            _paint(np.ascontiguousarray(coefficients, np.float32), *self._arguments, *self._target)
        else:  # less than a vector wide
            phase = (self._weights @ coefficients @ self._weights.T).astype(np.float32)
            draw_phase(phase, *self._target, self._corner[1], self._corner[0])


@kernel
def _paint(
    coefficients: Floats,
    first_columns: Integers,
    column_weights: Floats,
    first_rows: Integers,
    row_weights: Floats,
    lines: Floats,
    places: Places,
    xs: Integers,
    ys: Integers,
    frame: GreyFrame,
    table: GreyFrame,
    correction: Counts,
) -> None:
    """`lines` holds the newest four rows of knots, interpolated onto the vectors at `xs`."""
    done = first_rows[0]
    for row in range(ys.size):
        y, top = ys[row], first_rows[row]
        while done < top + 4:
            for v in range(xs.size):
                line, first = spread(0), first_columns[v]
                for t in range(column_weights.shape[1]):
                    line += load(column_weights, v, t, 0) * coefficients[done, first + t]
                store(line, lines, done & 3, v, 0)
            done += 1
        a, b = row_weights[row, 0], row_weights[row, 1]
        c, d = row_weights[row, 2], row_weights[row, 3]
        for v in range(xs.size):
            prefetch(frame, y + 2, xs[v])
            units = a * load(lines, top & 3, v, 0) + b * load(lines, (top + 1) & 3, v, 0)
            units += c * load(lines, (top + 2) & 3, v, 0) + d * load(lines, (top + 3) & 3, v, 0)
            if correction.size:
                units += load_as_floats(correction, y, xs[v])
            store_rounded(units, TURN, places, v * LANES)
        for v in range(xs.size):
            store_from_table(table, places, v * LANES, frame, y, xs[v])
