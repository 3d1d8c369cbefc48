"""The pictures against what the simulated devices really held."""

import numpy as np
import pytest

from drivers import Roi
from gui.views import beams, frames
from gui.views.scene import BY_HAND, Scene
from labtm import load_config
from labtm.arrays import fidelity
from labtm.controller import Controller
from labtm.optics.modes import unit_vector
from labtm.parts.sensors.polarization import PolarizationSensor


@pytest.fixture(scope="module")
def controller():
    with Controller(load_config(settings={"run.gaussian": False})) as opened:
        yield opened


def test_the_panels_pictures_are_the_frames_that_the_panels_got(controller):
    for _ in range(4):
        scene = Scene.of(controller, controller.run.advance().readings)
    _, hologram, _, screen = frames.PanelPictures(scene)(scene, "shaped")
    for picture, panel in (
        (hologram, controller.bench.twin.slm1),
        (screen, controller.bench.twin.slm2),
    ):
        left, top, width, height = picture.extent
        shown = panel.frame[top : top + height, left : left + width]
        assert np.abs(picture.values.astype(int) - shown).max() <= 1 < shown.std()


def test_a_mode_at_launch_is_the_hermite_gaussian_of_its_name(controller):
    scene = Scene.of(controller, {BY_HAND: controller.send(unit_vector(1, 2))})
    picture = beams.at_launch(scene.config, *scene.choose("shaped"))
    left, _, width, _ = picture.extent
    x = left + (np.arange(len(picture.values)) + 0.5) * width / len(picture.values)
    assert picture.title == "HG1,0 by hand at launch" and picture.unit == "mm"
    assert fidelity(picture.values, x * np.exp(-(x**2 + x[:, None] ** 2) / 0.5**2)) > 0.995


def test_the_vacuum_spot_peaks_at_one_in_the_middle_of_the_core(controller):
    spot = beams.on_fibre(controller.config, "", controller.bench.channel.vacuum())
    middle = len(spot.values) // 2
    assert spot.values.max() == pytest.approx(1, abs=0.03)
    assert spot.values[middle, middle] > 0.98 * spot.values.max()
    assert (spot.circle, spot.unit) == (pytest.approx(1.75), "µm")


def test_each_interferogram_is_its_own_polarizers_with_saturation_marked():
    frame = np.tile(np.array([[90, 45], [135, 0]], np.uint16), (3, 3))
    frame[2, 5] = 4095
    pictures = frames.interferograms(frame, Roi(10, 20, 6, 6), False, PolarizationSensor)
    assert all(p.title == f"Polarizer {p.values[0, 0]}°" for p in pictures)
    assert [np.argwhere(p.marked).tolist() for p in pictures] == [[], [[1, 2]], [], []]
    assert frames.exposure_figures(frame, PolarizationSensor) == (135 / 4095, 1)
    assert pictures[0].limits == (0, 512)


def test_singular_values_are_numpys():
    matrix = np.random.default_rng(0).normal(size=(50, 12)).view(complex)
    np.testing.assert_allclose(beams.singular_values(matrix), np.linalg.svdvals(matrix))
