"""Brings a camera from whatever state it was left in to raw, linear, unmirrored mosaics."""

from drivers.errors import DeviceError
from drivers.genicam.features import Features, Value
from drivers.genicam.formats import MOSAIC_FORMATS
from drivers.settings import CameraSettings

# Each is set if the camera has it. A mirror conjugates the field; binning mixes the polarizers.
_RAW: dict[str, Value] = {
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
_PREFERRED: dict[str, Value] = {"IspEnable": False, "AcquisitionFrameRateEnable": False}
_RESERVED = {*_RAW, "Gamma", "PixelFormat", "Width", "Height", "OffsetX", "OffsetY"}


def prepare(features: Features, settings: CameraSettings) -> str:
    """Set everything but the region, the exposure and the trigger; return the pixel format."""
    pixel_format = _choose_format(features.choices("PixelFormat"), settings.pixel_format)
    features.set("PixelFormat", pixel_format)
    for name, value in _RAW.items():
        if features.has(name):
            features.set(name, value)
    for name, value in _PREFERRED.items():
        if features.can_set(name):
            features.set(name, value)
    if features.can_set("Gamma"):
        features.set("Gamma", 1.0)
    if features.can_set("AdcBitDepth") and "Bit12" in features.choices("AdcBitDepth"):
        features.set("AdcBitDepth", "Bit12")
    if features.can_set("Gain"):
        features.set_nearest("Gain", 0)
    for name, value in settings.options.items():
        _set_option(features, name, value)
    return pixel_format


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


def disarm_trigger(features: Features) -> None:
    if features.has("TriggerMode"):
        features.set("TriggerMode", "Off")


def _choose_format(offered: list[str], wanted: str | None) -> str:
    mosaics = [name for name in MOSAIC_FORMATS if name in offered]
    if not mosaics:
        raise DeviceError(
            f"The camera offers no raw mosaic format, only {', '.join(offered)}.",
            "Check that `serial` names the monochrome polarization camera.",
        )
    if wanted is not None and wanted not in mosaics:
        raise DeviceError(
            f"{wanted} is not one of this camera's raw mosaic formats.",
            f"Remove `pixel_format`, or choose from {', '.join(mosaics)}.",
        )
    return wanted or mosaics[0]


def _set_option(features: Features, name: str, value: Value) -> None:
    if name in _RESERVED or name.startswith(("Trigger", "ExposureTime")):
        raise DeviceError(
            f"labtm sets the camera's {name} itself.", "Remove it from the camera's `options`."
        )
    if not features.has(name):
        raise DeviceError(
            f"The camera has no feature named {name}.",
            "Spell each of the camera's `options` as the maker's viewer names the feature.",
        )
    features.set(name, value)
