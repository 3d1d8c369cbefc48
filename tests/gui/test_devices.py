"""The page Devices, through the real drivers on emulated hardware."""

import pytest
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from labtm import load_config, load_recording


def test_real_devices_are_picked_from_lists_worked_by_hand_and_saved(
    virtual_bench, launch, monkeypatch, tmp_path
):
    bench, wanted = virtual_bench, virtual_bench.settings()
    ports = [ListPortInfo(wanted[f"{name}.port"]) for name in ("shutter", "half_wave_plate")]
    monkeypatch.setattr(list_ports, "comports", lambda: ports)
    person = launch(
        {key: wanted[key] for key in wanted if key.endswith(("_ms", "_s", "producers"))}
    )
    person.wait_for_step(0, 0)
    page = person.turn_to("Devices")
    person.press("Disconnect")
    person.press("Look for devices")
    for key, text in {
        "slm1.driver": "screen",
        "slm1.display": "display 1",
        "slm2.driver": "screen",
        "slm2.display": "display 2",
        "camera.driver": "genicam",
        "shutter.driver": "sc10",
        "shutter.port": wanted["shutter.port"] + ":",
        "half_wave_plate.driver": "ell14",
        "half_wave_plate.port": wanted["half_wave_plate.port"] + ":",
        "quarter_wave_plate.driver": "ell14",
        "quarter_wave_plate.port": wanted["quarter_wave_plate.port"] + ":",
        "quarter_wave_plate.address": "A",
    }.items():
        person.choose(key, text)
    person.wait(page.search.isEnabled)
    person.press("Connect")
    person.wait_for_state("Stopped")
    assert person.window.badges.kind.text() == "REAL DEVICES"
    assert person.client.scene is None and person.client.history.newest is None

    for card, angle in zip(page.cards[-2:], (22.5, 45.0), strict=True):
        person.type(card.angle, str(angle))
        person.press("Turn", card)
        person.wait(lambda card=card, angle=angle: card.identity.text().endswith(f"at {angle}°"))
    person.press("Close")
    person.wait(lambda: not bench.sc10.is_open)
    person.press("Step")
    person.wait_for_step(0, 0)
    assert person.client.history.newest.eta["vacuum"] == pytest.approx(0.863, abs=0.01)

    person.press("Save as bench.toml…")
    person.name_file("bench.toml")
    person.wait((tmp_path / "bench.toml").exists)
    assert load_config(tmp_path / "bench.toml") == person.client.status.config
    person.close()
    assert not bench.sc10.is_open and not bench.camera.rig.is_open


def test_real_devices_wait_for_start_and_a_missing_one_can_be_connected_later(
    virtual_bench, launch, tmp_path
):
    virtual_bench.camera.rig.unplugged = True
    person = launch(virtual_bench.settings(), out=tmp_path / "run.h5")
    person.wait(lambda: "camera" in person.window.banner.fault.cause)
    virtual_bench.camera.plug_in()
    person.press("Reconnect")
    person.wait_for_state("Stopped")
    assert person.window.status_line.recording.isVisible() and virtual_bench.camera.triggers == 0
    assert "without a calibration" in person.window.docks["messages"].page.log.toPlainText()
    person.press("Step")
    person.wait_for_step(0, 0)
    person.close()
    assert not load_recording(tmp_path / "run.h5").attrs["simulated"]
