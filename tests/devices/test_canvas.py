import numpy as np
import pytest
from PIL import Image

from labtm import InputError, load_config
from labtm.controller import Controller
from labtm.devices.canvas import Canvas
from labtm.optics.modes import unit_vector
from labtm.parameters.bench import nominal_parameters, stated_response
from labtm.parts.encoders import make_encoder


def canvas(**keys):
    panel = load_config(settings={f"slm2.{key}": value for key, value in keys.items()}).slm2
    return Canvas(panel, stated_response(panel))


@pytest.fixture
def flatness(tmp_path):
    image = np.tile(np.arange(1920) % 256, (1080, 1)).astype(np.uint8)
    Image.fromarray(image).save(tmp_path / "flat.bmp")
    return tmp_path / "flat.bmp", image


@pytest.mark.parametrize("sign", [1, -1])
def test_the_makers_flatness_is_added_exactly_once(flatness, sign):
    path, image = flatness
    plain, corrected = canvas(phase_sign=sign), canvas(phase_sign=sign, flatness=path)
    for each in (plain, corrected, corrected):
        each.draw(np.full((100, 100), 1.0), (500, 500))
    np.testing.assert_array_equal(corrected.frame, plain.frame + image)
    assert plain.frame[500, 500] == 128 + sign * 41


def test_a_panel_rests_on_its_flatness_correction(flatness):
    path, image = flatness
    with Controller(load_config(settings={"slm1.flatness": path})) as controller:
        controller.run.advance()
    np.testing.assert_array_equal(controller.bench.twin.slm1.frame, image + np.uint8(128))


def test_a_phase_table_sets_the_grey_levels(tmp_path):
    phases = 2 * np.pi * (np.arange(256) / 240) ** 2
    np.savetxt(tmp_path / "table.txt", np.c_[np.arange(256), phases])
    assert canvas(phase_table=tmp_path / "table.txt").flat[0, 0] == round(240 / np.sqrt(2))


def test_a_panel_that_cannot_wrap_a_screen_is_refused_as_slm_2():
    with pytest.raises(InputError, match=r"slm2 reaches only 1\.42π.*needs 1\.5π"):
        Controller(load_config(settings={"slm2.grey_2pi": 360})).connect()


def test_a_panel_a_little_short_of_a_turn_runs_and_states_the_cost():
    with Controller(load_config(settings={"slm2.grey_2pi": 319})) as controller:
        (warning,) = controller.run.advance().warnings
    # A gap of 0.4π, split between its two ends, leaves the amplitude 0.8 + sin(0.2π)/π = 0.987.
    assert "with 1.60π, 2.6% of the light gets a wrong phase" in warning


def test_what_lies_off_the_panel_is_left_out():
    drawn = canvas()
    drawn.draw(np.ones((40, 60)), (10, 1070))
    drawn.draw(np.ones((40, 40)), (-100, 3000))
    assert np.count_nonzero(drawn.frame != drawn.flat) == 30 * 40
    drawn.clear()
    assert np.ptp(drawn.frame) == 0


def test_a_kept_hologram_is_the_one_that_would_be_drawn_anew(flatness):
    config = load_config(settings={"slm1.flatness": flatness[0]})
    kept, anew = (make_encoder(config, nominal_parameters(config, (0, 0))) for _ in range(2))
    for index, modes in [(4, 10), (0, 10), (4, 6), (4, 10), (0, 10)]:
        kept.draw(np.ones(modes, complex))
        launched = kept.draw(unit_vector(index, modes))
        np.testing.assert_array_equal(launched, anew.draw(2 * unit_vector(index, modes)))
        np.testing.assert_array_equal(kept.canvas.frame, anew.canvas.frame)
        launched[:] = 0
