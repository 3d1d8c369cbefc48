"""The options that commands share, and the settings that they add up to."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Option

if TYPE_CHECKING:
    from labtm.config import Config

Command = Callable[..., None]

Force = Annotated[bool, Option("--force", help="Overwrite --out if it exists.")]
Json = Annotated[bool, Option("--json", help="Print the result as one JSON object.")]


class SharedOption(NamedTuple):
    """An option of several commands. `key` is the setting that it stands for, if there is one."""

    kind: Any
    key: str | None
    help: str
    metavar: str | None = None


SHARED = {
    "config": SharedOption(Path, None, "Settings, as from `labtm init`.", "FILE"),
    "preset": SharedOption(str, "preset", "bench, bench-imperfect, bench-rough or link.", "NAME"),
    "set": SharedOption(
        list[str], None, "Any setting, such as run.step_ms=0.1. Repeatable.", "KEY=VALUE"
    ),
    "calibration": SharedOption(Path, "calibration", "From `labtm calibrate`.", "FILE"),
    "seed": SharedOption(int, "seed", "Fixes everything that is random."),
    "rytov": SharedOption(float, "turbulence.rytov", "Rytov variance of the turbulence."),
    "steps": SharedOption(int, "run.steps", "Steps in a realization."),
    "realizations": SharedOption(int, "run.realizations", "Draws of turbulence."),
    "until_stopped": SharedOption(bool, "run.until_stopped", "Go on until Ctrl+C."),
    "modes": SharedOption(int, "estimator.modes", "Number N of modes."),
    "estimator": SharedOption(str, "estimator.kind", "rls or predictive.", "NAME"),
    "forgetting": SharedOption(float, "estimator.forgetting", "Forgetting factor a step."),
    "regularization": SharedOption(float, "estimator.regularization", "Tikhonov constant."),
    "probing": SharedOption(
        str, "run.probing", "separate, as in the paper, or riding on the shaped beam.", "NAME"
    ),
    "baselines": SharedOption(bool, "study.baselines", "Also score ideal adaptive optics."),
    "raw_frames": SharedOption(bool, "run.raw_frames", "Record raw frames too."),
    "note": SharedOption(str, "run.note", "Your words, kept with the data."),
    "limit": SharedOption(bool, "study.limit", "Also shape with the true matrix."),
}
SETTINGS = ("config", "preset", "set")
BENCH = (*SETTINGS, "calibration", "seed")
ESTIMATOR = ("modes", "estimator", "forgetting", "regularization")
EXPERIMENT = ("rytov", "steps", "realizations", *ESTIMATOR, "probing")


@dataclass(frozen=True)
class GivenSettings:
    """What a command's shared options say: a settings file, and dotted keys that go over it."""

    file: Path | None
    values: dict[str, Any]

    def config(self, default_preset: str = "bench") -> "Config":
        """The preset, then the file, then each --set, then the other options."""
        from labtm.config.loading import layered_config

        return layered_config(self.file, None, self.values, default_preset)


def shared_options(*names: str, **other_help: str) -> Callable[[Command], Command]:
    """Give a command these options of `SHARED`. It gets them as its first argument, `given`."""

    def add_to(command: Command) -> Command:
        @wraps(command)
        def extended(**options: Any) -> None:
            command(_given({name: options.pop(name) for name in names}), **options)

        _, *own = inspect.signature(command).parameters.values()
        shared = [_parameter(name, other_help.get(name)) for name in names]
        parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*shared, *own)]
        extended.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        extended.__annotations__ = {p.name: p.annotation for p in parameters}
        return extended

    return add_to


def _parameter(name: str, other_help: str | None) -> inspect.Parameter:
    kind, _, text, metavar = SHARED[name]
    if kind in (int, float):  # the settings read the number, as they would in bench.toml
        metavar = metavar or {int: "INTEGER", float: "NUMBER"}[kind]
        kind = str
    option = Option(f"--{name.replace('_', '-')}", metavar=metavar, help=other_help or text)
    annotation, default = (bool, False) if kind is bool else (kind | None, None)
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=default,
        annotation=Annotated[annotation, option],
    )


def _given(options: dict[str, Any]) -> GivenSettings:
    from labtm.config.loading import parse_setting

    values = dict(map(parse_setting, options.get("set") or []))
    for name, value in options.items():
        if (key := SHARED[name].key) and value is not None and value is not False:
            number = SHARED[name].kind in (int, float)
            values[key] = parse_setting(f"{key}={value}")[1] if number else value
    return GivenSettings(options.get("config"), values)
