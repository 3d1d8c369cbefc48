"""Whether a calibration holds for the devices and settings at hand."""

import math
from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from drivers import DeviceInfo
from labtm.config import Config
from labtm.config.loading import plain_settings
from labtm.config.schema import has_effect
from labtm.errors import InputError
from labtm.files.panel_files import check_panel_files
from labtm.parameters.bench import BenchParameters, stated_response, window_around

_AGAIN = "Run `labtm calibrate` again, or use the calibration of this bench."
_PANEL_KEYS = ("width_px", "height_px", "pitch_um", "bit_depth")
# What was measured is false once one of these settings has changed.
_FIXED = (
    "channel.wavelength_nm",
    "channel.length_m",
    "channel.slm2_distance_m",
    "channel.transmit_aperture_mm",
    "channel.receive_aperture_mm",
    "channel.waist_mm",
    "camera.pitch_um",
    "sensor.kind",
    "medium.removable",
    "slm1.modulation",
    *(f"{panel}.{key}" for panel in ("slm1", "slm2") for key in _PANEL_KEYS),
    "slm1.carrier_period_px",
    "slm1.carrier_direction",
    "slm1.carrier_per_px",
    "slm1.beam_centre_px",
    "slm1.reference_centre_px",
)
# These may change what a device does, but need not.
_DOUBTFUL = (
    "slm1.flatness",
    "slm2.flatness",
    "slm1.options",
    "slm2.options",
    "camera.pixel_format",
    "camera.options",
    "simulation.knob_clicks",
)
# Each measured value, and the settings that it takes the place of.
_OVERRULED = {
    "analyser": ("camera.handedness",),
    "order": ("slm1.order",),
    "carrier": ("sensor.fringes_per_px",),
    "slm1_response": ("slm1.phase_sign", "slm1.grey_2pi", "slm1.phase_table"),
    "slm2_response": ("slm2.phase_sign", "slm2.grey_2pi", "slm2.phase_table"),
    "slm1_settle_s": ("slm1.settle_ms",),
    "slm2_settle_s": ("slm2.settle_ms",),
    "slm2_centre": ("slm2.beam_centre_px",),
    "half_wave_deg": ("half_wave_plate.angle_deg",),
    "quarter_wave_deg": ("quarter_wave_plate.angle_deg",),
}


def check_devices(then: Mapping[str, DeviceInfo], now: Mapping[str, DeviceInfo]) -> list[str]:
    """Refuse another camera or panel, and warn of what only may be another device."""
    warnings = []
    for name, old in then.items():
        new = now.get(name)
        if new == old or name == "shutter" or (name in ("slm2", "power_meter") and new is None):
            continue
        cause = f"The calibration was made with {_named(old)} as {name}, but this is {_named(new)}."
        # A panel that is a monitor has no serial number, and Windows renumbers monitors.
        unnumbered = new is not None and new.driver == old.driver and not (old.serial or new.serial)
        if name == "camera" or (name.startswith("slm") and not unnumbered):
            raise InputError(cause, _AGAIN)
        warnings.append(f"{cause} If it is another device, calibrate again.")
    return warnings


def check_settings(then: Config, now: Config, values: Mapping[str, Any]) -> list[str]:
    """Refuse settings under which the measured `values` are false, and warn of doubtful ones."""
    old, new = _comparable(then), _comparable(now)
    changed = {
        key: f"{key} = {old[key]} (now {new[key]})"
        for key in old
        if old[key] != new[key] and has_effect(now, key)
    }
    if then.has_slm2 != now.has_slm2:
        raise InputError(
            f'The calibration was made with medium.kind = "{then.medium.kind}".', _AGAIN
        )
    if fixed := [changed[key] for key in _FIXED if key in changed]:
        raise InputError(f"The calibration was made with {', '.join(fixed)}.", _AGAIN)
    turned = [_OVERRULED[n][0] for n in ("half_wave_deg", "quarter_wave_deg") if n not in values]
    warnings = [
        f"The calibration was made with {changed[key]}, so it may not hold. Calibrate again."
        for key in (*_DOUBTFUL, *turned)
        if key in changed
    ]
    warnings += [
        f"{key} has changed since the calibration, whose measured value is used in its place. "
        "If the bench has changed, calibrate again."
        for name in values
        for key in _OVERRULED.get(name, ())
        if key in changed
    ]
    window = values.get("window")
    centre = now.camera.beam_centre_px if "camera.beam_centre_px" in changed else None
    if centre and window and window_around(now, centre) != window:
        warnings.append(
            "camera.beam_centre_px asks for a different ROI than the calibration's. labtm uses the "
            f"calibration's, which is {window.width} pixels wide and starts at ({window.x}, "
            f"{window.y}). If the beam has moved, calibrate again."
        )
    if "exposure_s" in values and (exposure_s := other_exposure_s(then, now, values)):
        warnings.append(
            f"The exposure is {exposure_s * 1e3:.4g} ms, but the calibration was made at "
            f"{values['exposure_s'] * 1e3:.4g} ms. Its reference is scaled to match, but its dark "
            "frame and hot pixels are not. Calibrate at this exposure before you publish."
        )
    return warnings


def check_files_in_use(config: Config, parameters: BenchParameters) -> None:
    """Refuse a panel's file that is marked with another wavelength, unless it has been replaced."""
    panels = (
        ("slm1", config.slm1, parameters.slm1_response),
        ("slm2", config.slm2, parameters.slm2_response),
    )
    for name, panel, response in panels[: 1 + config.has_slm2]:
        in_use = panel.phase_table and np.array_equal(response, stated_response(panel))
        table = panel.phase_table if in_use else None
        check_panel_files(name, config.channel.wavelength_nm, table, panel.flatness)


def other_exposure_s(then: Config, now: Config, values: Mapping[str, Any]) -> float | None:
    """The exposure that the settings ask for, unless it is that of the calibration."""
    stated_ms = now.camera.exposure_ms
    # The camera may have rounded the same setting to its own steps.
    if stated_ms is None or stated_ms == then.camera.exposure_ms:
        return None
    same = math.isclose(stated_ms * 1e-3, values.get("exposure_s", 0), rel_tol=2e-3)
    return None if same else stated_ms * 1e-3


def _comparable(config: Config) -> dict[str, Any]:
    """The settings with defaults spelled out, and files by name alone, since folders get moved."""
    settings = plain_settings(config)
    for key in ("slm1.flatness", "slm2.flatness", "slm1.phase_table", "slm2.phase_table"):
        settings[key] = settings[key] and PureWindowsPath(settings[key]).name
    return settings | {
        "channel.slm2_distance_m": round(config.geometry().first_leg_m, 9),
        "slm1.carrier_per_px": list(config.slm1.carrier(1)),
        "slm1.beam_centre_px": list(config.slm1.beam_centre),
        "slm1.reference_centre_px": list(config.slm1.reference_centre),
    }


def _named(info: DeviceInfo | None) -> str:
    if info is None:
        return "operated by hand"
    return f"{info.model} ({', '.join(filter(None, (info.driver, info.serial)))})"
