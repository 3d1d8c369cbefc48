"""Puts a bench, the loop and a recorder together. Only this knows whether a bench is simulated."""

import json
import logging
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from drivers import DeviceError
from labtm.arrays import Complex
from labtm.bench.bench import Bench
from labtm.bench.calibration import Calibration, load_calibration, tuning_for
from labtm.bench.devices import open_real_devices
from labtm.bench.interpreter import ADVICE
from labtm.bench.layout import check_layout
from labtm.bench.rig import Operator, Rig, tell_operator
from labtm.bench.tuning import Tuning
from labtm.channel import Flag, Reading
from labtm.config import Config, with_settings
from labtm.config.loading import differences
from labtm.errors import InputError
from labtm.loop import BEAMS, Loop, Step, TrueScore
from labtm.recording.recorder import Recorder
from labtm.recording.store import Header
from labtm.simulation.twin import Twin

LIVE_SETTINGS = (
    "turbulence.rytov",
    "turbulence.wind_",
    "turbulence.independent_directions",
    "estimator.",
    "objective.",
    "camera.exposure_ms",
    "run.gaussian",
    "run.check_every",
)
"""The beginnings of the keys that may change during a run."""

UNCALIBRATED = (
    "These real devices run without a calibration, so η may be plausible and false. "
    "Run `labtm calibrate`, and give its file with --calibration."
)
_BLIND_STEPS = 200
_REPEAT_WARNING_STEPS = 1000


def open_rig(config: Config, ask: Operator = tell_operator) -> tuple[Rig, Twin | None]:
    """Open the configured devices; for simulated ones, also return their twin."""
    check_layout(config)
    twin = Twin(config) if config.simulated else None
    return Rig(open_real_devices(config) if twin is None else twin.devices, config, ask), twin


class Session:
    """An open bench, used from one thread. Closing leaves it safe and the recording whole.

    `calibration` replaces the file that the settings name.
    """

    def __init__(
        self, config: Config, calibration: Calibration | None = None, ask: Operator = tell_operator
    ) -> None:
        if calibration is None and config.calibration is not None:
            calibration = load_calibration(config.calibration)
        self.config = config
        self.calibration = calibration
        self.recorder: Recorder | None = None
        self.warnings: tuple[str, ...] = ()
        """What is amiss with the set-up as a whole; each step brings its own warnings."""
        self._ask = ask
        self._changes: dict[str, Any] = {}
        self._truth: dict[str, TrueScore] = {}
        self._steps_taken = 0
        self._warned_at: dict[str, int] = {}
        self._connect(0)

    def step(self) -> Step:
        """Take and record one step, going on to the next realization where one has ended."""
        loop = self.loop
        if loop.index >= self.config.run.steps:
            loop.begin(loop.realization + 1)
        step = loop.step()
        step = replace(step, changes=self._changes, truth=self._true_scores(step))
        self._changes = {}
        self._steps_taken += 1
        self._warn(step.warnings)
        if self.recorder is not None:
            self.recorder.add(step)
        return step

    @property
    def finished(self) -> bool:
        """Whether the configured number of steps and realizations has been taken."""
        run, loop = self.config.run, self.loop
        done = loop.realization + (loop.index >= run.steps)
        return not run.until_stopped and done >= (run.realizations or 1)

    def steps(self) -> Iterator[Step]:
        """Step until `finished`. Nobody may be watching, so a bench gone blind raises an error."""
        blind = taken = 0
        while not self.finished:
            step = self.step()
            yield step
            taken += 1
            blind = 0 if step.probe.flag == Flag.OK else blind + 1
            if blind >= _BLIND_STEPS or (blind == taken and self.finished):
                raise DeviceError(
                    f"None of the last {blind} probes was usable.", ADVICE[step.probe.flag]
                )

    def change(self, settings: Mapping[str, Any]) -> None:
        """Change `LIVE_SETTINGS` from the next step on. A refused change changes nothing."""
        config = with_settings(self.config, settings)
        changed = differences(self.config, config)
        if fixed := [key for key in changed if not key.startswith(LIVE_SETTINGS)]:
            raise InputError(
                f"{' and '.join(fixed)} cannot change while the bench is open.",
                "Close it, and open it with the new settings.",
            )
        tuning = self._tuning(config, self.calibration) if "camera.exposure_ms" in changed else None
        self.loop.reconfigure(config)
        self.config = config
        self._note_changes(changed)
        if tuning is not None:
            self._tune(tuning)

    def use_calibration(self, calibration: Calibration | None) -> None:
        """Go on with this calibration and an empty estimate, also after others used the rig."""
        if self.recorder is not None:
            raise InputError("A recording holds one calibration.", "Stop recording first.")
        tuning = self._tuning(self.config, calibration)
        self.calibration = calibration
        self._tune(tuning)
        self.rig.set_light(True)
        self.loop.reset_estimate()

    def send(self, coefficients: Complex) -> Reading:
        """Send one beam through the present screen. It is not recorded and teaches nothing."""
        self.bench.vacuum()
        self.loop.request_check()
        self.bench.advance(max(0, self.loop.index - 1))
        return self.bench.score([coefficients])[0]

    def record(self, path: Path, force: bool = False, note: str | None = None) -> None:
        """Record from the next step on, which starts from an empty estimate so that it replays."""
        self.stop_recording()
        if note is not None:
            self.config = with_settings(self.config, {"run.note": note})
        self._attach(Recorder.start(path, self.header(), force))
        self.loop.reset_estimate()

    def header(self) -> Header:
        """What a recording that began now would say of this bench."""
        identities, modes = self.rig.devices.identities(), self.loop.estimator.modes
        return Header(self.config, identities, self.bench.tuning, self.calibration, modes)

    def resume(self, path: Path, realization: int, changed: Mapping[str, Any]) -> None:
        """Append, from this realization on, to a recording whose settings differ by `changed`."""
        self.stop_recording()
        self.loop.begin(realization)
        self._attach(Recorder.resume(path, self.config))
        self._note_changes(changed)

    def stop_recording(self) -> None:
        recorder, self.recorder = self.recorder, None
        if recorder is not None:
            recorder.close()

    def reconnect(self) -> None:
        """Open the devices anew after a fault. The run goes on with its next realization."""
        self.rig.close()
        self._connect(self.loop.realization + (self.loop.index > 0))
        self._warn(("The devices were connected again.",))

    def close(self) -> None:
        """May be called twice."""
        try:
            self.rig.close()
        finally:
            self.stop_recording()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _connect(self, realization: int) -> None:
        self.rig, self.twin = open_rig(self.config, self._ask)
        with ExitStack() as undo:
            undo.callback(self.rig.close)
            self.bench = Bench(self.rig, self.config, self._tuning(self.config, self.calibration))
            loop = Loop(self.bench, self.config)
            loop.begin(realization)
            self.rig.set_light(True)
            self.loop = loop
            undo.pop_all()

    def _tuning(self, config: Config, calibration: Calibration | None) -> Tuning:
        devices = self.rig.devices
        if calibration is not None:
            self.warnings = calibration.check(config, devices.identities())
        else:
            self.warnings = () if config.simulated else (UNCALIBRATED,)
        self._warn(self.warnings)
        return tuning_for(config, calibration, devices.camera.sensor_shape)

    def _tune(self, tuning: Tuning) -> None:
        self.bench.tune(tuning)
        self.loop.request_check()

    def _attach(self, recorder: Recorder) -> None:
        self.recorder = recorder
        self._warned_at = {}
        for warning in self.warnings:
            recorder.note("warning", warning)

    def _note_changes(self, changed: Mapping[str, Any]) -> None:
        self._changes.update(changed)
        if changed and self.recorder is not None:
            self.recorder.note("settings", json.dumps(changed))

    def _true_scores(self, step: Step) -> dict[str, TrueScore]:
        if self.twin is not None:
            held = {} if step.checked else {b: s for b, s in self._truth.items() if b == "vacuum"}
            self._truth = held | {
                beam: self.twin.true_score(reading.frame_id)
                for beam, reading in step.readings.items()
                if beam in BEAMS and reading.flag != Flag.MISSING
            }
        return self._truth

    def _warn(self, warnings: tuple[str, ...]) -> None:
        """Log and record each warning, but one that persists only now and then."""
        now = self._steps_taken
        self._warned_at = {
            w: t for w, t in self._warned_at.items() if now - t < _REPEAT_WARNING_STEPS
        }
        for warning in warnings:
            if warning not in self._warned_at:
                self._warned_at[warning] = now
                logging.getLogger("labtm").warning(warning)
                if self.recorder is not None:
                    self.recorder.note("warning", warning)
