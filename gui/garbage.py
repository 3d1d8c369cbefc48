"""Collects garbage on the window's thread only, since no other may destroy Qt's objects."""

import gc
import sys

from PyQt6.QtCore import QTimer

_EVERY_MS = 200
_FULL_EVERY = 10


class GarbageCollector:
    """A timer that takes the place of Python's automatic garbage collection until it is closed."""

    def __init__(self) -> None:
        self._was_enabled = gc.isenabled()
        self._modules = self._rounds = 0
        gc.disable()
        self._timer = QTimer()
        self._timer.timeout.connect(self._collect)
        self._timer.start(_EVERY_MS)

    def close(self) -> None:
        self._timer.stop()
        gc.unfreeze()
        if self._was_enabled:
            gc.enable()

    def _collect(self) -> None:
        # Searching all that the libraries bring with them would stall the window for 0.15 s.
        if len(sys.modules) != self._modules:
            self._modules = len(sys.modules)
            gc.freeze()
        self._rounds += 1
        gc.collect(0 if self._rounds % _FULL_EVERY else 2)
