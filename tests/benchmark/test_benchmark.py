from dataclasses import replace

import numpy as np
import pytest

from labtm import load_config
from labtm.arrays import fidelity
from labtm.benchmark.control import ControlStep
from labtm.benchmark.link_loop import LINKS, InstantLink
from labtm.benchmark.plain import NumpyControlStep
from labtm.benchmark.whole_step import PROBING, InstantBench
from labtm.benchmark.workload import make_workload
from labtm.cli.commands.benchmark import describe
from labtm.controller import Controller
from tests.support.commands import labtm_json


@pytest.mark.parametrize("preset", ["bench", "dmd"])
def test_the_numpy_baseline_does_the_same_work(preset):
    work = make_workload(load_config(preset=preset))
    work = replace(work, parameters=replace(work.parameters, vacuum=None))  # it follows no tilt
    control, plain = ControlStep(work), NumpyControlStep(work.config, work.parameters, 10)
    for launched, frame in work.probes:
        control.step(launched, frame)
        plain.step(launched, frame)
    assert fidelity(control.estimator.matrix, plain.matrix) > 0.9999

    beam = plain.matrix[500]
    control.encoder.draw(beam)
    plain.encode(beam)
    (x, y), reach = work.config.slm1.beam_centre, len(plain.hologram) // 2
    window = control.encoder.canvas.frame[y - reach : y + reach, x - reach : x + reach]
    wrong = np.abs(window.astype(int) - plain.hologram)
    assert wrong.sum() < 1e-3 * window.sum() if preset == "dmd" else wrong.max() <= 1


@pytest.mark.parametrize("probing", PROBING)
def test_whole_steps_on_stored_frames_are_those_of_the_simulated_bench(probing):
    config = load_config(settings=PROBING[probing] | {"run.steps": 6})
    with Controller(config) as controller:
        expected, nominal = list(controller.run.steps()), controller.bench.channel.parameters
    bench, taken = InstantBench(config, nominal, nominal), []
    step = bench.loop.step
    bench.loop.step = lambda *noted: taken.append(step(*noted)) or taken[-1]
    assert len(bench.round(6).durations_s) == 6
    for ours, theirs in zip(taken, expected, strict=True):
        assert list(ours.readings) == list(theirs.readings)
        assert fidelity(ours.shaped.launched, theirs.shaped.launched) > 0.999
        assert ours.shaped.eta == pytest.approx(theirs.shaped.eta, abs=1e-4)
    screen = bench.channel.screen
    assert np.array_equal(screen.frame, screen.flat) == (probing == "riding")


@pytest.mark.parametrize("name", LINKS)
@pytest.mark.slow
def test_a_link_on_stored_frames_learns_from_the_pairs_of_the_simulated_bench(name):
    preset, settings = LINKS[name]
    run = {"run.steps": 15, "run.realizations": 3, "run.overlap": True}
    with Controller(load_config(preset=preset, settings=settings | run)) as controller:
        link = InstantLink(controller)
        assert link.round(15).shape == (8, 2)
        for theirs in link.simulated:
            ours = controller.advance()
            assert ours.shaped.frame is theirs.shaped.frame
            assert np.array_equal(ours.shaped.launched, theirs.shaped.launched)
        assert ours.shaped.frame.shape == (256, 256)
        assert fidelity(ours.estimate, theirs.estimate) > 0.999


# hcipy 0.7 calls a SciPy function in a way that is deprecated.
@pytest.mark.filterwarnings("ignore::Warning:hcipy")
@pytest.mark.requires("hcipy", "opencv")
@pytest.mark.slow
def test_the_command_reports_every_timing_and_its_baseline():
    result = labtm_json("benchmark", "--steps", 20)
    result["pyrtc_lenslets_us"] = None  # The tests do not depend on pyRTC.
    links = [result.pop(f"{prefix}link_loop_us") for prefix in ("", "overlapped_")]
    for link in links:
        assert {name: list(link[name]) for name in link} == {
            key: ["period", "latency"] for key in LINKS
        }
        assert all(0 < t["median"] <= t["p99"] for one in link.values() for t in one.values())
    groups = [value for key, value in result.items() if key.endswith("_us") and value]
    timings = [t for group in groups for t in ([group] if "median" in group else group.values())]
    result |= {"link_loop_us": links[0], "overlapped_link_loop_us": links[1]}
    assert len(timings) == 25
    assert list(result["whole_step_us"]) == ["separate", "riding"]
    assert all(0 < timing["median"] <= timing["p99"] for timing in timings)
    assert result["numpy_ratio"] == result["numpy_step_us"]["median"] / result["step_us"]["median"]
    assert "N = 105" in describe(result)
    assert "not installed" in describe(result | {"hcipy_step_us": None})
