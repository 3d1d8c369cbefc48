"""The table [study]."""

from typing import Literal

from drivers.settings import Settings, setting

_SENSORS = {"ideal": "ideal sensor", "shack-hartmann": "Shack-Hartmann sensor"}
_LENSLETS = {"study.sensor": ("shack-hartmann",)}


class StudySettings(Settings):
    """The settings of a study, which propagates the light numerically and uses no devices."""

    grid: int = setting(
        128, "grid", ge=32, le=4096, multiple_of=2, phrase="{} samples across the grid"
    )
    """The number of samples along each side of the propagation grid."""
    grid_apertures: float = setting(
        4.0, "grid width", ge=1.5, le=64, phrase="{} apertures across the grid"
    )
    """The width of the grid, in diameters of the aperture."""
    sensor: Literal["ideal", "shack-hartmann"] = setting(
        "ideal", "study's sensor", choices=_SENSORS, notable=True
    )
    """What gives the estimator its fields. shack-hartmann simulates the spots behind lenslets, with
    8×8 pixels for each, and decodes them as a bench does. η and delivered stay the true ones."""
    lenslets: int | None = setting(
        None,
        "lenslets",
        ge=6,
        le=128,
        phrase="{} lenslets across",
        notable=True,
        only_with=_LENSLETS,
    )
    """The number of lenslets across the receiver's aperture. By default, it is that of the
    super-pixels."""
    photons: float | None = setting(
        None,
        "photons a frame",
        ge=1,
        le=1e15,
        unset="no photon noise",
        phrase="{} photons a frame",
        notable=True,
    )
    """The number of photons that the sensor would count in a frame if all the launched power
    arrived. By default, there is no photon noise."""
    snr_db: float | None = setting(
        None, "signal-to-noise ratio", ge=-20, le=200, unset="no sensor noise", notable=True
    )
    """The signal-to-noise ratio of each field that the estimator gets, as launched power over noise
    power. By default, there is no noise."""
    piston_rad: float = setting(0.0, "random phase on each field", ge=0, le=1000, notable=True)
    """The rms of a random overall phase (piston) on each field that the estimator gets."""
    limit: bool = setting(False, "true-matrix beam")
    """Also shape a beam with the true matrix, to show what a perfect estimate would achieve."""
    baselines: bool = setting(False, "baselines")
    """Also simulate four kinds of ideal adaptive optics in the same turbulence, for comparison."""
