"""The control step: from a probe's frame to the shaped beam's hologram."""

import tempfile
from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from drivers.opencv_import import importing_opencv
from labtm.arrays import Complex, Counts, Real
from labtm.bench.frame_processor import Exposure, FrameProcessor
from labtm.benchmark.plain import NumpyControlStep
from labtm.benchmark.timing import Timing, call_durations, microseconds, time_calls
from labtm.benchmark.whole_step import InstantBench, Round, instant_benches, whole_step_timing
from labtm.benchmark.workload import Workload, fully_corrected, make_workload, simulated
from labtm.config import Config, with_settings
from labtm.controller import Controller
from labtm.parts.encoders import make_encoder
from labtm.parts.estimators import estimator_kind
from labtm.parts.objectives import make_objective
from labtm.recording.recorder import Recorder

STAGES = ("decode", "update", "shape", "encode")
PREDICTIVE_MODES = 36
_PREDICTIVE = {"estimator.kind": "predictive", "estimator.modes": PREDICTIVE_MODES}
_STEPS_A_ROUND = 500
# A round of whole steps must last long enough for the recorder to write several times during it.
_WHOLE_STEPS_A_ROUND, _TURNS_BETWEEN_WHOLE_STEPS = 1000, 10


class ControlStep:
    """The numerical work of one step, on the objects that `BenchChannel` and `Loop` use."""

    def __init__(self, work: Workload) -> None:
        self.processor = FrameProcessor(work.config, work.parameters)
        self.estimator = estimator_kind(work.config).make()
        self.encoder = make_encoder(work.config, work.parameters)
        self._objective = make_objective(work.config)
        self.processor.check(_exposure(*work.check))

    def step(self, launched: Complex, frame: Counts) -> list[float]:
        """Take one step, and return how long each of `STAGES` took."""
        marks = [perf_counter()]
        probe = self.processor.probe(_exposure(launched, frame))
        marks.append(perf_counter())
        self.estimator.update(probe.launched, probe.field)
        marks.append(perf_counter())
        best = self._objective.best_input(self.estimator)
        marks.append(perf_counter())
        self.encoder.draw(best if np.count_nonzero(best) else launched)
        marks.append(perf_counter())
        return [end - start for start, end in pairwise(marks)]


def _exposure(launched: Complex, frame: Counts) -> Exposure:
    return Exposure(launched, (frame,), 0, 0.0)


def time_stages(work: Workload, count: int) -> tuple[Timing, dict[str, Timing]]:
    """The whole step, and each stage."""
    return _statistics(_round(ControlStep(work), work, count))


def _round(control: ControlStep, work: Workload, count: int) -> Real:
    warm_up = len(work.probes)
    return np.array([control.step(*work.probe(i)) for i in range(warm_up + count)])[warm_up:]


def _statistics(durations: Real) -> tuple[Timing, dict[str, Timing]]:
    stages = {name: microseconds(column) for name, column in zip(STAGES, durations.T, strict=True)}
    return microseconds(durations.sum(axis=1)), stages


def benchmark_steps(work: Workload, count: int) -> dict[str, Any]:
    """Control steps and whole steps, beside the NumPy twin and a copy of the frame.

    They all take turns, so that a computer whose speed varies slows all of them alike.
    """
    control, spare = ControlStep(work), np.empty_like(work.check[1])
    plain = NumpyControlStep(work.config, work.parameters, control.estimator.modes)
    predictive_work = make_workload(with_settings(work.config, _PREDICTIVE))
    predictive = ControlStep(predictive_work)
    corrected = fully_corrected(work.config, work.nominal, work.check[1])
    benches = {
        "whole_step": instant_benches(work.config, work.nominal, work.nominal, count),
        "calibrated_whole_step": instant_benches(work.config, corrected, work.parameters, count),
    }
    whole_rounds: dict[InstantBench, list[Round]] = defaultdict(list)
    rounds, plain_rounds, predictive_rounds, copy_rounds = [], [], [], []
    steps = min(count, _STEPS_A_ROUND)
    for turn in range(-(-count // _STEPS_A_ROUND)):
        rounds.append(_round(control, work, steps))
        plain_rounds.append(call_durations(lambda i: plain.step(*work.probe(i)), len(work.probes)))
        predictive_rounds.append(_round(predictive, predictive_work, steps // 2))
        copy_rounds.append(call_durations(lambda i: np.copyto(spare, work.probe(i)[1]), steps))
        if turn % _TURNS_BETWEEN_WHOLE_STEPS == 0:
            for bench in (bench for pair in benches.values() for bench in pair.values()):
                whole_rounds[bench].append(bench.round(min(count, _WHOLE_STEPS_A_ROUND)))

    step, stages = _statistics(np.concatenate(rounds))
    medians = [microseconds(durations.sum(axis=1))["median"] for durations in rounds]
    numpy_step, copy = (microseconds(np.concatenate(r)) for r in (plain_rounds, copy_rounds))
    predictive_step, predictive_stages = _statistics(np.concatenate(predictive_rounds))
    result: dict[str, Any] = {
        "step_us": step | {"fastest_round": min(medians), "slowest_round": max(medians)},
        "stages_us": stages,
        "numpy_step_us": numpy_step,
        "numpy_ratio": numpy_step["median"] / step["median"],
        "copy_us": copy,
        "copy_ratio": step["median"] / copy["median"],
        "predictive_step_us": predictive_step,
        "predictive_stages_us": predictive_stages,
        "predictive_copy_ratio": predictive_step["median"] / copy["median"],
    }
    for name, pair in benches.items():
        timings = {probing: whole_step_timing(whole_rounds[b]) for probing, b in pair.items()}
        result[f"{name}_us"] = timings
        result[f"{name}_copy_ratio"] = {p: t["median"] / copy["median"] for p, t in timings.items()}
    return result


def benchmark_parts(work: Workload, count: int) -> dict[str, Any]:
    """Scoring a beam, recording a step, and polanalyser's way from a mosaic to Stokes images."""
    processor = ControlStep(work).processor
    return {
        "scoring_us": time_calls(lambda i: processor.score(_exposure(*work.probe(i))), count),
        "recording_us": _time_recording(work.config, count),
        "polanalyser_us": _time_polanalyser(work, count),
    }


def _time_recording(config: Config, count: int) -> Timing:
    """`median` and `p99` are what the loop waits; `mean_to_disk` includes the writer's thread."""
    with tempfile.TemporaryDirectory() as folder, Controller(simulated(config)) as controller:
        step = controller.bench.loop.step()
        recorder = Recorder.start(Path(folder) / "run.h5", controller.bench.header(), force=False)
        began = perf_counter()
        timing = time_calls(lambda _: recorder.add(step), count)
        recorder.close()
        return timing | {"mean_to_disk": (perf_counter() - began) * 1e6 / recorder.steps_recorded}


def _time_polanalyser(work: Workload, count: int) -> Timing | None:
    try:
        with importing_opencv():
            import polanalyser
    except ImportError:
        return None
    angles = np.radians([0, 45, 90, 135])

    def stokes(i: int) -> None:
        polanalyser.calcLinearStokes(polanalyser.demosaicing(work.probe(i)[1]), angles)

    return time_calls(stokes, count)
