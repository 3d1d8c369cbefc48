"""The whole loop of a link with a DMD, calibrated and recorded, on devices that answer at once."""

import math
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from itertools import count as counter
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import numpy as np

from drivers import Frame
from labtm.arrays import Complex, Real
from labtm.benchmark.lenslets import LENSLET_SETTINGS
from labtm.benchmark.timing import call_durations, microseconds
from labtm.benchmark.whole_step import without_messages
from labtm.benchmark.workload import Workload
from labtm.config import Config, load_config, with_settings
from labtm.controller import Controller
from labtm.controller.connection import open_rig
from labtm.devices.rig import Rig
from labtm.parameters.calibration import Calibration

LINKS: dict[str, tuple[str, dict[str, Any]]] = {
    "rls": ("dmd", {"camera.pitch_um": 2070 / 256, "simulation.imperfect": False}),
    "riding": ("shack-hartmann", LENSLET_SETTINGS),
}
"""The preset and the further settings of each. Both have frames of 256×256 pixels."""
_REALIZATION_STEPS, _STEPS_A_ROUND = 400, 2000
# The predictive estimator has less to do until it holds about so many frames.
_FILLING_STEPS = 60

Calibrate = Callable[[Rig, Config], Calibration | None]


class InstantLink:
    """A connected `controller` whose DMD discards its frames, and whose camera has them ready.

    The frames are those that the simulated bench gave in the first realization, at the same
    simulated times. Each hologram is drawn, but passes for the beam that gave the stored frame, or
    else rounding errors would grow until the two had nothing in common. So each later realization
    has the same work.
    """

    def __init__(self, controller: Controller) -> None:
        self.controller, devices = controller, controller.bench.rig.devices
        capture, frames = devices.camera.capture, list[Frame]()
        encoder, beams = controller.bench.channel.encoder, list[Complex]()
        draw = encoder.draw

        def capture_and_keep() -> Frame:
            frames.append(capture())
            return frames[-1]

        def draw_and_keep(coefficients: Complex) -> Complex:
            beams.append(draw(coefficients))
            return beams[-1]

        vars(devices.camera)["capture"], vars(encoder)["draw"] = capture_and_keep, draw_and_keep
        self.simulated = list(islice(controller.run.steps(), controller.config.run.steps))
        stored, launched, numbers = cycle(frames), cycle(beams), counter(frames[-1].frame_id + 1)
        clock, exposure_s = devices.clock, devices.camera.exposure_s

        def answer() -> Frame:
            clock.sleep_until(clock.now() + exposure_s)
            return Frame(next(stored).pixels, next(numbers))

        def draw_as_before(coefficients: Complex) -> Complex:
            draw(coefficients)
            return next(launched)

        vars(encoder)["draw"] = draw_as_before
        vars(devices.camera)["capture"], vars(devices.slm1)["show"] = answer, lambda frame: None
        controller.bench.connection.twin = None  # which has no truth for these frames

    def round(self, steps: int) -> Real:
        """Record whole realizations of so many steps or more, as [step, period or latency]."""
        controller, length = self.controller, self.controller.config.run.steps
        filling = min(_FILLING_STEPS, length // 2)
        with tempfile.TemporaryDirectory() as folder:
            controller.record(Path(folder) / "run.h5")
            try:
                taken = islice(controller.run.steps(), length * math.ceil(steps / length))
                return np.array([step.speed[:2] for step in taken if step.index >= filling])
            finally:
                controller.bench.log.stop_recording()


def instant_links(
    stack: ExitStack, calibrate: Calibrate, most_steps: int
) -> dict[tuple[str, bool], InstantLink]:
    """One for each of `LINKS`, without and with overlapped steps. `stack` closes them."""
    run = {"steps": min(most_steps, _REALIZATION_STEPS), "realizations": 10**6, "gaussian": False}
    links = {}
    for name, (preset, settings) in LINKS.items():
        config = load_config(preset=preset, settings=settings | {f"run.{k}": run[k] for k in run})
        with open_rig(config)[0] as rig:
            calibration = calibrate(rig, config)
        assert calibration is not None
        for overlap in (False, True):
            controller = Controller(with_settings(config, {"run.overlap": overlap}), calibration)
            links[name, overlap] = InstantLink(stack.enter_context(controller))
    return links


def benchmark_link_loop(work: Workload, count: int, calibrate: Calibrate) -> dict[str, Any]:
    """All take turns. The copy is that of the other ratios, of one of the workload's frames."""
    spare, copies = np.empty_like(work.check[1]), []
    with without_messages(), ExitStack() as stack:
        links = instant_links(stack, calibrate, count)
        rounds: dict[tuple[str, bool], list[Real]] = {key: [] for key in links}
        for _ in range(-(-count // _STEPS_A_ROUND)):
            for key, link in links.items():
                rounds[key].append(link.round(min(count, _STEPS_A_ROUND)))
                copies.append(call_durations(lambda i: np.copyto(spare, work.probe(i)[1]), 200))
    copy_us, result = microseconds(np.concatenate(copies))["median"], dict[str, Any]()
    for (name, overlap), times_s in rounds.items():
        period, latency = map(microseconds, np.concatenate(times_s).T)
        prefix = "overlapped_" * overlap + "link_loop"
        result.setdefault(f"{prefix}_us", {})[name] = {"period": period, "latency": latency}
        result.setdefault(f"{prefix}_copy_ratio", {})[name] = period["median"] / copy_us
    return result
