"""Micro-Manager's own demo camera, from the package mm-test-adapters."""

from drivers import CameraSettings
from tests.support.requirements import require


def demo_settings(monkeypatch, timeout_s=2.0, **options):
    require("micromanager")
    from mm_test_adapters import device_adapter_path

    monkeypatch.setenv("PYTEST_RUNNING", "1")  # pymmcore-plus then writes no log file
    source = {} if "config" in options else {"adapter": "DemoCamera", "device": "DCam"}
    options = {"mm_path": device_adapter_path()} | source | options
    return CameraSettings(driver="micromanager", timeout_s=timeout_s, options=options)
