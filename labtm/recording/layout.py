"""The datasets of a recording: their names, types, units, and where each value comes from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import nan
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labtm.config import Config
from labtm.reading import EXTRA, Flag
from labtm.speed import STAGES
from labtm.step import BEAMS, Step

COUNT = "steps_recorded"
"""The scalar that says how many rows are whole. It is raised only after they are on disk."""

EVENT_BYTES = 2048
FLAG_MEANINGS = ", ".join(f"{flag.value} {flag.name.lower()}" for flag in Flag)


@dataclass(frozen=True)
class Dataset:
    """A dataset that grows along its first axis; `axes` names the others."""

    name: str
    dtype: str
    units: str
    description: str
    axes: tuple[str, ...] = ()
    most_chunk_rows: int = 256


@dataclass(frozen=True, kw_only=True)
class Column(Dataset):
    """A dataset with one row a step. Where `value` gives None, the row holds `absent`."""

    value: Callable[[Step], Any]
    absent: float = 0


SPARSE = (
    Dataset("estimates/step", "i8", "1", "Row of a realization's last step"),
    Dataset("estimates/matrix", "c8", "1", "The estimate after that step", ("y", "x", "mode")),
    Dataset("events/step", "i8", "1", "Row of the first step that the event bears on"),
    Dataset("events/kind", "S16", "", "settings, warning, note, file or unproven"),
    Dataset("events/text", f"S{EVENT_BYTES}", "", "UTF-8; for settings, a JSON object"),
)

# A file that is being written can get no new groups, so later calibrations are stored as bytes.
CALIBRATIONS = (
    Dataset(
        "calibrations/bytes", "u1", "", "Calibration files, end to end", most_chunk_rows=1 << 15
    ),
    Dataset("calibrations/end", "i8", "1", "Where in bytes each of them ends"),
    Dataset("calibrations/step", "i8", "1", "Row of the first step that each of them covers"),
)

ADDED_LATER: dict[str, Any] = {
    "steps/case": np.int16(0),
    "steps/calibration_in_doubt": np.False_,
    "steps/exposure_s": np.float64(nan),
    "steps/period_s": np.float32(nan),
    "steps/latency_s": np.float32(nan),
    "steps/stages_s": np.full(len(STAGES), nan, np.float32),
    "vacuum/launched": np.ones(1, np.complex128),
    "gaussian/launched": np.ones(1, np.complex128),
}
"""The row that stands for each of these datasets in a recording of an earlier version."""


def stand_in(name: str, count: int) -> NDArray[Any]:
    """`count` rows of a dataset that an earlier version lacks."""
    row = ADDED_LATER[name]
    return np.full((count, *np.shape(row)), row)


PACE = {
    "coherence_time_s": "The real medium's coherence time, as measured so far",
    "round_time_s": "The time that a round of probes takes",
}
"""The figures of each step that only a recording of a real medium has."""


def columns(config: Config, extras: Sequence[str] = ()) -> list[Column]:
    """The per-step datasets of a recording. `extras` names the numbers of extra detectors."""
    found = [
        _of_step("realization", "i8", "1", "Number of the realization of the medium"),
        _of_step("index", "i8", "1", "Step within its realization"),
        _of_step("age", "i8", "1", "Steps since the estimate was empty"),
        _of_step("learning", "?", "1", "Whether the step is in the learning period of an estimate"),
        _of_step("checked", "?", "1", "Whether the step began with a new vacuum frame"),
        _of_step("channel_time_s", "f8", "s", "Time in the medium"),
        _of_step("unix_time_s", "f8", "s", "When the step ended, since 1970 UTC"),
        _of_step("merit", "f8", "1", "The objective's figure of merit for the shaped beam"),
        _of_step("prediction_error", "f8", "1", "|y - Xa|^2 / |y|^2 of the probe taken in"),
        _of_step("case", "i2", "1", "Number of the campaign's case"),
        _of_step("exposure_s", "f8", "s", "The camera's exposure in force"),
        Column(
            "steps/calibration_in_doubt",
            "?",
            "1",
            "Whether the newest check frame showed that the bench had left its calibration",
            value=lambda step: step.vacuum.calibration_in_doubt,
        ),
        Column(
            "steps/modes", "i2", "1", "Modes N in use", value=lambda step: step.probe.launched.size
        ),
        _of_speed("period_s", "Wall time since the end of the step before; NaN after a pause"),
        _of_speed("latency_s", "Wall time from a frame's arrival to the shaped beam's hologram"),
        _of_speed("stages_s", f"Wall time in each stage: {', '.join(STAGES)}", "stage"),
    ]
    if not config.has_slm2:
        found += [_of_step(name, "f8", "s", meaning) for name, meaning in PACE.items()]
    for beam in ("probe", "shaped"):
        found.append(_of_beam(beam, "field", "c8", "sqrt(power)", "Field received", ("y", "x")))
    for beam in ("probe", *BEAMS):
        found += [
            _of_beam(beam, "launched", "c16", "sqrt(power)", "Mode coefficients sent", ("mode",)),
            _of_beam(beam, "flag", "u1", "1", FLAG_MEANINGS),
            _of_beam(beam, "frame_id", "i8", "1", "The camera's number of the frame", absent=-1),
            _of_beam(beam, "time_s", "f8", "s", "Frame's arrival, since connecting", absent=nan),
        ]
        if config.run.raw_frames:
            found.append(_raw_frames(beam))
    meanings = {"eta": "in the aperture", "delivered": "launched"}
    for beam in BEAMS:
        for figure, whole in meanings.items():
            meaning = f"Power in the fibre over power {whole}"
            found.append(_of_beam(beam, figure, "f8", "1", meaning, absent=nan))
            if config.simulated:
                found.append(_truth(beam, figure, f"{meaning}, as the simulator knows it"))
        found += [_extra(beam, name) for name in extras]
    return found


def _of_step(name: str, dtype: str, units: str, description: str) -> Column:
    return Column(f"steps/{name}", dtype, units, description, value=attrgetter(name))


def _of_speed(name: str, description: str, *axes: str) -> Column:
    return Column(f"steps/{name}", "f4", "s", description, axes, value=attrgetter(f"speed.{name}"))


def _of_beam(
    beam: str,
    name: str,
    dtype: str,
    units: str,
    description: str,
    axes: tuple[str, ...] = (),
    absent: float = 0,
) -> Column:
    def if_sent(step: Step) -> Any:
        return getattr(getattr(step, beam), name, None)

    value = if_sent if beam == "gaussian" else attrgetter(f"{beam}.{name}")  # which is quicker
    return Column(f"{beam}/{name}", dtype, units, description, axes, value=value, absent=absent)


def _raw_frames(beam: str) -> Column:
    def value(step: Step) -> Any:
        return getattr(step.readings.get(beam), "frame", None)

    description = "Raw frames, one below the other; zero where none was taken"
    return Column(
        f"{beam}/frame", "u2", "12-bit counts", description, ("row", "column"), value=value
    )


def _extra(beam: str, name: str) -> Column:
    def value(step: Step) -> Any:
        return getattr(getattr(step, beam), "extras", {}).get(name)

    description = f"{name}, as an extra detector read it"
    return Column(f"{beam}/{EXTRA}{name}", "f8", "", description, value=value, absent=nan)


def _truth(beam: str, figure: str, description: str) -> Column:
    def value(step: Step) -> Any:
        return getattr(step.truth.get(beam), figure, None)

    return Column(f"{beam}/{figure}_true", "f8", "1", description, value=value, absent=nan)
