"""The polarization analyser: the four weights that turn a cell's counts into E·R*.

A hologram's phase steps are shifts of its grating, so they are exact whatever the panel's response.
"""

import numpy as np

from calibration.bench import GAUSSIAN, CalibrationBench, StepFailedError, StepMeasurement
from calibration.results import Curve, KeyFigure, LinePlot
from labtm.arrays import Complex, Real
from labtm.optics.binning import block_means
from labtm.optics.decoding import ideal_analyser, split_channels

_ANGLES_DEG = (90, 45, 135, 0)
_STEPS: Real = 2 * np.pi / 16 * np.r_[0:16:2, 15:0:-2]
_PLATE_TURNS_DEG = np.arange(8) * 90 / 8
_LEAST_QUADRATURE, _GOOD_QUADRATURE = 0.4, 0.8
_LEAST_CONTRAST = 0.1

_NO_PLATE = (
    "The quarter-wave plate is missing, or its axis lies along an arm's polarization. Put a "
    "quarter-wave plate for this wavelength before the camera, with its axis at 45° to horizontal."
)


def measure_analyser(bench: CalibrationBench) -> StepMeasurement:
    unlit = bench.measure(None, reference=False, frames=2)
    turned = _set_plate(bench, unlit)
    horizontal = _channel_sums(bench.measure(GAUSSIAN, reference=False, frames=2) - unlit)
    channels = np.array([_coarse(bench.measure(GAUSSIAN * np.exp(1j * s), True)) for s in _STEPS])
    channels -= _coarse(unlit)
    # Dividing by each frame's total takes out the laser's power.
    channels *= channels.sum() / len(channels) / channels.sum(axis=(1, 2), keepdims=True)
    phases = _true_phases(channels)
    solver = np.linalg.pinv(np.c_[np.exp(1j * phases), np.exp(-1j * phases), np.ones(len(phases))])
    harmonic = np.tensordot(solver[0], channels, 1)
    vectors, _, patterns = np.linalg.svd(harmonic, full_matrices=False)
    response = vectors[:, 0] / (2 * np.abs(vectors[:, 0]).mean())
    response *= np.exp(-1j * np.angle(response[3] - response[0]))
    pictures = (_plot(channels, phases, patterns[0]),)

    contrast = 2 * np.abs(harmonic).sum() / channels.mean(axis=0).sum()
    if not contrast > _LEAST_CONTRAST:
        raise StepFailedError(
            f"The arms hardly interfere: the fringes' contrast is {contrast:.2f}.",
            "Overlap the arms and remove their tilt with `labtm align`. Check that the camera "
            "gives its raw polarization mosaic, and that no polarizer stands after the Sagnac.",
            pictures,
        )
    quadrature = _quadrature(response, horizontal)
    text = (
        "The fringes have two quadratures (the real and the imaginary part of the field). The "
        f"weaker one has {quadrature:.0%} of the stronger one's signal."
    )
    if quadrature < _LEAST_QUADRATURE:
        raise StepFailedError(KeyFigure(100 * quadrature, "%", text), _NO_PLATE, pictures)

    # Unit response to E·R*, none to its conjugate and none to |E|², with the least noise.
    conditions = np.array([response, response.conj(), horizontal / horizontal.mean()])
    bench.adopt(analyser=np.linalg.pinv(conditions)[:, 0].reshape(2, 2))
    advice = (
        "The unequal quadratures add noise to every field. Turn the quarter-wave plate to 45° from "
        "horizontal, and check that it is made for this wavelength."
    )
    return StepMeasurement(
        KeyFigure(100 * quadrature, "%", text + turned),
        pictures,
        advice * (quadrature < _GOOD_QUADRATURE),
        ("signs", "reference"),
    )


def handedness(analyser: Complex) -> int:
    """The `camera.handedness` whose ideal weights are closer to these, of shape (2, 2)."""
    return max((1, -1), key=lambda hand: abs(np.vdot(ideal_analyser(hand), analyser)))


def _true_phases(channels: Real) -> Real:
    """The phase between the arms in each frame of `channels` (frame, polarizer, place), in radians.

    The piston's jitter adds to the steps that were sent. But at any phase a frame lies on one
    ellipse, so its place on that ellipse tells its phase.
    """
    centred = (channels - channels.mean(axis=0)).reshape(len(channels), -1)
    places, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    x, y = places[:, :2].T
    a, b, c, d, e = np.linalg.lstsq(np.c_[x * x, 2 * x * y, y * y, x, y], np.ones_like(x))[0]
    form = np.array([[a, b], [b, c]])
    if sizes[1] < 3 * sizes[2] or np.linalg.eigvalsh(form).min() <= 0:
        return _STEPS  # There is no ellipse: the fringes are too weak, or have only one quadrature.
    centre = np.linalg.solve(form, [-d / 2, -e / 2])
    circle = (places[:, :2] - centre) @ np.linalg.cholesky(form)
    phases: Real = np.arctan2(circle[:, 1], circle[:, 0])
    forwards, backwards = (abs(np.sum(np.exp(1j * (p - _STEPS)))) for p in (phases, -phases))
    return phases if forwards > backwards else -phases


def _set_plate(bench: CalibrationBench, unlit: Real) -> str:
    """With a rotator, turn the plate to where it makes the beam circular; say what was done."""
    rotator = bench.rig.devices.quarter_wave_plate
    if rotator is None or bench.config.quarter_wave_plate.angle_deg is not None:
        return ""
    start_deg, linear = rotator.angle_deg(), []
    bench.send(GAUSSIAN, reference=False)
    try:
        for turn_deg in _PLATE_TURNS_DEG:
            rotator.move_to(start_deg + turn_deg)
            i90, i45, i135, i0 = sums = _channel_sums(bench.counts() - unlit)
            linear.append(2 * complex(i0 - i90, i45 - i135) / sums.sum())
    finally:
        rotator.move_to(start_deg)
    # Stokes (S₁, S₂) runs round a circle four times a turn, and is nearest to zero at 45°.
    spectrum = np.fft.fft(linear) / len(linear)
    way = 1 if abs(spectrum[1]) > abs(spectrum[-1]) else -1
    if abs(spectrum[way]) < 0.1:
        raise StepFailedError(
            "Turning the quarter-wave plate's mount does not change the polarization.", _NO_PLATE
        )
    best_deg = start_deg + way * np.angle(-spectrum[0] / spectrum[way], deg=True) / 4
    bench.adopt(quarter_wave_deg=rotator.move_to(float(best_deg)))
    return f" The quarter-wave plate was turned to {bench.parameters.quarter_wave_deg:.1f}°."


def _channel_sums(mosaic: Real) -> Real:
    return np.array([mosaic[y::2, x::2].sum(dtype=float) for y in (0, 1) for x in (0, 1)])


def _coarse(mosaic: Real) -> Real:
    """The four interferograms, each as a row of at most some thousand samples."""
    channels = split_channels(mosaic).reshape(4, len(mosaic) // 2, -1)
    return np.array([block_means(c, max(1, len(c) // 100)).ravel() for c in channels], float)


def _quadrature(response: Complex, horizontal: Real) -> float:
    """The ratio of the axes of the ellipse that a phase step draws, once power is taken out."""
    along = horizontal / np.linalg.norm(horizontal)
    across = response - along * (along @ response)
    larger, smaller = np.linalg.svd([across.real, across.imag], compute_uv=False)
    return float(smaller / larger)


def _plot(channels: Real, phases: Real, pattern: Complex) -> LinePlot:
    """The counts where the fringes are strongest."""
    degrees = np.degrees(phases - phases[0]) % 360
    order = np.argsort(degrees)
    counts = channels[order, :, np.abs(pattern).argmax()]
    curves = tuple(
        Curve(f"{angle}°", degrees[order], counts[:, _ANGLES_DEG.index(angle)])
        for angle in sorted(_ANGLES_DEG)
    )
    return LinePlot("Counts behind each polarizer", "phase step (°)", "counts", curves)
