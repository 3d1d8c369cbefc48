"""Whether each panel changes what the camera sees, and what a power meter reads.

It looks at the whole sensor and at intensities alone, so it needs no calibration, no alignment on
the sensor and no steady piston.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from drivers import Roi
from drivers.protocols import PowerMeter
from labtm.analysis.knowable import is_real
from labtm.arrays import Counts, Real
from labtm.bench.challenge import ChallengePatterns
from labtm.config import Config
from labtm.devices.rig import Rig
from labtm.doctor.findings import Finding, Severity
from labtm.doctor.off_axis import measure_fringes, steady_light
from labtm.optics.binning import block_means
from labtm.parameters.bench import BenchParameters
from labtm.parts.sensors import sensor_class
from labtm.parts.sensors.pixels import SATURATED_COUNTS

_BLOCK_PX = 16
# A change counts if it is this many times that between two frames of one pattern.
_SIGNIFICANCE = 4
_SATURATED_BLOCKS, _CLIPPED_CRESTS = 2, 0.05
_LEAST_GRATING_EFFECT = 0.1
_LEAST_VISIBILITY = 0.5
_OFF_CENTRE_APERTURES, _WANDER_APERTURES = 0.05, 0.25
_METER_READINGS = 4
_LEAST_METER_EFFECT = 0.1


@dataclass(frozen=True)
class _CoarseFrame:
    """One camera frame, averaged over blocks of pixels.

    `channels` has the shape (2, 2, y, x) and holds the counts of each pixel of a 2×2 cell, which
    on a polarization camera lies behind its own polarizer.
    """

    channels: Real
    saturated: bool
    pixels: Counts

    @property
    def intensity(self) -> Real:
        return np.asarray(self.channels.mean(axis=(0, 1)))


def check_light(rig: Rig, config: Config, parameters: BenchParameters) -> Iterator[Finding]:
    """Show each arm alone and both, with any SLM 2 flat, and then a grating on that.

    The rig must be set to the parameters, but to read out the whole sensor.
    """
    rig.set_light(True)
    tester, sensor = _LightTester(rig, config, parameters), sensor_class(config)
    dark, dark_again = tester.view(), tester.view()
    reference, both = tester.view(reference=True), tester.view(beam=1, reference=True)
    beam, beam_again = tester.view(beam=1), tester.view(beam=1)
    noise = _change(dark, dark_again) + _change(beam, beam_again) / 2
    lit = {
        name: _change(view, dark) > _SIGNIFICANCE * noise
        for name, view in (("beam", beam), ("reference", reference))
        if name == "beam" or sensor.needs_reference  # Any other reference lights every frame.
    }
    if both.saturated:
        remedy = "Shorten camera.exposure_ms or dim the laser."
        yield Finding("exposure", Severity.FAILED, "The camera is saturated.", remedy)
    yield _slm1_finding(lit, config)
    if lit["beam"]:
        if config.has_slm2:
            effect = _change(tester.view(beam=1, grating=True), beam) - 2 * noise
            yield _slm2_finding(effect > _LEAST_GRATING_EFFECT * _change(beam, dark))
        yield _position_finding(beam.intensity - dark.intensity, parameters.window, config)
    if all(lit.values()) and not both.saturated:
        if sensor.needs_reference:
            steps = tester.view(beam=1, reference=True), tester.view(beam=1j, reference=True)
            yield _fringe_finding(dark, beam, reference, steps, sensor.sees_polarization)
        else:
            alone = tester.view()
            yield _side_band_finding(rig, config, alone, beam, parameters.window.width)
    if rig.devices.power_meter is not None:
        yield _meter_finding(rig.devices.power_meter, rig, tester)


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
        full = channels >= SATURATED_COUNTS
        if not self._patterns.sends_reference:  # Of fine fringes, only the crests are clipped.
            full = block_means(pixels >= SATURATED_COUNTS, _BLOCK_PX) > _CLIPPED_CRESTS
        return _CoarseFrame(channels, bool(full.sum() >= _SATURATED_BLOCKS), pixels)


def _change(a: _CoarseFrame, b: _CoarseFrame) -> float:
    return float(np.linalg.norm(a.intensity - b.intensity))


def _slm1_finding(lit: dict[str, bool], config: Config) -> Finding:
    missing = [name for name, seen in lit.items() if not seen]
    if not missing:
        holograms = "Each of SLM 1's holograms" if len(lit) > 1 else "SLM 1's hologram"
        return Finding("slm1 light", Severity.OK, f"{holograms} lights the camera.")
    if len(missing) < len(lit):
        return Finding(
            "slm1 light",
            Severity.FAILED,
            f"The camera does not see the {missing[0]}.",
            f"Check that arm of the Sagnac, the half-wave plate and slm1.{missing[0]}_centre_px.",
        )
    also = "that the two panels are not swapped in the settings; " * config.has_slm2
    also += "that the reference does not outshine the beam by far; " * ("reference" not in lit)
    also += (
        "that the mirrors that are on send their light into the 4f system"
        if config.slm1.has_mirrors
        else "that the light is polarized along SLM 1's axis"
    )
    return Finding(
        "slm1 light",
        Severity.FAILED,
        "SLM 1 does not change what the camera sees.",
        f"Check the laser, the shutter and the exposure; {also}; and that the filter passes the "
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


def _centre(beam: Real) -> tuple[int, int]:
    rows, columns = np.nonzero(beam > beam.max() / 2)
    x, y = (
        round((np.average(i, weights=beam[rows, columns]) + 0.5) * _BLOCK_PX)
        for i in (columns, rows)
    )
    return x, y


def _position_finding(beam: Real, window: Roi, config: Config) -> Finding:
    x, y = _centre(beam)
    offset = np.hypot(x - window.x - window.width / 2, y - window.y - window.height / 2)
    if offset <= _OFF_CENTRE_APERTURES * window.width:
        return Finding("position", Severity.OK, f"The beam is at [{x}, {y}] on the sensor.")
    if is_real(config) and config.medium.removable and offset <= _WANDER_APERTURES * window.width:
        message = (
            f"The beam is at [{x}, {y}] on the sensor, but the medium may have moved it there."
        )
        return Finding("position", Severity.NOTE, message)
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
    has_polarizers: bool,
) -> Finding:
    """`steps` show both arms, the beam a quarter of a wave apart.

    With the quarter-wave plate, that step turns (I₀ − I₉₀, I₄₅ − I₁₃₅) by a right angle. The area
    between the two vectors vanishes without the plate, as it does without interference. On
    an ordinary camera, the two frames show the fringes' cosine and sine.
    """
    arms = [np.maximum(arm.intensity - dark.intensity, 0) for arm in (beam, reference)]
    cross = [step.channels - beam.channels - reference.channels + dark.channels for step in steps]
    if has_polarizers:
        (x0, y0), (x1, y1) = ((c[1, 1] - c[0, 0], c[0, 1] - c[1, 0]) for c in cross)
        seen, analyser = abs(np.sum(x0 * y1 - x1 * y0)) / 4, "the quarter-wave plate"
    else:
        seen, analyser = np.sum(np.mean(cross, axis=(1, 2)) ** 2), "that the polarizer is at 45°"
    remedy = f"Overlay the arms, reduce the tilt between them, and check {analyser}."
    return _contrast_finding(float(np.sqrt(seen / np.sum(4 * arms[0] * arms[1]))), remedy)


def _contrast_finding(visibility: float, remedy: str) -> Finding:
    message = f"The fringes have {min(visibility, 1):.0%} of the possible contrast."
    if visibility >= _LEAST_VISIBILITY:
        return Finding("fringes", Severity.OK, message)
    return Finding("fringes", Severity.WARNING, message, remedy)


def _side_band_finding(
    rig: Rig, config: Config, alone: _CoarseFrame, both: _CoarseFrame, size: int
) -> Finding:
    """`alone` is the newest frame, of the reference. Only a square about the beam counts."""
    centre = _centre(both.intensity - alone.intensity)
    top, left = (
        min(max(middle - size // 2, 0), extent - size)
        for middle, extent in zip(centre[::-1], alone.pixels.shape, strict=True)
    )
    square, unlit = np.s_[top : top + size, left : left + size], alone.pixels.astype(np.float32)
    reference = steady_light(rig, unlit)[square]
    fringes = measure_fringes(both.pixels[square] - unlit[square], reference, config)
    if fringes is None or not reference.mean() > 1:
        return Finding(
            "fringes",
            Severity.FAILED,
            "The beam makes no fine fringes with the reference.",
            "Check that the reference reaches the camera, at an angle to the beam and with its "
            "polarization. Then follow the advice of `labtm align`.",
        )
    if fringes.band.overlaps or fringes.room_used > 1:
        return Finding(
            "fringes",
            Severity.FAILED,
            "The side band at ({:+.3f}, {:+.3f}) cycles per pixel overlaps another band, which "
            "falsifies the field.".format(*fringes.band.carrier),
            "Change the reference's tilt by the advice of `labtm align`.",
        )
    remedy = "Make the two paths equally long and their polarizations equal. Look for vibration."
    return _contrast_finding(fringes.visibility, remedy)


def _meter_finding(meter: PowerMeter, rig: Rig, tester: _LightTester) -> Finding:
    """The meter must follow the beam's hologram. If not, the shutter shows if it sees the laser."""

    def read(beam: complex) -> Real:
        tester.view(beam=beam)  # which waits for the panel
        return np.array([meter.power_w() for _ in range(_METER_READINGS)])

    def exceeds(bright: Real, dark: Real) -> bool:
        noise = max(_SIGNIFICANCE * dark.std(), _LEAST_METER_EFFECT * abs(dark.mean()))
        return bool(bright.min() - dark.mean() > noise)

    without, lit = read(0), read(1)
    if not np.isfinite([without, lit]).all():
        remedy = "Check that its sensor is plugged in, and that the light is within its range."
        return Finding("meter light", Severity.FAILED, "The power meter gives no number.", remedy)
    seen = (
        f"The power meter reads {lit.mean():.3g} W with the beam and {without.mean():.3g} W without"
    )
    if exceeds(lit, without):
        return Finding("meter light", Severity.OK, f"{seen}.")
    remedy = "Couple the Gaussian into the fibre, and check that the fibre leads to the meter."
    if rig.devices.shutter is not None:
        rig.set_light(False)
        blocked = read(0)
        rig.set_light(True)
        if exceeds(without, blocked):
            remedy = f"It does follow the shutter, so it sees stray laser light. {remedy}"
    return Finding("meter light", Severity.WARNING, f"{seen}, so it does not see the beam.", remedy)
