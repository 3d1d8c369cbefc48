from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import interpolate

from drivers import Roi
from labtm import load_config
from labtm.arrays import fidelity, power
from labtm.controller import Controller
from labtm.optics.geometry import Grid
from labtm.optics.modes import mode_basis, unit_vector
from labtm.optics.propagation import Propagator
from labtm.optics.receiver import SampledReceiver
from labtm.simulation import sensor, table
from labtm.simulation.flaws import true_flaws


def vacuum_bench(**settings):
    return Controller(load_config(settings={"turbulence.rytov": 0} | settings))


def theory(config, coefficients):
    grid = Grid(256, 32e-6)
    launched = mode_basis(coefficients.size, config.geometry()).field(coefficients, grid)
    return SampledReceiver(config.receiver(), grid).field(Propagator(grid, 633e-9, 1)(launched))


def test_each_mode_arrives_as_diffraction_theory_says():
    with vacuum_bench() as controller:
        for index in range(10):
            reading = controller.send(unit_vector(index, 10))
            expected = theory(controller.config, reading.launched)
            assert fidelity(reading.field, expected) > 0.998
            assert np.vdot(expected, reading.field) / power(expected) == pytest.approx(1, abs=0.02)


def test_the_estimate_predicts_random_superpositions_and_their_power():
    rng = np.random.default_rng(0)
    with vacuum_bench() as controller:
        for _ in range(10):
            controller.run.advance()
        for _ in range(20):
            reading = controller.send(rng.normal(size=10) + 1j * rng.normal(size=10))
            predicted = controller.bench.loop.estimator.matrix @ reading.launched
            assert fidelity(predicted, reading.field) > 0.99
            assert power(predicted) == pytest.approx(power(reading.field), rel=0.03)


@pytest.mark.parametrize(
    "settings",
    [
        {"slm1.order": -1, "camera.handedness": -1, "slm1.carrier_direction": (1, -1)},
        {"slm1.phase_sign": -1, "slm1.grey_2pi": 217, "slm2.phase_sign": -1, "slm2.grey_2pi": 190},
        {"slm1.bit_depth": 10, "slm2.bit_depth": 10, "slm1.pitch_um": 9.2, "slm2.pitch_um": 12.5},
        {"slm1.beam_centre_px": (150, 140), "slm2.beam_centre_px": (200, 900)},
        {"camera.beam_centre_px": (500, 700), "slm1.carrier_period_px": 6.3},
    ],
    ids=str,
)
@pytest.mark.slow
def test_other_devices_and_layouts_give_the_same_experiment(settings):
    def last_step(settings):
        with Controller(load_config(settings={"run.steps": 11} | settings)) as controller:
            return list(controller.run.steps())[-1]

    usual, other = last_step({}), last_step(settings)
    assert fidelity(other.shaped.field, usual.shaped.field) > 0.99
    assert other.shaped.eta == pytest.approx(usual.shaped.eta, abs=0.01)
    assert other.truth["shaped"].eta == pytest.approx(other.shaped.eta, abs=0.01)


@pytest.mark.parametrize("flaw", [{"simulation.handedness": -1}, {"simulation.order": -1}])
def test_a_sign_that_the_software_does_not_know_of_spoils_the_result(flaw):
    beam = np.array([1, 1j, 0])
    with vacuum_bench(**flaw) as controller:
        reading = controller.send(beam)
        assert fidelity(reading.field, theory(controller.config, beam)) < 0.8


def test_slm_2_leaves_the_reference_alone():
    with Controller(load_config(settings={"simulation.blocked_arm": "beam"})) as controller:
        step = controller.run.advance()
    flat, turbulent = (
        r.frame.reshape(30, 20, 30, 20).mean(axis=(1, 3)) for r in (step.vacuum, step.probe)
    )
    assert flat.max() > 200
    np.testing.assert_allclose(turbulent, flat, atol=3)


@pytest.mark.parametrize("panel", ["slm1", "slm2"])
@pytest.mark.slow
def test_a_frame_exposed_before_a_panel_has_settled_is_corrupt(panel):
    def probe(settle_ms):
        settings = {"slm1.settle_ms": 0, "slm2.settle_ms": 0, f"{panel}.settle_ms": settle_ms}
        slow = {"simulation.settling_ms": (90, 0) if panel == "slm1" else (0, 90)}
        slow["simulation.latency_ms"] = (10, 0) if panel == "slm1" else (0, 10)
        with Controller(
            load_config(settings=settings | slow | {"run.check_every": 1})
        ) as controller:
            return [controller.run.advance() for _ in range(2)][-1].probe.field

    assert fidelity(probe(100), probe(1000)) > 0.9999
    assert fidelity(probe(15), probe(1000)) < 0.8


def test_the_sensor_has_shot_noise_read_noise_and_a_ceiling():
    with vacuum_bench(**{"simulation.dark_counts": 50}) as controller:
        controller.run.advance()
        first, second = (controller.bench.rig.expose().pixels.astype(float) for _ in range(2))
        controller.bench.rig.devices.camera.set_exposure(1)
        assert controller.bench.rig.expose().pixels.max() == 4095
    gain, mean, variance = 4095 / 10_500, (first + second) / 2 - 50, (first - second) ** 2 / 2
    for low, high in [(-9, 3), (50, 100), (600, 900)]:
        chosen = (low < mean) & (mean < high)
        expected = gain * mean[chosen].mean() + (2.5 * gain) ** 2 + 1 / 12
        assert variance[chosen].mean() == pytest.approx(expected, rel=0.05)


def test_a_region_is_a_crop_of_the_whole_sensor():
    with vacuum_bench() as controller:
        controller.run.advance()
        part = controller.bench.rig.expose().pixels
        controller.bench.rig.set_window(Roi(0, 0, 2448, 2048))
        whole = controller.bench.rig.expose().pixels
    assert np.corrcoef(whole[724:1324, 924:1524].ravel(), part.ravel())[0, 1] > 0.995


def test_flaws_come_from_the_seed_and_one_that_is_given_leaves_the_others():
    def flaws(seed, **given):
        given = {f"simulation.{key}": value for key, value in given.items()}
        return true_flaws(load_config(preset="bench-imperfect", settings={"seed": seed} | given))

    assert flaws(1) == flaws(1) != flaws(2)
    assert flaws(1, drift_rad=0).drift_rad == 0
    assert flaws(1, drift_rad=0).tilt_fringes == flaws(1).tilt_fringes
    drawn = [flaws(seed) for seed in range(40)]
    assert {(f.handedness, f.order) for f in drawn} == {(1, 1), (1, -1), (-1, 1), (-1, -1)}
    assert 2.7 < max(np.hypot(*f.tilt_fringes) for f in drawn) <= 3


@settings(derandomize=True, deadline=None, max_examples=20)
@given(size=st.integers(1, 30), block=st.integers(1, 5), seed=st.integers(0, 99))
def test_the_panel_kernel_matches_numpy(size, block, seed):
    rng = np.random.default_rng(seed)
    grey, response = rng.integers(0, 256, (size * block,) * 2, np.uint8), rng.uniform(0, 7, 256)
    plain = np.exp(1j * response[grey]).reshape(size, block, size, block).mean(axis=(1, 3))
    for blend in ([(1.0, grey)], [(0.5, grey)] * 2):
        phasors = table._phasors(blend, response, lambda phase: np.exp(1j * phase), block)
        np.testing.assert_allclose(phasors, plain, atol=1e-5)


@settings(derandomize=True, deadline=None, max_examples=20)
@given(height=st.integers(1, 20), width=st.integers(1, 40), seed=st.integers(0, 99))
def test_the_sensor_kernel_matches_numpy(height, width, seed):
    rng, grid = np.random.default_rng(seed), Grid(4, 1.0)
    electrons = rng.uniform(-500, 14_000, (4, 4, 4)).astype("f4")
    y, x = rng.uniform(-0.5, 0.5, 2 * height), rng.uniform(-0.5, 0.5, 2 * width)
    noise, starts = rng.standard_normal(200, "f4"), rng.integers(0, 100, y.size)
    taps = *sensor._cubic_taps(grid, y), sensor._mosaic_columns(grid, x)
    lines = sensor.PolarizationChip._lines(SimpleNamespace(_taps=lambda _: taps), electrons, None)
    pixels = sensor._read_out(*lines, noise, starts, np.float32(20), np.float32(50))

    cubic = interpolate.CubicSpline(grid.axis, np.eye(4))
    images, (row, column) = cubic(y) @ electrons @ cubic(x).T, np.indices(pixels.shape)
    mean = images[2 * (row % 2) + column % 2, row, column].clip(0) + 50
    counts = (mean + np.sqrt(mean + 2.5**2) * noise[starts[:, None] + column]) * 4095 / 10_500 + 20
    np.testing.assert_allclose(pixels, counts.clip(0, 4095), atol=0.51)


def test_the_rough_bench_adds_to_the_flaws_of_the_imperfect_one():
    imperfect, rough = (
        true_flaws(load_config(preset=preset, settings={"seed": 1}))
        for preset in ("bench-imperfect", "bench-rough")
    )
    assert (rough.tilt_fringes, rough.settling_ms) == (
        imperfect.tilt_fringes,
        imperfect.settling_ms,
    )
    assert imperfect.magnification == 1 != rough.magnification


def test_a_magnified_and_curved_beam_arrives_as_the_ray_matrix_says():
    flaws = {"magnification": 0.8, "laser_curvature_per_m": 0.2, "legs_m": [0.3, 0.6]}
    settings = {f"simulation.{name}": value for name, value in flaws.items()}
    with vacuum_bench(**settings) as controller:
        true = controller.bench.twin.true_field(controller.send(unit_vector(0, 1)).frame_id)
    q = 0.8**2 / (0.2 + 1j * 633e-9 / (np.pi * 0.5e-3**2)) + 0.9
    grid = controller.config.receiver().superpixels
    expected = np.exp(1j * np.pi * grid.radius**2 / (633e-9 * q)) * grid.disc(2.07e-3)
    assert fidelity(true, expected) > 0.998
    assert power(true) == pytest.approx(1, abs=0.02)


def test_a_turned_image_is_that_of_the_mode_turned_from_x_towards_y():
    with vacuum_bench(**{"simulation.image_turn_deg": 120}) as controller:
        field = controller.send(unit_vector(1, 3)).field
    turned = np.array([0, np.cos(np.radians(120)), np.sin(np.radians(120))], complex)
    assert fidelity(field, theory(controller.config, turned)) > 0.998


@pytest.mark.parametrize("block", [1, 3])
def test_the_kernel_that_averages_a_panels_phasors_matches_numpy(block):
    rng = np.random.default_rng(0)
    grey, response = rng.integers(0, 256, (12, 12), np.uint8), rng.uniform(0, 7, 256)
    found = table._phasors([(1.0, grey)], response, lambda phase: np.exp(1j * phase), block)
    blocks = np.exp(1j * response[grey]).reshape(12 // block, block, -1, block)
    np.testing.assert_allclose(found, blocks.mean(axis=(1, 3)), atol=1e-6)
