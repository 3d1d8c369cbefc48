"""The arithmetic of features. Beams lie on a coarse grid of whole vectors, as (x, y).

Feature (n, m) of a beam u is Σ_r f_n(y) f_m(x) u(r), with

    f_j(x) = weight_j · H_j(√2 x) exp(−x² + i·curvature·x²/2) / √(2ʲ j!).
"""

import cmath
import math

import numpy as np

from labtm.arrays import Complex, Integers, Real
from labtm.compiling.jit import kernel
from labtm.compiling.vectors import COMPLEX_LANES, LANES, load, spread, store, transpose
from labtm.parts.estimators.predictive.products import padded_length


def differentiate(features: Complex, operators: Complex, factors: Complex) -> Complex:
    """Each row of `factors` on the features of (∂u/∂x, ∂u/∂y, x·u, y·u), given those of u.

    `operators` holds ∂/∂x and x as tridiagonal matrices on the features along one axis.
    """
    square = features.reshape(operators.shape[1:])
    parts = np.stack([square @ operators.mT, operators @ square], axis=1)
    return np.asarray(factors[:, :4] @ parts.reshape(4, -1))


def derivative_stencils(operators: Complex, factors: Complex) -> tuple[Integers, Complex]:
    """The four features (F, 4) from which `differentiate` makes each one, and their weights
    (rows, F, 4). F is padded."""
    count = operators.shape[1] ** 2
    terms = [differentiate(unit, operators, factors) for unit in np.eye(count, dtype=complex)]
    matrices = np.pad(np.stack(terms, axis=2), [(0, 0), (0, padded_length(count) - count), (0, 0)])
    neighbours = np.argsort(-abs(matrices).sum(axis=0))[:, :4].astype(np.uint32, order="C")
    return neighbours, np.ascontiguousarray(np.take_along_axis(matrices, neighbours[None], axis=2))


@kernel
def superpose(coefficients: Complex, modes: Real, beam: Complex) -> None:
    """beam = Σ coefficients · modes, for real modes. All are flattened."""
    parts = np.empty((2, LANES), np.float32)
    for i in range(0, beam.size, LANES):
        real = imag = spread(0)
        for n in range(len(modes)):
            mode = load(modes, n, i)
            real, imag = real + coefficients[n].real * mode, imag + coefficients[n].imag * mode
        store(real, parts, 0, 0)
        store(imag, parts, 1, 0)
        for lane in range(LANES):
            beam[i + lane] = complex(parts[0, lane], parts[1, lane])


@kernel
def weigh_neighbours(features: Complex, neighbours: Integers, stencils: Complex) -> Complex:
    """`differentiate`, padded, by its `derivative_stencils`."""
    result = np.empty(stencils.shape[:2], np.complex64)
    for row in range(len(stencils)):
        for f in range(len(neighbours)):
            summed = 0j
            for k in range(4):
                summed += stencils[row, f, k] * features[neighbours[f, k]]
            result[row, f] = summed
    return result


@kernel
def overlaps(
    beams: Complex, slots: Integers, drifts: Real, axis: Real, weights: Real, curvature: float
) -> Complex:
    """The padded features (rows, n·m) of the beams in `slots` after their `drifts` (rows, 5).

    Along x and then along y, it multiplies the `image` by the exponential that all f_j share, and
    makes its `sums` with their `polynomials`. The first sums, transposed, are the second image.
    """
    size, orders, room = axis.size, weights.size, padded_length(weights.size + 2)
    result = np.empty((slots.size, padded_length(orders * orders)), np.complex64)
    image = np.empty((size, max(size, room)), np.complex64)
    sums = np.empty((room, max(size, room)), np.complex64)
    polynomials = np.empty((room, size + LANES), np.float32)
    recurrence = np.empty((2, orders), np.float32)
    for j in range(2, orders):
        recurrence[0, j] = math.sqrt(1 / j) * weights[j] / weights[j - 1] / weights[1]
        recurrence[1, j] = math.sqrt((j - 1) / j) * weights[j] / weights[j - 2]
    for j in range(room):
        for x in range(sums.shape[1]):
            sums[j, x] = 0
        for x in range(size + LANES):
            polynomials[j, x] = weights[0]
    square, pitch = complex(-1, curvature / 2), axis[1] - axis[0]
    growth = cmath.exp(2 * square * pitch * pitch)
    for row in range(slots.size):
        for direction in range(2):
            # No light is left this far out, and high powers of x would overflow.
            near = abs(drifts[row, direction]) < 3 * axis[-1]
            moved, turn = drifts[row, direction] if near else 0.0, 1j * drifts[row, 2 + direction]
            # An exponential of a quadratic: two products give each value from the one before.
            first, width = axis[0] + moved, orders if direction else size
            value = cmath.exp(square * first * first + turn * (first - moved / 2)) * near
            factor = cmath.exp(square * pitch * (2 * first + pitch) + turn * pitch)
            for i in range(size):
                polynomials[1, i] = weights[1] * 2 * (axis[i] + moved)
                kept = value if abs(value.real) + abs(value.imag) > 1e-14 else 0j  # no denormals
                for x in range(0, width, COMPLEX_LANES):
                    line = load(image, i, x) if direction else load(beams, slots[row], i, x)
                    store(kept * line, image, i, x)
                value, factor = value * factor, factor * growth
            for i in range(0, size, LANES):  # Hermite's recurrence
                older, old = load(polynomials, 0, i), load(polynomials, 1, i)
                places = old
                for j in range(2, orders):
                    older, old = old, recurrence[0, j] * places * old - recurrence[1, j] * older
                    store(old, polynomials, j, i)
            for x in range(0, width, COMPLEX_LANES):
                for j in range(0, orders, 3):  # three orders at once keep the processor busy
                    a = b = c = spread(0j)
                    for i in range(size):
                        line = load(image, i, x)
                        a += polynomials[j, i] * line
                        b += polynomials[np.uint64(j + 1), i] * line
                        c += polynomials[np.uint64(j + 2), i] * line
                    store(a, sums, j, x)
                    store(b, sums, j + 1, x)
                    store(c, sums, j + 2, x)
            if direction == 0:
                for j in range(0, orders, COMPLEX_LANES):
                    for x in range(0, size, COMPLEX_LANES):
                        transpose(sums, j, x, image, x, j)
        store(spread(0j), result, row, result.shape[1] - COMPLEX_LANES)
        for n in range(orders):
            for m in range(orders):
                result[row, np.uint64(n * orders + m)] = sums[n, m]
    return result
