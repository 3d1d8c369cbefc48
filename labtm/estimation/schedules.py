"""The order in which modes are probed."""

from labtm.arrays import Complex
from labtm.optics.modes import unit_vector


class Rotation:
    """The paper's schedule of probes: each mode in turn, starting with the Gaussian."""

    def __init__(self, modes: int) -> None:
        self._modes = modes
        self._sent = 0

    def next(self) -> Complex:
        self._sent += 1
        return unit_vector((self._sent - 1) % self._modes, self._modes)
