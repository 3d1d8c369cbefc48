"""Starts the window, and sees to it that the bench is closed however the program ends."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING

from platformdirs import user_config_path
from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QApplication

from gui.garbage import GarbageCollector
from gui.worker import Worker
from labtm.config import Config
from labtm.controller import Controller, Problem

if TYPE_CHECKING:
    from gui.window import MainWindow

# Each call into Qt gives up Python's lock; at the default 5 ms, taking it back adds up to a stall.
_SWITCH_INTERVAL_S = 0.0005


def run_window(config: Config, out: Path | None, force: bool, settings: Path | None = None) -> None:
    """Return when the window has been closed. Ctrl+C and SIGTERM close it.

    Raises `ShutterNotClosedError` if the shutter was left without confirming that it is closed.
    """
    application = QApplication(["labtm"])
    layout = user_config_path("labtm", appauthor=False) / "window.ini"
    with open_window(config, layout, out, force, settings) as window, _closed_by_signals(window):
        application.exec()
    if (error := window.client.worker.shutter_error) is not None:
        raise error


@contextmanager
def open_window(
    config: Config,
    layout: Path,
    out: Path | None = None,
    force: bool = False,
    settings: Path | None = None,
) -> Iterator["MainWindow"]:
    """The window, shown, in an existing QApplication.

    `layout` is the file that remembers it, and `settings` the one that `config` came from.
    """
    with ExitStack() as undo:
        undo.callback(GarbageCollector().close)
        undo.callback(sys.setswitchinterval, sys.getswitchinterval())
        worker = Worker(config)
        undo.callback(worker.join)
        undo.callback(worker.close)
        if out is not None:
            worker.submit(lambda controller: controller.record_when_connected(out, force))
        worker.submit(Controller.connect)

        from gui.window import MainWindow  # while the bench is being opened

        window = MainWindow(worker, layout, settings)
        undo.callback(setattr, sys, "excepthook", sys.excepthook)
        sys.excepthook = _reporting_to(window, sys.excepthook)
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        window.show()
        if config.simulated:
            worker.submit(Controller.start)
        yield window


_Hook = Callable[[type[BaseException], BaseException, TracebackType | None], object]


def _reporting_to(window: "MainWindow", previous: _Hook) -> _Hook:
    """Without a hook of its own, PyQt aborts the process at an exception in a slot."""

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        previous(kind, error, trace)
        window.client.worker.mailbox.post(Problem.of(error))

    return hook


@contextmanager
def _closed_by_signals(window: "MainWindow") -> Iterator[None]:
    taken = [s for s in signal.valid_signals() if signal.getsignal(s) is signal.default_int_handler]
    for number in taken:
        signal.signal(number, lambda *_: QTimer.singleShot(0, window.close_on_signal))
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.default_int_handler)
