"""The final check: the ten modes, decoded as a run decodes them, against diffraction theory."""

import numpy as np

from calibration.bench import GAUSSIAN, CalibrationBench, StepFailedError, StepMeasurement
from calibration.budget import loss_budget
from calibration.model import MODES, vacuum_field
from calibration.results import Curve, Figure, Image, LinePlot, Picture
from labtm.arrays import Complex, Real, fidelity
from labtm.bench.frame_processor import FrameProcessor
from labtm.channel import Flag, Reading
from labtm.optics.geometry import Grid
from labtm.optics.modes import mode_orders, unit_vector
from labtm.optics.receiver import SampledReceiver

_LEAST_FIDELITY, _GOOD_FIDELITY = 0.85, 0.95
# The mean cosine of the phase errors: 1 for none, and at most 0.2 for a conjugated field.
_LEAST_AGREEMENT = 0.6
_GAUSSIANS = 12

_SHAPES = (
    "Open the 4f filter's iris until it clips no mode yet passes one order, centre the laser on "
    "both halves of SLM 1, give SLM 1's flatness file as slm1.flatness, and clean the optics. Then "
    "run the whole calibration again."
)
_PHASES = (
    "The modes' phases are not those of free space, so fields may be conjugated. Run the whole "
    "calibration again, check channel.length_m, and shield the Sagnac from vibration."
)


def check_modes(bench: CalibrationBench) -> StepMeasurement:
    processor = FrameProcessor(bench.config, bench.parameters)

    def read(beam: Complex, check: bool = False) -> Reading:
        bench.send(beam)
        frame = bench.expose()
        interpret = processor.check if check else processor.score
        reading = interpret(bench.launched, frame.pixels, frame.frame_id, bench.rig.time_s)
        if reading.flag != Flag.OK:
            raise StepFailedError("A mode could not be decoded.", reading.warnings[0])
        return reading

    fields: list[Complex] = []
    drifted: tuple[str, ...] = ()
    for mode in range(MODES):
        drifted = read(GAUSSIAN, check=True).warnings
        # An imaginary coefficient shows a wrong order, and the difference drops the leak.
        beam = 1j * unit_vector(mode, MODES)
        fields.append((read(beam).field - read(-beam).field) / 2j)
    models = _models(bench, fields)
    fidelities = np.array([fidelity(*pair) for pair in zip(models, fields, strict=True)])
    phases = np.angle([np.vdot(*pair) for pair in zip(models, fields, strict=True)])

    worst, phase_error = int(fidelities.argmin()), float(np.abs(phases).max())
    text = (
        f"Mode {mode_orders(MODES)[worst]} is least like theory; the mean fidelity is "
        f"{fidelities.mean():.3f}, and the phases are right within {phase_error:.2f} rad."
    )
    figure = Figure(float(fidelities[worst]), "fidelity", text)
    pictures = _pictures(fields, fidelities)
    if fidelities[worst] < _LEAST_FIDELITY:
        raise StepFailedError(figure, " ".join(drifted) or _SHAPES, pictures)
    if np.cos(phases).mean() < _LEAST_AGREEMENT:
        raise StepFailedError(figure, _PHASES, pictures)
    gaussians = [read(GAUSSIAN * 1j**turn) for turn in range(_GAUSSIANS)]
    budget = loss_budget(bench, gaussians, float(fidelities.mean()), phases)
    cautions = [*drifted, *[_SHAPES] * int(fidelities[worst] < _GOOD_FIDELITY)]
    return StepMeasurement(figure, pictures, " ".join(cautions), budget=budget)


def _models(bench: CalibrationBench, fields: list[Complex]) -> list[Complex]:
    """The modes by theory, turned and mirrored as the two first-order ones show them to be."""
    receiver = bench.config.receiver()
    grid = Grid(3 * receiver.pixels, receiver.aperture_m / (3 * receiver.pixels))
    sampled = SampledReceiver(receiver, grid)

    def model(mode: int, orientation: Real | None = None) -> Complex:
        beam = vacuum_field(unit_vector(mode, MODES), bench.geometry, grid, orientation)
        return sampled.field(beam)

    overlaps = np.array([[np.vdot(model(j), fields[i]).real for j in (1, 2)] for i in (1, 2)])
    left, _, right = np.linalg.svd(overlaps)
    return [model(mode, left @ right) for mode in range(MODES)]


def _pictures(fields: list[Complex], fidelities: Real) -> tuple[Picture, ...]:
    scaled = [field / np.abs(field).max() for field in fields]
    tiles = np.block([scaled[:5], scaled[5:]])
    extent = 0.0, 5.0, 0.0, 2.0
    phase = np.where(np.abs(tiles) > 0.1, np.angle(tiles), np.nan)
    curve = Curve("fidelity", np.arange(MODES) * 1.0, fidelities, points=True)
    return (
        Image("The decoded modes' amplitude", np.abs(tiles), "of peak", extent, "apertures"),
        Image("The decoded modes' phase", phase, "rad", extent, "apertures", cyclic=True),
        LinePlot("Likeness to theory", "mode", "fidelity", (curve,)),
    )
