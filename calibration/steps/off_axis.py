"""The off-axis sensor's steps: where its side band lies, and the reference that it divides by.

They need neither free space nor a steady piston, so they also work through a still medium.
"""

import math

import numpy as np
from scipy import fft

from calibration.bench import GAUSSIAN, CalibrationBench, StepFailedError, StepMeasurement
from calibration.pictures import reference_pictures, spectrum_picture
from calibration.results import KeyFigure
from calibration.sagnac import compare_arms, smooth
from calibration.steps.reference import adopt_beam, flat_reflectance
from calibration.steps.signs import check_quarter_step
from labtm.arrays import Complex, Real, power
from labtm.config.parts import USUAL_CARRIER
from labtm.optics.bandlimit import highest_beam_frequency
from labtm.optics.decoding import added_counts, intensity
from labtm.optics.propagation import vacuum_gaussian
from labtm.optics.side_band import Carrier, find_side_band, free_bandwidth

_LEAST_VISIBILITY, _GOOD_VISIBILITY = 0.2, 0.6
_FAINTEST_RIM = 0.1  # of the reference's peak intensity
_STRAY_REACH = 0.05, 0.15  # from the side band, in cycles per pixel
_GOOD_STRAY_SHARE = 0.01

NO_FRINGES = (
    "Let the reference fill the camera's ROI, with the beam's polarization and about its "
    "brightness. Make the two paths equally long, and tilt the reference until the fringes run "
    "diagonally, about three pixels apart. `labtm align` shows them."
)
_WEAK_FRINGES = (
    "Make the two paths equally long and their polarizations equal. Look for vibration, and for a "
    "laser that runs on several modes."
)


def overlap_advice(bench: CalibrationBench, carrier: Carrier, overlaps: bool) -> str:
    """What to do if the bands overlap now, or would with a beam that a medium has widened."""
    needed = highest_beam_frequency(bench.geometry) * bench.config.camera.pitch_um * 1e-6
    if not overlaps and free_bandwidth(carrier) >= 1.5 * needed:
        return ""
    to_centre = math.hypot(*carrier) / 3 <= free_bandwidth(carrier)
    return (
        f"The side band overlaps {'the central band' if to_centre else 'its mirror image'}, which "
        f"falsifies the field. Tilt the reference {'more' if to_centre else 'less'}, until the "
        "fringes run diagonally, about three pixels apart."
    )


def find_carrier(bench: CalibrationBench) -> StepMeasurement:
    alone = bench.measure(None, reference=True, frames=2)
    frame = bench.measure(GAUSSIAN, reference=True) - alone
    pictures = (spectrum_picture(frame),)
    if (band := find_side_band(frame, bench.parameters.carrier or USUAL_CARRIER)) is None:
        seen = "The frame shows no fringes, or ones that are too coarse."
        raise StepFailedError(seen, NO_FRINGES, pictures)
    x, y = band.carrier
    if advice := overlap_advice(bench, *band):
        seen = f"The fringes have ({x:+.3f}, {y:+.3f}) cycles per pixel."
        raise StepFailedError(seen, advice, pictures)
    bench.adopt(carrier=band.carrier)
    step = _quarter_step(bench, alone)
    check_quarter_step(step, pictures, "Keep the medium still.")
    if step < 0:
        bench.adopt(**bench.sensor.conjugated(bench.parameters))
    text = (
        f"The side bands lie at ±({abs(x):.3f}, {y * np.sign(x):.3f}) cycles per pixel, and have "
        f"room for fields of up to {free_bandwidth(band.carrier):.3f}."
    )
    figure = KeyFigure(1 / math.hypot(x, y), "px per fringe", text)
    return StepMeasurement(figure, pictures, spoils=("signs", "reference"))


def _quarter_step(bench: CalibrationBench, alone: Real) -> float:
    """The measured phase of one mode against another, when it is advanced by a quarter turn."""

    def field(first: complex, second: complex) -> Complex:
        return bench.decode(bench.measure(np.array([first, second], complex), True) - alone).ravel()

    solver = np.linalg.pinv(np.c_[field(1, 0), field(0, 1)])
    (a, b), (c, d) = solver @ field(1, 1), solver @ field(1, 1j)
    return float(np.angle(d / c * a / b))


def measure_wide_reference(bench: CalibrationBench) -> StepMeasurement:
    parameters, cells, geometry, inside = (
        bench.parameters,
        bench.cells,
        bench.geometry,
        bench.inside,
    )
    assert parameters.dark is not None and parameters.carrier is not None
    alone = bench.measure(None, reference=True, frames=4)
    counts = np.maximum(smooth(intensity(alone) - 2 * parameters.dark.mean(), cells).real, 1)
    fringes = bench.mean_fringes(GAUSSIAN, alone, 8)
    lit = np.mean([bench.measure(sign * GAUSSIAN, True) for sign in (1, -1)], axis=0)
    beam = np.abs(fringes) ** 2 / counts
    added = added_counts(beam, intensity(alone), intensity(lit), inside)
    visibility = min(added**-0.5, 1.5) if added > 0 else 0.0

    reference, share = np.sqrt(counts) + 0j, 1.0
    if bench.in_free_space:
        known = vacuum_gaussian(geometry, cells) if parameters.vacuum is None else parameters.vacuum
        fringes = compare_arms(beam, counts, fringes, cells, geometry).fringes
        reference *= np.exp(1j * np.angle(known * fringes.conj()))
        share = bench.aperture_share * flat_reflectance(bench)
    reference *= math.sqrt(power((fringes / reference)[inside]) / share)
    field, stray = fringes / reference.conj(), _stray_power(bench, alone, reference)
    balance, rim = (
        added * beam.max() / counts.max(),
        np.quantile(counts[inside], 0.02) / counts.max(),
    )
    text = (
        f"The fringes have {visibility:.0%} of the possible contrast. The beam's peak has "
        f"{balance:.2g} times the reference's intensity, which falls to {rim:.0%} at the rim. "
        f"Stray laser light has {stray / share:.1%} of the beam's power."
    )
    figure = KeyFigure(visibility, "visibility", text)
    pictures = reference_pictures(reference * inside, field, cells)
    if visibility < _LEAST_VISIBILITY:
        raise StepFailedError(figure, _WEAK_FRINGES, pictures)
    if rim < _FAINTEST_RIM:
        advice = "The reference does not fill the aperture. Widen it, and centre it on the beam."
        raise StepFailedError(figure, advice, pictures)

    bench.measurements["stray_share"] = stray / share
    bench.adopt(
        window=parameters.window,
        exposure_s=parameters.exposure_s,
        reference=reference.astype(np.complex64),
        leak=np.zeros_like(fringes, np.complex64),
        reference_counts=counts.astype(np.float32),
        visibility=visibility,
        arm_counts=(float(added * beam.mean() / 2), float(counts.mean() / 2)),
        stray_power=stray,
    )
    if bench.in_free_space:
        adopt_beam(bench, field, reference, np.zeros_like(field))
    cautions = [_WEAK_FRINGES] * (visibility < _GOOD_VISIBILITY) + [
        "Close the 4f filter's iris until it blocks SLM 1's zeroth order, which lowers η."
    ] * (stray / share > _GOOD_STRAY_SHARE)
    return StepMeasurement(figure, pictures, " ".join(cautions))


def _stray_power(bench: CalibrationBench, alone: Real, reference: Complex) -> float:
    """That of the strongest plane wave beside the side band, by its fringes with the reference."""
    assert bench.parameters.carrier is not None
    window = np.outer(*[np.hanning(len(alone))] * 2)
    spectrum = np.abs(fft.fft2((alone - alone.mean()) * window)) ** 2
    frequencies, (x, y) = fft.fftfreq(len(alone)), bench.parameters.carrier
    away = np.hypot((frequencies - x + 0.5) % 1 - 0.5, (frequencies[:, None] - y + 0.5) % 1 - 0.5)
    near, far = _STRAY_REACH
    searched = (near < away) & (away < far) & (np.hypot(frequencies, frequencies[:, None]) > near)
    peak = np.unravel_index(np.argmax(spectrum * searched), spectrum.shape)
    patch = spectrum[np.ix_(*((index + np.arange(-2, 3)) % len(alone) for index in peak))]
    fringes = 4 * patch.sum() / (spectrum.size * np.sum(window**2))
    lit = np.average(np.abs(reference) ** 2, weights=window[::2, ::2] ** 2)
    return float(fringes / lit * bench.inside.sum())
