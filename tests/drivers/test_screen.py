"""Panels on virtual monitors, with the pixels read back from the X server."""

import gc
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import ImageGrab

from drivers import DeviceError, SlmSettings
from drivers.discovery import list_displays
from drivers.registry import open_slm


@pytest.fixture
def panel(desktop, keep):
    base = {"driver": "screen", "display": 1}
    return lambda **changes: keep(open_slm(SlmSettings(**base | changes)))


def noise(seed, shape=(1080, 1920), levels=256):
    return np.random.default_rng(seed).integers(0, levels, shape, dtype=np.uint8)


def test_two_panels_show_their_own_frames_exactly_and_print_nothing(desktop, panel, capfd):
    first, second = panel(), panel(display=2)
    first.show(noise(1))
    second.show(np.asfortranarray(noise(2)))
    gc.collect()
    for display in (1, 2):
        assert (desktop.pixels(display) == noise(display)[..., None]).all()
    assert not first.restore() and not second.restore()
    assert capfd.readouterr().out == ""


def test_a_window_manager_does_not_move_the_holograms(desktop, panel):
    with desktop.window_manager():
        for display in (1, 2):
            panel(display=display).show(noise(display))
        for display in (1, 2):
            assert_array_equal(desktop.grey(display), noise(display))
        assert desktop.pointer_is_free()


def test_the_keyboard_stays_with_the_operator_s_window(desktop, panel):
    with desktop.window_over(0) as operator:
        desktop.focus(operator)
        panel().show(noise(1))
        assert desktop.focused() == operator


def test_a_pointer_on_the_hologram_is_moved_back_to_the_main_display(desktop, panel):
    slm = panel()
    slm.show(noise(1))
    desktop.move_pointer(2000, 500)
    deadline = time.monotonic() + 10
    while desktop.pointer() != (1023, 500):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    assert not slm.restore()


@pytest.mark.parametrize(
    ("step", "message"),
    [("_blit", "OpenGL does not draw.*all black"), ("flip", "does not read back: it is all black")],
)
@pytest.mark.slow
def test_a_window_that_stays_black_is_refused_and_closed(
    desktop, panel, monkeypatch, step, message
):
    panel().close()  # slmsuite can be imported only once there is a desktop
    monkeypatch.setattr(f"drivers.slm.x11.UnmanagedWindow.{step}", lambda *arguments: None)
    monkeypatch.setattr("drivers.slm.read_back._WAIT_S", 0.1)
    with pytest.raises(DeviceError, match=message):
        panel()
    panel(options={"read_back": False})


def test_levels_that_the_desktop_changes_are_noticed(desktop, panel, monkeypatch):
    panel().close()
    grab = ImageGrab.grab
    limited_range = lambda *box, **how: grab(*box, **how).point(lambda level: max(level, 16))  # noqa: E731
    monkeypatch.setattr(ImageGrab, "grab", limited_range)
    monkeypatch.setattr("drivers.slm.read_back._WAIT_S", 0.1)
    with pytest.raises(DeviceError, match="pixels have another level"):
        panel()


def test_a_desktop_that_cannot_be_read_gives_a_warning_and_a_black_panel(
    desktop, panel, monkeypatch, caplog
):
    monkeypatch.setattr(ImageGrab, "grab", Mock(side_effect=OSError("screen grab failed")))
    panel()
    assert "Display 1 could not be read back (screen grab failed)" in caplog.text
    assert not desktop.pixels(1).any()


def test_a_panel_works_from_a_worker_thread_beside_qt(desktop, panel, qapp):
    with ThreadPoolExecutor(1) as worker:
        job = worker.submit(lambda: panel().show(noise(3)))
        while not job.done():
            qapp.processEvents()
            time.sleep(0.01)
        job.result()
    assert_array_equal(desktop.grey(1), noise(3))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"display": 0, "width_px": 1024, "height_px": 768}, "main monitor"),
        ({"display": 3}, "no display 3.*display 1: 1920×1080 at x = 1024"),
        ({"display": None}, "`display` is not set"),
        ({"height_px": 1200}, "has 1920×1080 pixels, but the panel needs 1920×1200"),
        ({"bit_depth": 10}, "8 bits per pixel"),
        ({"driver": "plm"}, "needs the option `model_name`"),
        ({"driver": "plm", "options": {"model_name": "p67"}}, "needs 2716×1600"),
    ],
)
def test_a_wrong_display_is_refused(panel, changes, message):
    with pytest.raises(DeviceError, match=message) as caught:
        panel(**changes)
    assert "display 0" not in caught.value.remedy and "allow_main" not in caught.value.remedy


def test_the_main_monitor_can_be_allowed_but_not_used_twice(desktop, panel):
    main = {"display": 0, "width_px": 1024, "height_px": 768, "allow_main_display": True}
    panel(**main).show(noise(4, (768, 1024)))
    with pytest.raises(DeviceError, match="display of its own"):
        panel(**main)
    assert_array_equal(desktop.grey(0), noise(4, (768, 1024)))


def test_a_window_over_the_hologram_is_noticed_and_goes_behind_it(desktop, panel):
    slm = panel()
    slm.show(noise(5))
    with desktop.window_over(2):
        assert not slm.restore()
    with desktop.window_over(1):
        assert slm.restore()
        assert_array_equal(desktop.grey(1), noise(5))
        assert not slm.restore()
    with desktop.window_over(1):
        slm.show(noise(6))
        assert_array_equal(desktop.grey(1), noise(6))


def test_a_window_that_came_and_went_is_noticed_and_painted_over(desktop, panel):
    slm = panel()
    slm.show(noise(7))
    with desktop.window_over(1):
        pass
    deadline = time.monotonic() + 10
    while not np.array_equal(desktop.grey(1), noise(7)):
        assert time.monotonic() < deadline
    assert slm.restore()


@pytest.mark.timeout(30)
@pytest.mark.slow
def test_a_hologram_that_cannot_be_brought_back_is_an_error(desktop, panel):
    slm = panel()
    desktop.top_window().configure(x=0)
    desktop.sync()
    with pytest.raises(DeviceError, match="covered by another window, or has been moved"):
        slm.show(noise(8))


def test_a_plm_gets_the_electrode_pattern_of_each_level(desktop, panel):
    size = {"width_px": 960, "height_px": 540, "bit_depth": 4}
    levels = noise(9, (540, 960), 16)
    with pytest.raises(DeviceError, match=r"pitch of 10\.8 µm, not 8 µm"):
        panel(driver="plm", options={"model_name": "p47"}, **size)
    panel(driver="plm", options={"model_name": "p47"}, pitch_um=10.8, **size).show(levels)
    on = desktop.grey(1) // 255
    # A mirror's four memory cells, most significant last: bottom left, bottom right, top row.
    memory = on[1::2, ::2] + 2 * on[1::2, 1::2] + 4 * on[::2, ::2] + 8 * on[::2, 1::2]
    cells = np.array([3, 2, 1, 7, 0, 6, 5, 4, 11, 10, 9, 8, 15, 14, 13, 12])
    assert_array_equal(memory, cells[levels])


def test_displays_are_listed(desktop):
    assert list(map(str, list_displays())) == [
        "display 0: 1024×768 at x = 0, y = 0, DUMMY0 (main)",
        "display 1: 1920×1080 at x = 1024, y = 0, DUMMY1",
        "display 2: 1920×1080 at x = 2944, y = 0, DUMMY2",
    ]


@pytest.mark.requires("linux")
def test_a_missing_desktop_is_named(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    with pytest.raises(DeviceError, match="DISPLAY must be set"):
        list_displays()


@pytest.mark.parametrize("check_covering", [True, False])
def test_the_display_is_kept_awake_also_after_a_time_out(
    desktop, keep, monkeypatch, check_covering
):
    slm = keep(open_slm(SlmSettings(driver="screen", display=1, check_covering=check_covering)))
    calls, goes_on = [], threading.Event()

    def keep_awake(window):
        calls.append(window)
        if len(calls) == 1:
            raise TimeoutError
        goes_on.set()

    monkeypatch.setattr("drivers.slm.desktop.keep_awake", keep_awake)
    assert goes_on.wait(20)
    assert slm.restore() == check_covering
