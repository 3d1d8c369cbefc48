"""The final check: the ten modes, decoded as a run decodes them, against diffraction theory."""

from collections.abc import Callable
from dataclasses import asdict

import numpy as np

from calibration.bench import GAUSSIAN, CalibrationBench, StepFailedError, StepMeasurement
from calibration.budget import loss_budget, systematic_uncertainty
from calibration.results import Curve, Image, KeyFigure, LinePlot, Picture
from calibration.steps.reference import expected_modes
from labtm.arrays import Complex, Real, fidelity
from labtm.bench.frame_processor import Exposure, FrameProcessor
from labtm.optics.modes import mode_orders
from labtm.parameters.bench import CALIBRATED_MODES
from labtm.reading import Flag, Reading

_LEAST_FIDELITY, _GOOD_FIDELITY = 0.85, 0.95
# The mean cosine of the phase errors: 1 for none, and at most 0.2 for a conjugated field.
_LEAST_AGREEMENT = 0.6
# Under more jitter than this, the phases of ten modes say too little.
_MOST_JITTER_RAD = 0.45
_GAUSSIANS = 8
# A smaller offset of the reference, in waists, does not lower any mode's fidelity noticeably.
_HARMLESS_SHEAR = 0.4

_SHAPES = (
    "Open the 4f filter's iris until it clips no mode but still passes only one order. Centre the "
    "laser on the holograms of SLM 1, set slm1.flatness to the maker's flatness correction, and "
    "clean the optics. Then run the whole calibration again."
)
_PHASES = (
    "The modes' phases differ from those that free space gives, so measured fields may be complex "
    "conjugated. Run the whole calibration again, check channel.length_m, and shield the "
    "interferometer from vibration."
)


def take_exposure(
    bench: CalibrationBench, beam: Complex, while_lit: Callable[[], None] = lambda: None
) -> Exposure:
    """A beam's frames, as a run takes them. `while_lit` is called after each that holds it."""
    frames, factors = [], bench.sensor.beam_factors
    for factor in factors:
        bench.send(beam * factor if factor else None)
        frames.append((frame := bench.expose()).pixels)
        if factor:
            while_lit()
    return Exposure(bench.launched / factors[-1], frames, frame.frame_id, bench.rig.time_s)


def check_modes(bench: CalibrationBench) -> StepMeasurement:
    processor = FrameProcessor(bench.config, bench.parameters, cleared=True)
    factors = processor.sensor.beam_factors

    def read(beam: Complex, check: bool = False) -> Reading:
        reading = (processor.check if check else processor.score)(take_exposure(bench, beam))
        if reading.flag != Flag.OK:
            raise StepFailedError("A mode could not be decoded.", reading.warnings[0])
        return reading

    parameters, sensor = bench.parameters, processor.sensor
    assert parameters.vacuum is not None and parameters.leak is not None
    gaussian, leak = sensor.on_superpixels(parameters.vacuum), sensor.leak()

    def without_leak(reading: Reading) -> Complex:
        assert reading.frame is not None
        return sensor.sense(np.split(reading.frame, len(factors))).field - leak

    expected = expected_modes(bench, parameters.vacuum, bench.cells)
    models = np.array([sensor.on_superpixels(mode) for mode in expected])
    beams = (
        np.eye(CALIBRATED_MODES, dtype=complex) if sensor.keeps_phase else _without_nodes(models)
    )
    models = np.tensordot(beams, models, 1)
    fields: list[Complex] = []
    drifted: tuple[str, ...] = ()
    for beam in beams:
        check = read(GAUSSIAN, check=True)
        drifted = check.warnings[-1:] if check.calibration_in_doubt else ()
        # An imaginary coefficient shows a wrong order. The two signs share the check's piston.
        first, second = (without_leak(read(factor * beam)) / factor for factor in (1j, -1j))
        half_step = np.exp(0.5j * np.angle(np.vdot(first, second)))
        piston = np.exp(1j * np.angle(np.vdot(gaussian, without_leak(check))))
        fields.append((first * half_step + second / half_step) / (2 * piston))
    fidelities = np.array([fidelity(*pair) for pair in zip(models, fields, strict=True)])
    phases = np.angle([np.vdot(*pair) for pair in zip(models, fields, strict=True)])

    worst = int(fidelities.argmin())
    text = (
        f"Mode {mode_orders(CALIBRATED_MODES)[worst]} agrees least with theory. The mean fidelity "
        f"(1 for perfect agreement) is {fidelities.mean():.3f}"
    )
    if sensor.keeps_phase:
        text += f", and the phases are right to within {np.abs(phases).max():.2f} rad."
    else:
        fields, phases = (
            [f * np.exp(-1j * p) for f, p in zip(fields, phases, strict=True)],
            0 * phases,
        )
        text += ". Each mode was sent together with the Gaussian."
    figure = KeyFigure(float(fidelities[worst]), "fidelity", text)
    pictures = _pictures(fields, fidelities)
    if fidelities[worst] < _LEAST_FIDELITY:
        raise StepFailedError(figure, " ".join(drifted) or _shape_advice(bench), pictures)
    if bench.jitter_rad < _MOST_JITTER_RAD and np.cos(phases).mean() < _LEAST_AGREEMENT:
        raise StepFailedError(figure, _PHASES, pictures)
    gaussians = [read(GAUSSIAN * 1j**turn) for turn in range(_GAUSSIANS)]
    budget = loss_budget(bench, gaussians, float(fidelities.mean()), phases)
    uncertainty = systematic_uncertainty(bench, budget)
    bench.measurements["uncertainty"] = asdict(uncertainty)
    cautions = [*drifted, *[_shape_advice(bench)] * int(fidelities[worst] < _GOOD_FIDELITY)]
    return StepMeasurement(figure, pictures, " ".join(cautions), budget=budget)


def _without_nodes(models: Complex) -> Complex:
    """Each mode with as much of the Gaussian, such that the two arrive a quarter of a wave apart.

    The phase jumps by π along a pure mode's dark lines, and no slope shows that.
    """
    lags = np.angle(np.sum((models * models[0].conj()) ** 2, axis=(1, 2))) / 2
    beams = np.diag(1j * np.exp(-1j * lags))
    beams[:, 0] += 1
    return np.asarray(beams / np.linalg.norm(beams, axis=1, keepdims=True))


def _shape_advice(bench: CalibrationBench) -> str:
    if (shear := bench.measurements.get("shear_waists", 0)) <= _HARMLESS_SHEAR:
        return _SHAPES
    return (
        f"The reference lies {shear:.2f} waists off the beam, so it is too faint on one side to "
        "show the wider modes. Make the two spots coincide with `labtm align`, and calibrate again."
    )


def _pictures(fields: list[Complex], fidelities: Real) -> tuple[Picture, ...]:
    scaled = [field / np.abs(field).max() for field in fields]
    tiles = np.block([scaled[:5], scaled[5:]])
    extent = 0.0, 5.0, 0.0, 2.0
    phase = np.where(np.abs(tiles) > 0.1, np.angle(tiles), np.nan)
    curve = Curve("fidelity", np.arange(CALIBRATED_MODES) * 1.0, fidelities, points=True)
    return (
        Image(
            "The decoded modes' amplitude", np.abs(tiles), "relative to peak", extent, "apertures"
        ),
        Image("The decoded modes' phase", phase, "rad", extent, "apertures", cyclic=True),
        LinePlot("Agreement with theory", "mode", "fidelity", (curve,)),
    )
