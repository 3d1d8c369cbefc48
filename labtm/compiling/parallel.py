"""Lets a second core compile some kernels into numba's cache while this process compiles others."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from numba.core import event

from drivers.child import child_options
from labtm.compiling.jit import counted_as_compiling

_LONGEST_WAIT_S, _POLL_S = 120, 0.25


def usable_cores() -> int:
    """How many cores this process may use."""
    allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
    return len(allowed) or os.cpu_count() or 1


@contextmanager
def compiling_in_child(warm_up: Callable[[], None]) -> Iterator[None]:
    """If the block has to compile, call a module's function in a child, and wait for it at the end.

    Nothing depends on the child: what it leaves undone is compiled here when it is needed.
    """
    starter = _ChildStarter(warm_up)
    try:
        with event.install_listener("numba:compile", starter):
            yield
        if starter.child is not None:
            with counted_as_compiling():
                _wait_for(starter.child)
    finally:
        if starter.child is not None:
            starter.child.kill()
            starter.child.wait()


def _wait_for(child: subprocess.Popen[bytes]) -> None:
    """In short waits, because Windows delivers no Ctrl+C during one."""
    for _ in range(round(_LONGEST_WAIT_S / _POLL_S)):
        with suppress(subprocess.TimeoutExpired):
            child.wait(_POLL_S)
            return


class _ChildStarter(event.Listener):  # type: ignore[misc]
    """Starts the `child` with the first compilation, which shows that the cache is empty."""

    def __init__(self, warm_up: Callable[[], None]) -> None:
        self._code = f"from {warm_up.__module__} import {warm_up.__name__} as call; call()"
        self._wanted = usable_cores() > 1
        self.child: subprocess.Popen[bytes] | None = None

    def on_start(self, started: Any) -> None:
        wanted, self._wanted = self._wanted, False
        if wanted and started.data["dispatcher"].stats.cache_path is not None:
            command = [sys.executable, "-P", "-c", self._code]
            with suppress(OSError):
                self.child = subprocess.Popen(command, stdout=subprocess.DEVNULL, **child_options())

    def on_end(self, ended: Any) -> None:
        """The child goes on by itself."""
