import numpy as np
import pytest

from labtm.config import load_config
from labtm.optics.atmosphere import Atmosphere
from labtm.optics.geometry import Grid
from labtm.optics.screens import Screen, ScreenSampler, Spectrum
from labtm.optics.turbulence import coherence_time, combined_r0, structure_constant

STILL = np.zeros(2)


def weather(preset, **settings):
    return load_config(preset=preset, settings={f"turbulence.{k}": v for k, v in settings.items()})


@pytest.mark.parametrize(
    ("rytov", "cn2", "screen_r0_mm", "r0_mm", "coherence_ms"),
    [
        (0.5, 8.83e-15, 66.3, 28.9, 3.02),
        (1.0, 1.77e-14, 43.8, 19.0, 1.99),
        (1.5, 2.65e-14, 34.3, 14.9, 1.56),
        (2.0, 3.53e-14, 28.9, 12.6, 1.32),
    ],
)
def test_the_link_has_the_values_of_the_papers_table(rytov, cn2, screen_r0_mm, r0_mm, coherence_ms):
    config = weather("link", rytov=rytov)
    layers = config.weather().layers
    assert [layer.distance_m for layer in layers] == [125, 375, 625, 875]
    derived = (
        structure_constant(rytov, config.geometry()) / cn2,
        layers[0].r0_m * 1e3 / screen_r0_mm,
        combined_r0(layers) * 1e3 / r0_mm,
        coherence_time(combined_r0(layers), 3.0) * 1e3 / coherence_ms,
    )
    assert derived == pytest.approx([1] * 4, abs=0.004)


@pytest.mark.parametrize(
    ("rytov", "cn2", "r0_mm", "coherence_ms"),
    [(0.5, 2.8e-9, 0.93, 3.07), (1.0, 5.6e-9, 0.61, 2.03)],
)
def test_the_bench_has_the_values_of_the_papers_table(rytov, cn2, r0_mm, coherence_ms):
    config = weather("bench", rytov=rytov)
    (layer,) = config.weather().layers
    assert structure_constant(rytov, config.geometry()) == pytest.approx(cn2, rel=0.004)
    # The paper's r0 for the bench is 2 % above what its own Cn2, and its link's r0, give.
    assert layer.r0_m * 1e3 == pytest.approx(r0_mm, rel=0.02)
    assert coherence_time(layer.r0_m, 0.095) * 1e3 == pytest.approx(coherence_ms, rel=0.025)


def test_the_bench_is_the_link_after_fresnel_scaling():
    bench, link = weather("bench"), weather("link")
    scale, scaled = link.geometry().fresnel_scale(1), link.geometry().scaled_to(1)
    assert scaled.waist_m == pytest.approx(bench.geometry().waist_m, rel=0.002)
    assert scaled.aperture_m == pytest.approx(bench.geometry().aperture_m, rel=0.002)
    assert 3 * scale == pytest.approx(bench.turbulence.wind_mean_m_s, rel=0.002)
    r0 = [combined_r0(config.weather().layers) for config in (bench, link)]
    assert r0[0] == pytest.approx(r0[1] * scale)


def structure_function(spectrum, lags, draws):
    rng, grid, total = np.random.default_rng(5), Grid(72, 1 / 32), 0
    for _ in range(draws):
        p = ScreenSampler(Screen(spectrum, rng), grid).phase(STILL, 0.3)
        total += np.array([[np.mean((q[k:] - q[:-k]) ** 2) for k in lags] for q in (p, p.T)])
    return total / draws


def test_the_structure_function_is_kolmogorovs_from_two_pixels_to_the_aperture():
    lags = np.array([2, 3, 4, 8, 16, 32])
    theory = 6.88 * (lags / 32 / 0.3) ** (5 / 3)
    np.testing.assert_allclose(structure_function(Spectrum(1.0), lags, 1500) / theory, 1, atol=0.07)


def test_an_outer_scale_gives_hcipys_von_karman_structure_function():
    import hcipy

    lags = np.array([4, 16, 32])
    points = hcipy.CartesianGrid(hcipy.UnstructuredCoords([lags / 32, 0 * lags]))
    theory = np.asarray(hcipy.phase_structure_function_von_karman(0.3, 3.0)(points))
    measured = structure_function(Spectrum(1.0, outer_scale_m=3.0), lags, 300).mean(axis=0)
    np.testing.assert_allclose(measured / theory, 1, atol=0.07)


def test_a_shift_moves_the_screen_exactly_also_by_part_of_a_pixel():
    screen = Screen(Spectrum(1.0), np.random.default_rng(0))
    sampler, finer = ScreenSampler(screen, Grid(33, 0.03)), Grid(65, 0.015)
    still, moved = sampler.phase(STILL, 0.3), sampler.phase(np.array([0.06, -0.03]), 0.3)
    np.testing.assert_allclose(moved[:-1, 2:], still[1:, :-2], atol=0.01)
    between = ScreenSampler(screen, finer, highest_frequency=0.5 / 0.03).phase(STILL, 0.3)[
        ::2, 1::2
    ]
    np.testing.assert_allclose(sampler.phase(np.array([0.015, 0]), 0.3)[:, 1:], between, atol=0.01)


@pytest.mark.parametrize("size", [5, 32, 33, 90])
def test_the_sampler_matches_the_plain_sum_of_waves(size):
    screen, grid = Screen(Spectrum(1.0), np.random.default_rng(0)), Grid(size, 0.03)
    sampler, shift = ScreenSampler(screen, grid), np.array([0.41, -7.3])
    count, places = sampler.frequency_count, grid.axis[:, None] - shift[:, None, None]
    along_x, along_y = np.exp(2j * np.pi * places * screen.frequencies[:, None, :count]).view(float)
    expected = along_y @ screen.amplitudes[: 2 * count, : 2 * count] @ along_x.T * 0.3 ** (-5 / 6)
    np.testing.assert_allclose(sampler.phase(shift, 0.3), expected, atol=5e-6 * abs(expected).max())


def test_a_long_run_neither_repeats_nor_shows_a_seam():
    sampler = ScreenSampler(Screen(Spectrum(1.0), np.random.default_rng(1)), Grid(64, 1 / 32))
    shifts = [
        *np.arange(0, 40, 0.25),
        *(4.0 * 3 ** np.arange(3, 14)),
    ]  # an FFT's periods among them
    ripples = np.array([np.diff(sampler.phase(np.array([s, 0]), 0.3), 2).ravel() for s in shifts])
    # A repeat would give 1. Along an axis a few dozen waves make the ripples, so chance gives ±0.2.
    likeness = np.corrcoef(ripples)[0, 1:]
    assert np.abs(likeness).max() < 0.6
    assert abs(likeness.mean()) < 0.05
    assert np.abs(ripples).max() < 6 * ripples.std()
    np.testing.assert_allclose(ripples.std(axis=1), ripples.std(), rtol=0.2)


def test_the_wind_blows_where_it_is_told_and_changes_without_a_jump():
    config = weather("bench", wind_mean_m_s=0.1, wind_std_m_s=0, wind_direction_deg=90)
    air = Atmosphere(config.weather(), 0, 0, Grid(32, 1e-4))
    first, later = air.phases(0)[0], air.phases(2e-3)[0]
    np.testing.assert_allclose(later[2:], first[:-2], atol=0.01)
    air.change(
        weather("bench", wind_mean_m_s=0.1, wind_std_m_s=0, wind_direction_deg=0).weather(), 2e-3
    )
    np.testing.assert_allclose(air.phases(3e-3)[0][:, 1:], later[:, :-1], atol=0.01)


def test_the_air_depends_on_seed_and_realization_only():
    def phase(seed, realization):
        return Atmosphere(weather("link").weather(), seed, realization, Grid(16, 4e-3)).phases(0.01)

    np.testing.assert_array_equal(phase(1, 7), phase(1, 7))
    assert not np.allclose(phase(1, 7), phase(1, 8))
    assert not np.allclose(phase(1, 7), phase(2, 7))
