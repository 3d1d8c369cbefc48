"""Ideal adaptive optics on a study's air, for comparison. These beams use the simulator's truth."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from labtm.arrays import Complex, power
from labtm.errors import InputError
from labtm.optics.fibre import spherical_wave
from labtm.optics.modes import unit_vector
from labtm.simulation.field_channel import FieldChannel
from labtm.simulation.screen_path import ScreenPath

# The best tilt is found on a focal plane sampled this many times finer than its speckles, and then
# on a small patch that is finer again.
_OVERSAMPLING = 4
_PATCH = np.linspace(-0.5, 0.5, 7)


class BaselineScore(NamedTuple):
    """Power in the fibre over that in the receiver's aperture, and over that launched."""

    eta: float
    delivered: float


BASELINES = ("tip_tilt", "phase_receiver", "phase_transmitter", "conjugate")


class Baselines:
    """Scores four ideal corrections for the fibre: without noise, delay or limit on resolution.

    `tip_tilt` is the Gaussian with the best tilt at the receiver, and `phase_receiver` the Gaussian
    with the wavefront that the receiver is focused for. `conjugate` is the fibre's mode sent back
    through the air and cut by the transmitter's aperture. `phase_transmitter` has that mode's phase
    and the Gaussian's amplitude.
    """

    def __init__(self, channel: FieldChannel) -> None:
        if not isinstance(path := channel.path, ScreenPath):
            raise InputError(
                "The baselines are kinds of adaptive optics, and need a medium of phase screens.",
                "Leave out --baselines. With --limit you can compare with the true matrix.",
            )
        self._path, self._powers = path, channel.receiver.powers
        self._gaussian = path.transmitted_modes(1)[0]
        self._aperture = path.transmit_aperture()
        # The coupled amplitude is ⟨fibre, beam⟩ for any beam at the receiver.
        grid, optics = path.receiver_grid, channel.medium.config.receiver()
        self._fibre = np.asarray(optics.mode_on(grid) * grid.disc(optics.aperture_m), np.complex64)
        self._front = spherical_wave(grid.radius, optics.fibre.wavelength_m, optics.focus_m)

    def scores(self, gaussian: Complex | None = None) -> list[BaselineScore]:
        """In the order of `BASELINES`, through the channel's present screens.

        `gaussian` is the Gaussian's `Reading.beam`, if it has been sent already.
        """
        path = self._path
        if gaussian is None:
            gaussian = path.arriving(unit_vector(0, 1))
        _, received = self._powers(gaussian)
        tilted = best_tilt_power(self._fibre.conj() * gaussian)
        returned = path.send_back(self._fibre)
        conjugate = returned * self._aperture
        beams = (
            (abs(gaussian) * self._front).astype(np.complex64),
            path.send_field(self._gaussian * np.exp(1j * np.angle(returned))),
            path.send_field(conjugate / power(conjugate) ** 0.5),
        )
        powers = [(tilted, received), *map(self._powers, beams)]
        return [BaselineScore(coupled / whole, coupled) for coupled, whole in powers]


def best_tilt_power(product: Complex) -> float:
    """The greatest |Σ product · exp(−i k·r)|² over all tilts k, for a square array."""
    size = _OVERSAMPLING * len(product)
    focus = abs(fft.fft2(product, (size, size)))
    peak = np.unravel_index(focus.argmax(), focus.shape)
    along_y, along_x = (
        np.exp(-2j * np.pi / size * np.outer(place + _PATCH, np.arange(len(product))))
        for place in peak
    )
    return float(abs(along_y @ product @ along_x.T).max() ** 2)
