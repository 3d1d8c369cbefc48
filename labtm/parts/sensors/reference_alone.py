"""The polarization sensor's check of the reference, which names the part that has changed.

The limits are set so that a change is reported before it falsifies η by about 0.02.
"""

import math

import numpy as np

from labtm.arrays import Complex, Counts, Real, power
from labtm.config import Config
from labtm.optics.bandlimit import stray_wave_power
from labtm.optics.binning import block_means
from labtm.optics.decoding import interference, inverse_reference
from labtm.parameters.bench import BenchParameters, cell_grid

# About the angle in radians by which a quarter-wave plate may turn.
_POLARIZATION_LIMIT = 0.025
# The change of stray light in the aperture, as a share of the beam's power.
_STRAY_LIMIT = 0.018
# The amplitude, relative to the beam's, that a change of even light or black level decodes to.
_BACKGROUND_LIMIT = 0.04
# A warning ends only well below its limit, so that noise cannot make it come and go.
_RELEASE = 0.75
_BLOCKS_ACROSS = 30

_ADVICE = {
    "polarization": (
        "The reference's polarization at the camera has changed since the calibration, so η may "
        "be wrong. Most likely the quarter-wave plate has turned: turn it back, or run `labtm "
        "calibrate analyser`. If it has not turned, check the Sagnac's beam splitter and SLM 2."
    ),
    "background": (
        "The room's light or the camera's black level has changed since the calibration, so η "
        "may be wrong. Set the room's lights as they were, or run `labtm calibrate reference`."
    ),
    "stray light": (
        "The stray laser light on the camera has changed since the calibration, so η may be "
        "wrong. Check that the 4f filter's iris blocks SLM 1's zeroth order, then run `labtm "
        "calibrate stray`."
    ),
}


class ReferenceAloneTest:
    """Compares a frame of the reference alone with the calibration.

    That frame holds no interference of the two arms. So it shows a turned wave plate at every
    piston, whereas the vacuum Gaussian hides it at some.
    """

    def __init__(self, config: Config, parameters: BenchParameters) -> None:
        reference, leak, dark = parameters.reference, parameters.leak, parameters.dark
        assert reference is not None and leak is not None and dark is not None
        assert parameters.background is not None and parameters.arm_counts is not None
        self._geometry, self._cells = config.geometry(), cell_grid(config)
        self._parameters, self._reference = parameters, reference
        self._block = max(1, self._cells.size // _BLOCKS_ACROSS)
        inside = self._cells.radius <= self._geometry.receive_aperture_m / 2
        self._inside = block_means(inside.astype(np.float32), self._block) == 1
        counts = np.abs(reference) ** 2
        counts *= parameters.arm_counts[1] / counts.mean()
        # A frame is fitted by the reference's light, by even light such as the room's, and by small
        # changes of the reference's place and size, which must not pass for either.
        x, y = np.meshgrid(*[self._cells.axis / self._cells.width_m] * 2)
        changes = [x, y, x * x, y * y, x * y, (x * x + y * y) ** 2]
        changes = [counts * (c - np.average(c, weights=counts**2)) for c in changes]
        patterns = [self._in_blocks(p) for p in (counts, np.ones_like(counts), *changes)]
        self._fit = np.linalg.pinv(np.transpose(patterns))[:2]
        self._unlit_output = complex(np.sum(parameters.analyser * dark))
        output = parameters.background + leak * reference.conj() - self._unlit_output
        self._output = self._in_blocks(output)
        # The stray light of the two arms interferes, and so changes the background with the piston.
        allowed = _BACKGROUND_LIMIT + 6 * (parameters.stray_power or 0)
        self._background_limit = allowed / math.sqrt(power(inverse_reference(reference)[inside]))
        self._cause: str | None = None

    def __call__(self, frame: Counts) -> tuple[str, ...]:
        """`frame` is the raw mosaic with its hot pixels mended."""
        fringes = interference(frame, self._parameters.analyser)
        brightness = self._fit[0] @ block_means(frame, 2 * self._block)[self._inside]
        if not brightness > 0.1:  # The check frame itself reports a blocked arm.
            return ()
        change = self._in_blocks(fringes) - self._unlit_output - brightness * self._output
        with_reference, even = np.abs(self._fit @ change)
        excesses = {
            "polarization": with_reference / (2 * brightness) / _POLARIZATION_LIMIT,
            "background": even / self._background_limit,
        }
        if (usual := self._parameters.stray_wave_power) is not None:
            now = stray_wave_power(
                fringes / brightness, self._reference, self._geometry, self._cells
            )
            excesses["stray light"] = abs(now - usual) / _STRAY_LIMIT
        # Each of the first two changes the background a little too, so that is blamed last.
        causes = ("stray light", "polarization", "background")
        limit = _RELEASE if self._cause else 1
        self._cause = next((cause for cause in causes if excesses.get(cause, 0) > limit), None)
        return (_ADVICE[self._cause],) if self._cause else ()

    def _in_blocks(self, image: Complex | Real) -> Complex:
        return np.asarray(block_means(image, self._block)[self._inside])
