"""Beam centre and ROI."""

import math

import numpy as np

from calibration.bench import CalibrationBench, StepFailedError, StepMeasurement
from calibration.model import spot_radius_m
from calibration.results import KeyFigure
from calibration.spots import BLOCK_PX, VISIBLE_COUNTS, ArmSpots, centroid, find_spots, spot_radius
from drivers import Roi
from labtm.arrays import Real
from labtm.parameters.bench import window_around
from labtm.parameters.layout import contains

# The panels' settling times may not be known yet.
PATIENT_S = 1.0
_BLOCKED_SHARE = 0.02
_SAME_PLACE_PX = 3

NO_LIGHT = (
    "Hold a card behind the 4f filter. If it shows light, the beam is off the sensor or "
    "blocked on its way: follow it to the camera, take off the camera's cap, and steer the beam "
    "onto the sensor's middle. If it shows none, SLM 1 is blank (check its power, its cable and "
    "slm1.display), the filter's iris misses the first order, or the laser is off or shuttered."
)


def blocked_arm(beam: float, reference: float) -> tuple[str, str] | None:
    """What is seen and what to do, if one of the two arms' peaks is next to nothing."""
    if min(beam, reference) >= _BLOCKED_SHARE * max(beam, reference):
        return None
    dark, lit = ("beam", "reference") if beam < reference else ("reference", "beam")
    return (
        f"The {lit} arm reaches the camera, but the {dark} arm is dark.",
        f"The {dark} arm is blocked. Follow it with a card from its half of SLM 1 through the "
        "filter and round the Sagnac. If nothing is in its way, turn the half-wave plate before "
        "the Sagnac until both arms are equally bright.",
    )


def find_beam(bench: CalibrationBench) -> StepMeasurement:
    rig = bench.rig
    rig.slm1.settle_s = max(rig.slm1.settle_s, PATIENT_S)
    spots = find_spots(bench)
    _check_light(spots)
    brighter = max(spots.beam, spots.reference, key=np.max)
    _check_on_sensor(bench, spots, BLOCK_PX * np.array(centroid(brighter)))
    peaks = float(spots.beam.max()), float(spots.reference.max())
    if bench.sensor.needs_reference and (blocked := blocked_arm(*peaks)):
        raise StepFailedError(*blocked, (spots.picture(),))
    centre = BLOCK_PX * np.array(centroid(spots.beam))
    window = _check_on_sensor(bench, spots, centre)
    _check_shape(bench, spots)

    old = bench.parameters.window
    moved = "window" not in bench.measured or math.dist(old[:2], window[:2]) > _SAME_PLACE_PX
    bench.adopt(window=window if moved else old)
    height, width = rig.devices.camera.sensor_shape
    window = bench.parameters.window
    text = (
        f"The beam is centred at ({centre[0]:.0f}, {centre[1]:.0f}). The ROI is {window.width} "
        f"pixels wide and starts at ({window.x}, {window.y})."
    )
    figure = KeyFigure(math.dist(centre, (width / 2, height / 2)), "px off centre", text)
    return StepMeasurement(figure, (spots.picture(),), spoils=("exposure", "reference") * moved)


def _check_light(spots: ArmSpots) -> None:
    if max(spots.beam.max(), spots.reference.max()) >= VISIBLE_COUNTS:
        return
    if spots.clipped:
        raise StepFailedError(
            "The camera is saturated at its shortest exposure, with or without holograms.",
            "Shield it from room light, and block SLM 1's zeroth order at the 4f filter.",
        )
    raise StepFailedError(
        f"No light from SLM 1 reaches the sensor, even with an exposure of {spots.exposure_s:.2g} "
        "s.",
        NO_LIGHT,
        (spots.picture(),),
    )


def _check_on_sensor(bench: CalibrationBench, spots: ArmSpots, centre: Real) -> Roi:
    x, y = centre.tolist()
    height, width = bench.rig.devices.camera.sensor_shape
    window = window_around(bench.config, (x, y))
    if contains(Roi(0, 0, width, height), window):
        return window
    past = {
        "left": window.x < 0,
        "right": window.x + window.width > width,
        "top": window.y < 0,
        "bottom": window.y + window.height > height,
    }
    edges = " and ".join(edge for edge, crossed in past.items() if crossed)
    away_mm = math.dist((x, y), (width / 2, height / 2)) * bench.config.camera.pitch_um / 1e3
    raise StepFailedError(
        f"The beam is partly or wholly off the sensor, past the {edges} of the picture.",
        f"Steer the beam, or slide the camera, by {away_mm:.1f} mm or more, until the spot is near "
        "the middle of the sensor.",
        (spots.picture(),),
    )


def _check_shape(bench: CalibrationBench, spots: ArmSpots) -> None:
    if spots.clipped or not bench.in_free_space:
        return
    block_m = BLOCK_PX * bench.config.camera.pitch_um * 1e-6
    radius_m, expected_m = spot_radius(spots.beam) * block_m, spot_radius_m(bench.geometry)
    if not 0.5 < radius_m / expected_m < 2:
        raise StepFailedError(
            f"The spot's radius is {radius_m * 1e3:.2f} mm, where the settings predict "
            f"{expected_m * 1e3:.2f} mm.",
            "It may be a stray reflection of a beam that is off the sensor. If it is the beam, "
            "collimate the laser, space the 4f lenses by their focal lengths, and check "
            "channel.length_m, channel.waist_mm and camera.pitch_um.",
            (spots.picture(),),
        )
    if not bench.sensor.needs_reference:
        return
    apart_m = math.dist(centroid(spots.beam), centroid(spots.reference)) * block_m
    if apart_m > expected_m:
        raise StepFailedError(
            f"The two arms land {apart_m * 1e3:.2f} mm apart.",
            "Adjust the Sagnac's two mirrors in turn until the spots coincide. You can watch them "
            "with `labtm align`.",
            (spots.picture(),),
        )
