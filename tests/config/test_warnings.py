import pytest

from labtm import load_config
from tests.support.parts import settings_warnings

PREDICTIVE = {"estimator.kind": "predictive"}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"turbulence.rytov": 5}, "Rytov variance of 5. Above 1"),
        (PREDICTIVE | {"estimator.forgetting": 0.8}, "memory of 4.5 steps"),
    ],
)
def test_misleading_settings_get_a_warning(settings, words):
    (warning,) = settings_warnings(load_config(settings=settings))
    assert words in warning
    assert "turbulence.screens" not in warning  # a bench cannot have more


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"turbulence.rytov": 0},
        {"preset": "link", "turbulence.rytov": 2},
        {"estimator.forgetting": 0.5},
        PREDICTIVE | {"estimator.forgetting": 1},
    ],
)
def test_sound_settings_get_none(settings):
    assert settings_warnings(load_config(settings=settings)) == []
