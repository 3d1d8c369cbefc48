"""The loss budget: from an ideal bench's η to the measured one, cause by cause."""

import math
from collections.abc import Sequence

import numpy as np

from calibration.bench import CalibrationBench
from calibration.results import Loss, LossBudget
from labtm.arrays import Real, power
from labtm.channel import Reading
from labtm.optics.propagation import vacuum_gaussian
from labtm.optics.receiver import SampledReceiver

# The same stray field is in every column, where it costs between none and four times its share.
_PROBE_GAIN = 1.5
_SPLITTER = "Square the Sagnac's beam splitter to the beam, or use a better one."


def loss_budget(
    bench: CalibrationBench, gaussians: Sequence[Reading], mode_fidelity: float, mode_phases: Real
) -> LossBudget:
    """`gaussians` are scored vacuum frames whose phase goes round in quarter turns.

    `mode_fidelity` and `mode_phases` (the errors, in radians) are those of the final check.
    """
    receiver = SampledReceiver(bench.config.receiver(), bench.cells)
    ideal = _eta(*receiver.powers(vacuum_gaussian(bench.geometry, bench.cells)))
    beams = np.array([reading.beam for reading in gaussians])
    # What follows the quarter turns is the beam, what stays is stray light, and the rest is noise.
    stray = beams.mean(axis=0)
    turned = (beams - stray) * (-1j) ** np.arange(len(beams))[:, None, None]
    turned *= np.exp(-1j * np.angle([np.vdot(turned[0], beam) for beam in turned]))[:, None, None]
    beam = turned.mean(axis=0)
    noise = sum(receiver.powers(one - beam)[1] for one in turned) / (len(beams) - 2)
    coupled, received = receiver.powers(beam)
    stray_coupled, stray_received = receiver.powers(stray)
    received, stray_received = (p - noise / len(beams) for p in (received, stray_received))

    shaped = _eta(coupled, received)
    with_stray = _eta(coupled + stray_coupled, received + stray_received)
    with_noise = _eta(coupled + stray_coupled, received + stray_received + noise)
    measured = float(np.mean([reading.eta for reading in gaussians]))
    losses = (
        Loss(
            "Shape and centring of the beam",
            shaped / ideal,
            "Centre the laser on SLM 1, and open the 4f filter's iris.",
        ),
        Loss(
            "Reference light in the beam's polarization",
            with_stray / shaped,
            _SPLITTER,
        ),
        Loss(
            "Camera noise, counted as light",
            with_noise / with_stray,
            "Use more light, as far as the camera does not saturate.",
        ),
        Loss("Unexplained", measured / with_noise, "Look for a laser whose power fluctuates."),
    )
    shaping = _shaping_losses(mode_fidelity, mode_phases, max(stray_received, 0) / power(beam))
    return LossBudget(ideal, measured, losses, shaping)


def _shaping_losses(mode_fidelity: float, mode_phases: Real, stray: float) -> tuple[Loss, ...]:
    """Errors in the estimate's columns, each of which conjugation turns into about that loss."""
    return (
        Loss(
            "Modes unlike theory, at most",
            mode_fidelity,
            "Give SLM 1's flatness file, and open the 4f filter's iris.",
        ),
        Loss(
            "Phase errors between probes",
            math.exp(-float(np.var(mode_phases))),
            "Shield the Sagnac from draughts and vibration, or lower run.check_every.",
        ),
        Loss(
            "Reference light in each probe",
            1 / (1 + _PROBE_GAIN * stray),
            _SPLITTER,
        ),
    )


def _eta(coupled: float, received: float) -> float:
    return coupled / received
