"""What every device must do, whatever its driver. `--bench=bench.toml` runs it on a lab's own."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from drivers import (
    Camera,
    DeviceError,
    PowerMeter,
    Roi,
    Rotator,
    RotatorSettings,
    Shutter,
    ShutterSettings,
    Slm,
    SlmSettings,
    registry,
)
from drivers.protocols import FULL_SCALE, grey_dtype
from labtm.config import load_config
from labtm.simulation.twin import Twin
from tests.support.alp_library import AlpLibrary
from tests.support.demo_camera import demo_settings
from tests.support.plug_ins import ServoEmulator, install_example
from tests.support.requirements import not_available
from tests.support.thorlabs_sdk import StandInTlSdk
from tests.support.vendor_sdks import VENDORS

RIGS = {
    "slm": ["simulated", "simulated-dmd", "screen", "screen-dmd", "vialux", *VENDORS],
    "camera": [
        "simulated",
        "genicam",
        "genicam-without-trigger",
        "thorcam",
        "thorcam-mono",
        "micromanager",
    ],
    "shutter": ["simulated", "sc10", "ell6", "servo"],
    "rotator": ["simulated", "ell14"],
    "power_meter": ["simulated", "pm100"],
}
TABLES = {
    "slm": ["slm1", "slm2"],
    "camera": ["camera"],
    "shutter": ["shutter"],
    "rotator": ["half_wave_plate", "quarter_wave_plate"],
    "power_meter": ["power_meter"],
}


@dataclass
class Subject:
    """An open device. `truth` looks at it from outside the driver, where a rig can."""

    device: Any
    truth: Callable[[], Any] | None = None

    def assert_truly(self, expected):
        if self.truth is not None:
            assert_array_equal(self.truth(), expected)


def pytest_generate_tests(metafunc):
    for kind in RIGS.keys() & metafunc.fixturenames:
        names = (TABLES if metafunc.config.getoption("--bench") else RIGS)[kind]
        metafunc.parametrize(kind, names, indirect=True)


def simulated(table):
    device = getattr(Twin(load_config(settings={"power_meter.driver": "simulated"})), table)
    truths = {"slm1": "frame", "shutter": "passes_light", "half_wave_plate": "position_deg"}
    return Subject(device, (lambda: getattr(device, truths[table])) if table in truths else None)


def from_bench_file(request, kind):
    settings = getattr(load_config(request.config.getoption("--bench")), request.param)
    if settings.driver in ("auto", "manual", "none", "simulated"):
        not_available(f"a real driver for {request.param} in the bench file")
    return Subject(getattr(registry, f"open_{kind}")(settings))


def on_emulator(request, cleanup):
    name, fixture = request.param, request.getfixturevalue
    if name in VENDORS:
        sdk = VENDORS[name](fixture("monkeypatch"), fixture("tmp_path"))
        return Subject(registry.open_slm(sdk.settings()), lambda: sdk.frame)
    if name == "screen":
        desktop = fixture("desktop")
        slm = registry.open_slm(SlmSettings(driver=name, display=1))
        return Subject(slm, lambda: desktop.grey(1))
    if name == "screen-dmd":
        desktop = fixture("desktop")
        slm = registry.open_slm(SlmSettings(driver="screen", display=1, bit_depth=1))
        return Subject(slm, lambda: desktop.grey(1) / 255)
    if name == "simulated-dmd":
        slm = Twin(load_config(preset="dmd")).slm1
        return Subject(slm, lambda: slm.frame)
    if name == "vialux":
        library = AlpLibrary(fixture("monkeypatch"))
        return Subject(registry.open_slm(library.settings()), lambda: library.mirrors)
    if name.startswith("genicam"):
        virtual = fixture("virtual_camera")
        if name != "genicam":
            virtual.remove_trigger()
        return Subject(registry.open_camera(virtual.settings()))
    if name.startswith("thorcam"):
        sdk = StandInTlSdk(fixture("monkeypatch"))
        if name != "thorcam":
            sdk.camera.become_monochrome()
        return Subject(registry.open_camera(sdk.settings()))
    if name == "micromanager":
        return Subject(registry.open_camera(demo_settings(fixture("monkeypatch"))))
    if name == "pm100":
        meter = fixture("pm100")
        return Subject(registry.open_power_meter(meter.settings()), lambda: meter.power_w)
    if name == "ell14":
        bus = fixture("elliptec")
        mount = registry.open_rotator(RotatorSettings(driver=name, port=bus.port))
        return Subject(mount, lambda: bus.modules["0"].position * 360 / 143360)
    if name == "servo":
        install_example(fixture("tmp_path"), fixture("monkeypatch"))
        emulator = cleanup.enter_context(ServoEmulator())
    else:
        emulator = fixture({"ell6": "elliptec", "sc10": "sc10"}[name])
    shutter = registry.open_shutter(ShutterSettings(driver=name, port=emulator.port, address="2"))
    if name == "ell6":
        return Subject(shutter, lambda: emulator.modules["2"].position == 0x1F)
    return Subject(shutter, lambda: emulator.is_open)


def subject(request, kind):
    with ExitStack() as cleanup:
        if request.param == "simulated":
            opened = simulated(TABLES[kind][0])
        elif request.param in TABLES[kind]:
            opened = from_bench_file(request, kind)
        else:
            opened = on_emulator(request, cleanup)
        with closing(opened.device):
            yield opened


@pytest.fixture
def slm(request):
    yield from subject(request, "slm")


@pytest.fixture
def camera(request):
    yield from subject(request, "camera")


@pytest.fixture
def shutter(request):
    yield from subject(request, "shutter")


@pytest.fixture
def rotator(request):
    yield from subject(request, "rotator")


@pytest.fixture
def power_meter(request):
    yield from subject(request, "power_meter")


def assert_closes_cleanly(device, protocol, use):
    assert isinstance(device, protocol)
    assert device.info.driver and device.info.model
    device.close()
    device.close()
    with pytest.raises(DeviceError):
        use()


def blank(panel):
    return np.zeros(panel.shape, grey_dtype(panel.bit_depth))


class TestSlm:
    def test_every_level_goes_out_untouched_and_the_frame_stays_the_caller_s(self, slm):
        panel, frame = slm.device, blank(slm.device)
        frame[:] = np.random.default_rng(0).integers(0, 2**panel.bit_depth, panel.shape)
        for sent in (frame.copy(), np.asfortranarray(frame)):
            panel.show(sent)
            assert_array_equal(sent, frame)
            sent[:] = 0
            slm.assert_truly(frame)

    def test_a_wrong_frame_is_refused_and_changes_nothing(self, slm):
        panel, frame = slm.device, blank(slm.device) + 1
        panel.show(frame)
        wrong = [frame[1:], np.pad(frame, 1), frame.astype(float), frame.astype(np.int32)]
        if panel.bit_depth != 8:
            wrong.append(frame << panel.bit_depth)
        for bad in wrong:
            with pytest.raises(ValueError):
                panel.show(bad)
        slm.assert_truly(frame)

    def test_it_closes_cleanly(self, slm):
        assert_closes_cleanly(slm.device, Slm, lambda: slm.device.show(blank(slm.device)))


class TestCamera:
    def test_frames_are_numbered_12_bit_images_that_the_caller_keeps(self, camera):
        roi = camera.device.set_roi(Roi(16, 16, 64, 64))
        first = camera.device.capture()
        first.pixels[:] = 0xFFFF
        later = [camera.device.capture() for _ in range(5)]
        assert (first.pixels == 0xFFFF).all()
        assert (np.diff([frame.frame_id for frame in (first, *later)]) > 0).all()
        for frame in later:
            assert (frame.pixels.shape, frame.pixels.dtype) == ((roi.height, roi.width), np.uint16)
            assert frame.pixels.flags.c_contiguous and frame.pixels.max() <= FULL_SCALE

    def test_a_region_is_even_and_holds_what_was_asked(self, camera):
        height, width = camera.device.sensor_shape
        corner, whole = Roi(width - 21, height - 21, 21, 21), Roi(0, 0, width, height)
        for asked in (Roi(7, 5, 41, 33), corner, whole):
            roi = camera.device.set_roi(asked)
            assert roi == camera.device.roi and not any(number % 2 for number in roi)
            assert 0 <= roi.x <= asked.x and asked.x + asked.width <= roi.x + roi.width <= width
            assert 0 <= roi.y <= asked.y and asked.y + asked.height <= roi.y + roi.height <= height
            assert camera.device.capture().pixels.shape == (roi.height, roi.width)

    def test_a_region_off_the_sensor_is_refused(self, camera):
        before = camera.device.roi
        with pytest.raises(DeviceError):
            camera.device.set_roi(Roi(camera.device.sensor_shape[1] - 10, 0, 64, 64))
        assert camera.device.roi == before

    def test_the_exposure_in_force_is_the_nearest_allowed(self, camera):
        assert camera.device.set_exposure(0.004) == pytest.approx(0.004, abs=1e-4)
        assert 0 < camera.device.set_exposure(1e-12) < 1e-3
        longest = camera.device.set_exposure(1e6)
        assert 0.1 < longest == camera.device.exposure_s < 1e6

    def test_it_closes_cleanly(self, camera):
        assert_closes_cleanly(camera.device, Camera, camera.device.capture)


class TestShutter:
    def test_it_takes_each_state_also_twice_in_a_row(self, shutter):
        for state in (False, True, True, False, False):
            shutter.device.set_open(state)
            shutter.assert_truly(state)
            assert shutter.device.is_open() is state

    def test_it_closes_cleanly(self, shutter):
        assert_closes_cleanly(shutter.device, Shutter, shutter.device.is_open)


class TestRotator:
    def test_it_reaches_angles_modulo_360_and_can_go_back(self, rotator):
        start = rotator.device.angle_deg()
        for asked, expected in ((45, 45), (-67.5, 292.5), (382.5, 22.5)):
            assert rotator.device.move_to(asked) == pytest.approx(expected, abs=0.1)
            assert rotator.device.angle_deg() == pytest.approx(expected, abs=0.1)
            rotator.assert_truly(expected)
        assert 0 <= rotator.device.move_to(start) < 360

    def test_it_closes_cleanly(self, rotator):
        assert_closes_cleanly(rotator.device, Rotator, rotator.device.angle_deg)


class TestPowerMeter:
    def test_each_reading_is_a_number_of_watts(self, power_meter):
        for _ in range(3):
            power_w = power_meter.device.power_w()
            assert isinstance(power_w, float) and -1e-3 < power_w < 1e3
            power_meter.assert_truly(power_w)

    def test_it_closes_cleanly(self, power_meter):
        assert_closes_cleanly(power_meter.device, PowerMeter, power_meter.device.power_w)
