"""One whole transmission matrix, as it was measured and checked."""

from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike

import numpy as np

from labtm.arrays import Complex, Real
from labtm.config import Config
from labtm.files.matrices import MatrixWriter
from labtm.files.names import ARRAY_FILE, output_path
from labtm.optics.geometry import Geometry, Grid
from labtm.optics.modes import mode_basis

_LAUNCH_SAMPLES = 128


@dataclass(frozen=True, eq=False)
class MatrixMeasurement:
    """A still medium's `matrix` (super-pixels, modes), which takes coefficients to flat fields.

    Fresh random beams have checked it. `fidelity` is their mean fidelity with the prediction, and
    `prediction_error` their ‖y − Xa‖² / ‖y‖², in which size and overall phase count too.
    `drift_rad` is the range of the overall phase that was taken out, and `anchor_change` the
    largest 1 − fidelity of the anchor beam's field with its first one. `time_s` is the scan's
    beginning, counted from the opening of the devices. The matrix is sound if it has no `warnings`.
    """

    matrix: Complex = field(repr=False)
    fidelity: float
    prediction_error: float
    drift_rad: float
    anchor_change: float
    time_s: float
    duration_s: float
    warnings: tuple[str, ...]
    config: Config | None = field(default=None, repr=False)
    """The settings of the bench that measured it."""

    @property
    def singular_values(self) -> Real:
        """Largest first. Their squares are the shares of the launched power that arrive."""
        return self._decomposition[1]

    @property
    def input_modes(self) -> Complex:
        """Row k holds the coefficients of the beam that has singular value k."""
        return self._decomposition[2].conj()

    @property
    def output_modes(self) -> Complex:
        """The unit-power fields [k, y, x] in which those beams arrive."""
        side = round(len(self.matrix) ** 0.5)
        return self._decomposition[0].T.reshape(-1, side, side)

    def save(self, path: str | PathLike[str], *, force: bool = False) -> None:
        """Write a .npy, .npz, .mat or .h5 file, which the medium "matrices" can play."""
        MatrixWriter(output_path(path, ARRAY_FILE, "matrix"), force).add(self.matrix)

    @cached_property
    def _decomposition(self) -> tuple[Complex, Real, Complex]:
        return np.linalg.svd(self.matrix, full_matrices=False)


def matrix_in_words(measured: MatrixMeasurement) -> str:
    """What the terminal, the figure and the window say of a matrix."""
    rows, columns = measured.matrix.shape
    return (
        f"The {rows}×{columns} matrix predicts fresh random beams with a fidelity of "
        f"{measured.fidelity:.3f} and a squared error of {measured.prediction_error:.2g}. "
        f"The scan took {measured.duration_s:.1f} s, in which the overall phase drifted by "
        f"{measured.drift_rad:.2f} rad."
    )


def input_fields(measured: MatrixMeasurement, geometry: Geometry, ranks: slice) -> Complex:
    """Some of the `input_modes`, as fields [k, y, x] across the transmitter's aperture."""
    grid = Grid(_LAUNCH_SAMPLES, geometry.transmit_aperture_m / _LAUNCH_SAMPLES)
    basis = mode_basis(measured.matrix.shape[1], geometry)
    return np.array([basis.field(beam, grid) for beam in measured.input_modes[ranks]])


def effective_modes(measured: MatrixMeasurement) -> float:
    """(Σs²)² / Σs⁴, which is K for a medium that passes K modes equally and no others."""
    shares = measured.singular_values**2
    return float(shares.sum() ** 2 / np.sum(shares**2))
