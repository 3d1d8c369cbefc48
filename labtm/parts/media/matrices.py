"""A series of measured transmission matrices, played one after another."""

from pathlib import PureWindowsPath

import numpy as np

from labtm.arrays import Complex
from labtm.config import Config
from labtm.errors import InputError
from labtm.files.matrices import read_matrices
from labtm.parts.media.protocols import MatrixMedium

# By this factor a later matrix may pass more power than the first, before the user is told.
_TOLERATED_GAIN = 1.1


class MeasuredMatrices(MatrixMedium):
    """The matrices of `medium.file`, scaled so that the first one's largest singular value is 1.

    Every realization begins with the first matrix, and after the last one that stays.
    """

    phase_drifts, is_random = True, False
    exposure_share = (
        0.25  # A focus through 55 modes is about eight times as bright as the Gaussian.
    )

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        if config.medium.file is None:
            raise InputError('The medium "matrices" has no file.', "Set medium.file.")
        self._path, self._hold = config.medium.file, config.medium.steps_per_matrix
        series = read_matrices(self._path)
        series /= np.abs(series).max()  # so that no square overflows
        strongest = np.sqrt([np.linalg.eigvalsh(one.conj().T @ one)[-1] for one in series])
        self._series = (series / strongest[0]).astype(np.complex64)
        self._gain = float(strongest.max() / strongest[0]) ** 2

    @classmethod
    def phrases(cls, config: Config) -> dict[str, str]:
        name, hold = PureWindowsPath(config.medium.file or "").name, config.medium.steps_per_matrix
        return {
            "medium.file": f"measured matrices from {name}",
            "medium.steps_per_matrix": f"{hold} step{'s' * (hold != 1)} per matrix",
        }

    @property
    def matrix(self) -> Complex:
        return np.asarray(self._series[min(self.step // self._hold, len(self._series) - 1)])

    def check_modes(self, modes: int) -> None:
        if modes > (columns := self._series.shape[2]):
            raise InputError(
                f"The matrices in {self._path} have {columns} columns, too few for {modes} modes.",
                f"Set estimator.modes to {columns} or fewer.",
            )

    def warnings(self, on_bench: bool) -> list[str]:
        warnings, count, run = [], len(self._series), self.config.run
        if count > 1 and run.steps > count * self._hold:
            warnings.append(
                f"The {count} matrices last {count * self._hold} steps of the {run.steps}. After "
                "that the medium stands still, which flatters the estimator. Lower run.steps, or "
                "raise medium.steps_per_matrix."
            )
        if (run.realizations or 1) > 1:
            warnings.append(
                "Every realization plays the same matrices, so confidence intervals cover only "
                "the noise, and not how such a medium varies."
            )
        if self._gain > _TOLERATED_GAIN:
            warnings.append(
                f"A later matrix passes up to {self._gain:.3g} times the power of the first, which "
                "sets the scale. So more light may seem to arrive than was launched."
            )
        return warnings

    def summary(self) -> str:
        count, outputs, columns = self._series.shape
        side, steps = round(outputs**0.5), count * self._hold
        shape = f"from {columns} modes to {side}×{side} pixels"
        if count == 1:
            return f"One measured matrix {shape}."
        return f"{count} measured matrices {shape}, which last {steps} steps."
