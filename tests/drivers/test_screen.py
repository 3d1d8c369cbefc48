"""Panels on virtual monitors, with the pixels read back from the X server."""

import gc
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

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
        ({"display": 3}, "no display 3, only display 0: 1024×768"),
        ({"display": None}, "has no `display`"),
        ({"height_px": 1200}, "has 1920×1080 pixels, but the panel needs 1920×1200"),
        ({"bit_depth": 10}, "8 bits a pixel"),
        ({"driver": "plm"}, "needs the option `model_name`"),
        ({"driver": "plm", "options": {"model_name": "p67"}}, "needs 2716×1600"),
    ],
)
def test_a_wrong_display_is_refused(panel, changes, message):
    with pytest.raises(DeviceError, match=message):
        panel(**changes)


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
def test_a_hologram_that_cannot_be_brought_back_is_an_error(desktop, panel):
    slm = panel()
    desktop.top_window().configure(x=0)
    desktop.sync()
    with pytest.raises(DeviceError, match="covered by another window, or has been moved"):
        slm.show(noise(8))


def test_a_plm_gets_the_electrode_pattern_of_each_level(desktop, panel):
    size = {"width_px": 960, "height_px": 540, "bit_depth": 4}
    levels = noise(9, (540, 960), 16)
    panel(driver="plm", options={"model_name": "p47"}, **size).show(levels)
    on = desktop.grey(1) // 255
    # A mirror's four memory cells, most significant last: bottom left, bottom right, top row.
    memory = on[1::2, ::2] + 2 * on[1::2, 1::2] + 4 * on[::2, ::2] + 8 * on[::2, 1::2]
    cells = np.array([3, 2, 1, 7, 0, 6, 5, 4, 11, 10, 9, 8, 15, 14, 13, 12])
    assert_array_equal(memory, cells[levels])


def test_displays_are_listed(desktop):
    assert list(map(str, list_displays())) == [
        "display 0: 1024×768 (main)",
        "display 1: 1920×1080",
        "display 2: 1920×1080",
    ]


def test_a_missing_desktop_is_named(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    with pytest.raises(DeviceError, match="DISPLAY must be set"):
        list_displays()
