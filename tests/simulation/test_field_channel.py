"""The field-only channel against theory, hcipy and the optical twin."""

from itertools import pairwise

import hcipy
import numpy as np
import pytest

from labtm import load_config, open_bench
from labtm.arrays import fidelity, power
from labtm.loop import Loop
from labtm.optics.geometry import Grid
from labtm.optics.modes import mode_basis, unit_vector
from labtm.simulation.field_channel import FieldChannel

GAUSSIAN = unit_vector(0, 1)


def link(settings):
    return load_config(preset="link", settings=settings)


def middle(field, size):
    margin = (len(field) - size) // 2
    return field[margin : margin + size, margin : margin + size]


@pytest.mark.parametrize("length_m", [300, 1000, 2000])
def test_in_vacuum_the_gaussian_beam_has_its_width_curvature_and_gouy_phase(length_m):
    wide = {"channel.transmit_aperture_mm": 131, "channel.receive_aperture_mm": 131}
    config = link({**wide, "channel.length_m": length_m, "turbulence.rytov": 0, "study.grid": 256})
    channel, geometry = FieldChannel(config), config.geometry()
    channel.advance(3)
    beam = channel.score(GAUSSIAN).beam

    grid = Grid(len(beam), channel.path.grid.pitch_m)
    q = 1 + 1j * length_m * geometry.wavelength_m / (np.pi * geometry.waist_m**2)
    theory = np.exp(-(grid.radius**2) / (geometry.waist_m**2 * q)) / q
    theory *= np.sqrt(2 / np.pi) * grid.pitch_m / geometry.waist_m
    assert np.abs(beam - theory).max() < 1e-4 * np.abs(theory).max()


def test_a_plane_wave_in_weak_turbulence_scintillates_by_the_rytov_variance():
    # The middle of a beam sixteen Fresnel zones wide is a plane wave.
    rytov = 0.1
    config = link(
        {
            "turbulence.rytov": rytov,
            "channel.transmit_aperture_mm": 400,
            "channel.receive_aperture_mm": 400,
            "channel.waist_mm": 800,
            "study.grid": 256,
            "study.grid_apertures": 1.5,
        }
    )
    channel = FieldChannel(config)
    still = middle(np.abs(channel.vacuum().beam) ** 2, 80)
    irradiances = []
    for realization in range(30):
        channel.begin(realization)
        channel.advance(0)
        irradiances.append(middle(np.abs(channel.score(GAUSSIAN).beam) ** 2, 80) / still)
    assert np.mean(irradiances) == pytest.approx(1, abs=0.02)
    assert np.var(irradiances) / np.mean(irradiances) ** 2 == pytest.approx(rytov, rel=0.1)


@pytest.mark.parametrize(("preset", "rytov"), [("link", 0.5), ("link", 2.0), ("bench", 1.0)])
def test_the_same_screens_give_the_same_field_as_in_hcipy(preset, rytov):
    config = load_config(preset=preset, settings={"turbulence.rytov": rytov, "study.grid": 256})
    channel, geometry = FieldChannel(config), config.geometry()
    channel.begin(5)
    channel.advance(7)
    rng = np.random.default_rng(0)
    mixture = rng.standard_normal(10) + 1j * rng.standard_normal(10)

    grid = hcipy.make_pupil_grid(channel.path.grid.size, channel.path.grid.width_m)
    stops = [0, *(layer.distance_m for layer in config.weather().layers), geometry.length_m]
    legs = [hcipy.FresnelPropagator(grid, b - a, num_oversampling=1) for a, b in pairwise(stops)]
    for coefficients in (unit_vector(0, 10), unit_vector(9, 10), mixture):
        launched = mode_basis(10, geometry).field(coefficients, channel.path.grid)
        wave = hcipy.Wavefront(hcipy.Field(launched.ravel(), grid), geometry.wavelength_m)
        wave = legs[0](wave)
        for screen, leg in zip(channel.medium.phases(), legs[1:], strict=True):
            wave = leg(hcipy.PhaseApodizer(hcipy.Field(screen.ravel(), grid))(wave))
        ours = channel.score(coefficients).beam
        theirs = middle(np.asarray(wave.electric_field.shaped), len(ours))
        assert fidelity(ours, theirs) >= 0.999
        assert power(ours) == pytest.approx(power(theirs) / power(launched), rel=0.005)


@pytest.mark.parametrize("rytov", [0.5, 1.0])
def test_the_optical_twin_agrees_for_the_same_screens(rytov):
    settings = {"turbulence.rytov": rytov, "run.steps": 14, "run.realizations": 2}
    config = load_config(preset="bench", settings=settings)
    with open_bench(config) as bench:
        twin = list(bench.steps())
    loop = Loop(FieldChannel(config), config)
    fields = [step for realization in range(2) for step in loop.run(realization)]

    for ours, theirs in zip(fields, twin, strict=True):
        for beam in ("vacuum", "gaussian", "shaped"):
            a, b = getattr(ours, beam), getattr(theirs, beam)
            assert (a.eta, a.delivered) == pytest.approx((b.eta, b.delivered), abs=0.02)


def test_sensor_noise_has_the_stated_power_and_spares_the_scores():
    quiet, noisy = FieldChannel(link({})), FieldChannel(link({"study.snr_db": 20}))
    quiet.advance(0)
    noisy.advance(0)
    clean = quiet.probe(GAUSSIAN).field
    noise = [power(noisy.probe(GAUSSIAN).field - clean) for _ in range(20)]
    assert np.mean(noise) == pytest.approx(0.01, rel=0.05)
    assert noisy.score(GAUSSIAN).eta == quiet.score(GAUSSIAN).eta
