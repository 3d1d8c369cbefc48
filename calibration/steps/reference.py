"""The Sagnac reference: the arms' balance, and the field that the decoder divides by."""

import math

import numpy as np

from calibration.bench import GAUSSIAN, CalibrationBench, StepFailedError, StepMeasurement
from calibration.model import OpticalPath, vacuum_modes
from calibration.pictures import reference_pictures
from calibration.results import KeyFigure
from calibration.sagnac import (
    MOST_BALANCE,
    ArmComparison,
    compare_arms,
    plate_error_deg,
    smooth,
)
from calibration.steps.beam import NO_LIGHT, blocked_arm
from calibration.steps.exposure import exposure_advice, fill_range
from labtm.arrays import Complex, Real, power
from labtm.optics.decoding import intensity, inverse_reference
from labtm.optics.geometry import Grid
from labtm.optics.propagation import vacuum_gaussian

_FRINGE_FRAMES = 16
_SLM2_STEPS = np.pi / 2 * np.r_[0:4, 3:-1:-1]
_BALANCED_DEG = 0.25
_GOOD_MODULATION = 0.025
# Leaked power over the beam's. A shaped beam loses one to five times this share.
_HARMLESS_LEAK, _COSTLY_LEAK = 0.003, 0.007
# Below this intensity the dark level's error would show, so the model's Gaussian takes over.
_FAINT_COUNTS = 8.0
# Tilt in fringes, shear in waists, balance and visibility.
_GOOD, _USABLE = (6.0, 0.25, 4.0, 0.7), (20.0, 1.0, 10.0, 0.3)


def measure_reference(bench: CalibrationBench) -> StepMeasurement:
    cells = bench.cells
    turned = _balance(bench)
    trimmed, on_exposure = _trim_exposure(bench)
    unlit = bench.measure(None, reference=False, frames=4)
    # In opposite phases, the beam's fringes with any stray laser light cancel.
    beam_alone = np.mean([bench.measure(sign * GAUSSIAN, False, 3) for sign in (1, -1)], axis=0)
    beam = intensity(beam_alone - unlit)
    alone, flat_alone, leak = _reference_alone(bench)
    # An ordinary camera takes the leak for a part of the reference.
    reference = intensity((alone if bench.sensor.sees_polarization else flat_alone) - unlit)
    fringes = bench.mean_fringes(GAUSSIAN, flat_alone, _FRINGE_FRAMES)
    arms = compare_arms(beam, reference, fringes, cells, bench.geometry)
    vacuum = _vacuum_field(bench, beam)
    # In the window's corners both are noise, and must not pass for the reference's peak.
    near = cells.disc(bench.geometry.receive_aperture_m) > 0
    field = arms.fringes.conj() * inverse_reference(vacuum) * near

    leakage = _leakage(bench, leak, reference)
    text = f"{_described(arms)} {leakage:.1%} of the reference leaks into the beam's polarization."
    figure = KeyFigure(arms.visibility, "visibility", text + turned + trimmed)
    pictures = reference_pictures(field, vacuum, cells)
    if faults := arms.advice(*_USABLE):
        raise StepFailedError(figure, " ".join(faults), pictures)
    parameters = bench.parameters
    bench.measurements |= {"leakage": leakage, "shear_waists": math.hypot(*arms.shear_waists)}
    bench.adopt(
        # The maps below hold only with these three, so a later change of settings cannot move them.
        window=parameters.window,
        exposure_s=parameters.exposure_s,
        analyser=parameters.analyser,
        dark=np.array([[unlit[y::2, x::2].mean(dtype=float) for x in (0, 1)] for y in (0, 1)]),
        arm_counts=(float(beam.mean() / 2), float(reference.mean() / 2)),
    )
    if bench.sensor.sees_polarization:
        bench.adopt(background=smooth(bench.still_fringes(alone), cells))
    else:
        counts = smooth(reference, cells).real
        possible = float(np.sum((smooth(beam, cells).real * counts)[bench.inside]))
        visibility = math.sqrt(power(arms.fringes[bench.inside]) / possible)
        bench.adopt(reference_counts=counts.astype(np.float32), visibility=visibility)
    adopt_beam(bench, vacuum, field, smooth(leak, cells) * inverse_reference(field) * bench.inside)
    cautions = [
        *arms.advice(*_GOOD),
        *_leak_advice(_splitter_leakage(bench, leakage), arms.balance),
        *_modulation_advice(bench.measurements.get("reference_modulation", 0) - leakage),
    ]
    return StepMeasurement(
        figure, pictures, " ".join(cautions), revised_advice={"exposure": on_exposure}
    )


def adopt_beam(bench: CalibrationBench, vacuum: Complex, reference: Complex, leak: Complex) -> None:
    """Take these three fields on the cells as measured, and find the leak's mode coefficients."""
    modes = expected_modes(bench, bench.coarsen(vacuum), bench.coarse)
    leak_modes = np.tensordot(modes.conj(), bench.coarsen(leak), 2) / flat_reflectance(bench) ** 0.5
    maps = {"vacuum": vacuum, "reference": reference, "leak": leak}
    bench.adopt(leak_modes=leak_modes, **{name: m.astype(np.complex64) for name, m in maps.items()})


def expected_modes(bench: CalibrationBench, vacuum: Complex, grid: Grid) -> Complex:
    """The ten modes on a grid in the camera's axes, by theory for the path as far as it is known.

    The shape is (10, y, x). All get the aberration that the measured Gaussian `vacuum` shows.
    """
    path = OpticalPath.of(bench.geometry, bench.measured_geometry)
    modes = vacuum_modes(bench.geometry, path, grid, bench.parameters.orientation)
    return np.asarray(modes * np.exp(1j * np.angle(vacuum * modes[0].conj())))


def _balance(bench: CalibrationBench) -> str:
    """With a rotator, divide the light between the arms as `_best_balance` says."""
    unlit = bench.measure(None, reference=False)
    balance = _power_ratio(bench, unlit)
    rotator = bench.rig.devices.half_wave_plate
    if rotator is None or bench.config.half_wave_plate.angle_deg is not None:
        return ""
    alone, _, leak = _reference_alone(bench)
    wanted = _best_balance(
        _splitter_leakage(bench, _leakage(bench, leak, intensity(alone - unlit)))
    )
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


def _splitter_leakage(bench: CalibrationBench, leakage: float) -> float:
    """The least part of the leakage that is the Sagnac's fault, and not SLM 2's."""
    return max(math.sqrt(leakage) - (bench.parameters.slm2_mixing or 0), 0) ** 2


def _modulation_advice(share: float) -> list[str]:
    advice = (
        f"SLM 2 gives the reference {share:.0%} of the phase that it gives the beam, so the "
        "turbulence looks weaker than it is and η is less accurate. Bring the beam nearer to "
        "normal incidence on SLM 2, or use a parallel-aligned panel."
    )
    return [advice] * (share > _GOOD_MODULATION)


def _leak_advice(leakage: float, balance: float) -> list[str]:
    if leakage / balance < _COSTLY_LEAK:
        return []
    advice = (
        f"Reference light makes up {leakage / balance:.1%} of the beam, and spoils every probe. "
        "Set the Sagnac's beam splitter square to the beam"
    )
    turn_deg = plate_error_deg(balance, MOST_BALANCE)
    turn = (
        f", or turn the half-wave plate by {turn_deg:.0f}° in the direction that brightens the beam"
    )
    return [advice + turn * (turn_deg > 1) + "."]


def _trim_exposure(bench: CalibrationBench) -> tuple[str, str]:
    """Set the exposure again, since SLM 1's table and the balance have changed the light.

    Returns a sentence on any change, and the advice that now holds for the step `exposure`.
    """
    share, _ = fill_range(bench)
    exposure_s, said = bench.rig.devices.camera.exposure_s, ""
    if not math.isclose(exposure_s, bench.parameters.exposure_s, rel_tol=0.01):
        bench.adopt(exposure_s=exposure_s)
        said = f" The exposure is now {exposure_s * 1e3:.3g} ms."
    return said, exposure_advice(bench, share)


def _power_ratio(bench: CalibrationBench, unlit: Real) -> float:
    """The beam's power over the reference's."""
    beam = float((bench.measure(GAUSSIAN, reference=False) - unlit).mean())
    reference = float((bench.measure(None, reference=True) - unlit).mean())
    if max(beam, reference) < 0.5:
        raise StepFailedError(
            "Neither arm reaches the part of the sensor that labtm reads out (the ROI).", NO_LIGHT
        )
    if blocked := blocked_arm(beam, reference):
        raise StepFailedError(*blocked)
    return beam / reference


def _reference_alone(bench: CalibrationBench) -> tuple[Real, Real, Complex]:
    """The reference's mosaic over all phases of SLM 2 and with SLM 2 flat, and its leak's fringes.

    The leak is the part that has the beam's polarization. It is real light in the beam, and alone
    follows phase steps on SLM 2. Its fringes are given for SLM 2 flat.
    """
    bench.send(None)
    mosaics = []
    for step in _SLM2_STEPS:
        bench.show_phase(np.array(step))
        mosaics.append(bench.counts())
    bench.restore()
    phasors = np.exp(-1j * _SLM2_STEPS) / len(_SLM2_STEPS)
    if (reflectance := bench.parameters.slm2_reflectance) is not None:
        phasors *= math.sqrt(flat_reflectance(bench) / reflectance.mean())
    real, imag = (np.tensordot(part, mosaics, 1) for part in (phasors.real, phasors.imag))
    leak = bench.still_fringes(real) + 1j * bench.still_fringes(imag)
    return np.mean(mosaics, axis=0), (mosaics[0] + mosaics[-1]) / 2, leak


def flat_reflectance(bench: CalibrationBench) -> float:
    """SLM 2's reflectance under the beam while it shows no turbulence; 1 if it is not known."""
    if (reflectance := bench.parameters.slm2_reflectance) is None:
        return 1.0
    x, y = bench.parameters.slm2_centre
    reach = math.ceil(bench.geometry.waist_m / (bench.config.slm2.pitch_um * 1e-6))
    greys = bench.screen.flat[max(y - reach, 0) : y + reach, max(x - reach, 0) : x + reach]
    return float(reflectance[greys].mean())


def _vacuum_field(bench: CalibrationBench, beam: Real) -> Complex:
    """The vacuum Gaussian on the cells, for unit launched power, from its intensity `beam`.

    Its phase is the one that the step `geometry` has measured, or until then that of theory.
    """
    model, inside = vacuum_gaussian(bench.geometry, bench.cells), bench.inside
    measured, expected = smooth(beam, bench.cells).real, np.abs(model) ** 2
    # The model is moved and stretched to fit the bright part, so that it continues that smoothly.
    bright = inside & (measured > 0.05 * measured.max())
    x, y = np.meshgrid(*[bench.cells.axis / bench.cells.width_m] * 2)
    terms = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=-1)
    fit = np.linalg.lstsq(terms[bright], np.log(measured[bright] / expected[bright]))[0]
    expected *= np.exp(terms @ fit)
    trust = expected**2 / (expected**2 + _FAINT_COUNTS**2)
    amplitude = np.sqrt(trust * np.maximum(measured, 0.1 * expected) + (1 - trust) * expected)
    amplitude *= math.sqrt(
        bench.aperture_share * flat_reflectance(bench) / np.sum(amplitude[inside] ** 2)
    )
    known = bench.parameters.vacuum
    return np.asarray(amplitude * np.exp(1j * np.angle(model if known is None else known)))


def _described(arms: ArmComparison) -> str:
    return (
        "Relative to the beam, the reference has a tilt of ({:+.2f}, {:+.2f}) fringes, {:+.2f} "
        "waves of defocus, {:.2f} waves of astigmatism, and a sideways offset (shear) of ({:+.3f}, "
        "{:+.3f}) waists. The beam has {:.2f} times the reference's power."
    ).format(
        *arms.tilt_fringes,
        arms.defocus_waves,
        math.hypot(*arms.astigmatism_waves),
        *arms.shear_waists,
        arms.balance,
    )
