"""The control step: from a probe's frame to the shaped beam's hologram."""

import tempfile
from itertools import pairwise
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from labtm.arrays import Complex, Counts, Real
from labtm.bench.frame_processor import FrameProcessor
from labtm.bench.transmitter import Transmitter
from labtm.benchmark.plain import NumpyControlStep
from labtm.benchmark.timing import Timing, call_durations, microseconds, time_calls
from labtm.benchmark.workload import Workload, simulated
from labtm.config import Config
from labtm.controller import Controller
from labtm.estimation.factory import make_estimator, make_objective
from labtm.recording.recorder import Recorder

STAGES = ("decode", "update", "shape", "encode")
_STEPS_A_ROUND = 500


class ControlStep:
    """The numerical work of one step, on the objects that `BenchChannel` and `Loop` use."""

    def __init__(self, work: Workload) -> None:
        self.processor = FrameProcessor(work.config, work.parameters)
        self.estimator = make_estimator(work.config)
        self.transmitter = Transmitter(
            work.config, work.parameters.slm1_response, work.parameters.order
        )
        self._objective = make_objective(work.config)
        self.processor.check(*work.check, 0, 0.0)

    def step(self, launched: Complex, frame: Counts) -> list[float]:
        """Take one step, and return how long each of `STAGES` took."""
        marks = [perf_counter()]
        probe = self.processor.probe(launched, frame, 0, 0.0)
        marks.append(perf_counter())
        self.estimator.update(probe.launched, probe.field)
        marks.append(perf_counter())
        best = self._objective.best_input(self.estimator)
        marks.append(perf_counter())
        self.transmitter.draw(best if best.any() else launched)
        marks.append(perf_counter())
        return [end - start for start, end in pairwise(marks)]


def time_stages(work: Workload, count: int) -> tuple[Timing, dict[str, Timing]]:
    """The whole step, and each stage."""
    return _statistics(_round(ControlStep(work), work, count))


def _round(control: ControlStep, work: Workload, count: int) -> Real:
    warm_up = len(work.probes)
    return np.array([control.step(*work.probe(i)) for i in range(warm_up + count)])[warm_up:]


def _statistics(durations: Real) -> tuple[Timing, dict[str, Timing]]:
    stages = {name: microseconds(column) for name, column in zip(STAGES, durations.T, strict=True)}
    return microseconds(durations.sum(axis=1)), stages


def benchmark_control(work: Workload, count: int) -> dict[str, Any]:
    """The step beside its NumPy twin and a copy of the frame; scoring and recording apart.

    The step and its twin take turns, so that both meet the same moods of a shared computer.
    """
    control = ControlStep(work)
    plain = NumpyControlStep(work.config, work.parameters, control.estimator.modes)
    rounds, plain_rounds = [], []
    for _ in range(-(-count // _STEPS_A_ROUND)):
        rounds.append(_round(control, work, min(count, _STEPS_A_ROUND)))
        plain_rounds.append(call_durations(lambda i: plain.step(*work.probe(i)), len(work.probes)))
    step, stages = _statistics(np.concatenate(rounds))
    numpy_step = microseconds(np.concatenate(plain_rounds))
    medians = [microseconds(durations.sum(axis=1))["median"] for durations in rounds]
    step |= {"fastest_round": min(medians), "slowest_round": max(medians)}
    few = min(200, max(10, count // 20))
    spare = np.empty_like(work.check[1])
    copy = time_calls(lambda i: np.copyto(spare, work.probe(i)[1]), count)
    return {
        "step_us": step,
        "stages_us": stages,
        "numpy_step_us": numpy_step,
        "numpy_ratio": numpy_step["median"] / step["median"],
        "copy_us": copy,
        "copy_ratio": step["median"] / copy["median"],
        "scoring_us": time_calls(lambda i: control.processor.score(*work.probe(i), 0, 0.0), few),
        "recording_us": _time_recording(work.config, few),
        "polanalyser_us": _time_polanalyser(work, few),
    }


def _time_recording(config: Config, count: int) -> Timing:
    """`median` and `p99` are what the loop waits; `mean_to_disk` includes the writer's thread."""
    with tempfile.TemporaryDirectory() as folder, Controller(simulated(config)) as controller:
        step = controller.step()
        recorder = Recorder.start(Path(folder) / "run.h5", controller.header(), force=False)
        began = perf_counter()
        timing = time_calls(lambda _: recorder.add(step), count)
        recorder.close()
        return timing | {"mean_to_disk": (perf_counter() - began) * 1e6 / recorder.steps_recorded}


def _time_polanalyser(work: Workload, count: int) -> Timing | None:
    try:
        import polanalyser
    except ImportError:
        return None
    angles = np.radians([0, 45, 90, 135])

    def stokes(i: int) -> None:
        polanalyser.calcLinearStokes(polanalyser.demosaicing(work.probe(i)[1]), angles)

    return time_calls(stokes, count)
