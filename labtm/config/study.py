"""The table [study]."""

from pydantic import Field

from drivers.settings import Settings


class StudySettings(Settings):
    """The settings of a study, which propagates the light numerically and uses no devices."""

    grid: int = Field(
        default=128,
        ge=32,
        le=4096,
        multiple_of=2,
        description="The number of samples along each side of the propagation grid.",
    )
    grid_apertures: float = Field(
        default=4.0,
        ge=1.5,
        le=64,
        description="The width of the grid, in diameters of the aperture.",
    )
    snr_db: float | None = Field(
        default=None,
        ge=-20,
        le=200,
        description=(
            "The signal-to-noise ratio of each field that the estimator gets, as launched power "
            "over noise power. By default, there is no noise."
        ),
    )
    piston_rad: float = Field(
        default=0.0,
        ge=0,
        le=1000,
        description=(
            "The rms of a random overall phase (piston) on each field that the estimator gets."
        ),
    )
    limit: bool = Field(
        default=False,
        description=(
            "Also shape a beam with the true matrix, to show what a perfect estimate would achieve."
        ),
    )
    baselines: bool = Field(
        default=False,
        description=(
            "Also simulate four kinds of ideal adaptive optics in the same turbulence, for "
            "comparison."
        ),
    )
