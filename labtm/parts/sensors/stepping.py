"""Phase stepping: the Sagnac's two arms behind one polarizer at 45°, on an ordinary camera."""

import math
from collections.abc import Sequence

import numpy as np

from labtm.arrays import Complex, Real, power
from labtm.config import Config
from labtm.optics.bandlimit import BeamFilter
from labtm.optics.binning import area_weights
from labtm.optics.decoding import intensity, inverse_reference
from labtm.optics.geometry import Grid
from labtm.optics.propagation import vacuum_gaussian
from labtm.optics.splines import interpolation_weights
from labtm.parameters.bench import BenchParameters
from labtm.parts.sensors.protocols import Frames, ReferenceTest, SensedBeam, Sensor
from labtm.parts.sensors.reference_shape import reference_shape_test

# In this order, a steady drift of the piston does not mix the field with its conjugate.
_STEPS: Real = np.pi / 2 * np.array([0, 1, 3, 2])
_BLOCKS_ACROSS = 50
# Light of less intensity counts less in the fit of the steps.
_FAINT_COUNTS = 16.0
# The noise of the reference's intensity in a block. More would leave a part of its change in.
_NOISE_COUNTS = 2.0
# The fit of the steps expects this much jitter, and frames that are right to this share.
_JITTER_RAD, _FRAME_ERROR = 0.2, 0.01


class PhaseSteppingSensor(Sensor):
    """Takes a frame of the reference alone, and four in which the hologram steps the beam's phase.

    Reference light that leaks into the beam's polarization passes the screen, and so changes the
    reference from step to step. The first frame measures that. Knowing the reference's intensity
    also gives the piston's jitter between the other four away, which is then allowed for.
    """

    beam_factors = (0, *np.exp(1j * _STEPS).tolist())
    calibration_steps = ("piston", "signs", "reference", "stray", "geometry", "modes")

    def __init__(self, config: Config, parameters: BenchParameters) -> None:
        super().__init__(config, parameters)
        geometry, cells, reference = config.geometry(), self.cells, parameters.reference
        reference = vacuum_gaussian(geometry, cells) if reference is None else reference
        inside = cells.disc(geometry.receive_aperture_m) > 0
        self._weights = (inverse_reference(reference) * inside).astype(np.complex64)
        self._filter = BeamFilter(geometry, cells)  # Dividing by the faint rim amplifies noise.
        self.stray_power = parameters.stray_power or 0.0
        blocks = Grid(size := min(_BLOCKS_ACROSS, cells.size), cells.width_m / size)
        self._to_blocks = area_weights(cells, blocks).astype(np.float32)
        self._to_cells = interpolation_weights(blocks, cells).astype(np.float32)
        if parameters.reference_counts is not None:  # The reference's own change is divided out.
            self.laser_exponent = 0.5
        self._corners = blocks.radius > 0.6 * blocks.width_m

    @classmethod
    def fringes(
        cls, frames: Sequence[Real], config: Config, parameters: BenchParameters
    ) -> Complex:
        return _fitted(np.array([intensity(frame) for frame in frames]), _STEPS)[1]

    def decode(self, frames: Frames) -> Complex:
        alone, *lit = (intensity(frame) for frame in frames)
        known, visibility = self.parameters.reference_counts, self.parameters.visibility
        if known is None or visibility is None:
            return _fitted(np.array(lit), _STEPS)[1] * self._weights
        usual, now, *blocks = self._to_blocks @ np.array([known, alone, *lit]) @ self._to_blocks.T
        added = np.array(blocks) - now
        now -= np.median((now - usual)[self._corners])  # the black level and the room's light
        now, usual = np.maximum(now, 0), np.maximum(usual, 0)
        _, fringes = _fitted(np.array(lit), _true_steps(added, now, visibility))
        weakening = np.sqrt((usual + _NOISE_COUNTS) / (now + _NOISE_COUNTS))
        return np.asarray(fringes * self._weights * (self._to_cells @ weakening @ self._to_cells.T))

    def score(self, frames: Frames, ramps: Complex | None) -> SensedBeam:
        beam = self.beam(frames, ramps)
        coupled, received = self._receiver.powers(beam)[0], power(self._filter(beam))
        return SensedBeam(self.on_superpixels(beam), self.saturated(frames), coupled, received)

    def reference_test(self) -> ReferenceTest | None:
        return reference_shape_test(self.parameters)

    def eta_errors(self) -> dict[str, float]:
        """The leak turns the reference's phase. A third of that is left in η, as of any error."""
        return {"Reference light in the beam's polarization": self._leak_amplitude() / 3}

    def power_error(self) -> float:
        """A leak of amplitude ε changes the reference's power by 2ε·cos φ, at an unknown φ."""
        return math.sqrt(2) * self._leak_amplitude()

    def _leak_amplitude(self) -> float:
        leak, vacuum = self.parameters.leak, self.parameters.vacuum
        return 0.0 if leak is None or vacuum is None else math.sqrt(power(leak) / power(vacuum))


def _design(steps: Real) -> Real:
    return np.column_stack([np.ones_like(steps), 2 * np.cos(steps), -2 * np.sin(steps)])


def _fitted(images: Real, steps: Real) -> tuple[Real, Complex]:
    """A and F of images that are A + 2·Re(F·exp(i·step))."""
    solver = np.linalg.pinv(_design(steps)).astype(images.dtype)
    steady, real, imag = np.tensordot(solver, images, 1)
    return steady, real + 1j * imag


def _true_steps(added: Real, reference: Real, visibility: float) -> Real:
    """The steps that best explain what the beam adds to the reference's intensity in each frame.

    That is |E|² + 2·Re(F·exp(i·step)), where |F|² is visibility² · |E|² · `reference`.
    """
    added, reference = added.reshape(len(added), -1).astype(float), reference.ravel()
    if not (error := _FRAME_ERROR * float(np.linalg.norm(added))) > 0:
        return _STEPS

    def misfit(steps: Real) -> Real:
        beam, fringes = _fitted(added, steps)
        left = added - _design(steps) @ [beam, fringes.real, fringes.imag]
        excess = (beam * reference - np.abs(fringes / visibility) ** 2) / (
            reference + np.abs(beam) + _FAINT_COUNTS
        )
        return np.concatenate(
            [left.ravel() / error, 2 * excess / error, (steps - _STEPS) / _JITTER_RAD]
        )

    steps = _STEPS
    for _ in range(3):  # Gauss and Newton's method
        here = misfit(steps)
        slopes = np.array([misfit(steps + nudge) - here for nudge in 1e-4 * np.eye(4)]) / 1e-4
        steps = steps - np.linalg.solve(slopes @ slopes.T, slopes @ here).clip(-0.5, 0.5)
    return steps
