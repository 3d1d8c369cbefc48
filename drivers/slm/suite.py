"""What all slmsuite panels share.

Frames go to slmsuite's hardware hook, not to `set_phase`. That leaves out its phase conversion,
lookup table and flatness correction, which the caller has done, and saves 30 ms a frame.
"""

from contextlib import AbstractContextManager
from types import ModuleType
from typing import Any

import numpy as np

from drivers.choosing import check_pitch
from drivers.errors import DeviceError, reported_as
from drivers.options import driver_options
from drivers.protocols import DeviceInfo, GreyFrame, ReadBack, check_grey_frame
from drivers.settings import SlmSettings
from drivers.slmsuite_import import import_hardware_module


def import_slm_module(name: str) -> ModuleType:
    """One of `slmsuite.hardware.slms`."""
    return import_hardware_module(f"slms.{name}")


def required_option(settings: SlmSettings, name: str) -> str | float:
    """An option for which slmsuite's own default would silently be wrong."""
    if name not in settings.options:
        option = next(o for o in driver_options("slm", settings.driver) if o.name == name)
        raise DeviceError(
            f"The {settings.driver} driver needs the option `{name}`.",
            f"Add it to the panel's `options`. {option.meaning}",
        )
    return settings.options[name]


class SlmsuitePanel:
    """An `Slm` that wraps an open slmsuite SLM, which must have the settings' size and depth.

    `pitch_um` is the panel's own, if that is known. `full_wave_um` is the wavelength to which the
    whole range of grey levels gives 2π, if the SDK sets one.
    """

    def __init__(
        self,
        slm: Any,
        settings: SlmSettings,
        info: DeviceInfo,
        pitch_um: float | None = None,
        full_wave_um: float | None = None,
    ) -> None:
        self._slm = slm
        self._closed = False
        self.info = info
        self.shape = (int(slm.shape[0]), int(slm.shape[1]))
        self.bit_depth = int(slm.bitdepth)
        self._pitch_um, self._full_wave_um = pitch_um, full_wave_um
        try:
            self._check(settings)
        except DeviceError:
            self.close()
            raise

    def settings_in_force(self) -> dict[str, ReadBack]:
        """See `drivers.protocols.ReportsSettings`."""
        if self._full_wave_um is None:
            return {}
        return {"full_wave_nm": ReadBack(round(1e3 * float(self._full_wave_um), 3))}

    def show(self, frame: GreyFrame) -> None:
        check_grey_frame(frame, self.shape, self.bit_depth)
        with self._working():
            # The SDKs read the array's memory as it lies.
            self._write(np.ascontiguousarray(frame))

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        try:
            with reported_as("The panel did not close", "Switch it off and on again."):
                self._release()
        finally:
            # slmsuite closes again on garbage collection, when the panel may have a new owner.
            self._slm.close = lambda: None

    def _check(self, settings: SlmSettings) -> None:
        """Raise DeviceError unless the panel is the one that the settings describe."""
        found, title = (*self.shape, self.bit_depth), f"The {self.info.driver} panel"
        if found != (settings.height_px, settings.width_px, settings.bit_depth):
            raise DeviceError(
                f"{title} has {found[1]}×{found[0]} pixels of {found[2]} bits, "
                f"not {settings.width_px}×{settings.height_px} of {settings.bit_depth}.",
                "Correct `width_px`, `height_px` and `bit_depth`.",
            )
        check_pitch(title, self._pitch_um, settings.pitch_um)

    def _working(self) -> AbstractContextManager[None]:
        if self._closed:
            raise DeviceError("The panel is closed.", "Open it again.")
        return reported_as(
            f"The panel {self.info.model} stopped taking frames",
            "Check its power and cables, then start again.",
        )

    def _write(self, frame: Any) -> None:
        self._slm._set_phase_hw(frame)

    def _release(self) -> None:
        self._slm.close()
