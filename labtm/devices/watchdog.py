"""Runs each real device on a thread of its own, so that no driver can hold labtm or the laser.

A call that takes too long, or that raises anything at all, becomes a `DeviceError`. The caller then
closes the shutter in the usual way, on the shutter's thread, while the driver may hang for ever.
"""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import partial
from queue import SimpleQueue
from typing import Any

from drivers import CameraSettings, DeviceError, SlmSettings
from drivers.errors import detail_of
from drivers.protocols import (
    Camera,
    NeedsWavelength,
    PowerMeter,
    ReportsPolarizers,
    ReportsSettings,
    Rotator,
    Shutter,
    StoresFrames,
    WatchedSlm,
)
from drivers.settings import DeviceSettings
from labtm.config.schema import table_title

# A maker's library can take a minute to start. A panel has no time-out among its settings.
_OPENING_S, _PANEL_S = 180.0, 12.0
_GRACE_S = 5.0  # beyond the time-out within which a driver promises to give up by itself
_POLL_S = 0.1  # Windows delivers no Ctrl+C during a wait.
_CAPABILITIES = (ReportsSettings, ReportsPolarizers, NeedsWavelength, StoresFrames)
# What a driver may have besides `info` and `close`, each as its protocol declares it.
_MEMBERS = {
    name: getattr(protocol, name)
    for protocol in (WatchedSlm, Camera, Shutter, Rotator, PowerMeter, *_CAPABILITIES)
    for name in dir(protocol)
    if not name.startswith("_") and name not in ("info", "close")
}


class DeviceThread:
    """The one thread from which a device is opened, used and closed."""

    def __init__(self, name: str) -> None:
        title = table_title(name)
        self._name, self._title = name, title if title[0].isupper() else f"the {title}"
        self._calls: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        self._newest: Future[Any] | None = None
        self._hang: DeviceError | None = None
        self.after_hang: Callable[[], Any] = lambda: None
        """What to do first, if a call that was given up returns after all."""
        threading.Thread(target=self._serve, name=f"labtm {name}", daemon=True).start()

    def call(self, action: Callable[[], Any], limit_s: float) -> Any:
        """Wait for the action's result. While an earlier one still hangs, fail at once."""
        if self._hang is not None and self._newest is not None and not self._newest.done():
            raise self._hang
        self._hang, self._newest = None, (future := Future[Any]())
        self._calls.put((action, future))
        ends_s = time.monotonic() + limit_s
        while not wait([future], _POLL_S).done:
            if time.monotonic() > ends_s and future.cancel() | (not future.done()):
                raise self._give_up(limit_s)
        if (error := future.exception()) is None:
            return future.result()
        if isinstance(error, DeviceError | KeyboardInterrupt):
            raise error
        raise DeviceError(
            f"The driver of {self._title} failed with {type(error).__name__} ({detail_of(error)}).",
            "Check the device's power and cable. If this happens again, report it to the driver's "
            "author.",
        ) from error

    def end(self, last: Callable[[], Any] = lambda: None) -> None:
        """Let the thread finish with this action, whenever the calls before it have returned."""
        self._calls.put((last, Future()))
        self._calls.put(None)

    def _give_up(self, limit_s: float) -> DeviceError:
        self._calls.put((self.after_hang, Future()))
        self._hang = DeviceError(
            f"The driver of {self._title} has not answered for {limit_s:.0f} s.",
            "Switch the device off and on again. If it then does not open, restart labtm.",
        )
        laser = " The laser may be on the bench: block it by hand." * (self._name == "shutter")
        logging.getLogger("labtm").warning("%s%s", self._hang.cause, laser)
        return self._hang

    def _serve(self) -> None:
        while (call := self._calls.get()) is not None:
            action, future = call
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(action())
                except BaseException as error:  # a library may even call sys.exit
                    future.set_exception(error)


class _WatchedDevice:
    """What every stand-in for a device has. `open_watched` adds the members of its protocols."""

    def __init__(self, thread: DeviceThread, driver: Any, settings: DeviceSettings) -> None:
        self._thread, self.driver, self._settings = thread, driver, settings
        self._closed, self._exposure_s = False, 0.0
        self.info = self._get("info")
        if isinstance(settings, CameraSettings):
            self._exposure_s = self._get("exposure_s")

    def close(self) -> None:
        if not self._closed:
            try:
                self._call("close")
            except BaseException:
                self._closed = True
                self._thread.end(self.driver.close)  # in case a driver that hangs comes back
                raise
            self._closed = True
            self._thread.end()

    def _get(self, member: str) -> Any:
        return self._run(partial(getattr, self.driver, member))

    def _call(self, method: str, *arguments: Any) -> Any:
        result = self._run(lambda: getattr(self.driver, method)(*arguments))
        if method == "set_exposure":
            self._exposure_s = float(result)
        return result

    def _run(self, action: Callable[[], Any]) -> Any:
        if self._closed:
            raise DeviceError(f"The {self.info.model} is closed.", "Connect it again.")
        if isinstance(self._settings, SlmSettings):
            return self._thread.call(action, _PANEL_S)
        # A camera's driver may expose again after a lost trigger.
        return self._thread.call(action, self._settings.timeout_s + 4 * self._exposure_s + _GRACE_S)


def open_watched(name: str, opener: Callable[[Any], Any], settings: DeviceSettings) -> Any:
    """Open a device, and return a stand-in with the same protocols, whose `driver` it is."""
    thread, opened = DeviceThread(name), []
    try:
        thread.call(lambda: opened.append(opener(settings)), _OPENING_S)
        (driver,) = opened
        if name == "shutter":
            thread.after_hang = lambda: driver.set_open(False)
        had = thread.call(lambda: [name for name in _MEMBERS if hasattr(driver, name)], _OPENING_S)
        members = {name: _forwarded(name) for name in had}
        return type("WatchedDevice", (_WatchedDevice,), members)(thread, driver, settings)
    except BaseException:
        thread.end(lambda: [late.close() for late in opened])
        raise


def _forwarded(member: str) -> Any:
    if isinstance(_MEMBERS[member], property):
        return property(lambda device: device._get(member))
    return lambda device, *arguments: device._call(member, *arguments)
