"""Whole steps through the real loop and recorder, on devices that answer at once."""

import logging
import math
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from drivers import DeviceInfo, Frame, Slm
from drivers.protocols import GreyFrame, check_grey_frame
from labtm.arrays import Counts, Real
from labtm.bench.channel import BenchChannel
from labtm.benchmark.timing import Timing, microseconds
from labtm.benchmark.workload import simulated
from labtm.config import Config, with_settings
from labtm.controller.connection import Connection
from labtm.controller.run_log import RunLog
from labtm.devices.rig import Rig
from labtm.loop import Loop
from labtm.parameters.bench import BenchParameters
from labtm.parts.estimators import mode_count
from labtm.parts.media import known_medium, make_medium
from labtm.parts.media.protocols import Medium
from labtm.parts.probes import probes_rotate
from labtm.recording.recorder import Recorder
from labtm.recording.store import Header
from labtm.simulation.devices import SimulatedCamera
from labtm.simulation.twin import Twin

PROBING: dict[str, dict[str, Any]] = {
    "separate": {"run.probing": "separate"},
    "riding": {"run.probing": "riding", "estimator.kind": "predictive", "run.gaussian": False},
}
# All frames of a realization are kept in memory.
LONGEST_REALIZATION = 150


class Round(NamedTuple):
    """Each step's duration, and the time for all of them until the last was on disk, in seconds."""

    durations_s: Real
    total_s: float


class InstantBench:
    """A bench whose panels discard their frames, and whose camera hands out stored ones.

    The frames are those that the simulated bench gave in the same steps with the parameters
    `simulated_with`, so the estimator has its usual work. They are decoded with `parameters`.
    With riding probes SLM 2's screen is left out, since real air would not need it.
    """

    def __init__(
        self, config: Config, simulated_with: BenchParameters, parameters: BenchParameters
    ) -> None:
        self.config = config = simulated(config)
        self._frames = _simulate_frames(config, simulated_with)
        self._due = cycle(self._frames[0])
        devices = Twin(config).devices
        camera = SimulatedCamera(
            devices.camera.sensor_shape, "", devices.clock, lambda *_: next(self._due)
        )
        slm1, slm2 = _InstantSlm(devices.slm1), devices.slm2 and _InstantSlm(devices.slm2)
        rig = Rig(replace(devices, slm1=slm1, slm2=slm2, camera=camera), config)
        medium = Medium(config) if config.run.riding else make_medium(config)
        medium.has_wind = known_medium(config).has_wind
        self.channel = BenchChannel(rig, config, parameters, medium)
        self.loop = Loop(self.channel, config)
        self._connection = Connection(rig, None, medium)
        self._connection.channel, self._connection.loop = self.channel, self.loop
        self._header = Header(config, devices.identities(), parameters, None, mode_count(config))
        self.round(1)  # compiles the kernels and fills the caches

    def round(self, steps: int) -> Round:
        """Take and record whole realizations, of at least so many steps in all."""
        realizations = math.ceil(steps / self.config.run.steps)
        with tempfile.TemporaryDirectory() as folder, without_messages():
            log = RunLog()
            log.start_recording(Recorder.start(Path(folder) / "run.h5", self._header, False), ())
            began_s = perf_counter()
            try:
                durations_s = [d for _ in range(realizations) for d in self._realization(log)]
            finally:
                log.stop_recording()
            return Round(np.array(durations_s), perf_counter() - began_s)

    def _realization(self, log: RunLog) -> Iterator[float]:
        for index in range(self.config.run.steps):
            self._due = cycle(self._frames[index % len(self._frames)])
            began_s = perf_counter()
            if index == 0:
                self.loop.begin(0)
            log.add(self._connection.step()[0])
            yield perf_counter() - began_s


def instant_benches(
    config: Config, simulated_with: BenchParameters, parameters: BenchParameters, most_steps: int
) -> dict[str, InstantBench]:
    """A bench for each way of `PROBING`, with realizations of at most so many steps."""
    length = {"run.steps": min(config.run.steps, most_steps, LONGEST_REALIZATION)}
    return {
        name: InstantBench(with_settings(config, settings | length), simulated_with, parameters)
        for name, settings in PROBING.items()
    }


def whole_step_timing(rounds: list[Round]) -> Timing:
    """The median and the 99th percentile, and the mean with the wait for the disk at the end."""
    durations_s = np.concatenate([each.durations_s for each in rounds])
    mean_s = sum(each.total_s for each in rounds) / durations_s.size
    return microseconds(durations_s) | {"mean_to_disk": mean_s * 1e6}


def _simulate_frames(config: Config, parameters: BenchParameters) -> list[list[Counts]]:
    """The frames of each step of a realization, or of as many as RLS needs to repeat its probes."""
    steps = config.run.steps
    if probes_rotate(config):
        steps = min(steps, math.lcm(mode_count(config), config.run.check_every))
    medium = make_medium(config)
    with _FrameKeepingRig(Twin(config, medium=medium).devices, config) as rig:
        rig.set_light(True)
        loop, frames = Loop(BenchChannel(rig, config, parameters, medium), config), []
        for _ in range(steps):
            rig.frames = []
            loop.step()
            frames.append(rig.frames)
    return frames


class _FrameKeepingRig(Rig):
    """A rig that adds each frame that it exposes to `frames`."""

    frames: list[Counts]

    def expose(self) -> Frame:
        frame = super().expose()
        self.frames.append(frame.pixels)
        return frame


class _InstantSlm:
    """A panel of the same size as another, which checks each frame and discards it."""

    def __init__(self, like: Slm) -> None:
        self.info = DeviceInfo("simulated", "instant panel")
        self.shape, self.bit_depth = like.shape, like.bit_depth

    def show(self, frame: GreyFrame) -> None:
        check_grey_frame(frame, self.shape, self.bit_depth)

    def close(self) -> None:
        """There is nothing to release."""


@contextmanager
def without_messages() -> Iterator[None]:
    """Warnings about stored frames would mislead, since they say nothing of the user's bench."""
    log = logging.getLogger("labtm")
    before, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = before
