"""Riding probes, through the loop."""

from dataclasses import replace

import numpy as np
import pytest

from labtm import Flag, InputError, load_config, load_recording, open_bench
from labtm.config import with_settings
from labtm.controller import Controller
from labtm.loop import Loop
from labtm.parts.estimators import warm_up
from labtm.simulation.field_channel import FieldChannel
from tests.calibration.benches import run

LINK = {"turbulence.rytov": 2, "turbulence.wind_direction_deg": 30, "run.gaussian": False}
RIDING = {"run.probing": "riding", "estimator.kind": "predictive"}


class TamperedChannel(FieldChannel):
    """Counts its frames, and lets `tamper(step, reading)` change each that is scored."""

    frames = 0

    def tamper(self, step, reading):
        return reading

    def probe(self, coefficients):
        self.frames += 1
        return super().probe(coefficients)

    def score(self, *beam):
        self.frames += 1
        return self.tamper(self.medium.step, super().score(*beam))


def make_loop(settings, tamper=None):
    config = load_config(preset="link", settings=LINK | settings)
    loop = Loop(TamperedChannel(config), config)
    if tamper:
        loop.channel.tamper = tamper
    return loop


def delivered(settings, realizations=3, tamper=None):
    loop = make_loop({"run.steps": 60} | settings, tamper)
    return np.array([[s.shaped.delivered for s in loop.run(r)] for r in range(realizations)])


@pytest.fixture(scope="module")
def paper():
    return delivered({})[:, 36:].mean()


def test_a_step_takes_one_frame_which_is_both_probe_and_shaped_beam():
    loop = make_loop(RIDING | {"run.steps": 40})
    steps = list(loop.run(0))
    assert loop.channel.frames == 40
    assert all(step.riding and step.probe is step.shaped for step in steps)
    assert list(steps[1].readings) == ["shaped"]
    assert [step.learning for step in steps] == [True] * 36 + [False] * 4


@pytest.mark.parametrize("latency", [0, 3])
def test_no_beam_depends_on_its_own_frame_or_a_later_one(latency):
    def other_frames_from_step_20(step, reading):
        return (
            replace(reading, field=reading.field.T, eta=0, delivered=0) if step >= 20 else reading
        )

    settings = RIDING | {"run.steps": 30, "run.latency_steps": latency}
    plain, changed = (
        np.array([step.shaped.launched for step in make_loop(settings, tamper).run(0)])
        for tamper in (None, other_frames_from_step_20)
    )
    first_to_know = 21 + latency
    np.testing.assert_array_equal(plain[:first_to_know], changed[:first_to_know])
    assert not np.allclose(plain[first_to_know], changed[first_to_know], atol=1e-3)


@pytest.mark.parametrize(
    "settings",
    [
        RIDING,
        RIDING | {"study.piston_rad": 10},
        RIDING | {"study.snr_db": 20},
        RIDING | {"run.latency_steps": 2},
        {"estimator.kind": "predictive", "study.piston_rad": 10},
    ],
)
def test_it_delivers_far_more_than_the_papers_method(settings, paper):
    assert delivered(settings)[:, 36:].mean() > 1.5 * paper


def test_the_papers_method_needs_a_phase_reference(paper):
    assert delivered({"study.piston_rad": 10})[:, 36:].mean() < 0.5 * paper


@pytest.mark.parametrize(("piston", "found"), [(0, 0), (0.3, 0.3), (10, 1.3)])
def test_the_estimator_finds_how_much_the_phase_jitters(piston, found):
    loop = make_loop(RIDING | {"run.steps": 80, "study.piston_rad": piston})
    jitters = [loop.estimator.phase_jitter_rad for _ in loop.run(0)]
    assert np.median(jitters[40:]) == pytest.approx(found, abs=0.04, rel=0.3)


def test_the_probe_grows_in_a_fade_and_the_lock_returns():
    def darken(step, reading):
        return replace(reading, flag=Flag.DARK) if 50 <= step < 70 else reading

    settings = RIDING | {"run.steps": 110}
    loop = make_loop(settings, darken)
    faded, shares = np.array(
        [(s.shaped.delivered, loop.estimator.probe_share) for s in loop.run(0)]
    ).T
    assert shares[0] > 0.1
    assert shares[49] < 0.03
    assert shares[69] > 2 * shares[49]
    assert faded[90:].mean() > 0.95 * delivered(settings, 1)[0, 90:].mean()


def test_looking_at_the_matrix_changes_no_beam():
    def beams(look):
        loop = make_loop(RIDING | {"run.steps": 12})
        for step in loop.run(0):
            assert not look or loop.estimator.matrix.any()
            if step.index == 5:
                loop.reconfigure(with_settings(loop.config, {"estimator.forgetting": 0.9}))
            yield step.shaped.launched

    np.testing.assert_array_equal(list(beams(True)), list(beams(False)))


@pytest.mark.slow
def test_it_allows_for_the_errors_of_a_flawed_bench(monkeypatch):
    settings = {"seed": 7, "camera.pitch_um": 6.9, "run.steps": 70, "run.realizations": 2}
    config = load_config(preset="bench-imperfect", settings=settings | RIDING)
    config = with_settings(config, {"run.gaussian": False})
    calibration = run(config).calibration

    def true_delivered():
        with Controller(config, calibration) as controller:
            steps = [step for step in controller.run.steps() if not step.learning]
        return np.mean([step.truth["shaped"].delivered for step in steps])

    cautious = true_delivered()
    monkeypatch.setattr("labtm.parts.estimators.predictive._LEAST_BENCH_REGULARIZATION", 0)
    assert cautious > true_delivered() + 0.03


def test_on_the_simulated_bench_it_beats_rls_without_a_phase_reference(tmp_path):
    def true_delivered(settings):
        common = {"run.steps": 22, "run.gaussian": False, "run.check_every": 100}
        with open_bench(load_config(settings=common | settings)) as bench:
            bench.record(tmp_path / f"{len(settings)}.h5")
            return np.mean([step.truth["shaped"].delivered for step in bench.steps()][14:])

    riding = true_delivered({"run.probing": "riding", "simulation.jitter_rad": 1})
    assert riding > 1.2 * true_delivered({})
    recorded = load_recording(tmp_path / "2.h5")
    frames = recorded["frame_id"].sel(beam="shaped").values
    np.testing.assert_array_equal(np.diff(frames), 1)
    np.testing.assert_array_equal(recorded["probe_frame_id"], frames)


def test_rls_is_refused():
    with pytest.raises(InputError, match="need the predictive estimator"):
        make_loop(RIDING | {"estimator.kind": "rls"})


@pytest.mark.parametrize(
    ("before", "change", "kept"),
    [
        ({}, {"estimator.modes": 10}, True),
        ({"estimator.modes": 10}, {"estimator.modes": None}, True),
        ({}, {"estimator.forgetting": 0.8}, True),
        (RIDING, {"estimator.modes": 55}, True),
        ({}, {"estimator.modes": 6}, False),
        ({}, {"run.latency_steps": 1}, False),
        (RIDING, {"run.probing": "separate"}, False),
    ],
)
def test_the_estimate_is_emptied_only_for_another_estimator(before, change, kept):
    loop = make_loop(before | {"run.steps": 3})
    list(loop.run(0))
    loop.reconfigure(with_settings(loop.config, change))
    assert loop.estimator.matrix.any() == kept
    assert loop.step().age == 3 * kept


def test_a_reconfigured_loop_begins_like_a_new_one():
    change = RIDING | {"run.latency_steps": 2, "turbulence.boiling_ms": 8, "run.steps": 8}
    used, new = make_loop({"estimator.kind": "predictive", "run.steps": 8}), make_loop(change)
    list(used.run(0))
    used.reconfigure(new.config)
    assert [s.shaped.eta for s in used.run(1)] == [s.shaped.eta for s in new.run(1)]


def test_warming_up_leaves_no_kernel_to_compile():
    from numba.core import event

    loop = make_loop(RIDING | {"run.steps": 3})
    loop.channel.advance(0)
    warm_up(loop.config)
    with event.install_recorder("numba:compile") as compiled:
        list(loop.run(0))
    assert not compiled.buffer
