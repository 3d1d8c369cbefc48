"""`labtm device`: one device without the others."""

import tempfile

import pytest

from tests.support.commands import labtm, labtm_json
from tests.support.demo_camera import demo_settings
from tests.support.scpi_meter import pm100  # noqa: F401
from tests.support.vendor_sdks import hamamatsu


@pytest.fixture(autouse=True)
def own_locks(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def sets(table, **values):
    return [word for key, value in values.items() for word in ("--set", f"{table}.{key}={value}")]


def test_a_panel_holds_its_pattern_and_is_left_flat(monkeypatch, tmp_path):
    sdk, shown = hamamatsu(monkeypatch, tmp_path), []
    take = sdk.take
    monkeypatch.setattr(sdk, "take", lambda *a: (take(*a), shown.append(sdk.frame))[0])
    panel = sets("slm2", driver="hamamatsu", width_px=1272, height_px=1024, pitch_um=12.5)
    labtm_json("device", "slm2", *panel, "--pattern", "grey=77", "--seconds", 0)
    assert (shown[-2] == 77).all() and (shown[-1] == 128).all()


def test_a_shutter_is_held_open_and_a_plate_is_turned(sc10, elliptec):
    shutter = sets("shutter", driver="sc10", port=sc10.port)
    assert labtm_json("device", "shutter", *shutter, "--open", "--seconds", 0)["was_open"]
    assert not sc10.is_open
    plate = sets("half_wave_plate", driver="ell14", port=elliptec.port)
    assert labtm_json("device", "half_wave_plate", *plate, "--angle", 45)["angle_deg"] == 45
    assert elliptec.modules["0"].position == 0x4600


def test_the_camera_alone_reports_its_sensor():
    seen = labtm_json("device", "camera", "--seconds", 0, *sets("camera", exposure_ms=5))
    assert seen["spot_px"] is None and seen["exposure_s"] == 0.005
    assert seen["roi"] == [924, 724, 600, 600]


def test_micro_manager_s_camera_opens_alone(monkeypatch):
    options = demo_settings(monkeypatch).options
    camera = sets("camera", driver="micromanager", exposure_ms=5) + sets(
        "camera.options", **options
    )
    seen = labtm_json("device", "camera", "--seconds", 0, *camera)
    assert seen["device"]["model"] == "DemoCamera-MultiMode"
    assert seen["exposure_s"] == 0.005 and seen["peak"] > 0


def test_the_power_meter_is_read_alone_at_the_laser_s_wavelength(pm100):  # noqa: F811
    meter = sets("power_meter", driver="pm100") + sets(
        "power_meter.options", resource=pm100.resource
    )
    laser = sets("channel", wavelength_nm=780)
    assert labtm_json("device", "power_meter", *meter, *laser, "--seconds", 0)["power_w"] == 2e-4
    assert float(pm100.state["SENS:CORR:WAV"]) == 780


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["laser"], "Choose slm1, slm2"),
        (["camera", "--pattern", "flat"], "Use it with slm1 or slm2"),
        (["slm1", "--pattern", "lens=far"], "not a number"),
        (["slm1", "--pattern", "spiral"], "vortex"),
        (["half_wave_plate", "--angle", "nan"], "number of degrees"),
        (["shutter", "--set", "shutter.driver=manual"], "operated by hand"),
        (["power_meter"], "has no power meter, because power_meter.driver"),
        (["slm2", "--set", "medium.kind=real"], "has no SLM 2, because medium.kind"),
    ],
)
def test_a_mistake_names_its_remedy(arguments, words):
    result = labtm("device", *arguments)
    assert result.exit_code == 2 and words in result.stderr
