"""Test patterns and the view of the whole sensor, judged by the twin's light and by theory."""

from dataclasses import replace

import numpy as np
import pytest

from calibration.patterns import PATTERN_KINDS, Pattern, pattern_frame, pattern_kinds
from calibration.sensor_view import PICTURE_BLOCK_PX, SensorMonitor, ViewRequest
from labtm import InputError, load_config
from labtm.controller import Activity, Controller
from labtm.parameters.bench import nominal_parameters

MIDDLE_PX = np.array([1224, 1024])


class Viewer:
    """Aligns on the whole simulated bench, as the window's Sensor page does."""

    def __init__(self, controller):
        self.controller, self.request = controller, ViewRequest(controller.config)
        controller.align(
            lambda rig, *_: SensorMonitor(rig.devices.camera, lambda: self.request, rig)
        )

    def see(self, slm1="beam", slm2="flat", exposure_s=0.03):
        wanted = {"slm1": slm1, "slm2": slm2}
        patterns = {k: Pattern(p) if isinstance(p, str) else p for k, p in wanted.items()}
        self.request = replace(self.request, patterns=patterns, exposure_s=exposure_s)
        return self.controller.advance()


@pytest.fixture
def viewer():
    controllers = []

    def viewer(settings=None):
        controllers.append(Controller(load_config(settings=settings)))
        return Viewer(controllers[-1])

    yield viewer
    for controller in controllers:
        controller.disconnect()


def on_axis(view):
    x, y = MIDDLE_PX // PICTURE_BLOCK_PX
    return view.counts[y - 2 : y + 2, x - 2 : x + 2].mean()


def test_gratings_and_lenses_act_on_the_beam_as_theory_says(viewer):
    bench, wavelength_m, waist_m = viewer(), 633e-9, 0.5e-3
    plain = bench.see()
    assert plain.centred and not plain.advice
    # A blazed grating turns the beam by λ / period. SLM 1 is 1 m from the camera, SLM 2 0.5 m.
    for panel, distance_m in (("slm1", 1.0), ("slm2", 0.5)):
        shift_px = distance_m * wavelength_m / (200 * 8e-6) / 3.45e-6
        for kind, period, along in (("grating-x", 200, (1, 0)), ("grating-y", -200, (0, -1))):
            moved = bench.see(**{panel: Pattern(kind, period)})
            assert moved.offset_px == pytest.approx(np.multiply(along, shift_px), abs=4)

    def brightness(focal_length_m):
        """On the axis, from the Gaussian beam's parameter q."""
        q = 0.5 + 1j * np.pi * waist_m**2 / wavelength_m
        return -np.imag(1 / (1 / (1 / q - 1 / focal_length_m) + 0.5))

    for focal_length_m in (1.5, -1.5):
        seen = on_axis(bench.see(slm2=Pattern("lens", focal_length_m))) / on_axis(plain)
        assert seen == pytest.approx(brightness(focal_length_m) / brightness(np.inf), rel=0.1)


def test_a_vortex_is_dark_and_a_step_is_even_only_about_the_true_centre(viewer):
    def left_over_right(view):
        return np.divide(*(half.sum() for half in np.hsplit(view.counts, 2)))

    centred, off = viewer(), viewer({"simulation.slm2_offset_px": [30, 0]})
    bright = on_axis(centred.see())
    for panel in ("slm1", "slm2"):
        assert on_axis(centred.see(**{panel: "vortex"})) < 0.03 * bright
        assert left_over_right(centred.see(**{panel: "step-x"})) == pytest.approx(1, abs=0.03)
    assert on_axis(off.see(slm2="vortex")) > 0.2 * bright
    assert abs(left_over_right(off.see(slm2="step-x")) - 1) > 0.05


def test_the_spot_is_found_anywhere_despite_hot_pixels_and_the_exposure_follows(viewer):
    flaws = {"camera_offset_px": [-700, 450], "hot_pixels": 300, "dark_counts": 200}
    bench = viewer({f"simulation.{k}": v for k, v in (flaws | {"brightness": 30}).items()})
    first = bench.see("holograms", exposure_s=None)
    assert first.saturated.any() and "saturated" in first.advice
    *_, view = (bench.see("holograms", exposure_s=None) for _ in range(4))
    assert 0.2 < view.peak < 0.9 and not view.saturated.any()
    assert view.offset_px == pytest.approx((-700, 450), abs=3)
    assert view.roi == (924, 724, 600, 600) and "move the ROI" in view.advice
    dark = bench.see("flat", exposure_s=view.exposure_s)
    assert dark.spot_px is None and "No spot" in dark.advice and dark.peak < 0.07


def test_a_run_after_the_patterns_is_the_same_as_before():
    def vacuum_and_shaped(controller):
        step = controller.single_step()
        return step.vacuum.eta, step.shaped.eta

    with Controller(load_config()) as controller:
        before = vacuum_and_shaped(controller)
        Viewer(controller).see("checkerboard", "vortex", 0.002)
        controller.stop()
        assert vacuum_and_shaped(controller) == pytest.approx(before, abs=0.003)


def test_a_missing_calibration_does_not_stand_in_the_way(viewer, tmp_path, caplog):
    assert viewer({"calibration": tmp_path / "gone.h5"}).see().centred
    assert "follow the settings alone" in caplog.text


def test_a_fault_while_aligning_without_a_connection_leaves_the_bench_safe(viewer):
    controller = viewer().controller
    shutter = controller.bench.twin.shutter
    assert controller.status().lit and shutter.passes_light
    controller.fail(None)
    assert controller.activity is Activity.DISCONNECTED and not shutter.passes_light


@pytest.mark.parametrize("panel", ["slm1", "slm2"])
def test_every_pattern_suits_a_panel_of_another_size_and_depth(panel):
    size = {"width_px": 601, "height_px": 301, "bit_depth": 10}
    config = load_config(settings={f"{panel}.{key}": value for key, value in size.items()})
    parameters = nominal_parameters(config, (2048, 2448))
    frames = {k: pattern_frame(Pattern(k), panel, config, parameters) for k in pattern_kinds(panel)}
    assert all(f.shape == (301, 601) and f.max() < 1024 for f in frames.values())
    assert len({frame.tobytes() for frame in frames.values()}) == len(frames)
    assert (frames["grey"] == 128).all()
    assert np.ptp(frames["checkerboard"]) == pytest.approx(512, abs=1)
    assert len(frames) == len(PATTERN_KINDS) - 4 * (panel == "slm2")


@pytest.mark.parametrize(
    ("pattern", "words"),
    [
        (Pattern("lens", 0), "focal length cannot be 0"),
        (Pattern("lens", np.nan), "focal length cannot be nan"),
        (Pattern("grey", 256), "from 0 to 255"),
        (Pattern("vortex", 1.5), "whole number"),
        (Pattern("flat", 1), "takes no number"),
        (Pattern("carrier"), "Choose flat, grey"),
    ],
)
def test_a_pattern_that_cannot_be_shown_is_refused(pattern, words):
    with pytest.raises(InputError, match=words):
        pattern.checked_number("slm2", load_config())
