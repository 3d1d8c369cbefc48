"""Opening one device by itself, and drawing the displays' numbers."""

import json
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from typer.testing import CliRunner

from drivers import DeviceError, ShutterNotClosedError
from drivers.slm.numbers import number_picture
from labtm.cli.app import build_app
from labtm.config import load_config
from labtm.devices.identify import identify_displays
from labtm.devices.single_device import open_device
from labtm.errors import InputError
from tests.support.vendor_sdks import VENDORS


@pytest.fixture(autouse=True)
def own_locks(tmp_path, monkeypatch):
    """Other tests that run at the same time hold devices too."""
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


@pytest.fixture
def panel(monkeypatch, tmp_path):
    """Settings with a real SLM 2 and nothing else, and the stand-in for its SDK."""
    sdk = VENDORS["hamamatsu"](monkeypatch, tmp_path)
    given = sdk.settings().model_dump(exclude_defaults=True)
    return load_config(settings={f"slm2.{key}": value for key, value in given.items()}), sdk


def test_a_panel_opens_alone_under_its_lock_and_is_left_flat(panel):
    config, sdk = panel
    with open_device(config, "slm2") as slm:
        slm.show(np.eye(*slm.shape, dtype=np.uint8))
        with pytest.raises(DeviceError, match="Another labtm"), open_device(config, "slm2"):
            pass
    assert np.ptp(sdk.frame) == 0 and sdk.close_call.call_count == 1
    with open_device(config, "slm2") as slm:
        assert slm.info.driver == "hamamatsu"


def test_a_shutter_opened_alone_is_closed_after_or_reported(sc10):
    shutter = {"shutter.driver": "sc10", "shutter.port": sc10.port, "shutter.timeout_s": 1}
    with open_device(load_config(settings=shutter), "shutter") as device:
        device.set_open(True)
    assert not sc10.is_open
    with (
        pytest.raises(ShutterNotClosedError),
        open_device(load_config(settings=shutter), "shutter"),
    ):
        sc10.unplug()


def test_a_device_without_a_real_driver_is_refused():
    with pytest.raises(InputError, match="no device to open"), open_device(load_config(), "camera"):
        pass


def test_no_number_is_drawn_while_a_device_is_open(panel):
    with open_device(panel[0], "slm2"), pytest.raises(DeviceError, match="cover its holograms"):
        identify_displays()


@pytest.mark.slow
def test_each_display_shows_its_own_number(desktop):
    shapes = {0: (768, 1024), 1: (1080, 1920), 2: (1080, 1920)}
    waiting = {n: number_picture(str(n), shape) for n, shape in shapes.items()}
    assert waiting[1].any() and not np.array_equal(waiting[1], waiting[2])
    with ThreadPoolExecutor(1) as worker:
        job = worker.submit(identify_displays, 2)
        while waiting and not job.done():
            waiting = {n: p for n, p in waiting.items() if not np.array_equal(desktop.grey(n), p)}
            time.sleep(0.3)
        assert [display.number for display in job.result()] == [0, 1, 2]
    assert not waiting


def test_the_command_lists_the_displays(desktop):
    result = CliRunner().invoke(build_app(), ["displays", "--json"], catch_exceptions=False)
    last = json.loads(result.stdout)["displays"][-1]
    assert (last["number"], last["x"], last["name"], last["is_main"]) == (2, 2944, "DUMMY2", False)
