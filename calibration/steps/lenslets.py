"""The Shack-Hartmann sensor's steps: the grid of its spots, their scale, and their zero."""

import math
from collections.abc import Sequence

import numpy as np

from calibration.bench import GAUSSIAN, CalibrationBench, StepFailedError, StepMeasurement
from calibration.pictures import spots_picture, zero_picture
from calibration.results import KeyFigure
from calibration.steps.reference import adopt_beam, flat_reflectance
from labtm.arrays import Complex, Real, power
from labtm.doctor.lenslets import NO_SPOTS, measure_spots
from labtm.optics.binning import block_means
from labtm.optics.geometry import Geometry, Grid
from labtm.optics.lenslet_grid import LensletGrid
from labtm.optics.lenslets import LensletReader, as_counts
from labtm.optics.modes import mode_basis
from labtm.optics.propagation import vacuum_gaussian
from labtm.parameters.bench import stated_lenslets
from labtm.parts.sensors.shack_hartmann import grid_in_window, plain_reader

_GOOD_GAP_ERROR, _MOST_GAP_ERROR = 0.15, 0.4
_LEAST_SHARPNESS = 0.3
_GOOD_STRAY_SHARE = 0.01
_PLACES_IN_A_CELL = 12
_PHASES = 11
_NARROWER, _NARROW_MODES = 0.8, 55
_SLM2_UNMEASURED = (
    "Without a reference, labtm cannot measure SLM 2's phase table. Give the maker's as "
    "slm2.phase_table, or the turbulence will not be as strong as the settings say."
)


def find_lenslets(bench: CalibrationBench) -> StepMeasurement:
    config, window = bench.config, bench.parameters.window
    unlit = bench.measure(None, reference=False, frames=2)
    added = bench.measure(GAUSSIAN, reference=False, frames=2) - unlit
    pictures = (spots_picture(added, window),)
    if (seen := measure_spots(added, config)) is None:
        raise StepFailedError("The frame shows no square grid of spots.", NO_SPOTS, pictures)
    figure = KeyFigure(seen.pitch_um, "µm apart", seen.words)
    if seen.pitch_advice(config) or seen.sharpness < _LEAST_SHARPNESS:
        raise StepFailedError(figure, seen.advice(config), pictures)

    bench.adopt(lenslets=seen.grid.moved(window.x, window.y))
    unmeasured = _SLM2_UNMEASURED * (config.has_slm2 and not config.slm2.phase_table)
    advice = f"{seen.advice(config)} {unmeasured}".strip()
    return StepMeasurement(figure, pictures, advice, spoils=("reference",))


def measure_zero(bench: CalibrationBench) -> StepMeasurement:
    unlit = bench.measure(None, reference=False, frames=8)
    added = _at_many_phases(bench, GAUSSIAN) - unlit
    said, caution = _measure_scale(bench, unlit)
    parameters, cells, inside = bench.parameters, bench.cells, bench.inside
    seen = bench.sensor.fringes([added], bench.config, parameters)
    grid, (counts, _, scale) = grid_in_window(parameters), as_counts(added)
    received = plain_reader(grid, len(added)).spots(counts).received / scale
    disc = cells.disc(bench.geometry.receive_aperture_m)
    resolved = power(seen * np.sqrt(disc))
    if not min(resolved, received) > 0:
        raise StepFailedError("The frame shows no spots.", NO_SPOTS)

    share = bench.aperture_share * flat_reflectance(bench)
    known = (
        vacuum_gaussian(bench.geometry, cells) if parameters.vacuum is None else parameters.vacuum
    )
    reference = math.sqrt(resolved / share) * np.exp(1j * np.angle(known * seen.conj()))
    stray = _stray_counts(unlit, grid) * 4 * inside.sum() / received
    sharpness = resolved / parameters.exposure_s / received
    bench.measurements["stray_share"] = float(stray)
    bench.adopt(
        window=parameters.window,
        exposure_s=parameters.exposure_s,
        unlit=block_means(unlit, 2).astype(np.float32),
        dark=np.full((2, 2), unlit.mean()),
        visibility=sharpness,
        arm_counts=(float(added.mean()), 0.0),
        stray_power=float(stray * share),
    )
    adopt_beam(bench, seen / reference.conj(), reference, np.zeros_like(seen))
    text = f"{said} Stray laser light has {stray:.1%} of the beam's power."
    iris = "Close the 4f filter's iris until it blocks SLM 1's zeroth order, which lowers η."
    advice = f"{caution} {iris * bool(stray > _GOOD_STRAY_SHARE)}".strip()
    pictures = (zero_picture(reference, cells),)
    return StepMeasurement(KeyFigure(sharpness, "sharpness", text), pictures, advice)


def _at_many_phases(bench: CalibrationBench, beam: Complex) -> Real:
    """The mean frame, from which the beam's interference with stray orders has dropped out."""
    turns = np.exp(2j * np.pi * np.arange(_PHASES) / _PHASES)
    return np.asarray(sum(bench.measure(beam * turn, False) for turn in turns) / _PHASES)


def _gaussian_and_vortices(geometry: Geometry) -> list[Complex]:
    """Their coefficients. They are narrower than usual, so that the aperture does not clip them."""
    grid = Grid(96, geometry.transmit_aperture_m / 96)
    modes = mode_basis(_NARROW_MODES, geometry).sample(grid)
    x, y = np.array(np.meshgrid(grid.axis, grid.axis)) / (_NARROWER * geometry.waist_m)
    gaussian = np.exp(-(x**2) - y**2)
    return [np.tensordot(modes, gaussian * f, 2) for f in (1 + 0j, x + 1j * y, x - 1j * y)]


def _measure_scale(bench: CalibrationBench, unlit: Real) -> tuple[str, str]:
    """Find how far a slope moves a spot, and the spots' lean. Returns a sentence and advice."""
    beams = _gaussian_and_vortices(bench.geometry)
    gaussian, *vortices = (_at_many_phases(bench, beam) - unlit for beam in beams)
    grid, window = grid_in_window(bench.parameters), bench.parameters.window
    focal_mm = bench.config.sensor.lenslet_focal_mm
    wrong_gap = (
        f"The lenslets are not their focal length of {focal_mm:g} mm from the pixels. Check "
        "sensor.lenslet_focal_mm and their distance, and that the 4f filter passes only one order."
    )
    for _ in range(2):  # The weights that read a spot depend on its size too.
        reader = LensletReader(grid, len(gaussian))
        rise, turns = _about_vortices(reader, gaussian, vortices)
        gap = grid.spot_px * turns / stated_lenslets(bench.config).spot_px
        said = f"The spots move as if the lenslets were {gap * focal_mm:.3g} mm from the pixels."
        if not abs(gap - 1) < _MOST_GAP_ERROR:
            raise StepFailedError(said, wrong_gap)
        grid = grid._replace(
            spot_px=grid.spot_px * turns, lean=grid.lean + rise / turns - reader.lean
        )
    bench.adopt(lenslets=grid.moved(window.x, window.y))
    return said, wrong_gap * (abs(gap - 1) > _GOOD_GAP_ERROR)


def _about_vortices(
    reader: LensletReader, gaussian: Real, vortices: Sequence[Real]
) -> tuple[float, float]:
    """The slopes that two opposite vortices add to the Gaussian's: outwards, and round, times r.

    Whatever the lenses and distances, a vortex is the Gaussian times r·exp(±iθ). So the true
    figures are 0 and 1, and the slope of its amplitude's logarithm is greater by 1/r.
    """
    lattice, moments = reader.lattice, []
    sites, middle = lattice.sites, lattice.frame_px / 2
    places = [1, 1j] @ lattice.grid.counted(lattice.spots_px)
    # At the rim, a lenslet that a stop or the frame cuts has a lean of its own.
    inner = np.hypot(*(lattice.spots_px - middle)) < middle - 0.75 * lattice.grid.pitch_px
    plain, *turning = (reader.spots(as_counts(image)[0]) for image in (gaussian, *vortices))
    for spots in turning:
        weights = spots.focused[sites] + 1e-20
        radii = places - np.average(places, weights=weights)
        slopes = [1, 1j] @ (spots.slopes - plain.slopes)[:, sites]
        moments.append(complex(np.average(slopes * radii.conj(), weights=weights * inner)))
    return (moments[0].real + moments[1].real) / 2, abs(moments[0].imag - moments[1].imag) / 2


def _stray_counts(unlit: Real, grid: LensletGrid) -> float:
    """The mean counts of stray laser light. Unlike the room's light, it makes spots of its own."""
    axis, steps = np.arange(len(unlit)) + 0.5, min(_PLACES_IN_A_CELL, int(grid.pitch_px))
    x, y = (grid.counted(np.array(np.meshgrid(axis, axis))) % 1 * steps).astype(int) % steps
    places = (y * steps + x).ravel()
    cell = np.bincount(places, unlit.ravel()) / np.bincount(places)
    return max(float(cell.mean() - np.median(cell)), 0.0)
