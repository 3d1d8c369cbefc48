"""The final check's two accounts: what lowers η on this bench, and how far η can be trusted."""

import math
from collections.abc import Sequence

import numpy as np

from calibration.bench import CalibrationBench
from calibration.results import Loss, LossBudget
from labtm.arrays import Real, power
from labtm.optics.decoding import inverse_reference
from labtm.optics.propagation import vacuum_gaussian
from labtm.optics.receiver import SampledReceiver
from labtm.parameters.measurements import SystematicUncertainty, measured_fibre
from labtm.reading import Reading

# The same stray field is in every column, where it costs between none and four times its share.
_PROBE_GAIN = 1.5
_SPLITTER = (
    "Set the Sagnac's beam splitter square to the beam, or use one with a better extinction ratio."
)
_ALIGN_FIBRE = (
    "The shaped beam makes up for most of this, but the Gaussian does not. Adjust the coupler for "
    "the most power, and run `labtm calibrate fibre`."
)
# An error of relative amplitude ε in a decoded field changes η by at most 2ε·√(η(1 − η)) ≤ ε, if
# all of it lies in the worst mode. Spread over ten modes, about a third of that is left.
_ETA_ERROR_PER_FIELD_ERROR = 1 / 3
# What remains on an ideal bench, from sampling and from the holograms' grey levels.
_LEAST_ETA_ERROR, _LEAST_POWER_ERROR = 0.004, 0.01
# What η, and the scale of `delivered` besides, change by as the camera's gamma moves away from 1.
_ETA_ERROR_PER_GAMMA, _POWER_ERROR_PER_GAMMA = 0.25, 0.75


def loss_budget(
    bench: CalibrationBench, gaussians: Sequence[Reading], mode_fidelity: float, mode_phases: Real
) -> LossBudget:
    """The factors by which this bench's η falls short of an ideal bench's, cause by cause.

    `gaussians` are scored vacuum frames whose phase goes round in quarter turns. `mode_fidelity`
    and `mode_phases` (each mode's error in radians, shape (10,)) are those of the final check.
    """
    parameters = bench.parameters
    assert parameters.vacuum is not None and parameters.leak is not None
    receiver = SampledReceiver(bench.config.receiver(), bench.cells)
    ideal = np.divide(*receiver.powers(vacuum_gaussian(bench.geometry, bench.cells)))
    coupled, received = receiver.powers(parameters.vacuum)
    leak_coupled, leak_received = receiver.powers(parameters.leak)
    alone = coupled / received
    with_leak = (coupled + leak_coupled) / (received + leak_received)
    with_stray = (coupled + leak_coupled) / (
        received + leak_received + (parameters.stray_power or 0)
    )
    measured = float(np.mean([reading.eta for reading in gaussians]))
    alignment = _fibre_alignment(bench)
    misaligned = Loss("Misalignment of the real fibre", alignment, _ALIGN_FIBRE)
    losses = (
        Loss(
            "Size, curvature and centring of the beam",
            float(alone / alignment / ideal),
            "Collimate the laser and centre it on SLM 1. The step “Optical path” gives details.",
        ),
        *[misaligned] * ("fibre" in bench.measurements),
        Loss("Reference light in the beam's polarization", with_leak / alone, _SPLITTER),
        Loss(
            "Stray laser light",
            with_stray / with_leak,
            "Close the 4f filter's iris until it blocks SLM 1's zeroth order.",
        ),
        Loss(
            "Unexplained",
            measured / with_stray,
            "The bench may have drifted. Let it warm up, and calibrate again.",
        ),
    )
    leak_share = leak_received / power(parameters.vacuum)
    shaping = _shaping_losses(mode_fidelity, mode_phases, leak_share)
    if not bench.sensor.has_reference:
        losses, shaping = tuple(loss for loss in losses if loss.remedy != _SPLITTER), shaping[:1]
    return LossBudget(float(ideal), measured, losses, shaping)


def systematic_uncertainty(bench: CalibrationBench, budget: LossBudget) -> SystematicUncertainty:
    """The errors that the earlier steps' measurements leave room for."""
    measured, arm_counts = bench.measurements, bench.parameters.arm_counts
    assert arm_counts is not None
    # SLM 2 puts the share `slm2_mixing` of each arm into the other, times |exp(iφ) − 1|, or √2 on
    # average. It is the weaker arm that suffers.
    balance = arm_counts[0] / arm_counts[1] if bench.sensor.has_reference else 1.0
    mixed = (bench.parameters.slm2_mixing or 0) * math.sqrt(2 * max(balance, 1 / balance))
    # A wrapped screen has an rms phase of π/√3. Leaked light follows it too, but is allowed for.
    modulation = max(measured.get("reference_modulation", 0) - measured.get("leakage", 0), 0)
    field_errors = {
        "SLM 2 mixes the polarizations": mixed,
        "SLM 2 modulates the reference": modulation * math.pi / math.sqrt(3),
    }
    gamma_error = abs(measured.get("camera_gamma", 1) - 1)
    aligned_eta = budget.measured_eta / _fibre_alignment(bench)  # A shaped beam can reach that.
    sensor = bench.sensor(bench.config, bench.parameters)
    parts = {
        "The beam's wavefront": math.hypot(
            measured["shearing_eta_spread"], measured.get("curvature_eta_error", 0)
        ),
        # A coherent copy of amplitude ε brightens the fibre's mode against all others by up to 2ε,
        # which changes η by 2ε·η(1 − η) ≤ ε/2.
        "Stray reflections and other distortions of the image": measured["shearing_misfit"] / 2,
        **{cause: error * _ETA_ERROR_PER_FIELD_ERROR for cause, error in field_errors.items()},
        "Stray laser light": _stray_error(bench) * aligned_eta,
        "The unexplained part of the loss budget": abs(budget.losses[-1].factor - 1),
        **sensor.eta_errors(),
        "The camera's nonlinearity": gamma_error * _ETA_ERROR_PER_GAMMA,
        "Sampling and grey levels": _LEAST_ETA_ERROR,
    }
    if (fibre := measured_fibre(measured)) is not None:
        parts["The fit of the real fibre's mode"] = fibre.eta_misfit
    scale_error = math.hypot(
        gamma_error * _POWER_ERROR_PER_GAMMA,
        _LEAST_POWER_ERROR,
        bench.encoder.power_error(),
        sensor.power_error(),
    )
    return SystematicUncertainty(parts, scale_error * aligned_eta)


def _fibre_alignment(bench: CalibrationBench) -> float:
    """The Gaussian's power in the real fibre over that in an aligned one; 1 without a real one."""
    if (fibre := measured_fibre(bench.measurements)) is None:
        return 1.0
    vacuum = bench.parameters.vacuum
    assert vacuum is not None
    receiver = SampledReceiver(bench.config.receiver(), bench.cells)
    aligned = vacuum * fibre.wavefront(bench.geometry, bench.cells)
    return receiver.powers(vacuum)[0] / receiver.powers(aligned)[0]


def _stray_error(bench: CalibrationBench) -> float:
    """The relative error of η from stray light, whose polarization is known only roughly.

    The stray light of the two arms also interferes. The decoder divides that by the faint rim of
    the reference, and its background takes it out only at the piston of the calibration.
    """
    share, reference = float(bench.measurements["stray_share"]), bench.parameters.reference
    assert reference is not None
    rim_gain = power(reference[bench.inside]) * power(inverse_reference(reference)[bench.inside])
    return math.hypot(share / 4, 2 * share**2 * rim_gain / float(bench.inside.sum()) ** 2)


def _shaping_losses(mode_fidelity: float, mode_phases: Real, stray: float) -> tuple[Loss, ...]:
    """Errors in the estimate's columns, each of which conjugation turns into about that loss."""
    return (
        Loss(
            "Imperfect modes, upper bound",
            mode_fidelity,
            "Set slm1.flatness to the maker's flatness correction, and open the 4f filter's iris "
            "wider.",
        ),
        Loss(
            "Phase errors between probes",
            math.exp(-float(np.var(mode_phases))),
            "Shield the interferometer from draughts, or lower run.check_every.",
        ),
        Loss(
            "Reference light in each probe",
            1 / (1 + _PROBE_GAIN * stray),
            _SPLITTER,
        ),
    )
