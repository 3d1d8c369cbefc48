"""Which settings a form has, and what it calls them. All of it comes from the settings' models."""

from typing import Any, Literal, get_args, get_origin

from drivers.registry import BUILT_IN
from drivers.settings import EVERY_DRIVER
from labtm.config import Config
from labtm.config.parts import BUILT_IN_PARTS, installed_parts
from labtm.config.schema import (
    all_settings,
    describe_setting,
    has_effect,
    holds,
    ruled_out_by,
    setting_value,
    table_title,
)
from labtm.errors import InputError
from labtm.parts.sensors import sensor_class
from labtm.parts.sensors.protocols import Sensor

WITHOUT_HARDWARE = ("simulated", "auto", "manual", "none")
# A hologram on the main display would cover the window. The Rytov variance stands for the others.
_NEVER_OFFERED = (".allow_main_display", "turbulence.cn2", "turbulence.r0_mm")


def capitalized(words: str) -> str:
    return words[:1].upper() + words[1:]


def caption(key: str) -> str:
    """The caption of a setting's field."""
    return capitalized(describe_setting(key).title)


def device_title(table: str) -> str:
    """Such as "Half-wave plate"; empty for anything but a device's table."""
    return capitalized(table_title(table)) if f"{table}.driver" in all_settings() else ""


def chosen_sensor(config: Config) -> type[Sensor]:
    """The sensor's class. For one that cannot be loaded, which connecting reports, the base."""
    try:
        return sensor_class(config)
    except InputError:
        return Sensor


def has_device(config: Config, table: str) -> bool:
    """Whether a bench with these parts has a place for a device."""
    return has_effect(config, f"{table}.driver")


def automatic_centre(config: Config, key: str) -> tuple[int, int] | None:
    """Where a centre lies by the settings. The camera's is known only once the camera is open."""
    table, _, name = key.partition(".")
    return getattr(getattr(config, table), name.removesuffix("_px"), None)


def form_keys(*beginnings: str) -> list[str]:
    """The settings whose keys begin in these ways: in that order, and then in the models'."""
    keys = (key for start in beginnings for key in all_settings() if key.startswith(start))
    return [key for key in dict.fromkeys(keys) if not key.endswith(_NEVER_OFFERED)]


def listed_values(key: str) -> dict[str, Any]:
    """The values that a setting's list offers, by their words; none if it needs no list."""
    setting, field = describe_setting(key), all_settings()[key]
    if holds(field, bool) and holds(field, type(None)):
        return {"auto": None, "on": True, "off": False}
    if get_origin(field.annotation) is Literal and not setting.choices:
        return {str(value): value for value in get_args(field.annotation)}
    listed = {}
    for value, words in setting.choices.items():
        text = capitalized(words.removesuffix(f" {setting.title}"))
        listed[text] = list(value) if isinstance(value, tuple) else value
    if listed and key in BUILT_IN_PARTS:
        listed |= {name: name for name in installed_parts(key) if name not in setting.choices}
    return listed


def driver_takes(driver: str, key: str) -> bool:
    """Whether a driver reads a setting of its device. A plug-in may read any."""
    if not (readers := describe_setting(key).drivers):
        return True
    is_plug_in = not any(driver in names for names in BUILT_IN.values())
    is_named = driver in readers or EVERY_DRIVER in readers
    return driver not in WITHOUT_HARDWARE and (is_named or is_plug_in)


def is_shown(config: Config, key: str) -> bool:
    """Whether a setting has an effect, or has a value that must be in reach to be unset."""
    table, _, name = key.rpartition(".")
    is_set = setting_value(config, key) != all_settings()[key].default
    if device_title(table) and has_effect(config, key):
        driver = setting_value(config, f"{table}.driver")
        return driver_takes(driver, key) or (is_set and driver not in WITHOUT_HARDWARE)
    if is_set and ruled_out_by(config, key) == f"{table}.bit_depth":
        return True
    if name == "options" and (kind := f"{table}.kind") in BUILT_IN_PARTS:
        return is_set or setting_value(config, kind) not in BUILT_IN_PARTS[kind]
    return config.simulated if key == "preset" else has_effect(config, key)
