"""The Sagnac reference: the arms' balance, and the field that the decoder divides by."""

import math

import numpy as np

from calibration.bench import GAUSSIAN, CalibrationBench, StepFailedError, StepMeasurement
from calibration.pictures import cell_image, phase_image
from calibration.results import Figure
from calibration.sagnac import MOST_BALANCE, Arms, compare_arms, intensity, plate_error_deg, smooth
from calibration.steps.beam import NO_LIGHT, blocked_arm
from calibration.steps.exposure import fill_range
from labtm.arrays import Complex, Real, power
from labtm.optics.decoding import interference, inverse_reference
from labtm.optics.propagation import vacuum_gaussian

_PAIRS = 8
_SLM2_STEPS = np.pi / 2 * np.r_[0:4, 3:-1:-1]
_BALANCED_DEG = 0.25
# Leaked power over the beam's. A shaped beam loses one to five times this share.
_HARMLESS_LEAK, _COSTLY_LEAK = 0.003, 0.007
# Below this intensity the dark level's error would show, so the model's Gaussian takes over.
_FAINT_COUNTS = 8.0
# Tilt in fringes, shear in waists, balance and visibility.
_GOOD, _USABLE = (6.0, 0.25, 4.0, 0.7), (20.0, 0.6, 10.0, 0.3)


def measure_reference(bench: CalibrationBench) -> StepMeasurement:
    cells = bench.cells
    turned = _balance(bench) + _trim_exposure(bench)
    unlit = bench.measure(None, reference=False, frames=4)
    beam = intensity(bench.measure(GAUSSIAN, reference=False, frames=6) - unlit)
    alone, leak = _reference_alone(bench)
    reference = intensity(alone - unlit)
    arms = compare_arms(beam, reference, _mean_fringes(bench), cells, bench.geometry)
    field = _reference_field(bench, arms.fringes, beam)

    leakage = _leakage(bench, leak, reference)
    text = f"{_described(arms)} {leakage:.1%} of the reference leaks into the beam.{turned}"
    figure = Figure(arms.visibility, "visibility", text)
    pictures = (
        cell_image("Reference's amplitude", np.abs(field) / np.abs(field).max(), "of peak", cells),
        phase_image("Reference against beam", arms.fringes.conj() * bench.inside, cells),
    )
    if faults := arms.advice(*_USABLE):
        raise StepFailedError(figure, " ".join(faults), pictures)
    parameters = bench.parameters
    bench.adopt(
        # The maps below hold only with these three, so a later change of settings cannot move them.
        window=parameters.window,
        exposure_s=parameters.exposure_s,
        analyser=parameters.analyser,
        reference=field.astype(np.complex64),
        background=smooth(interference(alone, parameters.analyser), cells),
        leak=(smooth(leak, cells) * inverse_reference(field) * bench.inside).astype(np.complex64),
        dark=np.array([[unlit[y::2, x::2].mean(dtype=float) for x in (0, 1)] for y in (0, 1)]),
        arm_counts=(float(beam.mean() / 2), float(reference.mean() / 2)),
    )
    cautions = arms.advice(*_GOOD) + _leak_advice(leakage, arms.balance)
    return StepMeasurement(figure, pictures, " ".join(cautions))


def _balance(bench: CalibrationBench) -> str:
    """With a rotator, divide the light between the arms as `_best_balance` says."""
    unlit = bench.measure(None, reference=False)
    balance = _power_ratio(bench, unlit)
    rotator = bench.rig.devices.half_wave_plate
    if rotator is None or bench.config.half_wave_plate.angle_deg is not None:
        return ""
    alone, leak = _reference_alone(bench)
    wanted = _best_balance(_leakage(bench, leak, intensity(alone - unlit)))
    angle_deg, error_deg, slope = rotator.angle_deg(), plate_error_deg(balance, wanted), 1.0
    for _ in range(8):
        if abs(error_deg) < _BALANCED_DEG:
            break
        turn_deg = float(np.clip(-error_deg / slope, -4, 4))
        angle_deg += turn_deg
        rotator.move_to(angle_deg)
        before_deg, error_deg = error_deg, plate_error_deg(_power_ratio(bench, unlit), wanted)
        slope = (error_deg - before_deg) / turn_deg
        if abs(slope) < 0.1:
            rotator.move_to(angle_deg - turn_deg)
            break
    bench.adopt(half_wave_deg=rotator.angle_deg())
    return f" The half-wave plate is at {bench.parameters.half_wave_deg:.1f}°."


def _best_balance(leakage: float) -> float:
    """Even arms give the best fringes, but a weaker reference leaks less into every probe."""
    return min(max(leakage / _HARMLESS_LEAK, 1.0), MOST_BALANCE)


def _leakage(bench: CalibrationBench, leak: Complex, reference: Real) -> float:
    """The share of the reference's power that has the beam's polarization."""
    inside = bench.inside
    return float(np.abs(smooth(leak, bench.cells))[inside].sum() / reference[inside].sum()) ** 2


def _leak_advice(leakage: float, balance: float) -> list[str]:
    if leakage / balance < _COSTLY_LEAK:
        return []
    advice = (
        f"Reference light makes up {leakage / balance:.1%} of the beam, and spoils every probe. "
        "Square the Sagnac's beam splitter to the beam"
    )
    turn_deg = plate_error_deg(balance, MOST_BALANCE)
    turn = f", or turn the half-wave plate by {turn_deg:.0f}°, the way that brightens the beam"
    return [advice + turn * (turn_deg > 1) + "."]


def _trim_exposure(bench: CalibrationBench) -> str:
    """SLM 1's table and the balance have changed the light since the exposure was chosen."""
    fill_range(bench)
    exposure_s = bench.rig.devices.camera.exposure_s
    if math.isclose(exposure_s, bench.parameters.exposure_s, rel_tol=0.01):
        return ""
    bench.adopt(exposure_s=exposure_s)
    return f" The exposure is now {exposure_s * 1e3:.3g} ms."


def _power_ratio(bench: CalibrationBench, unlit: Real) -> float:
    """The beam's power over the reference's."""
    beam = float((bench.measure(GAUSSIAN, reference=False) - unlit).mean())
    reference = float((bench.measure(None, reference=True) - unlit).mean())
    if max(beam, reference) < 0.5:
        raise StepFailedError("Neither arm reaches the ROI.", NO_LIGHT)
    if blocked := blocked_arm(beam, reference):
        raise StepFailedError(*blocked)
    return beam / reference


def _reference_alone(bench: CalibrationBench) -> tuple[Real, Complex]:
    """Its mean mosaic, and the fringes of the part that leaks into the beam's polarization.

    That part is real light in the beam, and alone follows phase steps on SLM 2.
    """
    bench.send(None)
    mosaics = []
    for step in _SLM2_STEPS:
        bench.show_phase(np.array(step))
        mosaics.append(bench.counts())
    bench.restore()
    mean, phasors = np.mean(mosaics, axis=0), np.exp(-1j * _SLM2_STEPS) / len(_SLM2_STEPS)
    real, imag = (np.tensordot(part, mosaics, 1) for part in (phasors.real, phasors.imag))
    analyser = bench.parameters.analyser
    return mean, interference(real, analyser) + 1j * interference(imag, analyser)


def _mean_fringes(bench: CalibrationBench) -> Complex:
    """E·R* of the Gaussian over the whole window, each pair brought to the first one's piston."""
    total = np.zeros(bench.inside.shape, np.complex64)
    for _ in range(_PAIRS):
        mosaic = bench.measure(GAUSSIAN, True) - bench.measure(-GAUSSIAN, True)
        fringes = interference(mosaic / 2, bench.parameters.analyser)
        total += fringes * np.exp(-1j * np.angle(np.vdot(total, fringes)))
    return total / _PAIRS


def _reference_field(bench: CalibrationBench, fringes: Complex, beam: Real) -> Complex:
    """R from E·R*, given E: its amplitude as measured, its phase and its power from the model."""
    model, inside = vacuum_gaussian(bench.geometry, bench.cells), bench.inside
    expected = np.abs(model) ** 2 * beam[inside].sum() / power(model[inside])
    trust = expected**2 / (expected**2 + _FAINT_COUNTS**2)
    measured = np.maximum(smooth(beam, bench.cells).real, 0.1 * expected)
    amplitude = np.sqrt(trust * measured + (1 - trust) * expected)
    field = amplitude * np.exp(1j * np.angle(model))
    field *= math.sqrt(power(model[inside]) / power(field[inside]))
    # In the window's corners both are noise, and must not pass for the reference's peak.
    near = bench.cells.disc(bench.geometry.receive_aperture_m) > 0
    return np.asarray((fringes * inverse_reference(field).conj()).conj() * near)


def _described(arms: Arms) -> str:
    return (
        "Tilt ({:+.2f}, {:+.2f}) fringes, defocus {:+.2f} and astigmatism {:.2f} waves, "
        "shear ({:+.3f}, {:+.3f}) waists, beam over reference {:.2f}."
    ).format(
        *arms.tilt_fringes,
        arms.defocus_waves,
        math.hypot(*arms.astigmatism_waves),
        *arms.shear_waists,
        arms.balance,
    )
