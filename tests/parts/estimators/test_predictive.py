import copy
import pickle
import subprocess
import sys
from functools import cache

import numpy as np
import pytest

from labtm.arrays import fidelity
from labtm.config import load_config, with_settings
from labtm.loop import Loop
from labtm.parts.estimators import estimator_kind
from labtm.simulation.field_channel import FieldChannel

WINDY = {
    "turbulence.rytov": 2,
    "turbulence.wind_direction_deg": 30,
    "estimator.kind": "predictive",
    "run.steps": 60,
    "run.gaussian": False,
}
RLS = {"estimator.kind": "rls", "estimator.forgetting": 0.5}
STEADY = {"turbulence.wind_std_m_s": 0}


def link(settings=None):
    return load_config(preset="link", settings=WINDY | (settings or {}))


def make_loop(settings=None):
    config = link(settings)
    return Loop(FieldChannel(config), config)


def delivered(settings, realizations):
    loop = make_loop(settings)
    return np.mean([[s.shaped.delivered for s in loop.run(r)][36:] for r in range(realizations)])


def wind_m_s(loop):
    return loop.estimator.wind_m / 0.2e-3


@cache
def recorded():
    return [(step.probe.launched, step.probe.field) for step in make_loop().run(0)]


def outputs(estimator, pairs):
    """All that an estimator gives out, one row a step. None stands for a skipped probe."""
    target, rows = link().receiver().fibre_mode(), []
    for pair in pairs:
        probe = estimator.next_probe()
        error = estimator.update(*pair) if pair else estimator.skip()
        rows.append(np.r_[probe, error or 0, estimator.adjoint(target), estimator.matrix[500]])
    return np.array(rows)


@pytest.mark.parametrize(
    ("settings", "realizations", "gain"),
    [
        ({}, 5, 1.35),
        ({"run.latency_steps": 3}, 2, 1.35),
        ({"turbulence.independent_directions": True}, 2, 1),
        ({"turbulence.rytov": 0.5}, 1, 1),
        ({"study.snr_db": 10}, 2, 1),
    ],
)
def test_it_delivers_more_than_rls(settings, realizations, gain):
    assert delivered(settings, realizations) > gain * delivered(settings | RLS, realizations)


def test_riding_keeps_up_with_rls_where_few_modes_get_through():
    small = {"channel.wavelength_nm": 1064, "channel.waist_mm": 14, "fibre.core_diameter_um": 5.8}
    small |= {f"channel.{end}_aperture_mm": 40 for end in ("transmit", "receive")}
    small |= {"turbulence.rytov": 1, "study.grid_apertures": 7, "run.steps": 70}
    riding = delivered(small | {"run.probing": "riding"}, 3)
    assert riding > delivered(small | {"estimator.kind": "rls"}, 3) - 0.015


def test_it_learns_how_noisy_its_frames_are():
    errors = []
    for snr_db in (None, 15, 5):
        loop = make_loop({"run.probing": "riding", "study.snr_db": snr_db})
        errors.append(np.median([loop.estimator.frame_error for _ in loop.run(0)][36:]))
    assert 9 * errors[0] < 3 * errors[1] < errors[2]


def test_it_finds_the_wind_and_follows_it_round():
    loop = make_loop(STEADY)
    loop.begin(0)
    for direction in (30, 120):
        loop.reconfigure(with_settings(loop.config, {"turbulence.wind_direction_deg": direction}))
        for _ in range(45):
            loop.step()
        wind = 3 * np.array([np.cos(np.radians(direction)), np.sin(np.radians(direction))])
        assert wind_m_s(loop) == pytest.approx(wind, abs=0.4)


def test_it_predicts_across_the_latency():
    loop = make_loop(STEADY | {"run.latency_steps": 10, "estimator.modes": 36})
    *_, last = loop.run(0)
    target, likeness = loop.config.receiver().fibre_mode().ravel(), {}
    for step in (last.index - 10, last.index):
        loop.channel.advance(step)
        truth = loop.channel.true_matrix(36)
        likeness[step] = fidelity(target @ last.estimate, target @ truth)
    assert likeness[last.index] > 0.85
    assert likeness[last.index - 10] < likeness[last.index] - 0.1


def test_its_memory_is_as_long_as_the_air_is_predictable():
    memories = []
    for settings in (
        {"turbulence.independent_directions": True},
        {},
        STEADY | {"turbulence.wind_mean_m_s": 0},
    ):
        loop = make_loop(settings | {"run.steps": 90})
        list(loop.run(0))
        memories.append(loop.estimator.memory)
    assert memories[0] < memories[1] < memories[2] / 3


def test_a_given_forgetting_factor_fixes_the_memory_until_it_is_taken_back():
    estimator = estimator_kind(link({"estimator.forgetting": 0.9})).make()
    outputs(estimator, recorded()[:30])
    assert estimator.memory == pytest.approx(-1 / np.log(0.9))
    before = estimator.matrix
    estimator.set_forgetting(None)
    np.testing.assert_array_equal(estimator.matrix, before)
    outputs(estimator, recorded()[30:])
    assert estimator.memory > 30


@pytest.mark.parametrize("latency", [0, 3])
def test_changing_later_probes_changes_no_earlier_output(latency):
    config, pairs = link({"run.latency_steps": latency}), recorded()
    changed = pairs[:45] + [(np.roll(a, 1), y.T) for a, y in pairs[45:]]
    first, second = (outputs(estimator_kind(config).make(), p) for p in (pairs, changed))
    np.testing.assert_array_equal(first[:45], second[:45])
    assert not np.allclose(first[45], second[45])


def test_it_knows_nothing_of_the_turbulence_settings_or_the_seed():
    other = {"seed": 5, "turbulence.rytov": 0.1, "turbulence.wind_mean_m_s": 9}
    other |= {"turbulence.wind_direction_deg": 200, "turbulence.screens": 1}
    first, second = (outputs(estimator_kind(link(s)).make(), recorded()) for s in ({}, other))
    np.testing.assert_array_equal(first, second)


def test_copies_go_on_alike_and_a_reset_leaves_no_trace():
    estimator = estimator_kind(link()).make()
    start = outputs(estimator, recorded()[:50])
    copies = copy.deepcopy(estimator), pickle.loads(pickle.dumps(estimator))
    rest = outputs(estimator, recorded()[50:])
    for twin in copies:
        np.testing.assert_array_equal(outputs(twin, recorded()[50:]), rest)
    estimator.reset()
    assert not estimator.matrix.any()
    np.testing.assert_array_equal(outputs(estimator, recorded()[:50]), start)


def test_the_power_and_phase_of_what_was_launched_do_not_matter():
    scales = np.geomspace(1e-3, 10, 60) * np.exp(1j * np.arange(60))
    plain, scaled = estimator_kind(link()).make(), estimator_kind(link()).make()
    outputs(plain, recorded())
    outputs(scaled, [(s * a, s * y) for s, (a, y) in zip(scales, recorded(), strict=True)])
    np.testing.assert_allclose(scaled.matrix, plain.matrix, atol=1e-4)


@pytest.mark.parametrize(("modes", "pixels"), [(1, 4), (10, 15), (45, 32)])
def test_any_probes_teach_it_a_still_matrix(modes, pixels):
    settings = {"turbulence.wind_mean_m_s": 0, "estimator.modes": modes}
    loop = make_loop(STEADY | settings | {"channel.output_pixels": pixels})
    loop.channel.advance(0)
    truth, rng = loop.channel.true_matrix(modes), np.random.default_rng(0)
    beams = np.linalg.qr(rng.standard_normal((modes, 2 * modes)).view(complex))[0]
    errors = [loop.estimator.update(a, truth @ a) for a in np.tile(beams, (3 + 30 // modes, 1))]
    assert errors[0] == pytest.approx(1, abs=1e-3)
    assert errors[-1] < 0.01
    assert fidelity(loop.estimator.matrix, truth) > 0.98


def test_its_adjoint_is_nearer_the_true_one_than_that_of_its_matrix_is():
    loop, gains = make_loop({"turbulence.independent_directions": True}), []
    target = loop.config.receiver().fibre_mode().ravel()
    for step in loop.run(0):
        if step.index > 20 and step.index % 10 == 9:
            truth = loop.channel.true_matrix(55).conj().T @ target
            plain, refined = loop.estimator.matrix.conj().T @ target, loop.estimator.adjoint(target)
            assert fidelity(refined, plain) > 0.9
            gains.append(fidelity(refined, truth) - fidelity(plain, truth))
    assert np.mean(gains) > 0.005


def test_skipped_steps_move_the_estimate_on_with_the_wind():
    loop = make_loop(STEADY)
    *_, last = loop.run(0)
    for _ in range(8):
        loop.estimator.skip()
    loop.channel.advance(last.index + 8)
    target = loop.config.receiver().fibre_mode().ravel()
    truth = target @ loop.channel.true_matrix(55)
    moved, held = (fidelity(target @ x, truth) for x in (loop.estimator.matrix, last.estimate))
    assert moved > max(0.85, held + 0.1)


def test_it_recovers_from_a_long_darkness_and_from_pure_noise():
    loop, rng = make_loop(STEADY), np.random.default_rng(0)
    estimator, expected = loop.estimator, list(loop.run(0))[-1].shaped.delivered
    for _ in range(100_000):
        estimator.skip()
    noise = [(a, 0.02 * rng.standard_normal(2048).view(complex)) for a, _ in recorded()]
    assert np.isfinite(outputs(estimator, [None, *noise])).all()
    assert estimator.frame_error > 0.03
    loop.index = 0
    assert [loop.step() for _ in range(60)][-1].shaped.delivered > 0.95 * expected


def test_a_bad_pair_is_refused_and_changes_nothing():
    estimator, untouched = estimator_kind(link()).make(), estimator_kind(link()).make()
    a, y = recorded()[0]
    for pair in ((a * np.nan, y), (a, y * np.nan), (a[:5], y), (a, y[:5])):
        with pytest.raises(ValueError, match=r"finite|reshape"):
            estimator.update(*pair)
    np.testing.assert_array_equal(outputs(estimator, recorded()), outputs(untouched, recorded()))
    assert np.isnan(estimator.update(0 * a, y))
    assert np.isnan(estimator.update(a, 0 * y))


def test_rls_alone_does_not_load_it():
    check = "import sys, labtm.loop; sys.exit('predictive' in str(list(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0
