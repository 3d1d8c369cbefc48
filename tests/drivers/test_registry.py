import subprocess
import sys

import pytest

from drivers import DeviceError, ShutterSettings, SlmSettings
from drivers.discovery import DriverName, list_drivers
from drivers.registry import check_distinct_panels, open_shutter, open_slm
from tests.support.plug_ins import install


def test_a_misspelt_driver_gets_a_suggestion():
    with pytest.raises(DeviceError, match="Did you mean 'holoeye'"):
        open_slm(SlmSettings(driver="HoloEye2"))


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("no_such_module:Shutter", "failed with ModuleNotFoundError"),
        ("builtins:int", "failed with TypeError"),
        ("builtins:repr", "returned a str, which is not a usable shutter"),
    ],
)
def test_a_broken_plug_in_is_a_device_error(tmp_path, monkeypatch, target, message):
    install({"labtm.shutters": {"broken": target, "sc10": target}}, tmp_path, monkeypatch)
    with pytest.raises(DeviceError, match=message):
        open_shutter(ShutterSettings(driver="broken"))
    assert {DriverName("shutter", "broken", True), DriverName("shutter", "sc10", False)} <= set(
        list_drivers()
    )


@pytest.mark.parametrize(
    ("driver", "a", "b"),
    [
        ("screen", {"display": 1}, {"display": 1}),
        ("screen", {"display": 1}, {"display": 1, "driver": "plm"}),
        ("holoeye", {}, {"options": {"preselect": "index:0"}}),
        ("meadowlark", {"options": {"lut_path": "a"}}, {"options": {"slm_number": 1}}),
        ("santec", {}, {"options": {"slm_number": 2}}),
        ("hamamatsu", {}, {"options": {"serial_number": "2"}}),
    ],
)
def test_one_device_for_both_panels_is_refused(driver, a, b):
    with pytest.raises(DeviceError, match="Both panels"):
        check_distinct_panels(*(SlmSettings(**{"driver": driver} | own) for own in (a, b)))


@pytest.mark.parametrize(
    ("driver", "a", "b"),
    [
        ("simulated", {}, {}),
        ("screen", {"display": 1}, {"display": 2}),
        ("santec", {}, {"options": {"slm_number": 2, "display_number": 3}}),
        ("hamamatsu", {}, {"driver": "screen", "display": 1}),
    ],
)
def test_two_devices_are_accepted(driver, a, b):
    check_distinct_panels(*(SlmSettings(**{"driver": driver} | own) for own in (a, b)))


def test_a_driver_that_needs_slmsuite_says_so_where_it_is_missing(monkeypatch):
    monkeypatch.setitem(sys.modules, "slmsuite", None)
    with pytest.raises(DeviceError, match="needs the packages slmsuite and OpenCV"):
        open_slm(SlmSettings(driver="hamamatsu"))


def test_no_vendor_library_loads_before_a_device_is_opened():
    code = "import sys, drivers.discovery; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"slmsuite", "pyglet", "harvesters", "genicam", "serial"} & set(loaded)
    assert not {"pymmcore_plus", "pymeasure", "pyvisa"} & set(loaded)


@pytest.mark.parametrize("driver", ["screen", "plm"])
def test_macos_is_refused_a_monitor_before_pyglet_is_imported(monkeypatch, driver):
    monkeypatch.setattr("sys.platform", "darwin")
    monkeypatch.setitem(sys.modules, "pyglet.display", None)
    with pytest.raises(DeviceError, match="macOS"):
        open_slm(SlmSettings(driver=driver, display=1))
