"""Keeps Windows from sleeping, and from switching its displays off."""

import ctypes
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_ES_CONTINUOUS, _ES_SYSTEM_REQUIRED, _ES_DISPLAY_REQUIRED = 0x80000000, 0x1, 0x2


@contextmanager
def keeping_awake() -> Iterator[None]:
    """The request belongs to a thread, so the same one must enter and leave the block."""
    if (set_state := _state_setter()) is None:
        yield
        return
    before = set_state(_ES_CONTINUOUS | _ES_SYSTEM_REQUIRED | _ES_DISPLAY_REQUIRED)
    if not before:
        logging.getLogger("drivers").warning(
            "Windows refused to stay awake. Switch off sleep in its power settings."
        )
    try:
        yield
    finally:
        set_state(before | _ES_CONTINUOUS)


def _state_setter() -> Callable[[int], int] | None:
    """Windows' function that sets this thread's state, and returns the one before."""
    if sys.platform != "win32":
        return None
    function = ctypes.WinDLL("kernel32").SetThreadExecutionState
    function.argtypes, function.restype = [ctypes.c_uint32], ctypes.c_uint32
    return function
