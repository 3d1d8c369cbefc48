"""Sets a GenICam camera's exposure time, lowering its frame rate where that is in the way."""

from collections.abc import Container

from drivers.genicam.features import Features

# Both are in microseconds; the second is the name on older cameras.
_NAMES = ("ExposureTime", "ExposureTimeAbs")
_RATE, _RATE_IS_FIXED = "AcquisitionFrameRate", "AcquisitionFrameRateEnable"
# The exposure may fill this share of a frame period; the sensor needs the rest for itself.
_DUTY = 0.9


class ExposureControl:
    """A camera's exposure time. Acquisition must be stopped while it is set.

    A frame rate among the user's `options` is left alone, even if it caps the exposure.
    """

    def __init__(self, features: Features, options: Container[str]) -> None:
        self._features = features
        self._name = next(filter(features.has, _NAMES), "")
        self._may_change_rate = _RATE not in options and _RATE_IS_FIXED not in options

    @property
    def exists(self) -> bool:
        return bool(self._name)

    def read(self) -> float:
        """The exposure in force in seconds; 0 for a camera that does not tell."""
        return float(self._features.get(self._name)) / 1e6 if self._name else 0.0

    def set(self, exposure_s: float) -> None:
        """Come as near as the camera allows. `read` tells how near that is."""
        features = self._features
        if self._may_change_rate and features.can_set(_RATE_IS_FIXED):
            features.set(_RATE_IS_FIXED, False)
            if exposure_s > self._longest_s():
                self._lower_frame_rate(exposure_s)
        if features.can_set(self._name):
            features.set_nearest(self._name, exposure_s * 1e6)

    def _lower_frame_rate(self, exposure_s: float) -> None:
        """Lucid's cameras expose for longer than their fastest frame only at a fixed, low rate."""
        features, longest_s = self._features, self._longest_s()
        features.set(_RATE_IS_FIXED, True)
        if features.can_set(_RATE):
            features.set_nearest(_RATE, _DUTY / exposure_s)
        if self._longest_s() <= longest_s:
            features.set(_RATE_IS_FIXED, False)

    def _longest_s(self) -> float:
        return float(self._features.limits(self._name)[1]) / 1e6
