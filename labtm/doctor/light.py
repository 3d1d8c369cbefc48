"""Whether each panel changes what the camera sees.

It looks at the whole sensor and at intensities alone, so it needs no calibration, no alignment on
the sensor and no steady piston.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from drivers import Roi
from labtm.arrays import Real
from labtm.bench.challenge import ChallengePatterns
from labtm.config import Config
from labtm.devices.rig import Rig
from labtm.doctor.findings import Finding, Severity
from labtm.parameters.bench import BenchParameters
from labtm.parts.sensors.pixels import SATURATED_COUNTS

_BLOCK_PX = 16
# A change counts if it is this many times that between two frames of one pattern.
_SIGNIFICANCE = 4
_SATURATED_BLOCKS = 2
_LEAST_GRATING_EFFECT = 0.1
_LEAST_VISIBILITY = 0.5
_OFF_CENTRE_APERTURES = 0.05


@dataclass(frozen=True)
class _CoarseFrame:
    """One camera frame, averaged over blocks of pixels.

    `channels` has the shape (2, 2, y, x) and holds the counts behind each of the four polarizers.
    """

    channels: Real
    saturated: bool

    @property
    def intensity(self) -> Real:
        return np.asarray(self.channels.mean(axis=(0, 1)))


def check_light(rig: Rig, config: Config, parameters: BenchParameters) -> Iterator[Finding]:
    """Show each arm alone and both, with SLM 2 flat, and then a grating on SLM 2.

    The rig must be set to the parameters, but to read out the whole sensor.
    """
    rig.set_light(True)
    tester = _LightTester(rig, config, parameters)
    dark, dark_again = tester.view(), tester.view()
    reference, both = tester.view(reference=True), tester.view(beam=1, reference=True)
    beam, beam_again = tester.view(beam=1), tester.view(beam=1)
    noise = _change(dark, dark_again) + _change(beam, beam_again) / 2
    lit = {
        name: _change(view, dark) > _SIGNIFICANCE * noise
        for name, view in (("beam", beam), ("reference", reference))
    }
    if both.saturated:
        remedy = "Shorten camera.exposure_ms or dim the laser."
        yield Finding("exposure", Severity.FAILED, "The camera is saturated.", remedy)
    yield _slm1_finding(lit)
    if lit["beam"]:
        effect = _change(tester.view(beam=1, grating=True), beam) - 2 * noise
        yield _slm2_finding(effect > _LEAST_GRATING_EFFECT * _change(beam, dark))
        yield _position_finding(beam.intensity - dark.intensity, parameters.window)
    if all(lit.values()) and not both.saturated:
        steps = tester.view(beam=1, reference=True), tester.view(beam=1j, reference=True)
        yield _fringe_finding(dark, beam, reference, steps)


class _LightTester:
    """A helper that shows test patterns on both panels, and takes the camera's view of each."""

    def __init__(self, rig: Rig, config: Config, parameters: BenchParameters) -> None:
        self._rig, self._patterns = rig, ChallengePatterns(rig, config, parameters)

    def view(
        self, *, beam: complex = 0, reference: bool = False, grating: bool = False
    ) -> _CoarseFrame:
        self._patterns.show(beam, reference, grating)
        pixels = self._rig.expose().pixels
        rows, columns = (size // _BLOCK_PX for size in pixels.shape)
        cells = _BLOCK_PX // 2
        whole = pixels[: rows * _BLOCK_PX, : columns * _BLOCK_PX]
        sums = whole.reshape(rows, cells, -1).sum(1, np.uint32).reshape(rows, 2, columns, cells, 2)
        channels = sums.sum(3).transpose(1, 3, 0, 2) / cells**2
        # Hot pixels lie apart; an overexposed beam fills whole blocks of a channel.
        full = np.count_nonzero(channels >= SATURATED_COUNTS)
        return _CoarseFrame(channels, bool(full >= _SATURATED_BLOCKS))


def _change(a: _CoarseFrame, b: _CoarseFrame) -> float:
    return float(np.linalg.norm(a.intensity - b.intensity))


def _slm1_finding(lit: dict[str, bool]) -> Finding:
    missing = [name for name, seen in lit.items() if not seen]
    if not missing:
        return Finding("slm1 light", Severity.OK, "Each of SLM 1's holograms lights the camera.")
    if len(missing) == 1:
        return Finding(
            "slm1 light",
            Severity.FAILED,
            f"The camera does not see the {missing[0]}.",
            f"Check that arm of the Sagnac, the half-wave plate and slm1.{missing[0]}_centre_px.",
        )
    return Finding(
        "slm1 light",
        Severity.FAILED,
        "SLM 1 does not change what the camera sees.",
        "Check the laser, the shutter and the exposure; that the two panels are not swapped in the "
        "settings; that the light is polarized along SLM 1's axis; and that the filter passes the "
        "first order.",
    )


def _slm2_finding(changed: bool) -> Finding:
    if changed:
        return Finding("slm2 light", Severity.OK, "A grating on SLM 2 deflects the beam.")
    return Finding(
        "slm2 light",
        Severity.FAILED,
        "SLM 2 does not change what the camera sees.",
        "Check that it is switched on and is the one in the settings, that the beam falls on it, "
        "and that the beam, not the reference, is polarized along its axis.",
    )


def _position_finding(beam: Real, window: Roi) -> Finding:
    rows, columns = np.nonzero(beam > beam.max() / 2)
    x, y = (
        round((np.average(i, weights=beam[rows, columns]) + 0.5) * _BLOCK_PX)
        for i in (columns, rows)
    )
    offset = np.hypot(x - window.x - window.width / 2, y - window.y - window.height / 2)
    if offset <= _OFF_CENTRE_APERTURES * window.width:
        return Finding("position", Severity.OK, f"The beam is at [{x}, {y}] on the sensor.")
    return Finding(
        "position",
        Severity.WARNING,
        f"The beam is at [{x}, {y}] on the sensor, {offset:.0f} pixels from the middle of the "
        "region that labtm reads out (the ROI).",
        f"Run `labtm calibrate`, or set camera.beam_centre_px to [{x}, {y}].",
    )


def _fringe_finding(
    dark: _CoarseFrame,
    beam: _CoarseFrame,
    reference: _CoarseFrame,
    steps: tuple[_CoarseFrame, _CoarseFrame],
) -> Finding:
    """`steps` show both arms, the beam a quarter of a wave apart.

    With the quarter-wave plate, that step turns (I₀ − I₉₀, I₄₅ − I₁₃₅) by a right angle. The area
    between the two vectors vanishes without the plate, as it does without interference.
    """
    arms = [np.maximum(arm.intensity - dark.intensity, 0) for arm in (beam, reference)]
    cross = [step.channels - beam.channels - reference.channels + dark.channels for step in steps]
    (x0, y0), (x1, y1) = ((c[1, 1] - c[0, 0], c[0, 1] - c[1, 0]) for c in cross)
    visibility = float(np.sqrt(abs(np.sum(x0 * y1 - x1 * y0)) / np.sum(16 * arms[0] * arms[1])))
    message = f"The fringes have {min(visibility, 1):.0%} of the possible contrast."
    if visibility >= _LEAST_VISIBILITY:
        return Finding("fringes", Severity.OK, message)
    remedy = "Overlay the arms, reduce the tilt between them, and check the quarter-wave plate."
    return Finding("fringes", Severity.WARNING, message, remedy)
