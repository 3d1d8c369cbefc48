"""Decodes a recording's raw frames again, with another calibration or other settings."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from drivers import Roi
from labtm.analysis.knowable import is_real
from labtm.arrays import Counts
from labtm.bench.frame_processor import Exposure, FrameProcessor
from labtm.config import Config, with_settings
from labtm.errors import InputError
from labtm.optics.decoding import added_counts, intensity
from labtm.parameters.bench import BenchParameters
from labtm.parameters.calibration import Calibration, load_calibration, parameters_for
from labtm.parts.loading import NO_OBJECTS, PartObjects, is_built_in
from labtm.parts.objectives import make_objective
from labtm.parts.sensors import sensor_class
from labtm.parts.sensors.protocols import Sensor
from labtm.reading import Flag, Reading
from labtm.recording.reader import Recording
from labtm.replay.channel import RecordedBeams
from labtm.replay.following import RecordedStep, check_named_by_user
from labtm.step import BEAMS

_LARGEST_SHIFT = 0.15  # of the window's width


class Redecoder:
    """A source of probes that decodes the recorded raw frames again, in the order of exposure.

    `data` starts as the recording's labelled arrays, and takes the new figures row by row.
    """

    def __init__(
        self, recording: Recording, settings: Mapping[str, Any], objects: PartObjects = NO_OBJECTS
    ) -> None:
        self._objects = objects
        if "probe/frame" not in recording:
            raise InputError(
                f"{recording.path} holds no raw frames, so it cannot be decoded again.",
                "Replay it without changing the calibration, the camera or the fibre. To keep the "
                "frames of a new run, use `labtm run --raw-frames`.",
            )
        self._recording, self._settings = recording, settings
        self._recalibrations = dict(recording.calibrations())
        self._recorded_calibration: Calibration | None = None
        given = settings.get("calibration")
        self._given_calibration = None if given is None else load_calibration(given)
        self.data = recording.to_xarray(fields=False)
        self.warnings: dict[str, None] = {}
        self._exposure_ms: float | None = None

    def beams(self, recorded_step: RecordedStep) -> RecordedBeams:
        """Decode all frames of a step."""
        row, config = recorded_step.row, recorded_step.config
        self._recorded_calibration = self._recalibrations.get(row, self._recorded_calibration)
        if recorded_step.fresh or recorded_step.changes:
            self._objective = make_objective(self._trusted(config, "objective.kind"), self._objects)
        exposures = {c.camera.exposure_ms for c in recorded_step.changes} - {self._exposure_ms}
        if recorded_step.fresh or exposures or row in self._recalibrations:
            self._use_parameters(config, self._recording.read("steps/exposure_s", row).item())
        if self.data["checked"].values[row]:
            self._vacuum = self._decode("vacuum", row, 1)
        probe = None if config.run.riding else self._decode("probe", row, recorded_step.modes)
        shaped = self._decode("shaped", row, recorded_step.modes)
        probe = probe or shaped
        scored = {"vacuum": self._vacuum, "shaped": shaped}
        if config.run.gaussian:
            scored["gaussian"] = self._decode("gaussian", row, 1)
        for beam, reading in scored.items():
            for name in ("eta", "delivered", "flag"):
                self.data[name].values[row, BEAMS.index(beam)] = getattr(reading, name)
        usable = shaped.flag == Flag.OK
        self.data["merit"].values[row] = self._objective.merit(shaped) if usable else np.nan
        self.data["probe_flag"].values[row] = probe.flag
        return RecordedBeams(probe, shaped)

    def _decode(self, beam: str, row: int, modes: int) -> Reading:
        read, processor = self._recording.read, self._processor
        launched = read(f"{beam}/launched", row)[:modes]
        flag, frame_id, time_s = (
            read(f"{beam}/{n}", row).item() for n in ("flag", "frame_id", "time_s")
        )
        if flag == Flag.MISSING:
            return processor.missing(launched, time_s)
        interpret = {"vacuum": processor.check, "probe": processor.probe}.get(beam, processor.score)
        stored = np.split(read(f"{beam}/frame", row), len(processor.sensor.beam_factors))
        frames = [_moved(frame, self._recording.window, self._window) for frame in stored]
        if beam == "vacuum" and is_real(self._recording.config) and processor.sensor.has_reference:
            processor.checks.add_reference(_reference_alone(processor.sensor, frames[0]))
        reading = interpret(Exposure(launched, frames, frame_id, time_s))
        self._warn(*reading.warnings)
        return reading

    def _use_parameters(self, recorded: Config, exposure_s: float) -> None:
        """Start decoding anew. `exposure_s` is NaN where the recording does not state it."""
        self._exposure_ms = recorded.camera.exposure_ms
        config, old = self._trusted(recorded, "sensor.kind"), self._recording.window
        kinds = {recorded.sensor.kind, config.sensor.kind}
        if len(kinds) > 1 and all(is_built_in("sensor.kind", kind) for kind in kinds):
            raise InputError(
                f'The frames are those of the sensor "{recorded.sensor.kind}", which '
                f'"{config.sensor.kind}" cannot decode.',
                "Leave sensor.kind as it was recorded.",
            )
        calibration = self._given_calibration or self._recorded_calibration
        if calibration is not None:
            self._warn(*calibration.check(config, self._recording.devices))
        then = self._parameters(recorded, self._recorded_calibration)
        exposure_s = exposure_s if exposure_s > 0 else then.exposure_s
        parameters = self._parameters(config, calibration).at_exposure(exposure_s)
        from_reference = is_real(config) and sensor_class(config).has_reference
        if from_reference and parameters.reference_counts is None:
            raise InputError(
                "Frames through a real medium take their scale from the reference beam, which is "
                "not recorded and which no calibration has measured.",
                "Run `labtm calibrate`, and give its file with --calibration.",
            )
        self._window = parameters.window
        shift = max(abs(parameters.window.x - old.x), abs(parameters.window.y - old.y))
        if shift > _LARGEST_SHIFT * old.width or parameters.window.width != old.width:
            raise InputError(
                f"The recorded frames cover the region {tuple(old)} of the sensor (x, y, width, "
                f"height), which holds too little of the aperture at {tuple(parameters.window)}.",
                "Use a calibration made with the beam where it was during the run.",
            )
        if shift:
            self._warn(
                f"The aperture lies {shift} pixels beside the recorded region of the sensor. The "
                "part that the frames do not cover is filled in from their edge."
            )
        if parameters.order != then.order:
            self._warn(
                "The holograms were made for the other diffraction order, so the beams that went "
                "out were not those recorded. Decoding the frames again cannot correct the "
                "estimate, so record the run again."
            )
        self._processor = FrameProcessor(config, parameters)

    def _parameters(self, config: Config, calibration: Calibration | None) -> BenchParameters:
        # Decoding needs no panel's table, and its file may have stayed on the lab's computer.
        config = with_settings(config, {"slm1.phase_table": None, "slm2.phase_table": None})
        x, y, width, height = self._recording.window
        return parameters_for(config, calibration, (2 * y + height, 2 * x + width))

    def _trusted(self, recorded: Config, key: str) -> Config:
        """The replay's settings. The part under `key` is going to be imported."""
        check_named_by_user(recorded, key, self._settings)
        return with_settings(recorded, self._settings)

    def _warn(self, *warnings: str) -> None:
        self.warnings |= dict.fromkeys(warnings)


def _reference_alone(sensor: Sensor, check: Counts) -> Counts:
    """The frame of the reference alone that went with a check frame, and that is not recorded.

    It has the calibration's shape, and the power that is left once the beam's is taken away.
    """
    usual, dark = sensor.parameters.reference_counts, sensor.parameters.dark
    assert usual is not None and dark is not None
    inside = sensor.cells.radius <= sensor.config.geometry().receive_aperture_m / 2
    beam, lit = np.abs(sensor.beam([check])) ** 2, intensity(sensor.mended(check))
    left = lit - added_counts(beam, usual, lit, inside) * beam - 2 * dark.mean()
    counts = usual * left[inside].sum() / usual[inside].sum() / 2 + dark.mean()
    return np.asarray(np.rint(counts.clip(0)).repeat(2, 0).repeat(2, 1), np.uint16)


def _moved(frame: Counts, old: Roi, new: Roi) -> Counts:
    """The frame of another window. Where it was not recorded, the nearest 2×2 cell stands in."""
    if new == old:
        return frame
    places = np.arange(old.width)
    rows, columns = (
        np.clip((places + shift) // 2, 0, old.width // 2 - 1) * 2 + places % 2
        for shift in (new.y - old.y, new.x - old.x)
    )
    return np.ascontiguousarray(frame[np.ix_(rows, columns)])
