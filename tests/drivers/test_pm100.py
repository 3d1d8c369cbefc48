"""The PM100, through the real PyMeasure and PyVISA-py, on an emulator."""

import sys
import time
from types import SimpleNamespace

import pytest

from drivers import DeviceError, DeviceTimeoutError, PowerMeterSettings
from drivers.registry import open_power_meter


@pytest.fixture
def connect(pm100, keep):
    return lambda **changes: keep(open_power_meter(pm100.settings(**changes)))


def test_it_is_put_right_and_no_reading_is_spoiled_by_a_change_of_range(pm100, connect):
    meter = connect(averages=3)
    meter.set_wavelength(632.8)
    for pm100.power_w in (2e-2, 1e-7, 3e-5):
        assert meter.power_w() == pm100.power_w
    assert (meter.info.model, meter.info.serial) == ("Thorlabs PM100D", "P0012345")
    assert (pm100.state["SENS:POW:DC:UNIT"], pm100.state["SENS:POW:DC:REF:STAT"]) == ("W", "0")
    found = meter.settings_in_force()
    assert (found["wavelength_nm"], found["averages"]) == ((632.8, 632.8), (3, 3))


def test_too_much_light_is_an_error_and_never_a_number(pm100, connect):
    meter, pm100.power_w = connect(timeout_s=0.5), 1.0
    with pytest.raises(DeviceError, match=r"S120C stayed over its range.*filter"):
        meter.power_w()
    pm100.power_w = 0.02
    assert meter.power_w() == 0.02


def test_a_late_reading_is_not_taken_for_the_next(pm100, connect):
    meter = connect(timeout_s=0.5)
    meter.power_w()
    pm100.late_s = 0.9
    with pytest.raises(DeviceTimeoutError, match=r"did not answer within 0\.5 s"):
        meter.power_w()
    pm100.power_w = 1e-4
    time.sleep(0.4)
    assert meter.power_w() == 1e-4


def test_an_unplugged_meter_is_reported(pm100, connect):
    meter = connect(timeout_s=0.5)
    pm100.unplug()
    with pytest.raises(DeviceError, match="Check its cable"):
        meter.power_w()


def test_a_wavelength_beyond_the_sensor_is_refused(connect):
    with pytest.raises(DeviceError, match="from 400 to 1100 nm, and not at 1550 nm"):
        connect().set_wavelength(1550)


@pytest.mark.parametrize(
    ("state", "options", "message"),
    [
        ({"*IDN": "Thorlabs,ITC4001,M1,1.0"}, {}, "no power meter of Thorlabs'"),
        ({"SYST:SENSOR:IDN": "no sensor,,,0,0,0"}, {}, "No sensor connected"),
        ({"SYST:SENSOR:IDN": "ES111C,1,today,3,2,34"}, {}, "ES111C does not measure power"),
        ({}, {"averages": 0}, "whole number of 1 or more"),
        ({}, {"wavelength": 633}, "no option `wavelength`"),
        ({}, {"resource": "meter"}, "meter did not open"),
    ],
)
def test_a_refusal_names_its_cause(pm100, connect, state, options, message):
    pm100.state |= state
    with pytest.raises(DeviceError, match=message):
        connect(**options)


def test_a_meter_that_stays_in_dbm_is_refused(pm100, connect):
    pm100.stuck.add("SENS:POW:DC:UNIT")
    with pytest.raises(DeviceError, match="stays at DBM"):
        connect()


@pytest.mark.parametrize(
    ("on_usb", "message"),
    [
        (["USB0::0x0957::0x1796::A::INSTR"], "No meter of Thorlabs' was found"),
        (["USB0::4883::32888::A::0::INSTR", "USB0::0x1313::0x8072::B::INSTR"], "::A::.*::B::"),
    ],
)
def test_without_a_resource_only_usb_is_searched(pm100, monkeypatch, on_usb, message):
    usb = SimpleNamespace(USBInstrSession=SimpleNamespace(list_resources=lambda: on_usb))
    monkeypatch.setattr("pyvisa_py.PyVisaLibrary.list_resources", None)  # it searches the network
    monkeypatch.setitem(sys.modules, "pyvisa_py.usb", usb)
    with pytest.raises(DeviceError, match=message):
        open_power_meter(PowerMeterSettings(driver="pm100"))


def test_a_missing_library_is_named_with_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymeasure.adapters.visa", None)
    with pytest.raises(DeviceError, match=r"pip install .*\[pm100\]"):
        open_power_meter(PowerMeterSettings(driver="pm100"))
