"""Recursive least squares in square-root form.

After t probes the estimate minimizes Σ λ^(t−τ) ‖y_τ − X a_τ‖² + δ λ^t ‖X‖². The inputs' covariance
C = λC + aa† is kept as its triangular factor, C = R†R, and updated by Givens rotations, so a step
costs O(N² + NM) and never squares a condition number.
"""

import numpy as np

from labtm.arrays import Complex, Real
from labtm.estimation.schedules import Rotation
from labtm.jit import kernel

DEFAULT_MODES = 10
DEFAULT_FORGETTING = 0.8

# What is known of an unprobed direction fades as λ^t, and would end in 0/0. Its pivot is held at
# this share of its column, where rounding errors are still harmless, or else above underflow.
_RELATIVE_FLOOR = 1e-6
_ABSOLUTE_FLOOR = 1e-100


class RlsEstimator:
    """The estimate of an `outputs` × `modes` matrix, with forgetting λ and regularization δ."""

    def __init__(
        self,
        modes: int,
        outputs: int,
        *,
        forgetting: float = DEFAULT_FORGETTING,
        regularization: float = 1e-3,
    ) -> None:
        if modes < 1 or outputs < 1 or not 0 < regularization < np.inf:
            raise ValueError("The sizes and the regularization must be positive.")
        self.modes = modes
        self._outputs = outputs
        self._regularization = regularization
        self.set_forgetting(forgetting)
        self.reset()

    @property
    def matrix(self) -> Complex:
        """A copy of X̂, shape (outputs, modes)."""
        return np.asarray((self._columns[0] + 1j * self._columns[1]).T)

    def next_probe(self, shaped: Complex | None = None) -> Complex:
        """The next mode in rotation, whatever the `shaped` beam is."""
        return self._schedule.next()

    def update(self, launched: Complex, field: Complex) -> float:
        """Take in one pair, and return ‖y − X̂a‖² / ‖y‖² from before it was taken in.

        A pair of the wrong size or with a NaN raises ValueError and changes nothing.
        """
        a = np.ascontiguousarray(launched, np.complex128).reshape(self.modes)
        y = np.ascontiguousarray(field, np.complex128).reshape(self._outputs)
        error = _update(self._root, self._columns, self._forgetting, a, y)
        if error < 0:
            raise ValueError("A probe and its field must be finite.")
        return error

    def skip(self) -> None:
        """Let a step pass without data: the estimate stays, and its weight fades."""
        self.update(np.zeros(self.modes, complex), np.zeros(self._outputs, complex))

    def adjoint(self, target: Complex) -> Complex:
        """X̂† target: the input that phase conjugation sends."""
        y = np.ascontiguousarray(target, np.complex128).reshape(self._outputs)
        return _adjoint(self._columns, y)

    def set_forgetting(self, forgetting: float | None) -> None:
        """Change λ from now on, keeping the estimate; None is the default."""
        if forgetting is not None and not 0 < forgetting <= 1:
            raise ValueError(f"The forgetting factor must be above 0 and at most 1: {forgetting}.")
        self._forgetting = float(forgetting or DEFAULT_FORGETTING)

    def reset(self) -> None:
        """Empty the estimate and start the rotation of probes anew."""
        self._root = np.eye(self.modes, dtype=np.complex128) * np.sqrt(self._regularization)
        # Real and imaginary parts apart, one row a mode: the layout that vectorizes.
        self._columns = np.zeros((2, self.modes, self._outputs))
        self._schedule = Rotation(self.modes)


@kernel
def _gain(root: Complex, forgetting: float, a: Complex) -> Complex:
    """Rotate the row a† into √λ·R, and return C⁻¹a for the new C."""
    modes = a.size
    row, fade = np.conj(a), np.sqrt(forgetting)
    for i in range(modes):
        old = fade * root[i, i].real
        pivot = np.hypot(old, abs(row[i]))
        cosine, sine = old / pivot, row[i] / pivot
        for j in range(i + 1, modes):
            kept = fade * root[i, j]
            root[i, j] = cosine * kept + np.conj(sine) * row[j]
            row[j] = cosine * row[j] - sine * kept
            if abs(root[i, j].real) + abs(root[i, j].imag) < _ABSOLUTE_FLOOR**2:
                root[i, j] = 0
        above = 0.0
        for j in range(i):
            above += root[j, i].real ** 2 + root[j, i].imag ** 2
        root[i, i] = max(pivot, _RELATIVE_FLOOR * np.sqrt(above), _ABSOLUTE_FLOOR)

    gain = a.copy()
    for i in range(modes):
        gain[i] /= root[i, i].real
        for j in range(i + 1, modes):
            gain[j] -= np.conj(root[i, j]) * gain[i]
    for i in range(modes - 1, -1, -1):
        for j in range(i + 1, modes):
            gain[i] -= root[i, j] * gain[j]
        gain[i] /= root[i, i].real
    return gain


@kernel
def _add_multiple(factor: complex, source: Real, source_imag: Real, real: Real, imag: Real) -> None:
    if factor != 0:  # so that a pure mode touches one column only
        for m in range(real.size):
            real[m] += factor.real * source[m] - factor.imag * source_imag[m]
            imag[m] += factor.real * source_imag[m] + factor.imag * source[m]


@kernel
def _update(root: Complex, columns: Real, forgetting: float, a: Complex, y: Complex) -> float:
    """X̂ += (y − X̂a)(C⁻¹a)†. Returns the relative error, or −1 for data that is not finite."""
    real, imag = y.real.copy(), y.imag.copy()
    received = np.sum(real * real + imag * imag)
    if not received + np.sum(np.abs(a) ** 2) < np.inf:
        return -1.0
    for n in range(a.size):
        _add_multiple(-a[n], columns[0, n], columns[1, n], real, imag)
    gain = _gain(root, forgetting, a)
    for n in range(a.size):
        _add_multiple(np.conj(gain[n]), real, imag, columns[0, n], columns[1, n])
    return float(np.sum(real * real + imag * imag) / received) if received else np.nan


@kernel
def _adjoint(columns: Real, target: Complex) -> Complex:
    real, imag = target.real.copy(), target.imag.copy()
    result = np.empty(columns.shape[1], np.complex128)
    for n in range(result.size):
        column, column_imag = columns[0, n], columns[1, n]
        along = across = 0.0
        for m in range(real.size):
            along += column[m] * real[m] + column_imag[m] * imag[m]
            across += column[m] * imag[m] - column_imag[m] * real[m]
        result[n] = complex(along, across)
    return result
