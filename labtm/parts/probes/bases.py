"""Probes that go through an orthonormal basis in rotation, so that N of them measure the matrix."""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy import linalg

from labtm.arrays import Complex
from labtm.optics.modes import mode_orders
from labtm.seeds import RandomStream, generator


class BasisProbes(ABC):
    """Sends each row of a unitary matrix in turn."""

    def __init__(self, modes: int, seed: int) -> None:
        self._rows = np.asarray(self.basis(modes, seed), np.complex128)
        self._sent = 0

    @abstractmethod
    def basis(self, modes: int, seed: int) -> Complex:
        """The N×N matrix whose rows are the probes' coefficients."""

    def next_probe(self, shaped: Complex | None = None) -> Complex:
        self._sent += 1
        return np.array(self._rows[(self._sent - 1) % len(self._rows)])

    def reset(self) -> None:
        self._sent = 0


class ModeProbes(BasisProbes):
    """The paper's probes: each Hermite-Gaussian mode, starting with the Gaussian."""

    def basis(self, modes: int, seed: int) -> Complex:
        return np.eye(modes, dtype=complex)


class LaguerreProbes(BasisProbes):
    """The Laguerre-Gaussian modes, order by order, and within an order by rising charge.

    They are the eigenvectors of the orbital angular momentum. Of a last order that the N modes do
    not complete, they are the superpositions that come nearest.
    """

    def basis(self, modes: int, seed: int) -> Complex:
        along_x, along_y = np.array(mode_orders(modes)).T
        # Angular momentum couples mode (m, n) to the next one, (m − 1, n + 1), within an order.
        coupling = 1j * np.diag(np.sqrt(along_x * (along_y + 1.0))[:-1], -1)
        # Adding the order, with a weight above any charge, keeps the orders apart and in sequence.
        orders = np.diag((along_x + along_y) * 2.0 * modes)
        return np.asarray(np.linalg.eigh(orders + coupling + coupling.conj().T)[1].T)


class HadamardProbes(BasisProbes):
    """Every mode at once, with equal power and signs from a Hadamard matrix.

    Where N is not a power of two, the signs become the phases of the Fourier matrix, which is a
    complex Hadamard matrix of any size.
    """

    def basis(self, modes: int, seed: int) -> Complex:
        matrix = linalg.hadamard(modes) if modes.bit_count() == 1 else linalg.dft(modes)
        return np.asarray(matrix / math.sqrt(modes))


class RandomProbes(BasisProbes):
    """Random superpositions, drawn once from the seed.

    They are made orthogonal, since N independent draws would leave some direction nearly unprobed.
    """

    def basis(self, modes: int, seed: int) -> Complex:
        real, imaginary = generator(seed, RandomStream.PROBES).standard_normal((2, modes, modes))
        return np.asarray(np.linalg.qr(real + 1j * imaginary)[0])
