"""Opens the configured devices. Only this module knows whether they are simulated."""

from collections.abc import Mapping

from labtm.bench.devices import open_real_devices
from labtm.bench.layout import check_layout
from labtm.bench.rig import Operator, Rig, tell_operator
from labtm.channel import Flag
from labtm.config import Config
from labtm.loop import BEAMS, Step, TrueScore
from labtm.simulation.twin import Twin

UNCALIBRATED = (
    "These real devices run without a calibration, so η may be plausible and false. "
    "Run `labtm calibrate`, and give its file with --calibration."
)


def open_rig(config: Config, ask: Operator = tell_operator) -> tuple[Rig, Twin | None]:
    """Open the configured devices; for simulated ones, also return their twin."""
    check_layout(config)
    twin = Twin(config) if config.simulated else None
    return Rig(open_real_devices(config) if twin is None else twin.devices, config, ask), twin


def true_scores(
    twin: Twin | None, step: Step, before: Mapping[str, TrueScore]
) -> dict[str, TrueScore]:
    """The simulator's figures for a step's beams. The vacuum's carry over from the step before."""
    if twin is None:
        return {}
    held = {} if step.checked else {b: score for b, score in before.items() if b == "vacuum"}
    return held | {
        beam: twin.true_score(reading.frame_id)
        for beam, reading in step.readings.items()
        if beam in BEAMS and reading.flag != Flag.MISSING
    }
