"""Panels that are driven through their maker's SDK. `options` go to slmsuite's constructor."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any, ClassVar

from drivers.errors import DeviceError, reported_as
from drivers.protocols import DeviceInfo, Slm
from drivers.settings import SlmSettings
from drivers.slm.suite import SlmsuitePanel, import_slm_module, required_option

_INSTALL = {
    "holoeye": "Install the HOLOEYE SLM Display SDK 4 for Python, which sets HEDS_4_0_PYTHON.",
    "meadowlark": "Install Meadowlark's Blink software on Windows; if it is not under Program "
    "Files, give the option `sdk_path`.",
    "santec": "Install Santec's SLMFunc.dll and FTD3XX.dll in the folder that labtm starts in.",
    "hamamatsu": "Install Hamamatsu's hpkSLMdaLV.dll and hpkSLMda.dll in the folder that labtm "
    "starts in.",
}

# The options that choose among a maker's devices, with slmsuite's defaults.
_CHOOSERS: dict[str, dict[str, int | None]] = {
    "holoeye": {"preselect": None},
    "meadowlark": {"slm_number": 1},
    "santec": {"slm_number": 1, "display_number": 2},
}


def open_holoeye(settings: SlmSettings) -> Slm:
    slm = _construct(settings, "HEDS", wav_um=_wavelength_um(settings))
    return SlmsuitePanel(slm, settings, DeviceInfo("holoeye", "Holoeye", slm.preselect or ""))


def open_santec(settings: SlmSettings) -> Slm:
    slm = _construct(
        settings,
        "slm_funcs",
        wav_um=_wavelength_um(settings),
        bitdepth=settings.bit_depth,
        pitch_um=settings.pitch_um,
    )
    return _SantecPanel(slm, settings, DeviceInfo("santec", "Santec", slm.name))


def open_hamamatsu(settings: SlmSettings) -> Slm:
    resolution = (settings.width_px, settings.height_px)
    slm = _construct(settings, "Lcoslib", resolution=resolution, pitch_um=settings.pitch_um)
    return SlmsuitePanel(slm, settings, DeviceInfo("hamamatsu", "Hamamatsu", slm.serial_number))


def open_meadowlark(settings: SlmSettings) -> Slm:
    lut_path = _checked_lut(settings)
    with _logged_failures() as failures:
        slm = _construct(settings, None, lut_path=lut_path, pitch_um=settings.pitch_um)
    panel = _MeadowlarkPanel(slm, settings, DeviceInfo("meadowlark", "Meadowlark", slm.name))
    if failures:
        panel.close()
        raise DeviceError(f"{failures[0]}.", "Give the .lut file that came with this panel.")
    write_arguments = slm._slm_lib_trace[slm.sdk_mode][1]
    if write_arguments == 2 and slm.slm_number != 1:
        panel.close()
        raise DeviceError(
            "This version of Meadowlark's HDMI SDK sends every frame to the first panel.",
            'Update the SDK, or use the driver "screen" for this panel.',
        )
    return panel


def check_distinct_vendor_panels(a: SlmSettings, b: SlmSettings) -> None:
    """Raise DeviceError unless the options of two panels with one driver tell them apart."""
    if a.driver == "hamamatsu":
        raise DeviceError(
            "Both panels would be the same device: slmsuite reaches only the first Hamamatsu "
            "controller on USB.",
            'Connect one of them by DVI and give it the driver "screen".',
        )
    for name, default in _CHOOSERS.get(a.driver, {}).items():
        values = {a.options.get(name, default), b.options.get(name, default)}
        if len(values) == 1 or None in values:
            raise DeviceError(
                f"Both panels may be the same {a.driver} device.",
                f"Give each its own `{name}` in `options`.",
            )


class _SantecPanel(SlmsuitePanel):
    """A Santec panel. slmsuite only logs a failed write, which is an error here."""

    def _write(self, frame: Any) -> None:
        with _logged_failures() as failures:
            super()._write(frame)
        if failures:
            raise RuntimeError(failures[0])


class _MeadowlarkPanel(SlmsuitePanel):
    """A Meadowlark panel. All share one loaded SDK, which the last to close unloads."""

    _open: ClassVar[set[SlmsuitePanel]] = set()

    def __init__(self, slm: Any, settings: SlmSettings, info: DeviceInfo) -> None:
        self._open.add(self)
        super().__init__(slm, settings, info)

    def _release(self) -> None:
        self._open.discard(self)
        if not self._open:
            self._slm.close_sdk()


def _construct(settings: SlmSettings, sdk_name: str | None, **arguments: object) -> Any:
    """slmsuite's object. `sdk_name` is the module's variable that is None without the SDK."""
    maker = settings.driver.capitalize()
    if settings.display is not None:
        raise DeviceError(
            f"The {settings.driver} driver finds its panel through the SDK, not by `display`.",
            'Remove `display` and choose the panel in `options`, or use the driver "screen".',
        )
    module = import_slm_module(settings.driver)
    missing = DeviceError(f"The {maker} SDK was not found.", _INSTALL[settings.driver])
    if sdk_name and getattr(module, sdk_name) is None:
        raise missing
    remedy = "Check its power, cables and `options`, and close the maker's own software."
    with reported_as(f"The {maker} panel did not open", remedy):
        try:
            return getattr(module, maker)(**{"gpu": False, **settings.options, **arguments})
        except (AttributeError, FileNotFoundError, ImportError) as error:
            if sdk_name:
                raise
            raise missing from error


def _wavelength_um(settings: SlmSettings) -> float:
    value = required_option(settings, "wav_um")
    if isinstance(value, str) or not 0.2 < value < 3:
        raise DeviceError(
            f"The option wav_um = {value!r} is not a wavelength in µm, which must lie between 0.2 "
            "and 3.",
            "For 633 nm write 0.633.",
        )
    return value


def _checked_lut(settings: SlmSettings) -> str:
    """Without a file, or with a folder, slmsuite would load whichever .lut it finds."""
    path = Path(str(required_option(settings, "lut_path")))
    remedy = "Set `lut_path` to the full path of the .lut file that came with this panel."
    with reported_as(f"{path} cannot be read", remedy):
        rows = [line.split() for line in path.read_text(encoding="latin-1").splitlines()]
    values = [row[-1] for row in rows if row]
    if len(values) < 256 or len(set(values)) == 1:
        raise DeviceError(
            f"The table in {path} is constant or cut short: it needs at least 256 rows whose "
            "values differ.",
            remedy,
        )
    return str(path)


@contextmanager
def _logged_failures() -> Iterator[list[str]]:
    """Collect the failures that slmsuite only logs; the list is filled on leaving."""
    failures: list[str] = []
    handler = BufferingHandler(capacity=sys.maxsize)
    logger = logging.getLogger("slmsuite")
    logger.addHandler(handler)
    try:
        yield failures
    finally:
        logger.removeHandler(handler)
    messages = (record.getMessage() for record in handler.buffer)
    failures.extend(
        text for text in messages if text.startswith(("Santec error", "Failed to load"))
    )
