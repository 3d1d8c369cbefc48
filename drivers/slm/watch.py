"""Keeps a hologram in view on its monitor, and remembers if it was not."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from drivers.errors import DeviceError
from drivers.slm import desktop
from drivers.slm.displays import Display, connected_displays

_PERIOD_S = 0.05
_PATIENCE_S = 2.0


class OcclusionWatcher:
    """A thread that keeps a hologram's pyglet window in front, painted and free of the pointer.

    `call` runs a function on that window's thread and waits for it. Unless it is to watch for
    `covering`, it only keeps the display awake.
    """

    def __init__(
        self, window: Any, display: Display, call: Callable[..., Any], covering: bool
    ) -> None:
        self._covering = covering
        self._window = window
        self._display = display
        self._main = next((other for other in connected_displays() if other.is_main), display)
        self._call = call
        self._disturbed = False
        self._needs_paint = False
        self._stopped = threading.Event()
        window.push_handlers(on_expose=self._note_disturbance)
        self._thread = threading.Thread(target=self._patrol, name="hologram watch", daemon=True)
        self._thread.start()

    def clear_view(self) -> None:
        """Get the window to the front and forget the past; the caller paints next."""
        deadline = time.monotonic() + _PATIENCE_S
        while self._covering and not self._call(self._start_afresh):
            if time.monotonic() > deadline:
                raise DeviceError(
                    f"The hologram on display {self._display.number} is covered by another "
                    "window, or has been moved off the panel.",
                    "Close that window or reconnect the panel, then start again. If the hologram "
                    "is in fact whole, set `check_covering` to false.",
                )
            time.sleep(_PERIOD_S)

    def restore(self) -> bool:
        """Paint again if anything happened since the last painting; return whether it did."""
        if not self._covering:
            return False
        self._call(self._look)
        if not self._disturbed:
            return False
        self.clear_view()
        self._call(self._window.render)
        return True

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join()

    def _patrol(self) -> None:
        # A window that has gone fails the owner's next call, which reports it.
        with suppress(RuntimeError):
            while not self._stopped.wait(_PERIOD_S):
                try:
                    self._call(self._mend)
                except TimeoutError:  # The window was not looked after meanwhile.
                    self._note_disturbance()

    def _note_disturbance(self) -> None:
        self._disturbed = self._needs_paint = True

    def _look(self) -> bool:
        in_view = desktop.is_in_view(self._window, self._display)
        # An expose event betrays a window that came and went between two looks.
        self._window.dispatch_events()
        if not in_view:
            self._note_disturbance()
            desktop.bring_into_view(self._window)
        return in_view

    def _start_afresh(self) -> bool:
        in_view = self._look()
        if in_view:
            self._disturbed = self._needs_paint = False
        return in_view

    def _mend(self) -> None:
        desktop.keep_awake(self._window)
        if not self._covering:
            return
        desktop.keep_pointer_off(self._window, self._display, self._main)
        if self._look() and self._needs_paint:
            self._needs_paint = False
            self._window.render()
