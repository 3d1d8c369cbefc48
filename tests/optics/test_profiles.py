import math

import numpy as np
import pytest
from scipy import integrate

from labtm.config import load_config
from labtm.errors import InputError
from labtm.optics.geometry import Geometry
from labtm.optics.profiles import EARTH_RADIUS_M, HufnagelValley, SlantPath, Tabulated, slant_layers
from labtm.optics.turbulence import combined_r0, rytov_variance, structure_constant

SPACE = Geometry(500e3, 500e-9, 0.1, 0.1, 0.025)
HV = {"turbulence.profile": "hufnagel-valley"}


def link(settings):
    return load_config(preset="link", settings=settings)


def downlink(zenith_deg=0.0, count=6):
    path = SlantPath(math.radians(zenith_deg), downlink=True)
    return slant_layers(HufnagelValley(), path, SPACE, count)


def test_hufnagel_valley_5_7_gives_5_cm_and_7_microradians():
    layers = downlink(count=30)
    moment = sum(
        (SPACE.length_m - layer.distance_m) ** (5 / 3) * layer.r0_m ** (-5 / 3) for layer in layers
    )
    assert combined_r0(layers) == pytest.approx(0.05, rel=0.02)
    assert (2.914 / 0.423 * moment) ** (-3 / 5) == pytest.approx(7e-6, rel=0.03)


@pytest.mark.parametrize("count", [2, 4, 25])
def test_any_number_of_screens_keeps_r0_and_the_downlinks_rytov_variance(count):
    def moment(power):
        return integrate.quad(lambda h: 1e15 * HufnagelValley()(h) * h**power, 0, 5e4, limit=200)[0]

    k, layers = SPACE.wavenumber, downlink(count=count)
    assert len(layers) == count
    assert combined_r0(layers) == pytest.approx((0.423e-15 * k**2 * moment(0)) ** -0.6, rel=1e-4)
    rytov = 2.25e-15 * k ** (7 / 6) * moment(5 / 6)
    assert rytov_variance(layers, SPACE) == pytest.approx(rytov, rel=3e-3)


def test_the_zenith_angle_follows_the_secant_laws():
    up, slant = downlink(), downlink(60)
    assert combined_r0(slant) / combined_r0(up) == pytest.approx(2 ** (-3 / 5), rel=2e-3)
    ratio = rytov_variance(slant, SPACE) / rytov_variance(up, SPACE)
    assert ratio == pytest.approx(2 ** (11 / 6), rel=0.01)


def test_an_uplink_meets_the_same_screens_in_reverse():
    up = slant_layers(HufnagelValley(), SlantPath(), SPACE, 6)
    assert np.all(np.diff([layer.distance_m for layer in up]) > 0)
    for rising, falling in zip(up, reversed(downlink()), strict=True):
        assert rising.distance_m == pytest.approx(SPACE.length_m - falling.distance_m)
        assert rising.r0_m == falling.r0_m


def test_a_level_path_rises_above_the_round_earth():
    height = SlantPath(math.pi / 2, station_height_m=10).heights(np.array([20e3]))
    assert height == pytest.approx(10 + 20e3**2 / (2 * EARTH_RADIUS_M), rel=1e-4)


def test_a_table_is_exponential_between_rows_and_ends_at_its_top():
    table = Tabulated(np.array([10.0, 110, 210, 310]), np.array([1.0, 0.01, 0, 0.5]))
    values = table(np.array([0.0, 60, 160, 210, 260, 310, 311]))
    np.testing.assert_allclose(values, [1, 0.1, 0.005, 0, 0.25, 0.5, 0])


def test_a_constant_table_is_the_uniform_path(tmp_path):
    cn2, path = structure_constant(1.5, link({}).geometry()), tmp_path / "cn2.csv"
    path.write_text(f"height (m),Cn2\n0,{cn2}\n5000,{cn2}\n")
    config = link({"turbulence.profile": "table", "turbulence.profile_file": path})
    uniform = link({"turbulence.rytov": 1.5}).weather().layers
    assert combined_r0(config.weather().layers) == pytest.approx(combined_r0(uniform), rel=1e-6)
    assert config.turbulence.path_rytov(config.geometry()) == pytest.approx(1.5, rel=0.05)


def test_empty_stretches_get_no_screen_and_a_path_above_the_air_is_still():
    sheets = Tabulated(np.array([0.0, 100, 9e3, 9.1e3, 9.2e3]), np.array([1e-14, 0, 0, 1e-15, 0]))
    layers = slant_layers(sheets, SlantPath(), SPACE, 8)
    assert all(0 < layer.distance_m < 9.2e3 and layer.r0_m < math.inf for layer in layers)
    assert sum(100 < layer.distance_m < 9e3 for layer in layers) <= 1
    assert combined_r0(slant_layers(sheets, SlantPath(0, 1e4), SPACE, 3)) == math.inf


def test_the_settings_reach_the_profile():
    settings = {"zenith_deg": 30, "station_height_m": 5, "downlink": True}
    settings |= {"ground_cn2": 1e-13, "high_wind_m_s": 30}
    config = link(HV | {f"turbulence.{key}": value for key, value in settings.items()})
    path = SlantPath(math.radians(30), 5, True)
    expected = slant_layers(HufnagelValley(1e-13, 30), path, config.geometry(), 4)
    assert config.weather().layers == expected


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (HV | {"turbulence.rytov": 2}, "rytov has no effect"),
        ({"turbulence.zenith_deg": 30}, "zenith_deg has no effect"),
        ({"turbulence.profile_file": "cn2.csv"}, "profile_file has no effect"),
        ({"turbulence.profile": "table"}, "Set turbulence.profile_file"),
        (HV | {"turbulence.screens": 1}, "a bench has one"),
    ],
)
def test_settings_that_would_be_ignored_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        link(settings)
