"""The options that commands share, and the configuration that they add up to."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

if TYPE_CHECKING:
    from labtm.config import Config

ConfigFile = Annotated[
    Path | None, Option("--config", metavar="FILE", help="Settings, as from `labtm init`.")
]
Preset = Annotated[
    str | None, Option("--preset", metavar="NAME", help="bench, bench-imperfect or link.")
]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Any setting, such as run.step_ms=0.1. Repeatable."),
]
CalibrationFile = Annotated[
    Path | None, Option("--calibration", metavar="FILE", help="From `labtm calibrate`.")
]
Seed = Annotated[int | None, Option("--seed", help="Fixes everything that is random.")]
Rytov = Annotated[float | None, Option("--rytov", help="Rytov variance of the turbulence.")]
Steps = Annotated[int | None, Option("--steps", help="Steps in a realization.")]
Realizations = Annotated[int | None, Option("--realizations", help="Draws of turbulence.")]
Modes = Annotated[int | None, Option("--modes", help="Number N of modes.")]
Estimator = Annotated[str | None, Option("--estimator", metavar="NAME", help="rls or predictive.")]
Forgetting = Annotated[float | None, Option("--forgetting", help="Forgetting factor a step.")]
Regularization = Annotated[float | None, Option("--regularization", help="Tikhonov constant.")]
Note = Annotated[str | None, Option("--note", help="Your words, kept with the data.")]
Force = Annotated[bool, Option("--force", help="Overwrite --out if it exists.")]
Json = Annotated[bool, Option("--json", help="Print the result as one JSON object.")]

_KEYS = {
    "calibration": "calibration",
    "seed": "seed",
    "rytov": "turbulence.rytov",
    "steps": "run.steps",
    "realizations": "run.realizations",
    "until_stopped": "run.until_stopped",
    "raw_frames": "run.raw_frames",
    "note": "run.note",
    "modes": "estimator.modes",
    "estimator": "estimator.kind",
    "forgetting": "estimator.forgetting",
    "regularization": "estimator.regularization",
}


def given_settings(assignments: list[str] | None, **flags: Any) -> dict[str, Any]:
    """Dotted keys and values of each --set and of the named flags that were given."""
    from labtm.config.loading import parse_setting

    given = {_KEYS[name]: v for name, v in flags.items() if v is not None and v is not False}
    return dict(map(parse_setting, assignments or [])) | given


def configure(
    path: Path | None,
    preset: str | None,
    assignments: list[str] | None,
    fallback_preset: str = "bench",
    **flags: Any,
) -> "Config":
    """The preset, then the file, then each --set, then the named flags."""
    from labtm.config.loading import layered_config

    return layered_config(path, preset, given_settings(assignments, **flags), fallback_preset)
