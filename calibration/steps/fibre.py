"""The real fibre: its mode, from the meter's readings and the measured fields of known beams.

Random beams find the fibre, and beams near its mode then pin it down. The mode's wavefront is taken
out of the calibration's maps, so that in every decoded field the fibre lies on the axis.
"""

import math
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from calibration.bench import GAUSSIAN, CalibrationBench, StepFailedError, StepMeasurement
from calibration.results import Curve, KeyFigure, LinePlot
from calibration.steps.modes import take_exposure
from calibration.steps.reference import adopt_beam, expected_modes
from labtm.arrays import Complex, Real, power
from labtm.bench.frame_processor import FrameProcessor
from labtm.devices.rig import with_retries
from labtm.parameters.bench import CALIBRATED_MODES
from labtm.parameters.measurements import (
    MeasuredFibre,
    fibre_wavefront,
    measured_fibre,
)
from labtm.reading import Flag
from labtm.seeds import RandomStream, generator

_RANDOM_BEAMS, _BEAMS_A_CHECK, _DARK_READINGS = 20, 2, 8
# The best beam is sent with a little of each mode of the first two orders. Opposite signs follow
# each other, so that a slow drift of the meter against the camera does not move the fit.
_NUDGES = 0.5 * np.kron(np.eye(CALIBRATED_MODES)[1:6], np.array([[1], [-1], [1j], [-1j]]))
_LEAST_SIGNAL_TO_NOISE = 20
# The fit starts from the best of these: tilts in angles of the mode's divergence, defocus in waves.
_TRIED_TILTS, _TRIED_DEFOCUS = np.linspace(-4, 4, 33), np.linspace(-1.5, 1.5, 13)
# The rms of what the fit leaves of the readings, as a share of theirs.
_GOOD_MISFIT, _MOST_MISFIT = 0.06, 0.2
# The best η that ten modes can reach in free space.
_GOOD_REACH, _LEAST_REACH = 0.75, 0.3

_ALIGN = (
    "Show the pattern `beam` on SLM 1, and adjust the coupler's direction and focus for the most "
    "power. Then run `labtm calibrate fibre`."
)
_OTHER_CAUSES = (
    "Centre the coupler's lens on the beam, as far from the beam splitter as the camera is. Check "
    "that the fibre has a single mode, that no reference light enters it, and that the meter's "
    "reading has settled when it is taken."
)


class _Beam(NamedTuple):
    """A beam's fields (signs, y, x) on the coarse grid, and the meter's reading less the dark one.

    Both are as they would be with the laser's power of the step `reference`.
    """

    fields: Complex
    light_w: float


def find_fibre(bench: CalibrationBench) -> StepMeasurement:
    _release_fibre(bench)
    dark_w, beams, fit = _search(bench)
    parameters, receiver = bench.parameters, bench.config.receiver()
    assert parameters.arm_counts is not None
    # The error that a run will have, for which the mode has the settings' size.
    received = np.array([power(beam.fields) / len(beam.fields) for beam in beams])
    received += parameters.stray_power or 0
    by_meter = fit.lights_w / fit.unit_w / received
    computed = fit.coupled(np.r_[fit.place[:3], 0]) / received
    fibre = MeasuredFibre(
        (float(fit.place[0]), float(fit.place[1])),
        float(fit.place[2]),
        receiver.mode_radius_m * math.exp(fit.place[3]),
        dark_w,
        fit.unit_w * parameters.exposure_s / parameters.arm_counts[0],
        math.sqrt(np.average((by_meter - computed) ** 2, weights=computed)),
    )
    curves = (
        Curve("equal", np.array([0.0, 1.0]), np.array([0.0, 1.0])),
        Curve("beams", computed, by_meter, points=True),
    )
    pictures = (LinePlot("Coupling into the real fibre", "computed η", "η by the meter", curves),)
    if not fit.misfit < _MOST_MISFIT:
        raise StepFailedError(
            f"No mode of a fibre explains the meter's readings: the best is off by "
            f"{fit.misfit:.0%}. The fibre may be too far off to be found.",
            f"{_OTHER_CAUSES} {_ALIGN}",
        )
    reach = power(fit.best_beam())
    text = (
        f"The fibre's mode has {fibre.place_words} against the beam, and "
        f"{math.exp(fit.place[3]):.2f} times the size that the settings give. The meter's η and "
        f"the computed one agree to {fibre.eta_misfit:.3f} over {len(beams)} beams."
    )
    figure = KeyFigure(math.hypot(*fibre.tilt_urad), "µrad", text)
    too_far = f"The fibre is so far off that ten modes deliver at most {reach:.0%} to it. {_ALIGN}"
    if reach < _LEAST_REACH:
        raise StepFailedError(figure, too_far, pictures)
    _turn_maps(bench, fibre.wavefront(bench.geometry, bench.cells).conj())
    bench.measurements["fibre"] = asdict(fibre)
    poor = f"The fitted mode misses the meter's readings by {fit.misfit:.0%}. {_OTHER_CAUSES}"
    cautions = [
        *fibre.size_advice(receiver),
        *[too_far] * (reach < _GOOD_REACH),
        *[poor] * (fit.misfit > _GOOD_MISFIT),
    ]
    return StepMeasurement(figure, pictures, " ".join(cautions), spoils=("modes",))


def without_fibre(
    measure: Callable[[CalibrationBench], StepMeasurement],
) -> Callable[[CalibrationBench], StepMeasurement]:
    """For a step that needs the beam's own wavefront. The fibre must be found anew after it."""

    def released(bench: CalibrationBench) -> StepMeasurement:
        _release_fibre(bench)
        measurement = measure(bench)
        return replace(measurement, spoils=("fibre", *measurement.spoils))

    return released


def _release_fibre(bench: CalibrationBench) -> None:
    if (fibre := measured_fibre(bench.measurements)) is not None:
        _turn_maps(bench, fibre.wavefront(bench.geometry, bench.cells))
        del bench.measurements["fibre"]


def _turn_maps(bench: CalibrationBench, phasors: Complex) -> None:
    """Have every decoded field come out multiplied by these phase factors on the cells."""
    known = bench.parameters
    assert known.vacuum is not None and known.reference is not None and known.leak is not None
    adopt_beam(bench, known.vacuum * phasors, known.reference * phasors, known.leak * phasors)


def _search(bench: CalibrationBench) -> tuple[float, list[_Beam], "_ModeFit"]:
    """The dark reading, and both rounds of beams with their fit."""
    bench.measure(None, reference=False)  # Its frame waits until the panel has settled.
    darks_w = [_read_meter(bench) for _ in range(_DARK_READINGS)]
    dark_w, rng = float(np.mean(darks_w)), generator(bench.config.seed, RandomStream.FIBRE_SEARCH)
    random = rng.standard_normal((_RANDOM_BEAMS, CALIBRATED_MODES, 2)) @ np.array([1, 1j])
    beams = _measure(bench, random, dark_w)
    lights_w = [beam.light_w for beam in beams]
    if np.ptp([*darks_w, dark_w + max(lights_w)]) <= 1e-9 * abs(dark_w):
        raise StepFailedError(
            f"The power meter reads {dark_w:.3g} W whatever the light, so it is stuck.",
            "Check that its sensor is plugged in, that it does not hold its display, and that its "
            "range suits the light.",
        )
    if not max(lights_w) > _LEAST_SIGNAL_TO_NOISE * np.std(darks_w):
        raise StepFailedError(
            f"Hardly any light reaches the power meter. It reads {dark_w:.3g} W without a beam, "
            f"and at most {dark_w + max(lights_w):.3g} W with one.",
            f"Check that the fibre is plugged in at both ends, and its path is free. {_ALIGN}",
        )
    best = _ModeFit(bench, beams).best_beam()
    best *= np.exp(-1j * np.angle(best[0])) / math.sqrt(power(best))
    beams += _measure(bench, best + _NUDGES, dark_w)
    return dark_w, beams, _ModeFit(bench, beams)


def _read_meter(bench: CalibrationBench) -> float:
    meter = bench.rig.devices.power_meter
    reading_w = math.nan if meter is None else with_retries(meter.power_w)
    if not math.isfinite(reading_w):
        raise StepFailedError(
            "The power meter gives no number.", "Check power_meter.driver, and the meter's range."
        )
    return reading_w


def _measure(bench: CalibrationBench, sent: Complex, dark_w: float) -> list[_Beam]:
    """Send each row of coefficients. A beam whose frames cannot be decoded is left out."""
    processor = FrameProcessor(bench.config, bench.parameters, cleared=True)
    # Over opposite phases, the beam's interference with leaked reference light cancels.
    signs = (1, -1) if len(bench.phase_steps) == 1 else (1,)
    beams, complaints = [], []
    readings_w: list[float] = []
    for index, coefficients in enumerate(sent):
        if index % _BEAMS_A_CHECK == 0:
            gaussian = processor.in_quadrature(GAUSSIAN, bench.rig.time_s, 1)
            processor.check(take_exposure(bench, gaussian))
        readings_w.clear()
        exposures = [
            take_exposure(bench, sign * coefficients, lambda: readings_w.append(_read_meter(bench)))
            for sign in signs
        ]
        if flagged := [r for r in map(processor.probe, exposures) if r.flag != Flag.OK]:
            complaints.append(flagged[0].warnings[0])
            continue
        gain, ramps = abs(processor.checks.drift.gain), processor.checks.tilt.camera_ramps
        fields = [bench.coarsen(processor.sensor.beam(e.frames, ramps)) for e in exposures]
        light_w = float(np.mean(readings_w) - dark_w) / processor.laser_power
        beams.append(_Beam(np.array(fields) * gain, light_w))
    if len(complaints) > len(beams):
        raise StepFailedError("Most beams could not be decoded.", complaints[0])
    return beams


class _ModeFit:
    """The mode that explains the readings best, by least squares.

    Its `place` holds the tilts along x and y in µrad, the defocus in waves, and the logarithm of
    its size over the settings'. `unit_w` is what the meter reads for unit power in the fibre.
    """

    def __init__(self, bench: CalibrationBench, beams: list[_Beam]) -> None:
        self._bench, self._receiver = bench, bench.config.receiver()
        self._fields = np.array([beam.fields for beam in beams])
        self.lights_w = np.array([beam.light_w for beam in beams])
        urad = 1e6 * bench.geometry.wavelength_m / (math.pi * self._receiver.mode_radius_m)
        units = np.array([urad, urad, 1, 1])
        solution = optimize.least_squares(
            lambda place: self._residuals(self.coupled(place * units)),
            self._start(_TRIED_TILTS * urad) / units,
            bounds=([-8, -8, -4, -1.5], [8, 8, 4, 1.5]),
        )
        self.place: Real = solution.x * units
        self.misfit = float(np.linalg.norm(solution.fun))
        coupled = self.coupled(self.place)
        self.unit_w = float(self.lights_w @ coupled / (coupled @ coupled))

    def coupled(self, place: Real) -> Real:
        """Each beam's power in a fibre at this place."""
        overlaps = np.tensordot(self._fields, self._mode(place).conj(), 2)
        return np.asarray(np.mean(np.abs(overlaps) ** 2, axis=1))

    def best_beam(self) -> Complex:
        """The ten coefficients that couple best. Their power is the share that they deliver."""
        bench, vacuum = self._bench, self._bench.parameters.vacuum
        assert vacuum is not None
        modes = expected_modes(bench, bench.coarsen(vacuum), bench.coarse)
        return np.tensordot(modes.conj(), self._mode(self.place), 2)

    def _mode(self, place: Real) -> Complex:
        receiver, grid = self._receiver, self._bench.coarse
        focal_m = receiver.focal_length_m * math.exp(place[3])
        profile = replace(receiver, focal_length_m=focal_m).mode_density(grid.radius) * grid.pitch_m
        # A coarse field holds the other root of the aperture's rim.
        profile *= np.sqrt(grid.disc(receiver.aperture_m))
        return profile * fibre_wavefront(self._bench.geometry, grid, *place[:3])

    def _residuals(self, coupled: Real) -> Real:
        """What the best efficiency leaves of the readings. The last axis is that of the beams."""
        lights = self.lights_w / np.linalg.norm(self.lights_w)
        shape = coupled / np.linalg.norm(coupled, axis=-1, keepdims=True)
        return np.asarray(lights - shape * (shape @ lights)[..., None])

    def _start(self, tilts_urad: Real) -> Real:
        wavenumber, axis = self._bench.geometry.wavenumber, self._bench.coarse.axis
        ramps = np.exp(-1e-6j * wavenumber * np.outer(tilts_urad, axis))
        misfits = []
        for defocus in _TRIED_DEFOCUS:
            weighted = self._fields * self._mode(np.array([0, 0, defocus, 0])).conj()
            coupled = np.mean(np.abs(ramps @ weighted @ ramps.T) ** 2, axis=1)
            misfits.append(np.linalg.norm(self._residuals(np.moveaxis(coupled, 0, -1)), axis=-1))
        best, y, x = np.unravel_index(np.argmin(misfits), np.shape(misfits))
        return np.array([tilts_urad[x], tilts_urad[y], _TRIED_DEFOCUS[best], 0])
