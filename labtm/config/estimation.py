"""The tables [estimator] and [objective]."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from drivers.settings import Settings
from labtm.config.mode_names import parse_mode

MAX_MODES = 231

RIDING_NEEDS_PREDICTION = (
    "Riding probes need the predictive estimator. RLS cannot learn from beams that are nearly "
    "alike, and would deliver little more than the plain Gaussian.",
    "Choose the predictive estimator (estimator.kind), or separate probes (run.probing).",
)


def with_implied_estimator(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Dotted settings that ask for riding probes and name no estimator mean the predictive one."""
    implied = {"estimator.kind": "predictive"} if settings.get("run.probing") == "riding" else {}
    return implied | dict(settings)


class EstimatorSettings(Settings):
    """The settings of the estimator, which learns the transmission matrix."""

    kind: Literal["rls", "predictive"] = Field(
        default="rls",
        description=(
            "The estimator. rls is recursive least squares, as in the paper. predictive follows "
            "the turbulence as the wind moves it, and is the default with riding probes."
        ),
    )
    modes: int | None = Field(
        default=None,
        ge=1,
        le=MAX_MODES,
        description=(
            "The number N of Hermite-Gaussian modes from which the beam is shaped. By default, "
            "it is 10 for RLS and 55 for the predictive estimator."
        ),
    )
    forgetting: float | None = Field(
        default=None,
        ge=0.01,
        le=1,
        description=(
            "The forgetting factor λ. Each step multiplies the weight of older measurements by "
            "it. By default, RLS uses 0.8 and the predictive estimator learns it."
        ),
    )
    regularization: float = Field(
        default=1e-3,
        ge=1e-15,
        le=1e6,
        description=(
            "The Tikhonov regularization constant δ, which keeps the estimate stable while "
            "measurements are few. On a bench, the predictive estimator uses at least 0.05."
        ),
    )


class ObjectiveSettings(Settings):
    """The objective, which is what the shaped beam should achieve."""

    kind: Literal["fibre", "power", "focus", "mode", "field"] = Field(
        default="fibre",
        description=(
            "Where the shaped beam should put the most power: into the fibre, the whole aperture "
            "(power), one point (focus), a named mode, or a field from a file."
        ),
    )
    focus_x_mm: float = Field(
        default=0.0,
        ge=-5000,
        le=5000,
        description="The x position of the focus, from the middle of the receiver's aperture.",
    )
    focus_y_mm: float = Field(
        default=0.0,
        ge=-5000,
        le=5000,
        description="The y position of the focus, from the middle of the receiver's aperture.",
    )
    mode: str = Field(
        default="LG0,1",
        description=(
            "The target mode, written as HGm,n (Hermite-Gaussian) or LGp,l (Laguerre-Gaussian)."
        ),
    )
    mode_waist_mm: float | None = Field(
        default=None,
        ge=0.01,
        le=5000,
        description=(
            "The target mode's waist at the receiver. By default, the mode is as it would arrive "
            "without turbulence."
        ),
    )
    field_file: Path | None = Field(
        default=None,
        description=(
            "The file with the target field, a square complex array [y, x] that spans the "
            "receiver's aperture."
        ),
    )

    @model_validator(mode="after")
    def _check_target(self) -> Self:
        parse_mode(self.mode)
        if self.kind == "field" and self.field_file is None:
            raise ValueError('The objective "field" has no file. Set objective.field_file.')
        return self
