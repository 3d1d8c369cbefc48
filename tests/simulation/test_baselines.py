"""The ideal beams of a study, and what it does to the fields that are learned from."""

import numpy as np
import pytest

from labtm import load_config
from labtm.arrays import power
from labtm.optics.modes import unit_vector
from labtm.simulation.baselines import BASELINES, Baselines, best_tilt_power
from labtm.simulation.field_channel import FieldChannel

GAUSSIAN = unit_vector(0, 1)


def channel_at(settings):
    channel = FieldChannel(load_config(preset="link", settings={"turbulence.rytov": 2} | settings))
    channel.advance(0)
    return channel


def test_the_medians_agree_with_an_independent_prototype():
    expected = [(0.31, 0.26), (0.57, 0.46), (0.48, 0.42), (0.88, 0.84)]
    channel = channel_at({})
    baselines, scores = Baselines(channel), []
    for realization in range(300):
        channel.begin(realization)
        channel.advance(0)
        scores.append(baselines.scores())
    np.testing.assert_allclose(np.median(scores, axis=0), expected, atol=0.04)
    delivered = np.array(scores)[..., 1]
    assert (delivered[:, 0] <= delivered[:, 1]).all()
    assert (delivered[:, 2] <= delivered[:, 3]).all()


def test_sending_back_is_the_adjoint_of_sending():
    channel, rng = channel_at({}), np.random.default_rng(0)
    sent, received = (rng.standard_normal((n, 2 * n)).view(complex) for n in (128, 32))
    forward = np.vdot(received, channel.path.send_field(sent))
    assert np.vdot(channel.path.send_back(received), sent) == pytest.approx(forward, rel=1e-3)


def test_the_conjugate_is_what_ever_more_modes_approach():
    channel = channel_at({})
    fibre = load_config(preset="link").receiver().fibre_mode().ravel()
    amplitudes = channel.true_matrix(153).conj().T @ fibre
    few, many = (channel.true_reading(amplitudes[:modes]).delivered for modes in (10, 153))
    best = Baselines(channel).scores()[BASELINES.index("conjugate")].delivered
    assert few < 0.9 * best
    assert many == pytest.approx(best, abs=0.01)


def test_any_pure_tilt_is_removed():
    x = np.arange(32)
    assert best_tilt_power(np.exp(1j * (0.613 * x - 1.27 * x[:, None]))) == pytest.approx(
        32**4, rel=3e-3
    )


@pytest.mark.parametrize("probing", ["separate", "riding"])
def test_noise_and_piston_go_on_the_field_that_is_learned_from_and_on_no_score(probing):
    channel = channel_at({"run.probing": probing, "study.snr_db": 20, "study.piston_rad": 0.3})
    true = channel.true_reading(GAUSSIAN)
    first, second = channel.score(GAUSSIAN, probing == "riding"), channel.score(GAUSSIAN)
    assert first.delivered == true.delivered
    np.testing.assert_array_equal(second.field, true.field)
    np.testing.assert_array_equal(channel.without_noise(first).field, true.field)
    assert np.array_equal(first.field, true.field) == (probing == "separate")

    riding = probing == "riding"
    fields = [
        (channel.score(GAUSSIAN, True) if riding else channel.probe(GAUSSIAN)).field
        for _ in range(200)
    ]
    pistons = np.angle([np.vdot(true.field, field) for field in fields])
    noise = [power(f * np.exp(-1j * p) - true.field) for f, p in zip(fields, pistons, strict=True)]
    assert pistons.std() == pytest.approx(0.3, rel=0.15)
    assert np.mean(noise) == pytest.approx(0.01, rel=0.03)
