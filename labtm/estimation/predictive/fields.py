"""The receiver's side: the probes' fields, carried along by the wind."""

import numpy as np

from labtm.arrays import Complex, Real
from labtm.estimation.predictive.drift import drift_maps
from labtm.jit import kernel
from labtm.optics.receiver import Receiver


class FieldHistory:
    """`capacity` slots for fields. Lengths are in units of `unit_m`."""

    def __init__(self, receiver: Receiver, unit_m: float, fresnel: float, capacity: int) -> None:
        grid = receiver.superpixels
        self.pixels = grid.size
        pitch = grid.pitch_m / unit_m
        in_pixels = np.array([1 / pitch, 1 / pitch, pitch, pitch, 1])
        self._drift_map = in_pixels[:, None] * drift_maps(fresnel)[1]
        self._lit = (grid.disc(receiver.aperture_m).ravel() > 0).astype(np.float32)
        # Real and imaginary parts lie apart, which vectorizes, and inside a border of zeros.
        self._stored = np.zeros((capacity, 2, grid.size + 2, grid.size + 2), np.float32)
        self._carried = np.zeros((capacity, 2, grid.size**2), np.float32)
        self._count = 0

    def store(self, slot: int, field: Complex) -> None:
        inside = self._stored[slot, :, 1:-1, 1:-1]
        inside[0], inside[1] = field.real, field.imag

    def stored(self, slot: int) -> Complex:
        """A slot's field as it was measured, inside a border of zeros."""
        return np.asarray(self._stored[slot, 0] + 1j * self._stored[slot, 1])

    def carry(self, ages: Real, wind: Real) -> None:
        """Let the first slots' fields drift, each for its age. The other methods use the result."""
        self._count = ages.size
        displace(self._stored, ages, self._drift_map @ wind, self._carried)

    def sums(self, weights: Complex) -> Complex:
        """The fields (rows, pixels²) that rows of weights make of the slots, in the aperture."""
        return combine(weights, self._carried, self._lit)

    def overlaps(self, target: Complex) -> Complex:
        """⟨field, target⟩ in the aperture for each slot."""
        return project(self._carried[: self._count], target, self._lit)


def displace_numpy(fields: Complex, ages: Real, drift: Real) -> Complex:
    """e^{iω·age} D(age) of each field (slots, y, x), interpolated linearly; lengths in pixels."""
    shift, tilt, piston = drift[:2], drift[2:4], drift[4]
    axis = np.arange(fields.shape[1]) - (fields.shape[1] - 1) / 2
    moved = ages[:, None, None, None] * shift[:, None, None]
    taps = np.maximum(1 - abs(axis[:, None] - moved - axis), 0)
    turns = np.exp(
        1j * ages[:, None, None, None] * tilt[:, None, None] * (axis[:, None] - moved / 2)
    )
    along_x, along_y = np.moveaxis(turns * taps, 1, 0)
    return np.asarray(np.exp(1j * piston * ages)[:, None, None] * (along_y @ fields @ along_x.mT))


@kernel
def displace(stored: Real, ages: Real, drift: Real, out: Real) -> None:
    """`displace_numpy` from `FieldHistory`'s bordered planes into its flat ones."""
    shift, tilt, piston, size = drift[:2], drift[2:4], drift[4], stored.shape[2] - 2
    width, plane, one = np.uint64(size + 2), np.uint64((size + 2) ** 2), np.uint64(1)
    cosine, sine = np.empty(size, np.float32), np.empty(size, np.float32)
    for slot, age in enumerate(ages):
        source, real, imag = stored[slot].ravel(), out[slot, 0], out[slot, 1]
        dx, dy = age * shift[0], age * shift[1]
        if not max(abs(dx), abs(dy)) < size:
            real[:], imag[:] = 0, 0
            continue
        ix, iy = int(np.floor(-dx)), int(np.floor(-dy))
        fx, fy = np.float32(-dx - ix), np.float32(-dy - iy)
        w11 = fx * fy
        w01, w10, w00 = fx - w11, fy - w11, np.float32(1) - fx - fy + w11
        corner = tilt[0] * (size - 1 + dx) + tilt[1] * (size - 1 + dy)
        turn, step = np.exp(1j * age * (piston - corner / 2)), np.exp(1j * age * tilt[0])
        for x in range(size):
            inside = -1 <= x + ix < size
            cosine[x], sine[x] = turn.real * inside, turn.imag * inside
            turn *= step
        turn, step = 1 + 0j, np.exp(1j * age * tilt[1])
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
    sums = np.dot(mixing, planes[:slots].reshape(2 * slots, lit.size))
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
    result = np.empty(len(planes), np.complex128)
    for slot in range(len(planes)):
        along = across = np.float32(0)
        for i in range(lit.size):
            along += planes[slot, 0, i] * real[i] + planes[slot, 1, i] * imag[i]
            across += planes[slot, 0, i] * imag[i] - planes[slot, 1, i] * real[i]
        result[slot] = complex(along, across)
    return result
