"""The table [run]."""

from typing import Literal

from pydantic import Field

from drivers.settings import Settings


class RunSettings(Settings):
    """What the loop does, and for how long."""

    steps: int = Field(default=50, ge=1, le=100_000_000, description="Steps in a realization.")
    realizations: int | None = Field(
        default=None,
        ge=1,
        le=1_000_000,
        description="Draws of turbulence; by default 1 for a run and 200 for a study.",
    )
    until_stopped: bool = Field(
        default=False, description="Begin one realization after another until stopped."
    )
    step_ms: float = Field(default=0.2, ge=0.001, le=10_000, description="Channel time a step.")
    probing: Literal["separate", "riding"] = Field(
        default="separate",
        description="Probes have frames of their own, as in the paper, or ride on the shaped beam.",
    )
    latency_steps: int = Field(
        default=0, ge=0, le=100, description="Steps until a probe's field reaches the estimator."
    )
    gaussian: bool = Field(
        default=True, description="Also send the plain Gaussian in each step, for comparison."
    )
    check_every: int = Field(
        default=10,
        ge=1,
        le=100_000_000,
        description="Steps between check frames, which give the vacuum value and track drift.",
    )
    outage_eta: float = Field(default=0.05, gt=0, lt=1, description="An outage is η below this.")
    raw_frames: bool = Field(default=False, description="Record the camera's raw frames too.")
    note: str = Field(default="", max_length=10_000, description="Your words, kept with the data.")

    @property
    def riding(self) -> bool:
        """Whether one frame a step is both scored and learned from."""
        return self.probing == "riding"
