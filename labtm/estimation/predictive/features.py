"""The arithmetic of features. Beams lie on a coarse grid, as (y, real or imaginary, x).

Feature (n, m) of a beam u is Σ_r f_n(y) f_m(x) u(r), with

    f_j(x) = weight_j · H_j(√2 x) exp(−x² + i·curvature·x²/2) / √(2ʲ j!).
"""

import math

import numpy as np

from labtm.arrays import Complex, Integers, Real
from labtm.jit import kernel


def overlaps_numpy(
    beams: Real, slots: Integers, drifts: Real, axis: Real, weights: Real, curvature: float
) -> Complex:
    """The features (rows, n·m) of the beams in `slots` (rows,) after their `drifts` (rows, 5)."""
    moved, tilt = drifts[:, :4].reshape(-1, 2, 2, 1).swapaxes(0, 1)
    x = axis + moved
    phase = tilt * (x - moved / 2) + curvature * x**2 / 2
    norms = [math.sqrt(2.0**j * math.factorial(j)) for j in range(weights.size)]
    hermite = np.polynomial.hermite.hermvander(math.sqrt(2) * x, weights.size - 1)
    functions = hermite * weights / norms * np.exp(1j * phase - x**2)[..., None]
    fields = beams[slots, :, 0] + 1j * beams[slots, :, 1]
    return np.asarray((functions[:, 1].mT @ fields @ functions[:, 0]).reshape(slots.size, -1))


def differentiate_numpy(features: Complex, operators: Complex, factors: Complex) -> Complex:
    """Each row of `factors` on the features of (∂u/∂x, ∂u/∂y, x·u, y·u), given those of u.

    `operators` holds ∂/∂x and x as tridiagonal matrices on the features along one axis.
    """
    square = features.reshape(operators.shape[1:])
    parts = np.stack([square @ operators.mT, operators @ square], axis=1)
    return np.asarray(factors[:, :4] @ parts.reshape(4, -1))


@kernel
def superpose(coefficients: Complex, modes: Real, beam: Real) -> None:
    """beam = Σ coefficients · modes, for real modes (count, y, x)."""
    flat = modes.reshape(len(modes), -1)
    real, imag = np.zeros_like(flat[0]), np.zeros_like(flat[0])
    for n in range(len(flat)):
        along, across = np.float32(coefficients[n].real), np.float32(coefficients[n].imag)
        for i in range(real.size):
            real[i] += along * flat[n, i]
            imag[i] += across * flat[n, i]
    for y in range(len(beam)):
        for x in range(len(beam)):
            beam[y, 0, x], beam[y, 1, x] = real[y * len(beam) + x], imag[y * len(beam) + x]


@kernel
def differentiate(features: Complex, operators: Complex, factors: Complex) -> Complex:
    """`differentiate_numpy`, compiled."""
    orders = operators.shape[1]
    result = np.empty((len(factors), features.size), np.complex64)
    for n in range(orders):
        for m in range(orders):
            slope_x = slope_y = times_x = times_y = 0j
            for k in (m - 1, m + 1):
                if 0 <= k < orders:
                    slope_x += operators[0, m, k] * features[n * orders + k]
                    times_x += operators[1, m, k] * features[n * orders + k]
            for k in (n - 1, n + 1):
                if 0 <= k < orders:
                    slope_y += operators[0, n, k] * features[k * orders + m]
                    times_y += operators[1, n, k] * features[k * orders + m]
            for row in range(len(factors)):
                slopes = factors[row, 0] * slope_x + factors[row, 1] * slope_y
                tilts = factors[row, 2] * times_x + factors[row, 3] * times_y
                result[row, n * orders + m] = slopes + tilts
    return result


@kernel
def _polynomials(axis: Real, shifts: Real, weights: Real) -> Real:
    """The polynomial factors of the f_j on each slot's moved grid: (j, slots·x)."""
    result = np.empty((weights.size, shifts.size * axis.size), np.float32)
    # No light is left this far out, and high powers of x would overflow.
    reach = 4 * axis[-1]
    for slot in range(shifts.size):
        for x in range(axis.size):
            place = min(max(axis[x] + shifts[slot], -reach), reach)
            result[0, slot * axis.size + x] = weights[0]
            result[1, slot * axis.size + x] = weights[1] * 2 * place
    for j in range(2, weights.size):
        rise = np.float32(np.sqrt(1 / j) * weights[j] / weights[j - 1] / weights[1])
        fall = np.float32(np.sqrt((j - 1) / j) * weights[j] / weights[j - 2])
        line, new, old, older = result[1], result[j], result[j - 1], result[j - 2]
        for i in range(line.size):
            new[i] = rise * line[i] * old[i] - fall * older[i]
    return result


@kernel
def _exponentials(axis: Real, shifts: Real, tilts: Real, curvature: float) -> Real:
    """The factor that all f_j share, times the tilt's phase: (slots, real or imaginary, x)."""
    result = np.zeros((shifts.size, 2, axis.size), np.float32)
    # An exponential of a quadratic: two products give each value from the one before.
    square, pitch = complex(-1, curvature / 2), axis[1] - axis[0]
    growth = np.exp(2 * square * pitch**2)
    for slot in range(shifts.size):
        moved, turn = shifts[slot], 1j * tilts[slot]
        if abs(moved) < 3 * axis[-1]:
            first = axis[0] + moved
            value = np.exp(square * first**2 + turn * (first - moved / 2))
            factor = np.exp(square * pitch * (2 * first + pitch) + turn * pitch)
            for x in range(axis.size):
                if abs(value.real) + abs(value.imag) > 1e-14:  # denormal numbers are slow
                    result[slot, 0, x], result[slot, 1, x] = value.real, value.imag
                value, factor = value * factor, factor * growth
    return result


@kernel
def overlaps(
    beams: Real, slots: Integers, drifts: Real, axis: Real, weights: Real, curvature: float
) -> Complex:
    """`overlaps_numpy` in single precision."""
    size, orders = axis.size, weights.size
    all_x = _polynomials(axis, drifts[:, 0], weights).reshape(orders, slots.size, size)
    all_y = _polynomials(axis, drifts[:, 1], weights).reshape(orders, slots.size, size)
    turn_x = _exponentials(axis, drifts[:, 0], drifts[:, 2], curvature)
    turn_y = _exponentials(axis, drifts[:, 1], drifts[:, 3], curvature)
    along_x, along_y = np.empty((size, orders), np.float32), np.empty((orders, size), np.float32)
    turned, half = np.empty((size, 2 * size), np.float32), np.empty((orders, 2 * size), np.float32)
    halves, whole = half.reshape(2 * orders, size), np.empty((2 * orders, orders), np.float32)
    result = np.empty((slots.size, orders, orders), np.complex64)
    for slot in range(slots.size):
        beam = beams[slots[slot]]
        for y in range(size):
            c, s = turn_y[slot, 0, y], turn_y[slot, 1, y]
            for x in range(size):
                u = c * turn_x[slot, 0, x] - s * turn_x[slot, 1, x]
                v = c * turn_x[slot, 1, x] + s * turn_x[slot, 0, x]
                a, b = beam[y, 0, x], beam[y, 1, x]
                turned[y, x], turned[y, np.uint64(size + x)] = a * u - b * v, a * v + b * u
            for j in range(orders):
                along_x[y, j], along_y[j, y] = all_x[j, slot, y], all_y[j, slot, y]
        np.dot(along_y, turned, half)
        np.dot(halves, along_x, whole)
        for n in range(orders):
            for m in range(orders):
                result[slot, n, m] = complex(whole[2 * n, m], whole[2 * n + 1, m])
    return result.reshape(slots.size, orders * orders)
