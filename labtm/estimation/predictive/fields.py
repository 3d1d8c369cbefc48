"""The receiver's side: the probes' fields, carried along by the wind."""

import numpy as np

from labtm.arrays import Complex, Integers, Real
from labtm.estimation.predictive.drift import drift_maps
from labtm.jit import kernel
from labtm.optics.receiver import Receiver

_LINE_STRIDE = 4


class FieldHistory:
    """The fields that were received, in `capacity` slots, and the same after the wind's carrying.

    The carried fields lie in rows, of which there are `spare_rows` more than slots. Lengths are in
    units of `unit_m`.
    """

    def __init__(
        self, receiver: Receiver, unit_m: float, fresnel: float, capacity: int, spare_rows: int
    ) -> None:
        grid = receiver.superpixels
        self.pixels = grid.size
        pitch = grid.pitch_m / unit_m
        in_pixels = np.array([1 / pitch, 1 / pitch, pitch, pitch, 1])
        self._drift_map = in_pixels[:, None] * drift_maps(fresnel)[1]
        self._lit = (grid.disc(receiver.aperture_m).ravel() > 0).astype(np.float32)
        # Real and imaginary parts lie apart, which vectorizes, and inside a border of zeros.
        self._stored = np.zeros((capacity, 2, grid.size + 2, grid.size + 2), np.float32)
        self._carried = np.zeros((capacity + spare_rows, 2, grid.size**2), np.float32)

    def store(self, slot: int, field: Complex) -> None:
        """Keep a field (y, x)."""
        inside = self._stored[slot, :, 1:-1, 1:-1]
        inside[0], inside[1] = field.real, field.imag

    def stored(self, slot: int) -> Complex:
        """A slot's field as it was measured, inside a border of zeros."""
        return np.asarray(self._stored[slot, 0] + 1j * self._stored[slot, 1])

    def carry(self, slots: Integers, moves: Real, first_row: int = 0) -> None:
        """Fill rows with the slots' fields after the air's moves (rows, 5): wind × age."""
        displace(self._stored, slots, moves @ self._drift_map.T, self._carried[first_row:])

    def turn(self, slot: int, row: int, factor: complex) -> None:
        """Multiply a slot's field, and the row that holds it carried, by a complex factor."""
        multiply(self._stored[slot].reshape(2, -1), factor)
        multiply(self._carried[row], factor)

    def sums(self, weights: Complex) -> Complex:
        """The fields (sums, pixels²) in the aperture that weights (sums, rows) make of the rows."""
        return combine(weights, self._carried, self._lit)

    def overlaps(self, target: Complex, rows: int) -> Complex:
        """⟨field, target⟩ in the aperture, for the first rows."""
        return project(self._carried[:rows], target, self._lit)

    def likeness(self, weights: Complex) -> Complex:
        """How the rows after those that weights (sums, rows) cover follow the sums, one for each.

        It is the factor on the sum that fits the row best: 1 for the same field, 0 for another.
        """
        return fit_factors(weights, self._carried, self._lit, self.pixels)


def fit_factors_numpy(weights: Complex, fields: Complex, lit: Real, size: int) -> Complex:
    """`FieldHistory.likeness` for fields (rows, size²). Every fourth line of pixels is enough."""
    count, rows = weights.shape
    used = lit * (np.arange(size**2) // size % _LINE_STRIDE == 1)
    sums = weights @ fields[:rows] * used
    return np.asarray(
        np.vecdot(sums, fields[rows : rows + count]) / (np.vecdot(sums, sums) + 1e-20)
    )


def displace_numpy(fields: Complex, drifts: Real) -> Complex:
    """e^{iω} D of each field (rows, y, x) for its drift (rows, 5), with lengths in pixels.

    Fields are interpolated linearly.
    """
    moved, tilt, piston = drifts[:, :2, None, None], drifts[:, 2:4, None, None], drifts[:, 4]
    axis = np.arange(fields.shape[1]) - (fields.shape[1] - 1) / 2
    taps = np.maximum(1 - abs(axis[:, None] - moved - axis), 0)
    along_x, along_y = np.moveaxis(np.exp(1j * tilt * (axis[:, None] - moved / 2)) * taps, 1, 0)
    return np.asarray(np.exp(1j * piston)[:, None, None] * (along_y @ fields @ along_x.mT))


@kernel
def displace(stored: Real, slots: Integers, drifts: Real, out: Real) -> None:
    """`displace_numpy` from `FieldHistory`'s bordered planes into its flat ones."""
    size = stored.shape[2] - 2
    width, plane, one = np.uint64(size + 2), np.uint64((size + 2) ** 2), np.uint64(1)
    cosine, sine = np.empty(size, np.float32), np.empty(size, np.float32)
    for index, slot in enumerate(slots):
        source, real, imag = stored[slot].ravel(), out[index, 0], out[index, 1]
        dx, dy, tilt, piston = (
            drifts[index, 0],
            drifts[index, 1],
            drifts[index, 2:4],
            drifts[index, 4],
        )
        if not max(abs(dx), abs(dy)) < size:
            real[:], imag[:] = 0, 0
            continue
        ix, iy = int(np.floor(-dx)), int(np.floor(-dy))
        fx, fy = np.float32(-dx - ix), np.float32(-dy - iy)
        w11 = fx * fy
        w01, w10, w00 = fx - w11, fy - w11, np.float32(1) - fx - fy + w11
        corner = tilt[0] * (size - 1 + dx) + tilt[1] * (size - 1 + dy)
        turn, step = np.exp(1j * (piston - corner / 2)), np.exp(1j * tilt[0])
        for x in range(size):
            inside = -1 <= x + ix < size
            cosine[x], sine[x] = turn.real * inside, turn.imag * inside
            turn *= step
        turn, step = 1 + 0j, np.exp(1j * tilt[1])
        for y in range(size):
            c, s, row = np.float32(turn.real), np.float32(turn.imag), np.uint64(y * size)
            turn *= step
            start = (y + iy + 1) * (size + 2) + ix + 1
            # Whole rows vectorize best. What they read beyond a row's ends is multiplied by zero.
            first, last = max(0, -start), min(size, (size + 2) * (size + 1) - 1 - start)
            if not -1 <= y + iy < size:
                first = last = 0
            if last - first < size:
                real[row : row + size], imag[row : row + size] = 0, 0
            for x in range(np.uint64(first), np.uint64(last)):
                i = np.uint64(start) + x
                j, k, n = i + width, i + plane, i + plane + width
                a = (
                    w00 * source[i]
                    + w01 * source[i + one]
                    + w10 * source[j]
                    + w11 * source[j + one]
                )
                b = (
                    w00 * source[k]
                    + w01 * source[k + one]
                    + w10 * source[n]
                    + w11 * source[n + one]
                )
                u, v = c * cosine[x] - s * sine[x], c * sine[x] + s * cosine[x]
                real[row + x], imag[row + x] = a * u - b * v, a * v + b * u


@kernel
def combine(weights: Complex, planes: Real, lit: Real) -> Complex:
    """(weights @ fields) · lit, for fields given as planes (slots, real or imaginary, pixels)."""
    rows, slots = weights.shape
    mixing = np.empty((2 * rows, 2 * slots), np.float32)
    for row in range(rows):
        for slot in range(slots):
            weight = weights[row, slot]
            mixing[2 * row, 2 * slot] = mixing[2 * row + 1, 2 * slot + 1] = weight.real
            mixing[2 * row, 2 * slot + 1], mixing[2 * row + 1, 2 * slot] = -weight.imag, weight.imag
    sums = np.empty((2 * rows, lit.size), np.float32)
    for first in range(0, 2 * rows, 8):  # BLAS has a much faster path for small products
        part = slice(first, first + 8)
        np.dot(mixing[part], planes[:slots].reshape(2 * slots, lit.size), sums[part])
    result = np.empty((rows, lit.size), np.complex64)
    pairs = result.view(np.float32)
    for row in range(rows):
        for i in range(lit.size):
            pairs[row, 2 * i] = sums[2 * row, i] * lit[i]
            pairs[row, 2 * i + 1] = sums[2 * row + 1, i] * lit[i]
    return result


@kernel
def project(planes: Real, target: Complex, lit: Real) -> Complex:
    """conj(fields) @ (target · lit), for fields given as planes."""
    real, imag = np.empty_like(lit), np.empty_like(lit)
    for i in range(lit.size):
        real[i], imag[i] = target[i].real * lit[i], target[i].imag * lit[i]
    result = np.empty(len(planes), np.complex64)
    for slot in range(len(planes)):
        along = across = np.float32(0)
        for i in range(lit.size):
            along += planes[slot, 0, i] * real[i] + planes[slot, 1, i] * imag[i]
            across += planes[slot, 0, i] * imag[i] - planes[slot, 1, i] * real[i]
        result[slot] = complex(along, across)
    return result


@kernel
def multiply(planes: Real, factor: complex) -> None:
    """field *= factor, for a field given as planes (real or imaginary, pixels)."""
    c, s, real, imag = np.float32(factor.real), np.float32(factor.imag), planes[0], planes[1]
    for i in range(real.size):
        real[i], imag[i] = c * real[i] - s * imag[i], c * imag[i] + s * real[i]


@kernel
def fit_factors(weights: Complex, planes: Real, lit: Real, size: int) -> Complex:
    """`fit_factors_numpy` for fields given as planes."""
    count, rows = weights.shape
    lines = np.empty((rows + count + 1, 2, (size + 2) // _LINE_STRIDE * size), np.float32)
    for row in range(rows + count + 1):
        for part in range(2):
            source, out = lit if row == rows + count else planes[row, part], lines[row, part]
            for line in range(len(out) // size):
                to, start = np.uint64(line * size), np.uint64((_LINE_STRIDE * line + 1) * size)
                for x in range(np.uint64(size)):
                    out[to + x] = source[start + x]
    used = lines[-1, 0]
    sums, result = combine(weights, lines, used), np.empty(count, np.complex64)
    for i in range(count):
        strength = np.float32(1e-20)
        for value in sums[i].view(np.float32):
            strength += value * value
        result[i] = np.conj(project(lines[rows + i : rows + i + 1], sums[i], used)[0]) / strength
    return result
