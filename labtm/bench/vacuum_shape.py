"""The check of the vacuum Gaussian's shape, which names the part that has changed.

The limits are set so that a change is reported before it falsifies η by about 0.02.
"""

import math

import numpy as np

from labtm.arrays import Complex, fidelity, power

# In order: 1 − fidelity, η of the vacuum beam, and the relative change of its decoded radius.
_SHAPE_LIMITS = 0.01, 0.015, 0.035
# For a bench whose vacuum beam was not measured, and is compared with theory or with the start.
_LOOSE_SHAPE_LIMITS = 0.05, math.inf, math.inf
# A warning ends only well below its limit, so that noise cannot make it come and go.
_RELEASE = 0.75

_ADVICE = {
    "wavefront": (
        "The reference's wavefront has changed since {since}, so η may be wrong. Most likely a "
        "mirror has moved in the interferometer. Check it with `labtm align`, then run `labtm "
        "calibrate reference`."
    ),
    "position": (
        "The light has moved on the camera since {since}, so η may be wrong. If `labtm align` "
        "shows shear, a mirror has moved in the interferometer. Otherwise the laser, a steering "
        "mirror or the camera has moved. Correct that, then calibrate again."
    ),
    "size": (
        "The beam's size on the camera has changed since {since}, so η may be wrong. Check the "
        "laser's collimation and the 4f lenses, then calibrate again."
    ),
}
_WITHOUT_REFERENCE = (
    "The Gaussian's field has changed since {since}, so η may be wrong. The laser's collimation, "
    "a mirror or the sensor has moved. Check them with `labtm align`, then calibrate again."
)


class VacuumShapeTest:
    """Compares the decoded vacuum Gaussian with how it was. Fields are on the super-pixels.

    `usual` is the field at the calibration, or None to take the first one that is tested.
    `measured` says that `usual` comes from a measurement and not from theory. `ignored` is the
    shape of a field that may come and go with the piston, and is fitted out before the comparison.
    A field that is found without a reference is noisier, and gets twice the limits.
    """

    def __init__(
        self,
        usual: Complex | None,
        measured: bool,
        fibre_mode: Complex,
        ignored: Complex | None,
        has_reference: bool = True,
    ) -> None:
        self._usual, self._fibre_mode, self._ignored = usual, fibre_mode, ignored
        self._since = "the start" if usual is None else "the calibration"
        self._limits = np.array(_SHAPE_LIMITS if measured else _LOOSE_SHAPE_LIMITS)
        self._limits *= 1 if has_reference else 2
        self._has_reference = has_reference
        self._cause: str | None = None

    def __call__(self, beam: Complex) -> tuple[str, ...]:
        if self._usual is None:
            self._usual = beam.copy()
        usual, fibre = self._usual, self._fibre_mode
        if self._ignored is not None:
            shapes = np.c_[usual.ravel(), self._ignored.ravel()]
            beam = beam - np.linalg.lstsq(shapes, beam.ravel())[0][1] * self._ignored
        unlikeness = 1 - fidelity(usual, beam)
        eta_change = (fidelity(fibre, beam) - fidelity(fibre, usual)) * power(fibre)
        growth = _radius(beam) / _radius(usual) - 1
        limits = self._limits * (_RELEASE if self._cause else 1)
        if (np.abs([unlikeness, eta_change, growth]) <= limits).all():
            self._cause = None
            return ()
        of_amplitude = 1 - fidelity(np.abs(usual) + 0j, np.abs(beam) + 0j)
        if of_amplitude < unlikeness / 2:
            self._cause = "wavefront"
        else:  # Growing by a share g costs a Gaussian g² of its fidelity.
            self._cause = "size" if growth**2 > of_amplitude / 2 else "position"
        advice = _ADVICE[self._cause] if self._has_reference else _WITHOUT_REFERENCE
        return (advice.format(since=self._since),)


def _radius(field: Complex) -> float:
    """The rms distance of the light from its centroid, in samples."""
    intensity, places = np.abs(field) ** 2, np.arange(len(field))
    profiles = np.array([intensity.sum(axis=0), intensity.sum(axis=1)]) / intensity.sum()
    distances = places - (profiles @ places)[:, None]
    return math.sqrt(np.vdot(profiles, distances**2))
