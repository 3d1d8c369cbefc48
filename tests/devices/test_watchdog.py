"""Drivers that raise or hang, on a bench whose devices labtm takes for real ones."""

import sys
import threading
from pathlib import Path

import pytest

from drivers import DeviceError, awake
from labtm import load_config
from labtm.controller import Controller
from labtm.devices import opening, watchdog
from labtm.simulation.twin import Twin
from tests.support.commands import labtm_json

NAMES = ("slm1", "slm2", "camera", "shutter")
REAL = {f"{name}.driver": f"own-{name}" for name in NAMES}
REAL |= {
    "slm1.settle_ms": 0,
    "slm2.settle_ms": 0,
    "camera.timeout_s": 0.5,
    "shutter.timeout_s": 0.5,
}
OPTIONS = [word for key, value in REAL.items() for word in ("--set", f"{key}={value}")]


@pytest.fixture
def twin(monkeypatch, tmp_path):
    """One simulated bench, whose devices are handed out as a driver would, and stay usable."""
    instant = {"simulation.latency_ms": [0, 0], "simulation.settling_ms": [0, 0]}
    twin = Twin(load_config(settings=instant))
    for name in NAMES:
        device = getattr(twin, name)
        device.close = lambda: None
        monkeypatch.setitem(opening._OPENERS, name, lambda settings, device=device: device)
    twin.camera.capture()  # so that no watched call has to compile
    monkeypatch.setattr(watchdog, "_GRACE_S", 2.0)
    monkeypatch.setattr(watchdog, "_PANEL_S", 2.0)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    return twin


@pytest.fixture
def hang():
    released = threading.Event()
    yield lambda *_: released.wait(60)
    released.set()


def misbehave(device, method, call_number, action):
    usual, calls = getattr(device, method), []

    def faulty(*arguments):
        calls.append(None)
        return action() if len(calls) == call_number else usual(*arguments)

    setattr(device, method, faulty)


@pytest.mark.parametrize("action", [lambda: 1 / 0, sys.exit], ids=["raises", "exits"])
def test_a_campaign_survives_any_exception_of_a_driver(twin, action):
    misbehave(twin.camera, "capture", 6, action)
    options = "--sweep", "rytov=1", "--steps", 4, "--set", "campaign.reconnect_wait_s=0"
    summary = labtm_json("run", *OPTIONS, *options, "--out", "r.h5")
    assert summary["complete"] and summary["reconnections"] == 1
    assert "The driver of the camera failed with" in " ".join(summary["warnings"])


@pytest.mark.parametrize(
    ("name", "method", "words"), [("camera", "capture", "the camera"), ("slm1", "show", "SLM 1")]
)
@pytest.mark.slow
def test_a_driver_that_hangs_is_a_fault_and_the_shutter_closes(twin, hang, name, method, words):
    misbehave(getattr(twin, name), method, 8, hang)
    summary = labtm_json("run", *OPTIONS, "--out", "r.h5", code=3)
    assert f"driver of {words} has not answered" in summary["error"]["cause"]
    assert summary["steps_recorded"] == 2
    assert not twin.shutter.passes_light


@pytest.mark.slow
def test_the_operator_is_told_of_a_shutter_that_hangs(twin, hang, caplog):
    misbehave(twin.shutter, "set_open", 2, hang)
    summary = labtm_json("run", *OPTIONS, "--steps", 2, "--out", "r.h5", code=3)
    assert "block it by hand" in caplog.text
    assert "could not be confirmed closed" in summary["error"]["cause"]
    assert Path("r.h5").exists()


@pytest.mark.slow
def test_a_shutter_that_opens_after_it_was_given_up_is_closed_at_once(twin):
    answers, closed = threading.Event(), threading.Event()
    twin.shutter.set_open = lambda is_open: answers.wait(60) if is_open else closed.set()
    settings = load_config(settings=REAL).shutter
    shutter = watchdog.open_watched("shutter", lambda _: twin.shutter, settings)
    with pytest.raises(DeviceError, match="has not answered"):
        shutter.set_open(True)
    answers.set()
    assert closed.wait(10)


def test_a_device_that_opens_after_it_was_given_up_is_closed(twin, monkeypatch):
    answers, closed = threading.Event(), threading.Event()
    twin.camera.close = closed.set
    monkeypatch.setattr(watchdog, "_OPENING_S", 0.2)
    with pytest.raises(DeviceError, match="has not answered"):
        watchdog.open_watched("camera", lambda _: answers.wait(60) and twin.camera, None)
    answers.set()
    assert closed.wait(10)


def test_each_device_is_used_from_one_thread_which_ends_with_it(twin):
    threads, capture = set(), twin.camera.capture
    twin.camera.close = lambda: threads.add(threading.current_thread())
    twin.camera.capture = lambda: (twin.camera.close(), capture())[1]
    with Controller(load_config(settings=REAL)) as controller:
        controller.advance()
    (thread,) = threads
    thread.join(10)
    assert not thread.is_alive() and thread is not threading.current_thread()


def test_the_computer_is_kept_awake_for_as_long_as_a_real_bench_is_open(twin, monkeypatch):
    states = [0x80000000]
    monkeypatch.setattr(awake, "_state_setter", lambda: lambda s: (states[-1], states.append(s))[0])
    with Controller(load_config()):
        assert states == [0x80000000]
    with Controller(load_config(settings=REAL)) as controller:
        controller.bench.connect()
        assert set(states[1:]) == {0x80000003}
    assert states[-1] == 0x80000000
