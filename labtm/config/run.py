"""The table [run]."""

from typing import Literal

from pydantic import Field

from drivers.settings import Settings


class RunSettings(Settings):
    """The settings of a run: what each step does, and how many steps there are."""

    steps: int = Field(
        default=50,
        ge=1,
        le=100_000_000,
        description=(
            "The number of steps in each realization. A step updates the estimate once and sends "
            "one shaped beam."
        ),
    )
    realizations: int | None = Field(
        default=None,
        ge=1,
        le=1_000_000,
        description=(
            "The number of realizations. Each has new random turbulence and starts from an empty "
            "estimate. By default, a run has 1 and a study has 200."
        ),
    )
    until_stopped: bool = Field(
        default=False, description="Begin one realization after another until stopped."
    )
    step_ms: float = Field(
        default=0.2,
        ge=0.001,
        le=10_000,
        description=(
            "The time for which the wind moves the turbulence in each step. This channel time "
            "does not depend on how long a step really takes."
        ),
    )
    probing: Literal["separate", "riding"] = Field(
        default="separate",
        description=(
            "How the probes that measure the channel are sent. separate gives them frames of "
            "their own, as in the paper. riding makes them a small part of the shaped beam."
        ),
    )
    latency_steps: int = Field(
        default=0,
        ge=0,
        le=100,
        description="The delay, in steps, before a probe's measured field reaches the estimator.",
    )
    gaussian: bool = Field(
        default=True, description="Also send the plain Gaussian in each step, for comparison."
    )
    check_every: int = Field(
        default=10,
        ge=1,
        le=100_000_000,
        description=(
            "The number of steps between check frames. A check frame measures the Gaussian "
            "without turbulence, which gives the vacuum η and tracks drift. A calibrated bench "
            "takes further ones while the laser's power changes."
        ),
    )
    outage_eta: float = Field(
        default=0.05,
        gt=0,
        lt=1,
        description="The coupling efficiency η below which the link counts as being in an outage.",
    )
    raw_frames: bool = Field(default=False, description="Also record the camera's raw frames.")
    note: str = Field(
        default="",
        max_length=10_000,
        description="A note of your own, which is stored with the data.",
    )

    @property
    def riding(self) -> bool:
        """Whether one frame a step is both scored and learned from."""
        return self.probing == "riding"
