"""Describes the `options` of the built-in drivers, for messages and for forms that ask for them."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from drivers.errors import DeviceError
from drivers.protocols import Kind, SettingValue
from drivers.settings import SlmSettings


@dataclass(frozen=True)
class DriverOption:
    """One key of a device's `options`.

    `label` names it in a form, and `meaning` explains it in whole sentences. `type` is bool, int,
    float, str or Path; a path is stored as a string. `default` is None if there is no fixed one.
    """

    name: str
    label: str
    meaning: str
    type: type
    required: bool = False
    default: SettingValue | None = None
    choices: tuple[SettingValue, ...] = ()


WAVELENGTH = DriverOption(
    "wav_um", "Wavelength (µm)", "Leave it empty, and the driver gets the laser's.", float
)
_SLM_NUMBER = DriverOption(
    "slm_number",
    "Panel number",
    "The number that the maker's SDK gives this panel, counting from 1.",
    int,
    default=1,
)
_READ_BACK = DriverOption(
    "read_back",
    "Check the picture",
    "Whether a test pattern must read back unchanged from the desktop when the panel opens.",
    bool,
    default=True,
)
_BAUD_RATE = DriverOption("baudrate", "Baud rate", "The serial port's speed.", int, default=9600)

_USUAL_PANELS: dict[str, tuple[float, ...]] = {
    "holoeye": (8, 1920, 1080, 8.0),  # PLUTO-2.1
    "meadowlark": (8, 1920, 1152, 9.2),
    "santec": (10, 1920, 1200, 8.0),  # SLM-200
    "hamamatsu": (8, 1272, 1024, 12.5),  # X15213
    "plm": (4, 1358, 800, 10.8),  # p67
    "vialux": (1,),  # Its DMDs come in many sizes.
}

_OPTIONS: dict[Kind, dict[str, tuple[DriverOption, ...]]] = {
    "slm": {
        "screen": (_READ_BACK,),
        "holoeye": (
            WAVELENGTH,
            DriverOption(
                "preselect",
                "Which panel",
                "The panel to open if there are several, written like serial:0001.",
                str,
            ),
        ),
        "meadowlark": (
            DriverOption(
                "lut_path", "Lookup table", "The full path of the panel's .lut file.", Path, True
            ),
            _SLM_NUMBER,
            DriverOption(
                "sdk_path",
                "SDK folder",
                "The folder of Meadowlark's Blink software, if it is not under Program Files.",
                Path,
            ),
        ),
        "santec": (
            WAVELENGTH,
            _SLM_NUMBER,
            DriverOption(
                "display_number",
                "SDK's display number",
                "The number that the maker's SDK gives the panel's display, counting from 1.",
                int,
                default=2,
            ),
        ),
        "hamamatsu": (
            DriverOption(
                "serial_number", "Serial number", "The serial number of the SLM head.", str
            ),
        ),
        "plm": (
            DriverOption(
                "model_name",
                "Model",
                'The PLM\'s model, which is "p47" or "p67".',
                str,
                True,
                choices=("p47", "p67"),
            ),
            _READ_BACK,
        ),
        "vialux": (
            DriverOption(
                "version",
                "ALP version",
                "The version of the ALP software that came with the DMD.",
                str,
                default="4.3",
                choices=("4.1", "4.2", "4.3", "4.4", "5.0", "5.1"),
            ),
            DriverOption(
                "serial", "Serial number", "The DMD's serial number, if there are several.", int
            ),
            DriverOption(
                "sdk_path",
                "SDK folder",
                "The folder of the ALP library, if it is not the usual one. On Windows, this is "
                "the folder that holds x64.",
                Path,
            ),
        ),
    },
    "camera": {
        "genicam": (
            DriverOption("Gain", "Gain (dB)", "The camera's gain in dB.", float, default=0.0),
            DriverOption(
                "DeviceLinkThroughputLimit",
                "Data rate limit (bytes/s)",
                "Lower this if frames arrive incomplete.",
                int,
            ),
            DriverOption(
                "GevSCPSPacketSize",
                "GigE packet size (bytes)",
                "A fixed packet size, in place of the negotiated one.",
                int,
            ),
        ),
        "thorcam": (
            DriverOption("gain", "Gain", "The gain in the SDK's own steps.", int, default=0),
            DriverOption("black_level", "Black level", "The offset added to each pixel.", int),
            DriverOption(
                "dll_path",
                "SDK folder",
                "The folder that holds thorlabs_tsi_camera_sdk.dll, if it is not the usual one.",
                Path,
            ),
        ),
        "micromanager": (
            DriverOption(
                "config",
                "Configuration file",
                "A .cfg file from Micro-Manager. Give either this, or the adapter and the device.",
                Path,
            ),
            DriverOption("adapter", "Adapter", "The device adapter, such as DemoCamera.", str),
            DriverOption("device", "Adapter's device", "The adapter's camera, such as DCam.", str),
            DriverOption(
                "mm_path",
                "Micro-Manager's folder",
                "The folder that holds the device adapters, if it is not the usual one.",
                Path,
            ),
        ),
    },
    "shutter": {"sc10": (_BAUD_RATE,), "ell6": (_BAUD_RATE,)},
    "rotator": {"ell14": (_BAUD_RATE,)},
    "power_meter": {
        "pm100": (
            DriverOption(
                "resource",
                "VISA resource",
                "The meter's VISA name. It is needed unless it is the only Thorlabs meter on USB.",
                str,
            ),
            DriverOption(
                "averages",
                "Samples in a reading",
                "The number of samples that the meter averages for each reading.",
                int,
                default=10,
            ),
        )
    },
}


def driver_options(kind: Kind, driver: str) -> tuple[DriverOption, ...]:
    """The usual options of a driver; none for a plug-in.

    The drivers that use slmsuite also take the other arguments of its class, `genicam` takes any
    feature of the camera, and `micromanager` any of its properties.
    """
    return _OPTIONS[kind].get(driver, ())


def with_wavelength(settings: SlmSettings, wavelength_nm: float) -> SlmSettings:
    """A panel's settings with the laser's wavelength, if its driver needs one and has none."""
    if WAVELENGTH not in driver_options("slm", settings.driver):
        return settings
    options = {WAVELENGTH.name: wavelength_nm / 1e3, **settings.options}
    return settings.model_copy(update={"options": options})


def usual_panel(driver: str) -> dict[str, float]:
    """The settings of the commonest panel that a driver opens; none if it opens any."""
    keys = "bit_depth", "width_px", "height_px", "pitch_um"
    return dict(zip(keys, _USUAL_PANELS.get(driver, ()), strict=False))


def option_labels() -> dict[str, str]:
    """The label of every built-in driver's options, by name."""
    described = (options for drivers in _OPTIONS.values() for options in drivers.values())
    return {option.name: option.label for options in described for option in options}


def check_option_names(driver: str, names: Iterable[str]) -> None:
    """Raise DeviceError for a name that is not described, for a driver that takes no others."""
    known = [option.name for drivers in _OPTIONS.values() for option in drivers.get(driver, ())]
    if unknown := sorted(set(names) - set(known)):
        raise DeviceError(
            f"The {driver} driver has no option `{unknown[0]}`.",
            f"Remove it. The driver takes only {', '.join(f'`{name}`' for name in known)}.",
        )
