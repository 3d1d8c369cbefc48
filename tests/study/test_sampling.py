import re

import numpy as np
import pytest

from labtm import InputError, load_config
from labtm.config import with_settings
from labtm.loop import Loop
from labtm.parts.media import make_medium
from labtm.simulation.field_channel import FieldChannel
from labtm.study.paper import paper_plan
from labtm.study.plan import Plan, sweep
from labtm.study.sampling import check_grid
from tests.support.parts import settings_warnings


def link(settings):
    return load_config(preset="link", settings=settings)


def advised(config, remedy):
    return with_settings(config, {k: int(v) for k, v in re.findall(r"(study\.\w+)=(\d+)", remedy)})


def test_the_papers_cases_need_no_warning():
    plan = paper_plan({}, {"estimator.kind": ["rls", "predictive"]})
    assert plan.warnings == []
    assert [case.realizations for case in plan.cases] == [200] * 4 + [500] * 8


@pytest.mark.parametrize(
    ("settings", "modes", "cause"),
    [
        ({"turbulence.rytov": 10}, 10, "Fried parameter"),
        ({}, 105, "highest mode"),
        ({"channel.receive_aperture_mm": 20}, 10, "receiver's aperture"),
        ({"channel.length_m": 6000}, 10, "wraps around"),
    ],
)
def test_a_marginal_grid_gets_a_warning_whose_advice_mends_it(settings, modes, cause):
    (warning,) = check_grid(make_medium(link(settings)), modes)
    assert cause in warning
    assert check_grid(make_medium(advised(link(settings), warning)), modes) == []


@pytest.mark.parametrize(
    "settings", [{"turbulence.rytov": 40}, {"study.grid": 32, "turbulence.rytov": 2}]
)
def test_a_hopeless_grid_is_refused_with_advice_that_mends_it(settings):
    with pytest.raises(InputError, match="samples across") as caught:
        check_grid(make_medium(link(settings)), 10)
    assert check_grid(make_medium(advised(link(settings), caught.value.remedy)), 10) == []


@pytest.mark.parametrize("settings", [{"turbulence.rytov": 6}, {"channel.length_m": 3000}])
def test_a_grid_just_short_of_a_warning_agrees_with_a_finer_and_wider_one(settings):
    config = link({**settings, "run.steps": 12})
    assert check_grid(make_medium(config), 10) == []
    etas = []
    for tried in (config, with_settings(config, {"study.grid": 384, "study.grid_apertures": 6})):
        loop = Loop(FieldChannel(tried), tried)
        etas.append([step.shaped.eta for step in loop.run(0)])
    np.testing.assert_allclose(*etas, atol=0.02)


def test_too_few_screens_get_a_warning_with_the_number_needed():
    (warning,) = settings_warnings(
        link({"turbulence.rytov": 5, "turbulence.screens": 2}), study=True
    )
    assert "3 or more" in warning
    assert settings_warnings(link({"turbulence.rytov": 5, "turbulence.screens": 3})) == []


def test_a_warning_names_the_cases_that_it_concerns_in_words():
    (warning,) = Plan(sweep(link, {"turbulence.rytov": [1, 10]})).warnings
    assert warning.startswith("With Rytov variance 10: The grid has only")


@pytest.mark.parametrize(
    ("rows", "changes", "words"),
    [
        ("2,4e-14\n60,1e-15\n300,2e-16\n20000,4e-17", {}, ""),
        ("3402,4e-14\n3460,1e-15\n5400,4e-17", {"turbulence.station_height_m": 3400}, ""),
        ("3402,4e-14\n3460,1e-15\n5400,4e-17", {}, "ends at 1000 m and never reaches it"),
        ("600,4e-14\n660,1e-15\n5400,4e-17", {}, "above sea level"),
        ("2,4e-14\n900,1e-16", {"turbulence.station_height_m": 2400}, "below the whole path"),
        ("30,1.2e-13\n4000,4e-14\n16000,3e-14", {}, "3e-14 at 16 km"),
        ("30,1.2e-11\n4000,4e-12\n16000,3e-12", {}, "integrals over layers"),
    ],
)
def test_a_table_that_cannot_be_cn2_above_the_ground_is_doubted(tmp_path, rows, changes, words):
    (path := tmp_path / "a.csv").write_text(rows, encoding="utf-8")
    config = link({"turbulence.profile": "table", "turbulence.profile_file": path} | changes)
    try:
        said = " ".join(check_grid(make_medium(config), 3))
    except InputError as refusal:
        said = refusal.cause
    assert words in said and ("The table" in said) == bool(words)
