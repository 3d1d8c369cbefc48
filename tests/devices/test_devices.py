import subprocess
import sys

import pytest

from drivers import DeviceError, DeviceOpenError, ShutterSettings
from labtm import load_config
from labtm.devices.locks import claim_devices
from labtm.devices.opening import open_real_devices


def test_one_error_lists_every_device_that_failed_and_none_stays_claimed(tmp_path, sc10):
    config = load_config(
        settings={
            "slm1.driver": "no-such-panel",
            "slm2.driver": "scren",
            "camera.driver": "genicam",
            "camera.producers": [tmp_path / "missing.cti"],
            "shutter.driver": "sc10",
            "shutter.port": sc10.port,
        }
    )
    for _ in range(2):
        with pytest.raises(DeviceOpenError) as raised:
            open_real_devices(config)
        assert list(raised.value.failures) == ["slm1", "slm2", "camera"]
    assert "missing.cti" in str(raised.value)


def test_a_second_labtm_is_refused_until_the_first_is_dead(tmp_path):
    port = str(tmp_path / "port")
    holder = (
        "from drivers import ShutterSettings; from labtm.devices.locks import claim_devices;"
        f"held = claim_devices(dict(shutter=ShutterSettings(driver='sc10', port={port!r})));"
        "print(flush=True); input()"
    )
    wanted = {"shutter": ShutterSettings(driver="sc10", port=port)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", holder], **pipes) as first:
        first.stdout.readline()
        with pytest.raises(DeviceError, match="Another labtm is using shutter"):
            claim_devices(wanted)
        first.kill()
    claim_devices(wanted).close()
