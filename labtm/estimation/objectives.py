"""What to do with the matrix."""

import numpy as np

from labtm.arrays import Complex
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
