"""What the settings lose and regain when simulated devices replace real ones, or the other way."""

from typing import Any

from pydantic_core import to_jsonable_python

from labtm.config.model import Config
from labtm.config.schema import all_settings, has_effect, setting_value

_FOUND_ON_THE_TABLE = ("calibration", "camera.beam_centre_px", "slm2.beam_centre_px")
"""These hold for one table, real or simulated, and would be false on another."""
_OF_REAL_DEVICES = (
    *(f"{panel}.{file}" for panel in ("slm1", "slm2") for file in ("phase_table", "flatness")),
    "half_wave_plate.angle_deg",
    "quarter_wave_plate.angle_deg",
    "run.detectors",  # which may open instruments of their own
)


def implied_by_other_devices(old: Config, new: Config) -> dict[str, Any]:
    """The dotted settings that follow if only one of the two has simulated devices."""
    if old.simulated == new.simulated:
        return {}
    if new.simulated:
        stated = [
            key
            for key in (*_FOUND_ON_THE_TABLE, *_OF_REAL_DEVICES)
            if _is_stated(old, key) and has_effect(old, key)
        ]
        aside = {key: to_jsonable_python(setting_value(old, key)) for key in stated}
        return _defaults(*stated) | {"simulation.set_aside": {**old.simulation.set_aside, **aside}}
    flaws = [key for key in all_settings() if key.startswith("simulation.")]
    drivers = [
        f"{table}.driver"
        for table in ("shutter", "half_wave_plate", "quarter_wave_plate", "power_meter")
        if getattr(new, table).driver == "simulated"
    ]
    restored = {
        key: value
        for key, value in old.simulation.set_aside.items()
        if key not in _OF_REAL_DEVICES or not _is_stated(new, key)
    }
    return _defaults("preset", *_FOUND_ON_THE_TABLE, *flaws, *drivers) | restored


def dry_run_in_words(config: Config) -> str:
    """What the operator is told as a dry run begins."""
    aside = ", ".join(f"`{key}`" for key in config.simulation.set_aside)
    return "This is a dry run on simulated devices." + (
        f" It sets aside what belongs to the real ones: {aside}." * bool(aside)
    )


def _defaults(*keys: str) -> dict[str, Any]:
    return {key: all_settings()[key].default for key in keys}


def _is_stated(config: Config, key: str) -> bool:
    return bool(setting_value(config, key) != all_settings()[key].default)
