"""A run's rate, latency and limit, on a stopwatch that the test moves."""

import math
import time
from itertools import islice

import numpy as np
import pytest

from labtm.analysis.of_recording import summarize_recording
from labtm.controller import Controller
from labtm.recording.reader import Recording
from labtm.speed import STAGES, summarize_speed
from labtm.tasks.words import recording_words
from tests.test_overlap import table

MODULES = ("loop", "bench.channel", "bench.stopwatch", "devices.rig")


@pytest.fixture
def slow(monkeypatch):
    """Makes a method take so many more seconds, without waiting."""
    added = [0.0]
    for module in MODULES:
        monkeypatch.setattr(f"labtm.{module}.perf_counter", lambda: time.perf_counter() + added[0])

    def slow_down(owner, name, seconds):
        method = getattr(owner, name)

        def slowed(*arguments):
            added[0] += seconds
            return method(*arguments)

        setattr(owner, name, slowed)

    return slow_down


@pytest.mark.parametrize(("camera_s", "limit"), [(1000, "camera"), (100, "estimator")])
def test_rate_latency_and_limit_are_those_of_the_slow_parts(slow, tmp_path, camera_s, limit):
    settings = {"run.overlap": False, "estimator.track_phase": False, "run.steps": 9}
    with Controller(table(settings)) as controller:
        slow(controller.bench.twin.camera, "capture", camera_s)
        slow(controller.bench.twin.slm1, "show", 50)
        slow(controller.bench.loop.estimator, "update", 700)
        controller.record(tmp_path / "run.h5")
        list(islice(controller.run.steps(), 4))
        controller.pause()
        controller.send(np.ones(10, complex))
        assert math.isnan(next(controller.run.steps()).speed.period_s)
        list(controller.run.steps())
    with Recording(tmp_path / "run.h5") as recording:
        summary = summarize_recording(recording)
    speed = summary["speed"]
    assert speed["limited_by"] == limit
    assert 1 / speed["steps_per_s"] == pytest.approx(3 * (camera_s + 50) + 700, rel=0.01)
    assert sum(speed["stages_s"].values()) == pytest.approx(1 / speed["steps_per_s"], rel=1e-3)
    assert speed["latency_s"] == pytest.approx({"median": 750, "p99": 750}, rel=0.01)
    assert f"limited by the {limit}" in recording_words(summary)


def test_of_overlapped_steps_only_the_busier_thread_can_be_the_limit():
    stages = dict.fromkeys(STAGES, 0) | {"camera": 5, "decoding": 4, "estimator": 3}
    found = [summarize_speed([7], [math.nan], [[*stages.values()]], o) for o in (False, True)]
    assert [speed["limited_by"] for speed in found] == ["camera", "decoding"]
    assert found[0]["latency_s"] == {"median": None, "p99": None}
