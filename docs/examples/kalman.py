"""A Kalman filter for a transmission matrix whose elements take a random walk."""

import numpy as np


class Kalman:
    """Each step adds the variance `drift` to the matrix, and a field has the variance `noise`."""

    def __init__(self, modes, outputs, drift=0.02, noise=1e-3):
        self.matrix = np.zeros((outputs, modes), complex)
        self.covariance = np.eye(modes, dtype=complex)  # the same for every row of the matrix
        self.drift, self.noise = drift, noise

    def update(self, launched, field):
        self.covariance += self.drift * np.eye(len(launched))
        spread = self.covariance @ launched
        gain = spread / (np.vdot(launched, spread).real + self.noise)
        self.matrix += np.outer(field - self.matrix @ launched, gain.conj())
        self.covariance -= np.outer(gain, spread.conj())
