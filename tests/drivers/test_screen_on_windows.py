"""The hologram window on Windows. It covers the main display, so it runs only when asked to."""

import ctypes
import os
import threading
import time
from contextlib import contextmanager
from ctypes import wintypes
from queue import Queue

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import ImageGrab

from drivers import DeviceError, SlmSettings
from drivers.registry import open_slm
from drivers.slm.displays import Display, connected_displays
from tests.support.requirements import not_available, require

require("windows")
if not os.environ.get("LABTM_TEST_MAIN_DISPLAY"):
    not_available("leave to cover the main display, which LABTM_TEST_MAIN_DISPLAY=1 gives")

WS_POPUP_VISIBLE, WS_EX_TOPMOST, PM_REMOVE = 0x90000000, 0x8, 1
MOUSEEVENTF_MOVE, IDC_ARROW = 1, 32512


@pytest.fixture
def user32():
    return ctypes.WinDLL("user32")


@pytest.fixture
def main():
    return next(display for display in connected_displays() if display.is_main)


@pytest.fixture
def panel(main, keep, user32, monkeypatch):
    if hasattr(ctypes.WinDLL("ntdll"), "wine_get_version"):
        # pyglet draws into a child window, which Wine 8 leaves black. Its parent window works.
        from drivers.slm.suite import import_slm_module

        import_slm_module("screenmirrored")
        from pyglet.libs.win32 import _user32
        from pyglet.window.win32 import Win32Window

        def draw_into_parent(window, width, height):
            window._dc = _user32.GetDC(window._hwnd)

        monkeypatch.setattr(Win32Window, "_update_view_location", draw_into_parent)
    size = {"width_px": main.width, "height_px": main.height}
    settings = SlmSettings(driver="screen", display=main.number, allow_main_display=True, **size)
    return lambda: keep(open_slm(settings))


@contextmanager
def other_window(user32, style=0):
    """A small window that has the keyboard, served by a thread of its own. Yields its handle."""
    handles, done = Queue(), threading.Event()

    def serve():
        place = (50, 50, 200, 200, None, None, None, None)
        window = user32.CreateWindowExW(style, "EDIT", "", wintypes.DWORD(WS_POPUP_VISIBLE), *place)
        user32.SetForegroundWindow(window)
        handles.put(window)
        message = wintypes.MSG()
        while not done.wait(0.01):
            while user32.PeekMessageW(ctypes.byref(message), None, 0, 0, PM_REMOVE):
                user32.DispatchMessageW(ctypes.byref(message))
        user32.DestroyWindow(window)

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield handles.get(timeout=20)
    finally:
        done.set()
        thread.join()


def eventually(condition):
    deadline = time.monotonic() + 10
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def noise(display):
    return np.random.default_rng(0).integers(0, 256, (display.height, display.width), np.uint8)


def on_screen(display):
    return np.asarray(ImageGrab.grab(display.corners, all_screens=True))[..., 1]


def test_a_frame_arrives_exactly_and_comes_back_in_front_of_another_window(panel, main, user32):
    slm = panel()
    slm.show(noise(main))
    eventually(lambda: np.array_equal(on_screen(main), noise(main)))
    assert not slm.restore()
    with other_window(user32, WS_EX_TOPMOST):
        assert slm.restore()
        time.sleep(0.2)
        assert_array_equal(on_screen(main), noise(main))


def test_a_window_that_stays_black_is_refused(panel, monkeypatch):
    panel().close()
    monkeypatch.setattr("drivers.slm.win32.InactiveWindow.flip", lambda window: None)
    with pytest.raises(DeviceError, match="does not read back"):
        panel()


def test_the_keyboard_stays_with_the_operator_s_window(panel, user32):
    with other_window(user32) as operator:
        eventually(lambda: user32.GetForegroundWindow() == operator)
        panel()
        assert user32.GetForegroundWindow() == operator


def test_no_pointer_is_drawn_over_a_hologram_without_the_keyboard(panel, main, user32):
    def pointer_shape_after_a_move():
        user32.SetCursorPos(main.width // 2, main.height // 2)
        user32.mouse_event(MOUSEEVENTF_MOVE, 1, 0, 0, None)
        return slm._on_window_thread(user32.GetCursor)

    with other_window(user32) as operator:
        slm = panel()
        user32.SetForegroundWindow(operator)
        # Each thread has a pointer shape of its own, which is drawn over its windows.
        slm._on_window_thread(lambda: user32.SetCursor(user32.LoadCursorW(None, IDC_ARROW)))
        eventually(lambda: not pointer_shape_after_a_move())


def test_a_pointer_on_a_panel_is_moved_to_the_main_display(panel, user32):
    from drivers.slm import desktop

    left, right = Display(0, 0, 0, 100, 300, True), Display(1, 100, 0, 200, 300, False)
    user32.SetCursorPos(250, 120)
    desktop.keep_pointer_off(None, right, left)
    assert desktop.system.pointer_position(None) == (99, 120)
