"""The table [study]."""

from pydantic import Field

from drivers.settings import Settings


class StudySettings(Settings):
    """The field-only channel of studies."""

    grid: int = Field(default=128, ge=32, le=4096, multiple_of=2, description="Samples a side.")
    grid_apertures: float = Field(
        default=4.0, ge=1.5, le=64, description="Width of the grid, in diameters of the aperture."
    )
    snr_db: float | None = Field(
        default=None,
        ge=-20,
        le=200,
        description="Launched power over the noise in each field learned from; by default none.",
    )
    piston_rad: float = Field(
        default=0.0,
        ge=0,
        le=1000,
        description="The rms of a random overall phase on each field that is learned from.",
    )
    limit: bool = Field(
        default=False, description="Also send the beam that the true matrix would give."
    )
    baselines: bool = Field(
        default=False, description="Also score four kinds of ideal adaptive optics on the same air."
    )
