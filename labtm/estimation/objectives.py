"""What to do with the matrix."""

import numpy as np

from labtm.arrays import Complex, power
from labtm.channel import Reading
from labtm.estimation.protocols import Estimator
from labtm.optics.receiver import Receiver


class FibreCoupling:
    """The objective of most power in the fibre, reached by phase conjugation: a = X̂† y_f."""

    merit_name = "coupling efficiency η"

    def __init__(self, receiver: Receiver) -> None:
        self._target = receiver.fibre_mode().astype(np.complex128).ravel()

    def best_input(self, estimator: Estimator) -> Complex:
        return estimator.adjoint(self._target)

    def merit(self, reading: Reading) -> float:
        return reading.eta


class AperturePower:
    """The objective of most power in the aperture: a is X̂'s leading right singular vector."""

    merit_name = "power in the aperture / launched"

    def best_input(self, estimator: Estimator) -> Complex:
        matrix = estimator.matrix
        powers, inputs = np.linalg.eigh(matrix.conj().T @ matrix)
        return np.asarray(inputs[:, -1] * (powers[-1] > 0))

    def merit(self, reading: Reading) -> float:
        return power(reading.field) / power(reading.launched)


class TargetPower:
    """The objective of most power in a target field of unit power: a = X̂† target."""

    def __init__(self, target: Complex, name: str) -> None:
        self.merit_name = f"power in {name} / launched"
        self._target = target.ravel()

    def best_input(self, estimator: Estimator) -> Complex:
        return estimator.adjoint(self._target)

    def merit(self, reading: Reading) -> float:
        return float(abs(np.vdot(self._target, reading.field)) ** 2) / power(reading.launched)
