"""The two sensors of an ordinary camera with turbulence on SLM 2, judged by the twin's truth."""

import itertools

import numpy as np
import pytest

from labtm import load_config
from labtm.arrays import fidelity
from labtm.controller import Controller
from labtm.parts.sensors.stepping import _STEPS, _fitted, _true_steps
from tests.calibration.benches import imperfect, run


@pytest.mark.parametrize(("sensor", "frames"), [("phase-stepping", 5), ("off-axis", 1)])
@pytest.mark.slow
def test_a_flawed_table_is_calibrated_and_then_tells_the_truth(sensor, frames):
    pitch_um = 17.25 if frames > 1 else 4.6  # Large pixels are quick, but resolve no fine fringes.
    settings = {"sensor.kind": sensor, "camera.pitch_um": pitch_um, "run.steps": 20}
    config = imperfect(settings, jitter_rad=0.12, leakage=0.004, hot_pixels=0)
    outcome = run(config)
    assert outcome.calibration, outcome.results[-1]
    errors = []
    with Controller(config, outcome.calibration) as controller:
        for step in controller.run.steps():
            assert not step.warnings
            assert step.shaped.frame_id - step.probe.frame_id == frames
            true_field = controller.bench.twin.true_field(step.gaussian.frame_id)
            assert fidelity(true_field, step.gaussian.field) > 0.97
            for beam in ("vacuum", "gaussian", "shaped"):
                reading = getattr(step, beam)
                errors.append(np.subtract((reading.eta, reading.delivered), step.truth[beam]))
    stated = outcome.calibration.uncertainty
    medians = abs(np.median(np.reshape(errors, (-1, 3, 2)), axis=0))
    assert (medians < [min(stated.eta, 0.02), min(stated.delivered, 0.04)]).all(), (medians, stated)
    assert step.truth["shaped"].delivered > step.truth["gaussian"].delivered + 0.1
    # Behind one polarizer, the leak's amplitude of √0.004 also puts the scale in doubt.
    assert (stated.power_scale > 0.04) == (sensor == "phase-stepping")


def test_the_steps_are_fitted_so_that_jitter_does_not_mix_in_the_conjugate():
    rng, x = np.random.default_rng(1), np.linspace(-1, 1, 40)
    reference = 300 * np.exp(-(x**2) - x[:, None] ** 2)
    beam = np.sqrt(reference) * (1 + 0.5 * x) * np.exp(2j * (x**2 + x[:, None]))
    fringes, nominal, fitted = 0.9 * beam * np.sqrt(reference), [], []
    for jitter in 0.2 * rng.standard_normal((10, 4)):
        added = abs(beam) ** 2 + 2 * (fringes * np.exp(1j * (_STEPS + jitter))[:, None, None]).real
        nominal.append(1 - fidelity(fringes, _fitted(added, _STEPS)[1]))
        fitted.append(1 - fidelity(fringes, _fitted(added, _true_steps(added, reference, 0.9))[1]))
    assert np.mean(fitted) < 1e-4 < 3e-3 < np.mean(nominal)


@pytest.mark.parametrize(
    ("sensor", "order"), list(itertools.product(["phase-stepping", "off-axis"], [1, -1]))
)
def test_an_ideal_table_needs_no_calibration(sensor, order):
    config = load_config(settings={"sensor.kind": sensor, "slm1.order": order, "run.steps": 2})
    with Controller(config) as controller:
        for step in controller.run.steps():
            assert step.shaped.eta == pytest.approx(step.truth["shaped"].eta, abs=0.02)
