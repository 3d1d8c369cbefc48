"""The receiver's side: the probes' fields, carried along by the wind."""

import cmath
import math

import numpy as np

from labtm.arrays import Complex, Integers, Real
from labtm.compiling.jit import kernel
from labtm.compiling.vectors import (
    COMPLEX_LANES,
    complex_padded,
    complex_zeros,
    conjugate,
    load,
    partwise,
    prefetch,
    spread,
    store,
    times_i,
    total,
)
from labtm.optics.receiver import Receiver
from labtm.parts.estimators.predictive.drift import drift_maps
from labtm.parts.estimators.predictive.products import product, sum_of_parts

_LINE_STRIDE = 4
# The zeros (above, below) and (left, right) of a stored field. `displace` reads no further.
BORDER = (2, 3), (1, 1)


class FieldHistory:
    """The fields that were received, in `capacity` slots, and the same after the wind's carrying.

    The carried fields lie in rows, of which there are `spare_rows` more than slots. Lengths are in
    units of `unit_m`. Weights and flattened fields are padded, in the sense of `products`.
    `drift_map` turns a move of the air into the drift that `carry` takes.
    """

    def __init__(
        self, receiver: Receiver, unit_m: float, fresnel: float, capacity: int, spare_rows: int
    ) -> None:
        grid = receiver.superpixels
        self.pixels = grid.size
        pitch = grid.pitch_m / unit_m
        in_pixels = np.array([1 / pitch, 1 / pitch, pitch, pitch, 1])
        self.drift_map = in_pixels[:, None] * drift_maps(fresnel)[1]
        lit = grid.disc(receiver.aperture_m) > 0
        sparse = lit & (np.arange(grid.size)[:, None] % _LINE_STRIDE == 1)
        self._lit, self._lit_lines = complex_padded(lit.ravel()), complex_padded(sparse.ravel())
        self._stored = np.zeros((capacity, *(grid.size + sum(b) for b in BORDER)), np.complex64)
        self._y, self._x = (slice(before, -after) for before, after in BORDER)
        self._carried = complex_zeros(capacity + spare_rows, grid.size**2 + COMPLEX_LANES)

    def store(self, slot: int, field: Complex) -> None:
        """Keep a field (y, x)."""
        self._stored[slot, self._y, self._x] = field

    def stored(self, slot: int) -> Complex:
        """A slot's field (y, x) as it was measured. It changes with the slot."""
        return np.asarray(self._stored[slot, self._y, self._x])

    def carry(self, slots: Integers, drifts: Real, first_row: int) -> None:
        """Fill rows with the slots' fields after their drifts (rows, 5)."""
        displace(self._stored, slots, drifts, self._carried[first_row:])

    def compare(self, row: int, predicted: Complex) -> tuple[complex, float]:
        """⟨predicted, field⟩ in the aperture for a row's field, and the product of their powers."""
        return compare(predicted, self._carried[row], self._lit)

    def turn(self, slot: int, row: int, factor: complex, predicted: Complex) -> float:
        """Multiply a slot's field, and the row that holds it carried, by a complex factor.

        `predicted` becomes the error of that prediction of the row, whose power is returned.
        """
        stored = self._stored[slot]
        stored *= factor
        return turn(self._carried[row], self._lit, factor, predicted)

    def sums(self, weights: Complex, rows: int) -> Complex:
        """The fields (sums, pixels²) in the aperture that weights (sums, rows) make of the rows."""
        return product(weights, self._carried[:rows], self._lit)

    def conjugate(self, weights: Complex, rows: int, target: Complex, trust: float) -> Complex:
        """`conjugate_target` for the X that weights (modes, rows) make of the rows."""
        return conjugate_target(weights, self._carried[:rows], self._lit, target, trust)

    def likeness(self, weights: Complex, rows: int) -> Complex:
        """How the next rows follow the sums that weights (sums, rows) make, one row for each.

        It is the factor on the sum that fits the row best: 1 for the same field, 0 for another.
        Every fourth line of pixels is enough to tell.
        """
        sums = product(weights, self._carried[:rows], self._lit_lines)
        return fit_factors(sums, self._carried[rows:])


@kernel
def displace(stored: Complex, slots: Integers, drifts: Real, out: Complex) -> None:
    """e^{iω} D of the fields in `slots` for their drifts (rows, 5), with lengths in pixels.

    The fields lie inside their `BORDER`, and are interpolated linearly. Each goes into a flat row
    of `out`, which has a vector to spare.
    """
    size = stored.shape[2] - 2
    turns = np.empty((2, size + COMPLEX_LANES), np.complex64)
    for row in range(slots.size):
        slot, tilt_x, tilt_y = slots[row], drifts[row, 2], drifts[row, 3]
        near = abs(drifts[row, 0]) < size and abs(drifts[row, 1]) < size
        dx, dy = (drifts[row, 0], drifts[row, 1]) if near else (0.0, 0.0)
        ix, iy = math.floor(-dx), math.floor(-dy)
        fx, fy = np.float32(-dx - ix), np.float32(-dy - iy)
        corner = tilt_x * (size - 1 + dx) + tilt_y * (size - 1 + dy)
        turn_x, step_x = cmath.rect(1.0, drifts[row, 4] - corner / 2), cmath.rect(1.0, tilt_x)
        turn_y, step_y = 1 + 0j if near else 0j, cmath.rect(1.0, tilt_y)
        for i in range(size + COMPLEX_LANES):
            # What is read beyond the ends of a line is multiplied by zero.
            turns[0, i], turns[1, i] = turn_x if -1 <= i + ix < size else 0j, turn_y
            turn_x, turn_y = turn_x * step_x, turn_y * step_y
        # The next field is fetched meanwhile.
        following, ahead = slots[min(row + 1, slots.size - 1)], size + 2
        # From right to left, as the last vector of a line may spill into the next line.
        for x in range((size - 1) // COMPLEX_LANES * COMPLEX_LANES, -1, -COMPLEX_LANES):
            along, above = load(turns, 0, x), spread(0j)
            for y in range(-1, size):
                line = min(max(y + iy + 3, 1), size + 2)
                left = load(stored, slot, line, x + ix + 1)
                right = load(stored, slot, line, x + ix + 2)
                below = along * (left + fx * (right - left))
                if y >= 0:
                    value = turns[1, np.uint64(y)] * (above + fy * (below - above))
                    store(value, out, row, y * size + x)
                above = below
                prefetch(stored, following, 0, ahead)
                ahead += COMPLEX_LANES


@kernel
def conjugate_target(
    weights: Complex, fields: Complex, lit: Complex, target: Complex, trust: float
) -> Complex:
    """The beam a = X† target, less the share `trust` of what X†X a / ‖X â‖² has besides a.

    X is what the weights make of the `lit` part of the fields (rows, pixels²); â is the unit beam.
    X is never formed. A beam next to zero is left as it is.
    """
    modes, rows = len(weights), len(fields)
    beam, again = np.empty(modes, np.complex64), np.empty(modes, np.complex64)
    field, by_row = np.empty(lit.size, np.complex64), np.empty(weights.shape[1], np.complex64)
    for i in range(lit.size):
        field[i] = target[i] if i < target.size else 0j
    for row in range(0, by_row.size, COMPLEX_LANES):
        store(spread(0j), by_row, row)
    sent = received = 0.0
    for trip in range(2):  # again = X† field, first for the target and then for X·beam
        for i in range(0, lit.size, COMPLEX_LANES):
            store(load(lit, i) * load(field, i), field, i)
        for row in range(0, rows, 2):  # two rows at once keep the processor busy
            a = b = c = d = spread(0j)
            other = min(row + 1, rows - 1)
            for i in range(0, lit.size, COMPLEX_LANES):
                wanted, first, second = load(field, i), load(fields, row, i), load(fields, other, i)
                a, b = a + partwise(first, wanted), b + partwise(first, times_i(wanted))
                c, d = c + partwise(second, wanted), d + partwise(second, times_i(wanted))
            by_row[row] = complex(sum_of_parts(a), sum_of_parts(b))
            by_row[other] = complex(sum_of_parts(c), sum_of_parts(d))
        for mode in range(modes):
            a = spread(0j)
            for row in range(0, rows, COMPLEX_LANES):
                a += load(by_row, row) * load(weights, mode, row)
            again[mode] = total(a).conjugate()
            if trip == 0:
                beam[mode] = again[mode]
        if trip == 0:  # Send the beam, and make its field the next target.
            for row in range(0, rows, COMPLEX_LANES):
                a = spread(0j)
                for mode in range(modes):
                    a += beam[mode] * load(weights, mode, row)
                store(a, by_row, row)
            for i in range(0, lit.size, COMPLEX_LANES):
                a = b = spread(0j)
                for row in range(rows):
                    first = load(fields, row, i)
                    a, b = a + by_row[row].real * first, b + by_row[row].imag * first
                store(a + times_i(b), field, i)
    for mode in range(modes):
        number = np.complex128(beam[mode]).conjugate()
        sent, received = sent + (number * beam[mode]).real, received + (number * again[mode]).real
    if sent > 1e-20 and received > 0:
        for mode in range(modes):
            beam[mode] -= trust * (sent / received * again[mode] - beam[mode])
    return beam


@kernel
def compare(predicted: Complex, field: Complex, lit: Complex) -> tuple[complex, float]:
    """⟨predicted, field·lit⟩, and ‖predicted‖² ‖field·lit‖²."""
    overlap = first = second = spread(0j)
    for i in range(0, lit.size, COMPLEX_LANES):
        a, b = load(predicted, i), load(lit, i) * load(field, i)
        overlap += conjugate(a) * b
        first, second = first + partwise(a, a), second + partwise(b, b)
    return total(overlap), np.float64(sum_of_parts(first)) * sum_of_parts(second)


@kernel
def turn(field: Complex, lit: Complex, factor: complex, predicted: Complex) -> float:
    """field *= factor, and then predicted = field·lit − predicted, whose power is returned."""
    squares = spread(0j)
    for i in range(0, lit.size, COMPLEX_LANES):
        store(factor * load(field, i), field, i)
        error = load(lit, i) * load(field, i) - load(predicted, i)
        store(error, predicted, i)
        squares += partwise(error, error)
    return sum_of_parts(squares)


@kernel
def fit_factors(sums: Complex, fields: Complex) -> Complex:
    """For each of the `sums`, the factor on it that best fits the field in the same row."""
    result = np.empty(len(sums), np.complex64)
    for row in range(len(sums)):
        overlap = squares = spread(0j)
        for i in range(0, sums.shape[1], COMPLEX_LANES):
            summed = load(sums, row, i)
            overlap += conjugate(summed) * load(fields, row, i)
            squares += partwise(summed, summed)
        result[row] = total(overlap) * (1 / (sum_of_parts(squares) + 1e-20))
    return result
