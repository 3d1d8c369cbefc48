"""The optical path: the beam's true wavefront, the lengths, and how the image is turned.

SLM 2 acts on the beam alone and its pixels are a known ruler, so ramps on it give the second leg
and the wavefront at the camera (see `calibration.wavefront`). A Gaussian with a little of a
first-order mode in it gives the Gouy phase and the image's orientation within one frame. Radius,
curvature and Gouy phase together fix the ray matrix from SLM 1 to the camera.

Without SLM 2, the ramps are on SLM 1. They give all but one number: no measurement from there can
tell a curved reference from a curved beam. `_likely_magnification` settles that number.
"""

import math
from dataclasses import asdict

import numpy as np

from calibration.bench import GAUSSIAN, CalibrationBench, StepFailedError, StepMeasurement
from calibration.model import OpticalPath, spot_radius_m, vacuum_modes
from calibration.pictures import wavefront_picture
from calibration.results import KeyFigure
from calibration.steps.reference import adopt_beam
from calibration.steps.settling import BLANK_SLM2
from calibration.wavefront import (
    DeflectedBeam,
    ShearingFit,
    centroid_m,
    quadratic_part,
    relative_slope,
)
from labtm.arrays import Complex, Real, power
from labtm.optics.decoding import inverse_reference
from labtm.optics.geometry import Geometry, Grid
from labtm.optics.modes import mode_basis
from labtm.optics.orientation import nearest_orthogonal, turn_and_mirror
from labtm.optics.receiver import SampledReceiver
from labtm.parameters.measurements import MeasuredGeometry

# The shifts to aim for, in radii of the spot. The two sets are also fitted apart, as a check.
_ALONG_AXES = 0.85 * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
_DIAGONAL = 0.4 * np.array([[1, 1], [-1, -1], [1, -1], [-1, 1]])
# Each ramp is shown at these phases, over which light that it does not deflect averages to zero.
_RAMP_PHASES = np.pi / 2 * np.arange(4)
_ADMIXTURE = 0.6
_MOST_MISFIT = 0.3
_TILT_MODES = 91  # These hold all but a millionth of a tilted Gaussian's power.
_USUAL_ERROR = 0.04  # of a table's magnification and of its length, against the settings
_NO_FREE_SPACE = (
    "Look for an iris or a mount that cuts the beam, and for stray reflections. If there is a lens "
    "between the 4f system and the camera, take it out."
)
_GOOD_MAGNIFICATION, _GOOD_LENGTH, _GOOD_SAG_WAVES = 0.06, 0.12, 0.04


def measure_geometry(bench: CalibrationBench) -> StepMeasurement:
    parameters, grid = bench.parameters, bench.coarse
    assert parameters.reference is not None and parameters.vacuum is not None
    flat = _mean_field([_field(bench, GAUSSIAN) for _ in range(4)])
    beams = _deflected_beams(bench, flat)
    gouy, orientation = _gouy_phase_and_orientation(
        np.array([_admixture_slope(bench, axis, flat) for axis in (0, 1)])
    )
    magnification = 1.0
    if not bench.config.has_slm2:
        (fit,) = _shearing_fits(bench, flat, beams)
        supposed = _interpret(bench, fit, flat, gouy, orientation)
        magnification, doubt = _likely_magnification(supposed, bench.geometry)
    half = len(_ALONG_AXES)
    fit, *halves = _shearing_fits(bench, flat, beams, beams[:half], beams[half:], by=magnification)
    found = _interpret(bench, fit, flat, gouy, orientation)
    if bench.config.has_slm2:
        bench.adopt(slm2_orientation=orientation @ nearest_orthogonal(fit.shift_matrix))
    else:
        beam, lens = flat * np.exp(1j * fit.hidden_phase(grid)), doubt / found.first_leg_m
        lensed = beam * np.exp(0.5j * bench.geometry.wavenumber * lens * grid.radius**2)
        bench.measurements["curvature_eta_error"] = abs(_eta(bench, lensed) - _eta(bench, beam))
    figure = KeyFigure(found.magnification, "magnification", _described(found))

    # The reference was measured against the wavefront believed so far, and takes the correction.
    scale = math.sqrt(found.aperture_share / bench.aperture_share)
    correction = scale * np.exp(1j * fit.hidden_phase(bench.cells))
    by_halves = [_eta(bench, flat * np.exp(1j * half.hidden_phase(grid))) for half in halves]
    bench.measurements |= {
        "geometry": asdict(found),
        "shearing_misfit": fit.misfit,
        "shearing_eta_spread": abs(by_halves[0] - by_halves[1]),
    }
    bench.adopt(
        orientation=orientation,
        illumination_slope=_illumination_slope(bench),
    )
    assert parameters.leak is not None
    vacuum = parameters.vacuum * correction
    adopt_beam(
        bench, vacuum, parameters.reference / correction.conj(), parameters.leak * correction
    )
    pictures = (wavefront_picture(vacuum, bench.config),)
    advice = " ".join(_advice(found, bench.geometry))
    return StepMeasurement(figure, pictures, advice, spoils=("modes",))


def _field(bench: CalibrationBench, beam: Complex) -> Complex:
    """The decoded beam on the coarse grid, up to a complex factor."""
    assert bench.parameters.reference is not None
    return bench.coarsen(bench.fringes(beam) * inverse_reference(bench.parameters.reference))


def _mean_field(fields: list[Complex]) -> Complex:
    """The mean of fields that differ by the piston, each brought to the strongest one's phase."""
    strongest = max(fields, key=power)
    turned = [field * np.exp(-1j * np.angle(np.vdot(strongest, field))) for field in fields]
    return np.asarray(np.mean(turned, axis=0), complex)


def _deflected_beams(bench: CalibrationBench, flat: Complex) -> list[DeflectedBeam]:
    geometry, grid, has_slm2 = bench.geometry, bench.coarse, bench.config.has_slm2
    radius_m = min(spot_radius_m(geometry), geometry.receive_aperture_m / 3)
    lever_m, deflect = (
        (geometry.second_leg_m, _behind_ramp) if has_slm2 else (geometry.length_m, _tilted)
    )
    if not bench.sensor.has_reference:  # Lenslets cannot follow the steeper ramps of a short lever.
        radius_m *= lever_m / geometry.length_m
    beams = []
    for shift in (*_ALONG_AXES, *_DIAGONAL):
        frequency = shift * radius_m / (geometry.wavelength_m * lever_m)
        fields = [deflect(bench, frequency, phase) for phase in _RAMP_PHASES.tolist()]
        beams.append(DeflectedBeam(frequency, _mean_field(fields)))
    bench.restore()
    moved_m = min(math.dist(centroid_m(b.field, grid), centroid_m(flat, grid)) for b in beams)
    if moved_m < 0.1 * radius_m:
        seen = f"Phase ramps on SLM {1 + has_slm2} hardly move the beam."
        raise StepFailedError(seen, BLANK_SLM2 if has_slm2 else _NO_FREE_SPACE)
    return beams


def _behind_ramp(bench: CalibrationBench, frequency: Real, phase: float) -> Complex:
    """The Gaussian's field behind a ramp on SLM 2."""
    slm2, (along_x, along_y) = bench.config.slm2, (2 * np.pi * frequency).tolist()
    x, y = (
        np.arange(extent, dtype=np.float32) * np.float32(slm2.pitch_um * 1e-6)
        for extent in (slm2.width_px, slm2.height_px)
    )
    bench.show_phase(along_x * x + along_y * y[:, None] + phase)
    return _field(bench, GAUSSIAN)


def _tilted(bench: CalibrationBench, frequency: Real, phase: float) -> Complex:
    """The field of a Gaussian that SLM 1 sends with a ramp."""
    grid = Grid(96, bench.geometry.transmit_aperture_m / 96)
    modes = mode_basis(_TILT_MODES, bench.geometry).sample(grid)
    ramp = 2 * np.pi * (frequency[0] * grid.axis + frequency[1] * grid.axis[:, None]) + phase
    return _field(bench, np.tensordot(modes, modes[0] * np.exp(1j * ramp), 2))


def _shearing_fits(
    bench: CalibrationBench, flat: Complex, *sets: list[DeflectedBeam], by: float = 1.0
) -> list[ShearingFit]:
    """A fit to each set of ramps, of which the first is all. The optics behind magnify `by`."""
    assert bench.parameters.reference is not None
    weights = np.abs(bench.coarsen(np.abs(bench.parameters.reference) + 0j))
    fits = [ShearingFit(flat, beams, weights, bench.coarse, by) for beams in sets]
    if not fits[0].misfit < _MOST_MISFIT:
        raise StepFailedError(
            f"Phase ramps on SLM {1 + bench.config.has_slm2} should only move the beam, but they "
            f"also change {fits[0].misfit:.0%} of its field.",
            _NO_FREE_SPACE,
        )
    return fits


def _likely_magnification(supposed: MeasuredGeometry, geometry: Geometry) -> tuple[float, float]:
    """The magnification with its standard error, from the path that a magnification of 1 gives.

    Another would go with another length, and with another collimation of the laser. So the
    settings' lenses, length and collimation each suggest one, and the three are weighed.
    """
    ray_m = supposed.first_leg_m / supposed.magnification
    collimated = supposed.magnification + supposed.source_curvature_per_m * ray_m
    sag_per_m = 8 * _GOOD_SAG_WAVES * geometry.wavelength_m / geometry.transmit_aperture_m**2
    suggested = np.array([1, geometry.length_m / ray_m, collimated])
    weights = np.array([_USUAL_ERROR, _USUAL_ERROR, sag_per_m * ray_m]) ** -2
    mean = float(np.average(suggested, weights=weights))
    disagreement = float(weights @ (suggested - mean) ** 2) / 2
    return mean, math.sqrt(max(disagreement, 1) / weights.sum())


def _admixed(axis: int, sign: int) -> Complex:
    """The Gaussian, made lopsided along SLM 1's x (axis 0) or y by a first-order mode."""
    return np.array([1, *(sign * _ADMIXTURE * np.eye(2)[axis])], complex)


def _admixture_slope(bench: CalibrationBench, axis: int, flat: Complex) -> Complex:
    plus, minus = (
        _mean_field([_field(bench, _admixed(axis, sign)) for _ in range(2)]) for sign in (1, -1)
    )
    return relative_slope(plus, flat, bench.coarse) - relative_slope(minus, flat, bench.coarse)


def _gouy_phase_and_orientation(slopes: Complex) -> tuple[float, Real]:
    """Row i of `slopes` is exp(−i·Gouy phase) times SLM 1's axis i as the camera sees it."""
    gouy = float(-np.angle(np.sum(slopes**2)) / 2 % np.pi)
    return gouy, nearest_orthogonal((slopes * np.exp(1j * gouy)).real)


def _illumination_slope(bench: CalibrationBench) -> Real:
    """From the powers of beams that lean to one side of SLM 1 or the other, in 1/m."""
    unlit, slopes = bench.measure(None, reference=False), []
    for axis in (0, 1):
        # In this order a steady change of the laser's power cancels.
        signs = np.array([1, -1, -1, 1])
        powers = [(bench.measure(_admixed(axis, sign), False) - unlit).mean() for sign in signs]
        centroid = bench.geometry.waist_m * _ADMIXTURE / (1 + _ADMIXTURE**2)
        slopes.append(signs @ powers / np.sum(powers) / centroid)
    return np.array(slopes, float)


def _interpret(
    bench: CalibrationBench, fit: ShearingFit, flat: Complex, gouy: float, orientation: Real
) -> MeasuredGeometry:
    """The path that gives the decoded Gaussian `flat`, on the coarse grid, and its `fit`.

    The transmitter's aperture clips the modes, which a Gaussian beam's formulas leave out. So each
    figure is taken as that of the unclipped beam, plus how the measurement differs from the model.
    """
    geometry, grid = bench.geometry, bench.coarse
    beam = flat * np.exp(1j * fit.hidden_phase(grid))
    rayleigh_m, length_m = geometry.rayleigh_range_m, geometry.length_m
    inside = grid.radius < grid.width_m / 2 - grid.pitch_m
    model, *first_order = vacuum_modes(geometry, OpticalPath.of(geometry), grid)[:3]
    slopes = [relative_slope((model + 0.1 * m) * inside, model * inside, grid) for m in first_order]
    gouy += math.atan(length_m / rayleigh_m) - _gouy_phase_and_orientation(np.array(slopes))[0]
    ratio, amplitude = beam / model, np.abs(beam) * inside
    ratio *= np.exp(-1j * np.angle(np.vdot(model, beam)))
    narrowing = quadratic_part(-np.log(np.abs(ratio) + 1e-30), amplitude, grid)
    radii_m = np.maximum(spot_radius_m(geometry) ** -2 + narrowing, grid.width_m**-2) ** -0.5
    unwrapped = fit.hidden_phase(grid) + np.angle(ratio * np.exp(-1j * fit.hidden_phase(grid)))
    excess = 2 * quadratic_part(unwrapped, amplitude, grid) / geometry.wavenumber
    curvatures = length_m / (length_m**2 + rayleigh_m**2) + excess

    # The ray matrix [[A, B], [C, D]] has A + iB/z_R = (w/w₀)·exp(i·Gouy phase), and D = 1/M.
    growth = float(np.mean(radii_m)) / geometry.waist_m
    a, b = growth * math.cos(gouy), growth * math.sin(gouy) * rayleigh_m
    magnification = 1 / (b * float(np.mean(curvatures)) + a / growth**2)
    if not 0.3 < magnification < 3:
        raise StepFailedError(
            "The beam's size, curvature and Gouy phase do not match any 4f system that is followed "
            "by free space.",
            "Space the 4f lenses by their focal lengths, take out any other lens, and check "
            "slm1.pitch_um, slm2.pitch_um and camera.pitch_um.",
        )
    path = OpticalPath(b * magnification, magnification, (a - magnification) / b)
    second_leg_m = fit.wavelength_times_distance_m2 / geometry.wavelength_m * bench.config.has_slm2
    arriving = vacuum_modes(geometry, path, grid)[0]
    stretches = np.linalg.norm(fit.shift_matrix, axis=0)
    return MeasuredGeometry(
        magnification,
        path.length_m - second_leg_m,
        second_leg_m,
        path.source_curvature_per_m,
        gouy,
        (float(radii_m[0]), float(radii_m[1])),
        (float(curvatures[0]), float(curvatures[1])),
        min(float(np.sum(np.abs(arriving) ** 2 * grid.disc(geometry.receive_aperture_m))), 1.0),
        float(stretches.min() / stretches.max()),
        *turn_and_mirror(orientation.T),
    )


def _eta(bench: CalibrationBench, beam: Complex) -> float:
    coupled, received = SampledReceiver(bench.config.receiver(), bench.coarse).powers(beam)
    return coupled / received


def _described(found: MeasuredGeometry) -> str:
    radius_x, radius_y = (1e3 * radius_m for radius_m in found.beam_radius_m)
    return (
        f"The 4f system magnifies by {found.magnification:.3f}, and the path is "
        f"{found.path_words}. At the camera the beam's "
        f"radius is {radius_x:.3f} by {radius_y:.3f} mm, its curvature "
        "{:.3f} by {:.3f} per metre, ".format(*found.beam_curvature_per_m)
        + f"and its Gouy phase {found.gouy_phase_rad:.2f} rad. The image is "
        f"{found.orientation_words}."
    )


def _advice(found: MeasuredGeometry, geometry: Geometry) -> list[str]:
    advice = []
    if abs(found.magnification - 1) > _GOOD_MAGNIFICATION:
        advice.append(
            f"The 4f system magnifies by {found.magnification:.2f}, so the launched waist is "
            f"{found.magnification * geometry.waist_m * 1e3:.2f} mm. Use two lenses of the same "
            "focal length."
        )
    curvature = found.source_curvature_per_m
    sag_waves = curvature * geometry.transmit_aperture_m**2 / (8 * geometry.wavelength_m)
    if abs(sag_waves) > _GOOD_SAG_WAVES:
        advice.append(
            f"The light {'diverges' if curvature > 0 else 'converges'} as it leaves SLM 1, with a "
            f"radius of {abs(1 / curvature):.1f} m. Collimate the laser. If a shear plate shows "
            "that it is collimated, the panels are bowed: set slm1.flatness and slm2.flatness to "
            "the maker's corrections."
        )
    legs_m = np.array([found.first_leg_m, found.second_leg_m])
    if not found.second_leg_m:
        if abs(found.first_leg_m / geometry.length_m - 1) > _GOOD_LENGTH:
            advice.append(
                f"The path is {found.first_leg_m:.2f} m long, where channel.length_m says "
                f"{geometry.length_m:g} m. Measure it from the 4f system's image of SLM 1 to the "
                "camera, and correct the setting."
            )
        closing = "Without SLM 2 as a ruler, that also makes η less certain."
        return advice + [closing] * bool(advice)
    if np.abs(legs_m / (geometry.first_leg_m, geometry.second_leg_m) - 1).max() > _GOOD_LENGTH:
        advice.append(
            f"The path is {legs_m[0]:.2f} m from the 4f system's image of SLM 1 to SLM 2, and "
            f"{legs_m[1]:.2f} m from there to the camera, where the settings ask for "
            f"{geometry.first_leg_m:g} m and {geometry.second_leg_m:g} m. Move SLM 2 or the "
            "camera, or change channel.length_m and channel.slm2_distance_m."
        )
    closing = (
        "η is still measured correctly, but for a channel that differs from the one in the "
        "settings."
    )
    return advice + [closing] * bool(advice)
