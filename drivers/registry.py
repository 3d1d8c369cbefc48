"""Opens a device from its settings, by the name of a built-in driver or of a plug-in.

A driver is a callable that takes the settings and returns the open device. Another package offers
one as an entry point in the group `labtm.slms`, `labtm.cameras`, `labtm.shutters`,
`labtm.rotators` or `labtm.power_meters`.
"""

from difflib import get_close_matches
from importlib.metadata import EntryPoint, entry_points
from typing import cast

from drivers.errors import DeviceError
from drivers.protocols import Camera, Kind, PowerMeter, Rotator, Shutter, Slm
from drivers.settings import (
    MONITOR_DRIVERS,
    CameraSettings,
    DeviceSettings,
    PowerMeterSettings,
    RotatorSettings,
    ShutterSettings,
    SlmSettings,
)
from drivers.slm.vendors import check_distinct_vendor_panels

BUILT_IN: dict[Kind, dict[str, str]] = {
    "slm": {
        "screen": "drivers.slm.screen:ScreenSlm",
        "holoeye": "drivers.slm.vendors:open_holoeye",
        "meadowlark": "drivers.slm.vendors:open_meadowlark",
        "santec": "drivers.slm.vendors:open_santec",
        "hamamatsu": "drivers.slm.vendors:open_hamamatsu",
        "plm": "drivers.slm.screen:PlmSlm",
        "vialux": "drivers.slm.vialux:VialuxDmd",
    },
    "camera": {
        "genicam": "drivers.genicam:open_genicam",
        "thorcam": "drivers.thorlabs.camera:ThorlabsCamera",
        "micromanager": "drivers.micromanager:MicroManagerCamera",
    },
    "shutter": {
        "sc10": "drivers.thorlabs.sc10:Sc10Shutter",
        "ell6": "drivers.thorlabs.elliptec:Ell6Shutter",
    },
    "rotator": {"ell14": "drivers.thorlabs.elliptec:Ell14Rotator"},
    "power_meter": {"pm100": "drivers.thorlabs.pm100:Pm100Meter"},
}

# The bench supplies these itself; they are listed so that a misspelling finds them.
_BENCH_NAMES: dict[Kind, tuple[str, ...]] = {
    "slm": ("simulated",),
    "camera": ("simulated",),
    "shutter": ("auto", "manual", "simulated"),
    "rotator": ("auto", "manual", "simulated"),
    "power_meter": ("none", "simulated"),
}
_PROTOCOLS: dict[Kind, type] = {
    "slm": Slm,
    "camera": Camera,
    "shutter": Shutter,
    "rotator": Rotator,
    "power_meter": PowerMeter,
}
# A lab may have written a plug-in of this name before labtm had such a driver; theirs is kept.
_REPLACEABLE = {"thorcam", "micromanager", "vialux"}


def open_slm(settings: SlmSettings) -> Slm:
    """Open a panel, or raise DeviceError."""
    return cast(Slm, _open("slm", settings))


def open_camera(settings: CameraSettings) -> Camera:
    """Open a camera, or raise DeviceError."""
    return cast(Camera, _open("camera", settings))


def open_shutter(settings: ShutterSettings) -> Shutter:
    """Open a shutter's controller, or raise DeviceError."""
    return cast(Shutter, _open("shutter", settings))


def open_rotator(settings: RotatorSettings) -> Rotator:
    """Open a wave plate's mount, or raise DeviceError."""
    return cast(Rotator, _open("rotator", settings))


def open_power_meter(settings: PowerMeterSettings) -> PowerMeter:
    """Open a power meter, or raise DeviceError."""
    return cast(PowerMeter, _open("power_meter", settings))


def check_distinct_panels(a: SlmSettings, b: SlmSettings) -> None:
    """Raise DeviceError if both settings name one display or one vendor's device."""
    if {a.driver, b.driver} <= set(MONITOR_DRIVERS):
        if a.display is not None and a.display == b.display:
            raise DeviceError(
                f"Both panels are set to display {a.display}.",
                "Give each panel its own `display`; `labtm doctor` lists them.",
            )
    elif a.driver == b.driver:
        check_distinct_vendor_panels(a, b)


def installed_drivers(kind: Kind) -> dict[str, EntryPoint]:
    """Every driver of a kind by name, not yet imported. A built-in one hides a plug-in."""
    group = f"labtm.{kind}s"
    built_in = {name: EntryPoint(name, target, group) for name, target in BUILT_IN[kind].items()}
    plug_ins = {entry.name: entry for entry in entry_points(group=group)}
    fixed = built_in.keys() - _REPLACEABLE
    return built_in | {name: entry for name, entry in plug_ins.items() if name not in fixed}


def _open(kind: Kind, settings: DeviceSettings) -> object:
    entry = _find(kind, settings.driver)
    try:
        device = entry.load()(settings)
    except DeviceError:
        raise
    except Exception as error:
        raise DeviceError(
            f"The {kind} driver '{entry.name}' failed with {type(error).__name__}: {error}.",
            f"Check the device and its settings, and that {entry.module} is installed in full.",
        ) from error
    if not isinstance(device, _PROTOCOLS[kind]):
        raise DeviceError(
            f"The driver '{entry.name}' returned a {type(device).__name__}, which is not a usable "
            f"{kind}.",
            f"Give it every member of drivers.{_PROTOCOLS[kind].__name__}.",
        )
    return device


def _find(kind: Kind, name: str) -> EntryPoint:
    installed = installed_drivers(kind)
    if name in installed:
        return installed[name]
    names = [*_BENCH_NAMES[kind], *installed]
    close = get_close_matches(name.lower(), names, n=1)
    hint = f"Did you mean '{close[0]}'? " if close else ""
    raise DeviceError(
        f"There is no {kind} driver named '{name}'.",
        f"{hint}Choose from {', '.join(names)}, or install the package that provides it.",
    )
