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
    """How the transmission matrix is estimated."""

    kind: Literal["rls", "predictive"] = Field(
        default="rls",
        description="Recursive least squares, or prediction along the wind (implied by riding).",
    )
    modes: int | None = Field(
        default=None,
        ge=1,
        le=MAX_MODES,
        description="Number N of modes; by default 10, or 55 if predictive.",
    )
    forgetting: float | None = Field(
        default=None,
        ge=0.01,
        le=1,
        description="Forgetting factor λ a step; by default 0.8, or learned if predictive.",
    )
    regularization: float = Field(
        default=1e-3, ge=1e-15, le=1e6, description="Tikhonov constant δ."
    )


class ObjectiveSettings(Settings):
    """What the shaped beam is to achieve."""

    kind: Literal["fibre", "power", "focus", "mode", "field"] = Field(
        default="fibre",
        description="Most power in the fibre, the aperture, a point, a named mode or a field.",
    )
    focus_x_mm: float = Field(
        default=0.0, ge=-5000, le=5000, description="The focus in the receiver's aperture, along x."
    )
    focus_y_mm: float = Field(
        default=0.0, ge=-5000, le=5000, description="The focus in the receiver's aperture, along y."
    )
    mode: str = Field(
        default="LG0,1",
        description="The named mode: Hermite-Gaussian HGm,n or Laguerre-Gaussian LGp,l.",
    )
    mode_waist_mm: float | None = Field(
        default=None,
        ge=0.01,
        le=5000,
        description="The named mode's waist at the receiver; by default it is as vacuum brings it.",
    )
    field_file: Path | None = Field(
        default=None, description="The saved field: a square array [y, x] that spans the aperture."
    )

    @model_validator(mode="after")
    def _check_target(self) -> Self:
        parse_mode(self.mode)
        if self.kind == "field" and self.field_file is None:
            raise ValueError('The objective "field" has no file. Set objective.field_file.')
        return self
