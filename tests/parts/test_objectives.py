from functools import cache

import numpy as np
import pytest

from labtm.arrays import fidelity
from labtm.config import load_config
from labtm.config.mode_names import parse_mode
from labtm.errors import InputError
from labtm.loop import Loop
from labtm.optics.modes import mode_index
from labtm.parts.estimators import estimator_kind
from labtm.parts.objectives import fields as targets
from labtm.parts.objectives import make_objective
from labtm.reading import Reading
from labtm.simulation.field_channel import FieldChannel

STILL = {"turbulence.wind_mean_m_s": 0, "turbulence.wind_std_m_s": 0, "run.gaussian": False}


def link(settings):
    return load_config(preset="link", settings=settings)


CONFIG = link({})
RECEIVER, GEOMETRY = CONFIG.receiver(), CONFIG.geometry()
X_M = RECEIVER.superpixels.axis
DISC = RECEIVER.superpixels.disc(RECEIVER.aperture_m)


@cache
def settled(kind):
    """A loop after three steps for each of 55 modes on a still channel, and the true matrix."""
    config = link(STILL | {"turbulence.rytov": 2, "estimator.kind": kind, "run.steps": 165})
    loop = Loop(FieldChannel(config), config)
    *_, last = loop.run(0)
    return loop, loop.channel.true_matrix(last.estimate.shape[1])


def saved(tmp_path, field):
    np.save(tmp_path / "field.npy", field)
    return {"objective.kind": "field", "objective.field_file": tmp_path / "field.npy"}


@pytest.mark.parametrize("estimator", ["rls", "predictive"])
@pytest.mark.parametrize("kind", ["fibre", "power", "focus", "mode", "field"])
def test_each_objective_reaches_its_analytic_optimum(estimator, kind, tmp_path):
    loop, matrix = settled(estimator)
    ring = (X_M + 1j * X_M[:, None]) * np.exp(-(X_M**2 + X_M[:, None] ** 2) / 0.015**2) * DISC
    spot = np.zeros((32, 32))
    spot[12, 20] = 1
    settings, target = {
        "fibre": ({}, RECEIVER.fibre_mode()),
        "power": ({}, None),
        "focus": (
            {"objective.focus_x_mm": X_M[20] * 1e3, "objective.focus_y_mm": X_M[12] * 1e3},
            spot,
        ),
        "mode": ({"objective.mode": "LG0,1", "objective.mode_waist_mm": 15}, ring),
        "field": (saved(tmp_path, ring.conj()), ring.conj()),
    }[kind]
    objective = make_objective(link(settings | {"objective.kind": kind}))
    reading = loop.channel.score(objective.best_input(loop.estimator))
    if target is None:
        optimum = np.linalg.norm(matrix, 2) ** 2
    else:
        norm = 1 if kind == "fibre" else np.linalg.norm(target)
        optimum = np.linalg.norm(matrix.conj().T @ target.ravel() / norm) ** 2
    reached = reading.delivered if kind == "fibre" else objective.merit(reading)
    assert 0.99 < reached / optimum < 1.01


@pytest.mark.parametrize("estimator", ["rls", "predictive"])
@pytest.mark.parametrize("kind", ["fibre", "power", "focus", "mode"])
def test_nothing_is_asked_for_while_nothing_is_known(estimator, kind):
    config = link({"objective.kind": kind, "estimator.kind": estimator})
    best = make_objective(config).best_input(estimator_kind(config).make())
    assert best.size > 0
    assert not best.any()


@pytest.mark.parametrize("kind", ["power", "focus", "mode"])
def test_merits_are_shares_of_the_power_that_was_launched(kind):
    objective = make_objective(link({"objective.kind": kind}))
    field = 0.01 * np.exp(1j * X_M / 0.02) * DISC
    full, dim = (objective.merit(Reading(np.array([s, 0j]), s * field)) for s in (1, 0.3))
    assert dim == pytest.approx(full)
    assert 0 < full < 1


def test_a_focus_between_super_pixels_is_centred_on_its_point():
    spot = targets.point(RECEIVER, 5.3e-3, -11e-3).real
    centre = spot.sum(axis=0) @ X_M / spot.sum(), spot.sum(axis=1) @ X_M / spot.sum()
    assert centre == pytest.approx((5.3e-3, -11e-3))


def test_a_named_mode_is_by_default_what_vacuum_makes_of_the_transmitters():
    config = link({"turbulence.rytov": 0, "channel.transmit_aperture_mm": 131, "study.grid": 256})
    channel = FieldChannel(config)
    channel.advance(0)
    arrived = channel.true_matrix(10)[:, mode_index(2, 1)]
    assert fidelity(targets.named_mode(RECEIVER, GEOMETRY, "HG2,1", None), arrived) > 0.995


def test_laguerre_modes_are_orthogonal_and_wind_the_way_of_their_sign():
    names = "LG0,0", "LG1,0", "LG0,2", "LG0,-2", "LG1,2"
    modes = np.array([targets.named_mode(RECEIVER, GEOMETRY, n, 0.012).ravel() for n in names])
    np.testing.assert_allclose(modes.conj() @ modes.T, np.eye(5), atol=0.02)
    winding = np.exp(2j * np.arctan2(X_M[:, None], X_M)).ravel()
    assert fidelity(modes[2], abs(modes[2]) * winding) > 0.999


@pytest.mark.parametrize("size", [20, 100])
def test_a_saved_field_of_any_size_spans_the_aperture(size, tmp_path):
    def field(count):
        x = (np.arange(count) + 0.5) / count - 0.5
        return np.exp(-((x - 0.1) ** 2 + x[:, None] ** 2) / 0.04 + 5j * x[:, None])

    path = saved(tmp_path, 1e200 * field(size))["objective.field_file"]
    assert fidelity(targets.saved_field(RECEIVER, path), field(32) * DISC) > 0.99


@pytest.mark.parametrize(
    ("name", "mode"),
    [("HG10", ("HG", 1, 0)), ("lg(0, −12)", ("LG", 0, -12)), ("LG_1_+2", ("LG", 1, 2))],
)
def test_modes_are_named_as_people_write_them(name, mode):
    assert parse_mode(name) == mode


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"objective.mode": "HG1,-1"}, "like HG1,0"),
        ({"objective.mode": "HG123"}, "like HG1,0"),
        ({"objective.mode": "LG0,99"}, "up to 20"),
        ({"objective.kind": "field"}, "Set objective.field_file"),
        ({"objective.kind": "field", "objective.field_file": "absent.npy"}, "absent.npy"),
        ({"objective.kind": "focus", "objective.focus_x_mm": 33}, "within 32.75 mm"),
        ({"objective.kind": "mode", "objective.mode_waist_mm": 0.01}, "almost nothing"),
    ],
)
def test_a_target_that_cannot_be_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        make_objective(link(settings))


@pytest.mark.parametrize(
    ("field", "words"),
    [
        (np.ones((32, 40)), "square"),
        (np.pad([[1.0]], (0, 31)), "almost nothing"),
        (np.tile([[1.0, -1], [-1, 1]], (32, 32)), "almost nothing"),
    ],
)
def test_a_saved_field_that_the_receiver_cannot_see_is_refused(field, words, tmp_path):
    with pytest.raises(InputError, match=words):
        make_objective(link(saved(tmp_path, field)))
