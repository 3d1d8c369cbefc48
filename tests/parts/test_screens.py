"""The user's own phase screens, and where along the path a screen stands."""

import numpy as np
import pytest
from hcipy import Field, FresnelPropagator, Wavefront, make_pupil_grid

from calibration.wavefront import centroid_m
from labtm import InputError, load_config, open_bench
from labtm.analysis.conditions import conditions_in_words
from labtm.controller import Controller
from labtm.optics.geometry import Grid
from labtm.optics.modes import unit_vector
from labtm.parts.media import make_medium
from labtm.simulation.field_channel import FieldChannel
from tests.support.commands import labtm_json

GAUSSIAN = unit_vector(0, 1)


@pytest.fixture
def playing(tmp_path):
    def configure(screens, settings=None):
        np.save(tmp_path / "screens.npy", screens)
        medium = {"medium.kind": "screens", "medium.file": tmp_path / "screens.npy"}
        return load_config(settings=medium | (settings or {}))

    return configure


def wedge(cycles_per_m, size, pitch_m):
    axis, (along_x, along_y) = Grid(size, pitch_m).axis, cycles_per_m
    return 2 * np.pi * (along_x * axis + along_y * axis[:, None])


def in_study(config):
    channel = FieldChannel(config)
    channel.advance(0)
    return channel.true_reading(GAUSSIAN)


@pytest.mark.parametrize(("distance_m", "wrapped"), [(0.25, False), (0.75, True)])
def test_a_wedge_moves_the_beam_by_its_angle_times_the_way_that_is_left(
    playing, distance_m, wrapped
):
    phase = wedge(frequency := np.array([300, -150]), 101, 60e-6)
    settings = {"channel.slm2_distance_m": distance_m, "medium.pitch_um": 60}
    # None of the beam is cut off, and no super-pixel averages its curved front away.
    wide = {"channel.receive_aperture_mm": 3, "channel.output_pixels": 128}
    config = playing(phase % (2 * np.pi) if wrapped else phase, settings | wide)
    with Controller(config) as controller:
        step, twin = controller.single_step(), controller.bench.twin
        moved, flat = (twin.true_field(step.readings[b].frame_id) for b in ("gaussian", "vacuum"))
    grid = config.receiver().superpixels
    on_bench = centroid_m(moved, grid) - centroid_m(flat, grid)
    for moved_m in (centroid_m(in_study(config).field, grid), on_bench):
        assert moved_m == pytest.approx(633e-9 * frequency * (1 - distance_m), rel=0.005)


def test_slm_2_shows_a_screen_pixel_for_pixel(playing):
    grey = np.random.default_rng(0).integers(0, 256, (1080, 1920))
    with Controller(playing(grey * 2 * np.pi / 256)) as controller:
        controller.bench.channel.advance(0)
        shown = controller.bench.twin.slm2.frame
    about_the_beam = np.s_[240:840, 660:1260]
    assert np.ptp((shown - grey)[about_the_beam] % 256) == 0


def test_turbulence_saved_as_screens_gives_the_same_light_wrapped_or_not(playing):
    air = FieldChannel(load_config())
    air.advance(0)
    (phase,), expected = air.medium.phases(), air.true_reading(GAUSSIAN)
    pitch = {"medium.pitch_um": air.path.grid.pitch_m * 1e6}
    for screen in (phase, phase % (2 * np.pi)):
        assert in_study(playing(screen, pitch)).field == pytest.approx(expected.field, abs=1e-5)
    with open_bench(playing(phase, pitch)) as bench:
        step = next(bench.steps())
    assert step.readings["gaussian"].eta == pytest.approx(expected.eta, abs=0.015)


def test_each_realization_takes_the_next_stretch_and_reuse_is_told(playing):
    levels = np.arange(7)[:, None, None] * np.full((300, 300), 0.1)
    run = {"run.steps": 5, "run.realizations": 3, "medium.steps_per_screen": 2}
    medium, played = make_medium(playing(levels, run)), []
    medium.sample_on(Grid(4, 1e-4), np.inf, as_spline=False)
    for realization in range(3):
        medium.begin(realization)
        played.append([round(10 * float(medium.phases(step)[0].mean())) for step in range(5)])
    assert played == [[0, 0, 1, 1, 2], [3, 3, 4, 4, 5], [0, 0, 1, 1, 2]]
    assert ["suffice for 2 realizations" in text for text in medium.warnings(False)] == [True]


def test_a_study_says_what_it_guessed_and_what_it_cannot_resolve(playing, tmp_path):
    file = playing([wedge((6000, 0), 64, 65e-6)] * 2).medium.file
    sets = "--set", "medium.kind=screens", "--set", f"medium.file={file}"
    result = labtm_json("study", *sets, "--steps", 12, "--workers", 1, "--out", tmp_path)
    said = " ".join(result["warnings"])
    assert "stretched over 2 apertures" in said and "too steep" in said and "stands still" in said
    assert "phase screens from screens.npy" in result["cases"][0]["conditions"]


@pytest.mark.parametrize(
    ("screens", "words"),
    [
        (np.ones((8, 8), complex), "complex"),
        (np.full((8, 8), 255, np.uint8), "grey levels"),
        (np.zeros((64, 64, 2)), "no screens"),
        (np.full((8, 8), np.nan), "NaN"),
        (np.zeros((8, 8)), "less than the aperture"),
    ],
)
def test_what_cannot_be_phase_screens_is_refused(playing, screens, words):
    with pytest.raises(InputError, match=words):
        make_medium(playing(screens, {"medium.pitch_um": 8}))


@pytest.mark.parametrize("distance_m", [0.2, 0.75])
def test_the_scintillation_is_the_rytov_variance_wherever_slm_2_stands(distance_m):
    """A plane wave goes on by hcipy. One screen gives 11/6 · 2^(−5/6) of a whole path's."""
    config = load_config(settings={"channel.slm2_distance_m": distance_m, "turbulence.rytov": 0.05})
    medium, grid = make_medium(config), Grid(192, 45e-6)
    medium.sample_on(grid, np.inf, as_spline=False)
    points = make_pupil_grid(grid.size, grid.width_m)
    onwards, middles = FresnelPropagator(points, 1 - medium.distances_m[0]), []
    window = np.clip(4 - 8 * np.abs(grid.axis) / grid.width_m, 0, 1)
    window = np.sin(np.pi / 2 * window) ** 2
    for realization in range(24):
        medium.begin(realization)
        field = np.exp(1j * medium.phases()[0]) * window * window[:, None]
        intensity = onwards(Wavefront(Field(field.ravel(), points), 633e-9)).intensity.shaped
        middles.append(np.asarray(intensity)[48:-48, 48:-48])
    assert medium.distances_m == [distance_m] and not medium.warnings(on_bench=True)
    assert np.var(middles) / np.mean(middles) ** 2 == pytest.approx(1.029 * 0.05, rel=0.08)
    assert f"distance to SLM 2 {distance_m} m" in conditions_in_words(config)


def test_a_stated_fried_parameter_is_the_screens_wherever_it_stands():
    config = load_config(settings={"channel.slm2_distance_m": 0.75, "turbulence.r0_mm": 0.5})
    assert config.weather().layers[0].r0_m == pytest.approx(0.5e-3)


@pytest.mark.parametrize(
    "settings",
    [{"channel.slm2_distance_m": 50}, {"preset": "link", "channel.slm2_distance_m": 300}],
)
def test_a_place_off_the_path_or_for_several_screens_is_refused(settings):
    with pytest.raises(InputError, match="slm2_distance_m"):
        load_config(settings=settings)
