"""Recursive least squares in square-root form.

After t probes the estimate minimizes Σ λ^(t−τ) ‖y_τ − X a_τ‖² + δ λ^t ‖X‖². The inputs' covariance
C = λC + aa† is kept as its triangular factor, C = R†R, and updated by Givens rotations, so a step
costs O(N² + NM) and never squares a condition number.
"""

import math

import numpy as np

from labtm.arrays import Complex, Real, power
from labtm.compiling.jit import kernel
from labtm.optics.modes import unit_vector
from labtm.parts.estimators.protocols import EstimatorKind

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
        return self._columns.copy().T

    def next_probe(self, shaped: Complex | None = None) -> Complex:
        """The next mode in rotation, whatever the `shaped` beam is."""
        self._probed += 1
        return unit_vector((self._probed - 1) % self.modes, self.modes)

    def update(self, launched: Complex, field: Complex) -> float:
        """Take in one pair, and return ‖y − X̂a‖² / ‖y‖² from before it was taken in.

        A pair of the wrong size or with a NaN raises ValueError and changes nothing.
        """
        a = np.array(launched, np.complex128).reshape(self.modes)
        error = np.array(field, np.complex128, order="C").reshape(1, self._outputs)
        received = power(error)
        if not math.isfinite(received + power(a)):
            raise ValueError("A probe and its field must be finite.")
        # X̂ += (y − X̂a)(C⁻¹a)†
        _add_multiples(-a, self._columns, error)
        _gain(self._root, self._forgetting, a.conj(), a)
        _add_multiples(a.conj(), error, self._columns)
        return power(error) / received if received else math.nan

    def skip(self) -> None:
        """Let a step pass without data: the estimate stays, and its weight fades."""
        self.update(np.zeros(self.modes, complex), np.zeros(self._outputs, complex))

    def adjoint(self, target: Complex) -> Complex:
        """X̂† target: the input that phase conjugation sends."""
        y = np.ascontiguousarray(target, np.complex128).reshape(self._outputs)
        beam = np.empty(self.modes, np.complex128)
        _adjoint(self._columns.view(np.float64), y, beam)
        return beam

    def set_forgetting(self, forgetting: float | None) -> None:
        """Change λ from now on, keeping the estimate; None is the default."""
        if forgetting is not None and not 0 < forgetting <= 1:
            raise ValueError(f"The forgetting factor must be above 0 and at most 1: {forgetting}.")
        self._forgetting = float(forgetting or DEFAULT_FORGETTING)

    def reset(self) -> None:
        """Empty the estimate and start the rotation of probes anew."""
        self._root = np.eye(self.modes, dtype=np.complex128) * np.sqrt(self._regularization)
        self._columns = np.zeros((self.modes, self._outputs), np.complex128)  # one row a mode
        self._probed = 0


class RlsKind(EstimatorKind):
    """The paper's estimator."""

    default_forgetting = DEFAULT_FORGETTING

    def make(self, camera_errors: bool = False) -> RlsEstimator:
        settings = self.config.estimator
        return RlsEstimator(
            self.modes,
            self.config.channel.output_pixels**2,
            forgetting=settings.forgetting or DEFAULT_FORGETTING,
            regularization=settings.regularization,
        )


@kernel
def _gain(root: Complex, forgetting: float, row: Complex, gain: Complex) -> None:
    """Rotate the `row` a† into √λ·R, and turn `gain` from a into C⁻¹a for the new C."""
    modes, fade = row.size, math.sqrt(forgetting)
    for i in range(modes):
        old, new = fade * root[i, i].real, row[i]
        pivot = math.hypot(old, abs(new))
        cosine, sine = old / pivot, new * (1 / pivot)
        above, solved = 0.0, gain[i]
        for j in range(modes):
            entry = root[min(i, j), max(i, j)]
            if j < i:
                above += entry.real * entry.real + entry.imag * entry.imag
                solved -= entry.conjugate() * gain[j]
            elif j > i:
                rotated = cosine * fade * entry + sine.conjugate() * row[j]
                row[j] = cosine * row[j] - fade * sine * entry
                tiny = abs(rotated.real) + abs(rotated.imag) < _ABSOLUTE_FLOOR * _ABSOLUTE_FLOOR
                root[i, j] = 0j if tiny else rotated
        pivot = max(pivot, max(_RELATIVE_FLOOR * math.sqrt(above), _ABSOLUTE_FLOOR))
        root[i, i], gain[i] = pivot, solved * (1 / pivot)
    for i in range(modes - 1, -1, -1):
        solved = gain[i]
        for j in range(i + 1, modes):
            solved -= root[i, j] * gain[j]
        gain[i] = solved * (1 / root[i, i].real)


@kernel
def _add_multiples(factors: Complex, sources: Complex, targets: Complex) -> None:
    """targets[n] += factors[n] · sources[n], where a single row of either serves every n."""
    for n in range(factors.size):
        factor, source, target = factors[n], n % len(sources), n % len(targets)
        if factor != 0:  # so that a pure mode touches one column only
            for m in range(sources.shape[1]):
                targets[target, m] += factor * sources[source, m]


@kernel
def _adjoint(columns: Real, target: Complex, beam: Complex) -> None:
    """`columns` holds real and imaginary parts side by side, which lets the sums vectorize."""
    parts = np.empty((2, 2 * target.size))
    for m in range(target.size):
        parts[0, 2 * m], parts[0, 2 * m + 1] = target[m].real, target[m].imag
        parts[1, 2 * m], parts[1, 2 * m + 1] = target[m].imag, -target[m].real
    for n in range(beam.size):
        real = imag = 0.0
        for m in range(parts.shape[1]):
            real, imag = real + columns[n, m] * parts[0, m], imag + columns[n, m] * parts[1, m]
        beam[n] = complex(real, imag)
