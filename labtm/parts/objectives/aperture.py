"""The objective of most power in the receiver's aperture."""

import numpy as np

from labtm.arrays import Complex, power
from labtm.config import Config
from labtm.parts.estimators.protocols import Estimator
from labtm.reading import Reading


class AperturePower:
    """Sends the leading right singular vector of X̂."""

    target = None

    def __init__(self, config: Config) -> None:
        """It has no settings."""

    def best_input(self, estimator: Estimator) -> Complex:
        matrix = estimator.matrix
        powers, inputs = np.linalg.eigh(matrix.conj().T @ matrix)
        return np.asarray(inputs[:, -1] * (powers[-1] > 0))

    def merit(self, reading: Reading) -> float:
        return power(reading.field) / power(reading.launched)
