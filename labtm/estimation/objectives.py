"""What to do with the matrix."""

import numpy as np

from labtm.arrays import Complex, power
from labtm.channel import Reading
from labtm.estimation.protocols import Estimator
from labtm.optics.receiver import Receiver


class FibreCoupling:
    """Phase conjugation of the fibre's mode: a = X̂† y_f."""

    merit_name = "coupling efficiency η"

    def __init__(self, receiver: Receiver) -> None:
        self._target = receiver.fibre_mode().astype(np.complex128).ravel()

    def best_input(self, estimator: Estimator) -> Complex:
        return estimator.adjoint(self._target)

    def merit(self, reading: Reading) -> float:
        return reading.eta


class AperturePower:
    """The leading right singular vector of X̂."""

    merit_name = "power in the aperture / launched"

    def best_input(self, estimator: Estimator) -> Complex:
        matrix = estimator.matrix
        powers, inputs = np.linalg.eigh(matrix.conj().T @ matrix)
        return np.asarray(inputs[:, -1] * (powers[-1] > 0))

    def merit(self, reading: Reading) -> float:
        return power(reading.field) / power(reading.launched)


class TargetPower:
    """Phase conjugation of any field of unit power: a = X̂† target."""

    def __init__(self, target: Complex, name: str) -> None:
        self.merit_name = f"power in {name} / launched"
        self._target = target.ravel()

    def best_input(self, estimator: Estimator) -> Complex:
        return estimator.adjoint(self._target)

    def merit(self, reading: Reading) -> float:
        return float(abs(np.vdot(self._target, reading.field)) ** 2) / power(reading.launched)
