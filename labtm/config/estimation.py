"""The tables [estimator] and [objective]."""

from pathlib import Path
from typing import Self

from pydantic import model_validator

from drivers.settings import Options, Settings, setting
from labtm.config.mode_names import parse_mode
from labtm.config.parts import part_setting

MAX_MODES = 231
_FOCUS, _MODE = {"objective.kind": ("focus",)}, {"objective.kind": ("mode",)}

RIDING_NEEDS_PREDICTION = (
    "Riding probes need the predictive estimator. RLS cannot learn from beams that are nearly "
    "alike, and would deliver little more than the plain Gaussian.",
    "Choose the predictive estimator (estimator.kind), or separate probes (run.probing).",
)


class EstimatorSettings(Settings):
    """The settings of the estimator, which learns the transmission matrix."""

    kind: str = part_setting("estimator.kind", "estimator")
    """The estimator. rls is recursive least squares, as in the paper. predictive foresees how
    moving air changes the channel, and is the default with riding probes. Name your own as a
    plug-in or as module:Class."""
    modes: int | None = setting(
        None, "number of modes", ge=1, le=MAX_MODES, typical=10, phrase="N = {} modes"
    )
    """The number N of Hermite-Gaussian modes from which the beam is shaped. By default, it is 10
    for RLS and 55 for the predictive estimator."""
    forgetting: float | None = setting(
        None, "forgetting factor", ge=0.01, le=1, step=0.05, typical=0.8, notable=True
    )
    """The forgetting factor λ. Each step multiplies the weight of older measurements by it. By
    default, RLS uses 0.8 and the predictive estimator learns it."""
    regularization: float = setting(1e-3, "regularization", ge=1e-15, le=1e6, step=1e-3)
    """For RLS, the Tikhonov regularization constant δ, which keeps the estimate stable while
    measurements are few. The predictive estimator learns what share of a frame's power is error,
    but assumes at least δ/10. For it, δ counts as at least 0.001, and on a bench as at least 0.05.
    """
    probes: str = part_setting("estimator.probes", "probes", notable=True)
    """The beams that measure the channel in turn: the modes themselves, or their laguerre, hadamard
    or random superpositions. With modes, an estimator that can choose its probes does so. Name your
    own as a plug-in or as module:Class."""
    track_phase: bool | None = setting(None, "phase tracking", notable=True)
    """Follow the medium's overall phase in the shaped beam's frames, and take it out of the probes.
    By default, this is on for measured matrices and for a real medium."""
    options: Options = setting({}, "estimator options", notable=True)
    """Keyword arguments for an estimator of your own."""


class ObjectiveSettings(Settings):
    """The objective, which is what the shaped beam should achieve."""

    kind: str = part_setting("objective.kind", "objective", phrase="objective: {}")
    """Where the shaped beam should put the most power: into the fibre, the whole aperture (power),
    one point (focus), a named mode, or a field from a file. Name your own as a plug-in or as
    module:Class. Behind a medium that cannot be taken out, the default is focus."""
    focus_x_mm: float = setting(0.0, "focus x", ge=-5000, le=5000, step=0.05, only_with=_FOCUS)
    """The x position of the focus, from the middle of the receiver's aperture."""
    focus_y_mm: float = setting(0.0, "focus y", ge=-5000, le=5000, step=0.05, only_with=_FOCUS)
    """The y position of the focus, from the middle of the receiver's aperture."""
    mode: str = setting("LG0,1", "target mode", only_with=_MODE)
    """The target mode, written as HGm,n (Hermite-Gaussian) or LGp,l (Laguerre-Gaussian)."""
    mode_waist_mm: float | None = setting(
        None, "target waist", ge=0.01, le=5000, step=0.05, typical=0.5, only_with=_MODE
    )
    """The target mode's waist at the receiver. By default, the mode is as it would arrive through
    free space."""
    field_file: Path | None = setting(
        None, "target field", only_with={"objective.kind": ("field",)}
    )
    """The file with the target field, a square complex array [y, x] that spans the receiver's
    aperture."""
    options: Options = setting({}, "objective options", notable=True)
    """Keyword arguments for an objective of your own."""

    @property
    def aims_at_fibre(self) -> bool:
        """Whether the figure of merit is η, so that gain, outages and fades describe the aim."""
        return self.kind == "fibre"

    @model_validator(mode="after")
    def _check_target(self) -> Self:
        parse_mode(self.mode)
        if self.kind == "field" and self.field_file is None:
            raise ValueError('The objective "field" has no file. Set objective.field_file.')
        return self
