"""A shutter that cannot be confirmed closed is an error, after the rest of the shutdown."""

import json
from unittest.mock import Mock

import pytest
from numpy.testing import assert_array_equal
from typer.testing import CliRunner

from drivers import DeviceError
from labtm.cli.app import build_app
from labtm.config import load_config
from labtm.controller.connection import open_rig
from labtm.doctor.examination import check_bench
from labtm.simulation.devices import SimulatedCamera, SimulatedShutter

NOT_CLOSED = "could not be confirmed closed"


def fail_to_close(monkeypatch, *faults):
    """The shutter opens, but each attempt to close it meets the next fault; None is a jam."""
    set_open, left = SimulatedShutter.set_open, list(faults)

    def faulty(shutter, is_open):
        if is_open or not left:
            set_open(shutter, is_open)
        elif (fault := left.pop(0)) is not None:
            raise fault

    monkeypatch.setattr(SimulatedShutter, "set_open", faulty)


@pytest.fixture
def lit_rig():
    rig, twin = open_rig(load_config())
    rig.set_light(True)
    rig.slm1.show(rig.slm1.flat + 9)
    return rig, twin


@pytest.mark.parametrize(
    "faults",
    [
        [DeviceError("No answer.", "")],
        [OSError("a plug-in's own")],
        [None],
        [KeyboardInterrupt] * 2,
    ],
    ids=["silent", "foreign error", "jammed", "interrupted"],
)
def test_the_rest_is_shut_down_and_then_the_error_is_raised(lit_rig, monkeypatch, faults):
    rig, twin = lit_rig
    fail_to_close(monkeypatch, *faults)
    with pytest.raises(DeviceError, match=f"{NOT_CLOSED}.*Block the laser by hand") as caught:
        rig.close()
    assert type(caught.value).__name__ == "ShutterNotClosedError"
    assert_array_equal(twin.slm1.frame, rig.slm1.flat)
    assert all(device.closed for device in rig.devices.by_name().values())
    rig.close()


def test_a_second_ctrl_c_does_not_leave_the_shutter_open(lit_rig, monkeypatch):
    rig, twin = lit_rig
    fail_to_close(monkeypatch, KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        rig.close()
    assert not twin.shutter.passes_light and twin.camera.closed


def test_ctrl_c_later_in_the_shutdown_does_not_hide_the_error(lit_rig, monkeypatch):
    rig, twin = lit_rig
    fail_to_close(monkeypatch, None)
    monkeypatch.setattr(twin.slm2, "show", Mock(side_effect=KeyboardInterrupt))
    with pytest.raises((DeviceError, KeyboardInterrupt), match=NOT_CLOSED):
        rig.close()


def test_neither_an_earlier_nor_a_later_fault_is_hidden(monkeypatch, caplog):
    fail_to_close(monkeypatch, None)
    monkeypatch.setattr(SimulatedCamera, "close", lambda camera: 1 / 0)
    rig, _ = open_rig(load_config())
    rig.set_light(True)
    with pytest.raises(DeviceError, match=NOT_CLOSED), rig:
        raise DeviceError("The camera is gone.", "Plug it in.")
    assert "The camera is gone." in caplog.text and "Could not release camera" in caplog.text


def test_the_doctor_gives_exit_code_3(monkeypatch):
    monkeypatch.setattr("labtm.doctor.examination.check_installation", list)
    monkeypatch.setattr("labtm.doctor.examination.list_connections", lambda config: [])
    fail_to_close(monkeypatch, DeviceError("No answer.", ""))
    result = CliRunner().invoke(build_app(), ["doctor", "--json"], catch_exceptions=False)
    last = json.loads(result.stdout)["findings"][-1]
    assert (result.exit_code, last["topic"], last["status"]) == (3, "shutter", "failed")


def test_a_doctor_that_is_interrupted_still_raises_it(monkeypatch):
    fail_to_close(monkeypatch, DeviceError("No answer.", ""))
    findings = check_bench(load_config())
    next(findings)
    with pytest.raises(DeviceError, match=NOT_CLOSED):
        findings.close()


def test_a_run_gives_exit_code_3(monkeypatch):
    fail_to_close(monkeypatch, *[DeviceError("No answer.", "")] * 9)
    result = CliRunner().invoke(build_app(), ["run", "--steps=1"], catch_exceptions=False)
    assert result.exit_code == 3 and NOT_CLOSED in result.stderr


def test_a_shutter_left_open_is_closed_even_if_other_devices_do_not_open(sc10):
    sc10.enabled = True
    missing = {f"{name}.driver": "missing" for name in ("slm1", "slm2", "camera")}
    config = load_config(settings=missing | {"shutter.driver": "sc10", "shutter.port": sc10.port})
    with pytest.raises(DeviceError, match="did not open"):
        open_rig(config)
    assert not sc10.is_open
