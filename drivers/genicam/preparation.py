"""Brings a camera from whatever state it was left in to raw, linear, unmirrored frames."""

from collections.abc import Mapping
from contextlib import suppress

from drivers.choosing import colour_refusal
from drivers.errors import DeviceError
from drivers.genicam.features import Features
from drivers.genicam.formats import MOSAIC_FORMATS
from drivers.protocols import SettingValue

# Each is set if the camera has it. A mirror conjugates the field; binning mixes the polarizers.
_RAW: dict[str, SettingValue] = {
    "AcquisitionMode": "Continuous",
    "ExposureMode": "Timed",
    "ExposureAuto": "Off",
    "GainAuto": "Off",
    "BlackLevelAuto": "Off",
    "GammaEnable": False,
    "GammaEnabled": False,
    "LUTEnable": False,
    "SharpeningEnable": False,
    "ReverseX": False,
    "ReverseY": False,
    "BinningHorizontal": 1,
    "BinningVertical": 1,
    "DecimationHorizontal": 1,
    "DecimationVertical": 1,
    "CenterX": False,
    "CenterY": False,
    "TestPattern": "Off",
    "TestImageSelector": "Off",
    "ImageCompressionMode": "Off",
    "ChunkModeActive": False,
}
# Set where the camera lets them be. A fixed frame rate would cap the exposure time.
_PREFERRED: dict[str, SettingValue] = {"IspEnable": False, "AcquisitionFrameRateEnable": False}
# A sequencer changes exposure and gain from frame to frame, and locks most other features.
_SEQUENCER: dict[str, SettingValue] = {
    "SequencerMode": "Off",
    "SequencerConfigurationMode": "Off",
    "SequenceEnable": False,
}
# A corrected pixel is filled in from its neighbours, which see another phase of the fringes. These
# are only tried, and a camera that keeps one is warned of.
_UNPROCESSED: dict[str, SettingValue] = {
    "DefectCorrectStaticEnable": False,
    "DefectCorrectionEnable": False,
    "DefectPixelCorrectionMode": "Off",
    "DigitalShift": 0,
}
_GAINS = ("Gain", "GainAbs", "GainRaw")  # Older cameras have only the later names.
# These suit the cable and the computer, and change no picture.
_LINK = (
    "GevSCPSPacketSize",
    "GevSCPD",
    "DeviceLinkThroughputLimitMode",
    "DeviceLinkThroughputLimit",
    "StreamBytesPerSecond",
)
_LINEAR_MOSAIC = (*_RAW, "Gamma", "PixelFormat")
_COLOUR = ("Bayer", "RGB", "BGR", "YUV", "YCbCr")
_REGION = ("Width", "Height", "OffsetX", "OffsetY")

RESERVED = {*_LINEAR_MOSAIC, *_REGION, "AcquisitionStart", "AcquisitionStop"}
"""The features that the user's options may not name."""
OFTEN_LEFT_CHANGED = (*_GAINS, *_SEQUENCER, *_UNPROCESSED)
"""The features that `prepare` resets, and whose values belong in a recording."""


def prepare(features: Features, model: str, wanted_format: str | None) -> str:
    """Set everything but the region, the exposure and the trigger; return the pixel format."""
    _set_all(features, _SEQUENCER)
    _load_default_set(features)
    pixel_format = _choose_format(features.choices("PixelFormat"), model, wanted_format)
    features.set("PixelFormat", pixel_format)
    _set_all(features, _RAW)
    _try_all(features, _UNPROCESSED)
    for name, value in _PREFERRED.items():
        if features.can_set(name):
            features.set(name, value)
    if features.can_set("Gamma"):
        features.set("Gamma", 1.0)
    if features.can_set("AdcBitDepth") and "Bit12" in features.choices("AdcBitDepth"):
        features.set("AdcBitDepth", "Bit12")
    if gain := next(filter(features.can_set, _GAINS), None):
        features.set_nearest(gain, 0)
    return pixel_format


def _load_default_set(features: Features) -> None:
    """Undo whatever the last user left, if the camera has its maker's settings stored."""
    sets = [name for name in ("Default", "Factory") if name in features.choices("UserSetSelector")]
    if not sets:
        return
    features.set("UserSetSelector", sets[0])
    if features.can_set("UserSetLoad"):
        link = {name: features.get(name) for name in _LINK if features.can_read(name)}
        features.run("UserSetLoad")
        _try_all(features, link)
        for name in link:  # The producer may yet negotiate other values.
            features.asked.pop(name, None)


def _set_all(features: Features, values: Mapping[str, SettingValue]) -> None:
    """Set those that the camera has. One may only follow another, so the first round may fail."""
    _try_all(features, values)
    for name, value in values.items():
        if features.has(name):
            features.set(name, value)


def _try_all(features: Features, values: Mapping[str, SettingValue]) -> None:
    for name, value in values.items():
        if features.has(name):
            with suppress(DeviceError):
                features.set(name, value)


def has_polarizers(features: Features) -> bool | None:
    """True if the pixel formats show it. Some polarization cameras offer only Mono formats."""
    return any(name.startswith("Polarize") for name in features.choices("PixelFormat")) or None


def check_still_prepared(features: Features) -> None:
    """Raise DeviceError if a later setting, such as loading a user set, has undone `prepare`."""
    for name in (*_LINEAR_MOSAIC, *_SEQUENCER):
        if name in features.asked and features.can_read(name):
            found, asked = features.get(name), features.asked[name]
            if found != asked and not (name == "Gamma" and abs(found - 1) <= 0.1):
                raise DeviceError(
                    f"The camera changed {name} to {found} after labtm had set it to {asked}.",
                    "Remove from its `options` whatever loads other settings, such as UserSetLoad.",
                )


def arm_software_trigger(features: Features) -> bool:
    """Make the camera expose only when told to. If it cannot, leave it free-running: False."""
    selectors = features.choices("TriggerSelector")
    for selector in selectors:
        features.set("TriggerSelector", selector)
        disarm_trigger(features)
    disarm_trigger(features)
    if selectors:
        starts = [name for name in ("FrameStart", "ExposureStart") if name in selectors]
        if not starts:
            return False
        features.set("TriggerSelector", starts[0])
    if "Software" not in features.choices("TriggerSource"):
        return False
    features.set("TriggerSource", "Software")
    features.set("TriggerMode", "On")
    return True


def prepare_trigger_input(features: Features, name: str, has_trigger: bool) -> None:
    """Have a pulse's rising edge start a frame; raise DeviceError if there is no such input."""
    inputs = [source for source in features.choices("TriggerSource") if source != "Software"]
    if name not in inputs or not has_trigger:
        choice = f", or choose from {', '.join(inputs)}" * bool(inputs and has_trigger)
        raise DeviceError(
            f"The camera cannot be triggered by an input {name}.",
            f"Remove `trigger_input`{choice}.",
        )
    features.set("TriggerSource", name)
    if features.can_set("TriggerActivation"):
        features.set("TriggerActivation", "RisingEdge")
    features.set("TriggerSource", "Software")


def disarm_trigger(features: Features) -> None:
    if features.has("TriggerMode"):
        features.set("TriggerMode", "Off")


def _choose_format(offered: list[str], model: str, wanted: str | None) -> str:
    mosaics = [name for name in MOSAIC_FORMATS if name in offered]
    if not mosaics and any(mark in name for name in offered for mark in _COLOUR):
        raise colour_refusal(model)
    if not mosaics:
        raise DeviceError(
            f"The {model} offers no raw monochrome pixel format, only {', '.join(offered)}.",
            "Check that `serial` names the right camera.",
        )
    # A colour camera computes its Mono formats. Monochrome ones may offer RGB or YUV too, so only
    # a Bayer format gives it away.
    if wanted is None and mosaics[0].startswith("Mono") and any("Bayer" in n for n in offered):
        raise colour_refusal(
            model, f'If its sensor has no colour filters, set `pixel_format` to "{mosaics[0]}".'
        )
    if wanted is not None and wanted not in mosaics:
        raise DeviceError(
            f"{wanted} is not one of this camera's raw formats.",
            f"Remove `pixel_format`, or choose from {', '.join(mosaics)}.",
        )
    return wanted or mosaics[0]
