"""Checks too long for the suite: python -m dev.endurance kills|soak|estimator [COUNT]"""

import logging
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
import psutil

import labtm
from drivers import DeviceError
from labtm.analysis.summary import summarize
from labtm.controller import Controller
from tests.parts.estimators.test_rls import noise, normal_equation, relative_error
from tests.support.commands import labtm_json, start_labtm
from tests.support.faults import spoil_frames


def megabytes():
    return round(psutil.Process().memory_info().rss / 1e6)


def kills(folder, count=50):
    """Kill runs at random moments. Every other one is a resumed run, and some keep raw frames."""
    rng, path, losses, kept = np.random.default_rng(0), folder / "run.h5", [], 0
    for trial in range(count):
        fresh = ["--force", "--steps", 7, "--until-stopped"] + ["--raw-frames"] * (trial % 4 == 0)
        with start_labtm("run", "--out", path, *(["--resume"] if trial % 2 else fresh)) as process:
            while "recording to" not in (line := process.stderr.readline()):
                assert line, "the run did not start"
            began = time.time()
            time.sleep(rng.uniform(0, 2.5))
            process.kill()
            killed = time.time()
        if trial % 10 == 0:
            labtm_json("report", path, "--out", folder / "report", "--force")
        data = labtm.load_recording(path)
        assert np.isfinite(data["eta"]).all()
        assert (np.abs(data["probe_field"]).sum(["y", "x"]) > 0).all()
        assert data.sizes["step"] >= kept * (trial % 2)
        kept = data.sizes["step"]
        with h5py.File(path) as file:
            assert len(file["probe/field"][()]) == kept
            assert "probe/frame" not in file or file["probe/frame"][()].any(axis=(1, 2)).all()
        losses.append(killed - data["unix_time_s"].values.max(initial=began))
    print(f"{count} kills lost a median of {np.median(losses):.2f} s, at most {max(losses):.2f} s")
    assert max(losses) < 1


def soak(folder, count=20_000):
    """One frame in fifty is spoiled, and the camera is unplugged now and then."""
    rng, memory, reconnections = np.random.default_rng(0), [], 0
    fates = [None, "saturated", "dark", "missing", "unplugged"]

    def fate(_):
        return fates[rng.choice(5, p=[0.9795, 0.007, 0.007, 0.006, 0.0005])]

    with Controller(labtm.load_config(settings={"run.steps": 500})) as controller:
        controller.record(folder / "run.h5")
        spoil_frames(controller, fate)
        while (done := controller.bench.log.recorder.steps_recorded) < count:
            try:
                controller.run.advance()
            except DeviceError:
                reconnections += 1
                controller.fail(None)
                controller.connect()
                spoil_frames(controller, fate)
                continue
            assert np.isfinite(controller.bench.loop.estimator.matrix).all()
            if (done + 1) % (count // 10) == 0:
                memory.append(megabytes())
    data = labtm.load_recording(folder / "run.h5", fields=False)
    summary = summarize(data, 0.05)
    errors = {n: float(abs(data[n] - data[f"{n}_true"]).max()) for n in ("eta", "delivered")}
    print(f"{reconnections} reconnections, flagged {summary['flagged_frames']}, MB {memory}")
    print(f"shaped {summary['eta']['shaped']}; largest differences from the truth {errors}")
    assert max(errors.values()) < 0.03
    assert memory[-1] < 1.1 * memory[2]


def estimator(_, count=1_000_000):
    """Full-size updates, ending at the direct solution."""
    rng, rls, memory = np.random.default_rng(0), labtm.RlsEstimator(10, 1024), []
    inputs, fields = noise(rng, 1000, 10), noise(rng, 1000, 1024)
    for _ in range(count // 1000):
        for a, y in zip(inputs, fields, strict=True):
            rls.update(a, y)
        memory.append(megabytes())
    error = relative_error(rls.matrix, normal_equation(inputs, fields, 0.8, 1e-3))
    print(f"relative error {error:.1e} after {count} updates; MB {memory[1]} to {memory[-1]}")
    assert error < 1e-9


if __name__ == "__main__":
    logging.getLogger("labtm").setLevel(logging.ERROR)
    check = {"kills": kills, "soak": soak, "estimator": estimator}[sys.argv[1]]
    with tempfile.TemporaryDirectory() as scratch:
        check(Path(scratch), *map(int, sys.argv[2:]))
