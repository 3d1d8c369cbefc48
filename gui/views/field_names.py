"""What the window calls each setting, and messages reworded to use those names.

The library's messages name a setting by its key in bench.toml, and a remedy by its command. A
person at the window sees neither, but fields and buttons.
"""

import re

from drivers.options import driver_options
from drivers.registry import BUILT_IN

DEVICE_TITLES = {
    "slm1": "SLM 1",
    "slm2": "SLM 2",
    "camera": "Camera",
    "shutter": "Shutter",
    "half_wave_plate": "Half-wave plate",
    "quarter_wave_plate": "Quarter-wave plate",
}

CAPTIONS = {
    "preset": "Simulate",
    "calibration": "Calibration",
    "seed": "Seed",
    "channel.wavelength_nm": "Wavelength",
    "channel.waist_mm": "Waist",
    "channel.length_m": "Path length",
    "channel.transmit_aperture_mm": "Transmit aperture",
    "channel.receive_aperture_mm": "Receive aperture",
    "channel.output_pixels": "Super-pixels across",
    "fibre.core_diameter_um": "Core diameter",
    "fibre.numerical_aperture": "Numerical aperture",
    "fibre.focal_length_mm": "Focal length",
    "run.steps": "Steps",
    "run.realizations": "Realizations",
    "run.note": "Note",
    "turbulence.rytov": "Rytov variance",
    "turbulence.wind_mean_m_s": "Wind speed",
    "estimator.kind": "Estimator",
    "estimator.modes": "Modes N",
    "estimator.forgetting": "Forgetting λ",
    "objective.kind": "Objective",
}
"""The caption of a setting's field, by its dotted key."""

DEVICE_CAPTIONS = {
    "driver": "Driver",
    "options": "Driver options",
    "display": "Display",
    "width_px": "Width",
    "height_px": "Height",
    "pitch_um": "Pixel pitch",
    "bit_depth": "Bit depth",
    "check_covering": "Watch for windows",
    "phase_sign": "Phase with grey",
    "grey_2pi": "Grey level of 2π",
    "phase_table": "Phase table",
    "flatness": "Flatness correction",
    "settle_ms": "Settling time",
    "beam_centre_px": "Beam centre",
    "reference_centre_px": "Reference centre",
    "carrier_period_px": "Carrier period",
    "carrier_direction": "Carrier direction",
    "modulation": "Modulation",
    "order": "Filtered order",
    "serial": "Serial number",
    "producers": "GenTL producer",
    "pixel_format": "Pixel format",
    "timeout_s": "Time-out",
    "exposure_ms": "Exposure",
    "handedness": "Handedness",
    "port": "Port",
    "address": "Address",
    "open_position": "Open position",
    "angle_deg": "Angle for runs",
}
"""The same for the settings of any device, by the last part of the key."""

_OPTION_CAPTIONS = {
    option.name: option.label
    for kind, drivers in BUILT_IN.items()
    for driver in drivers
    for option in driver_options(kind, driver)
}

# Each pattern is replaced in this order, so the more particular ones come first.
_PHRASES = {
    r"`labtm doctor` lists": "“Look for devices” lists",
    r"`labtm doctor`": "“Check the bench” on the Devices page",
    r"`labtm displays --identify`": "“Identify displays”",
    r"`labtm displays`": "“Look for devices”",
    r", and give its file with --calibration": ", or load a calibration there",
    r"\b([Rr]un) `labtm calibrate`": r"\1 the steps of the Calibration page",
    r"\b([Ss]et \w+\.\w+) = ": r"\1 to ",
    r"(\.\w+_(ms|mm|nm|m|s|px) = \d+(?:\.\d+)?)\b": r"\1 \2",
    r"`(\w+) = (\w+)`": r"`\1` to \2",
    r"\bset (`\w+`) to false": r"untick \1",
    r'\bdriver = ("\w+")': r"the driver \1",
    r" Write it without quotes\.": " Tick or untick it.",
}
# A key stands alone: "slm1" in "C:\\data\\slm1.bmp" is part of a path.
_WORD = re.compile(r"`([\w.]+)`|(?<![\w/\\.'\"-])([a-z]\w*(?:\.[a-z]\w*)?)(?![\w/\\-]|\.\w)")


def caption(key: str) -> str:
    """The caption of the field for a dotted key; KeyError if the window has none."""
    table, _, name = key.rpartition(".")
    return DEVICE_CAPTIONS[name] if table in DEVICE_TITLES else CAPTIONS[key]


def device_name(name: str) -> str:
    """A device within a sentence, such as "SLM 1" or "the camera"."""
    title = DEVICE_TITLES[name]
    return title if name.startswith("slm") else f"the {title.lower()}"


def in_field_names(text: str) -> str:
    """A message with fields and buttons in place of keys and commands. The rest is left alone."""
    for pattern, replacement in _PHRASES.items():
        text = re.sub(pattern, replacement, text)
    return _WORD.sub(_reword, text)


def _reword(match: re.Match[str]) -> str:
    quoted, word = match[1] is not None, match[1] or match[2]
    table, _, name = word.rpartition(".")
    if table in DEVICE_TITLES and name in DEVICE_CAPTIONS:
        return f"“{DEVICE_CAPTIONS[name]}” of {device_name(table)}"
    if word in CAPTIONS and (table or quoted):
        return f"“{CAPTIONS[word]}”"
    if word in DEVICE_TITLES and word not in ("camera", "shutter"):
        heads_a_line = match.string[match.end() :].startswith(":")
        return DEVICE_TITLES[word] if heads_a_line else device_name(word)
    if (quoted or "_" in word) and (known := (_OPTION_CAPTIONS | DEVICE_CAPTIONS).get(word)):
        return f"“{known}”"
    return match[0]
