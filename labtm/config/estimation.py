"""The tables [estimator] and [objective]."""

from typing import Literal

from pydantic import Field

from drivers.settings import Settings

MAX_MODES = 231


class EstimatorSettings(Settings):
    """How the transmission matrix is estimated."""

    kind: Literal["rls"] = Field(default="rls", description="Recursive least squares.")
    modes: int | None = Field(
        default=None, ge=1, le=MAX_MODES, description="Number N of modes; by default 10."
    )
    forgetting: float | None = Field(
        default=None, ge=0.01, le=1, description="Forgetting factor λ a step; by default 0.8."
    )
    regularization: float = Field(
        default=1e-3, ge=1e-15, le=1e6, description="Tikhonov constant δ."
    )


class ObjectiveSettings(Settings):
    """What the shaped beam is to achieve."""

    kind: Literal["fibre"] = Field(default="fibre", description="Couple into the fibre.")
