"""The options that commands share, and the settings that they add up to."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Argument, Option

if TYPE_CHECKING:
    from labtm.config import Config

Command = Callable[..., None]

Force = Annotated[bool, Option("--force", help="Overwrite the file named by --out if it exists.")]
Json = Annotated[bool, Option("--json", help="Print the result as one JSON object.")]


def option(metavar: str, text: str, default: Any = None, **limits: Any) -> Any:
    """A command's own option that takes a value. With the default `...` it is required."""
    return Option(default, metavar=metavar, help=text, **limits)


def switch(flag: str, text: str) -> Any:
    """A command's own option that takes no value."""
    return Option(False, flag, help=text)


def argument(metavar: str, text: str, required: bool = True) -> Any:
    return Argument(... if required else None, metavar=metavar, help=text)


class SharedOption(NamedTuple):
    """An option of several commands. `key` is the setting that it stands for, if there is one."""

    kind: Any
    key: str | None
    help: str
    metavar: str | None = None


SHARED = {
    "config": SharedOption(
        Path, None, "Read the settings from this file. `labtm init` writes one.", "FILE"
    ),
    "preset": SharedOption(
        str,
        "preset",
        "Start from these default settings: bench (the paper's bench), bench-imperfect or "
        "bench-rough (the same, simulated with flaws), phase-stepping, real-medium, dmd or "
        "real-fibre (other tables), or link (a 1 km path, for studies).",
        "NAME",
    ),
    "set": SharedOption(
        list[str],
        None,
        "Change any setting, as in --set run.step_ms=0.1. You can give this option several times.",
        "KEY=VALUE",
    ),
    "calibration": SharedOption(
        Path, "calibration", "Use this calibration. `labtm calibrate` writes one.", "FILE"
    ),
    "simulate": SharedOption(
        bool,
        "simulate",
        "Make a dry run: use simulated devices of the same sizes, and touch no real one.",
    ),
    "seed": SharedOption(
        int, "seed", "The random seed. The same seed gives the same turbulence and simulated noise."
    ),
    "rytov": SharedOption(
        float,
        "turbulence.rytov",
        "The strength of the turbulence, as its plane-wave Rytov variance.",
    ),
    "cn2": SharedOption(
        float, "turbulence.cn2", "The strength of the turbulence, as its Cn2 in m^(-2/3)."
    ),
    "steps": SharedOption(
        int,
        "run.steps",
        "The number of steps in each realization. A step updates the estimate once and sends one "
        "shaped beam.",
    ),
    "realizations": SharedOption(
        int,
        "run.realizations",
        "The number of realizations. Each has new random turbulence and starts from an empty "
        "estimate.",
    ),
    "until_stopped": SharedOption(
        bool, "run.until_stopped", "Begin one realization after another until you press Ctrl+C."
    ),
    "modes": SharedOption(
        int,
        "estimator.modes",
        "The number N of Hermite-Gaussian modes from which the beam is shaped.",
    ),
    "estimator": SharedOption(
        str,
        "estimator.kind",
        "How to estimate the transmission matrix: rls (recursive least squares, as in the paper), "
        "predictive (which follows the wind), or your own, as a plug-in's name or module:Class.",
        "NAME",
    ),
    "forgetting": SharedOption(
        float,
        "estimator.forgetting",
        "The forgetting factor. Each step multiplies the weight of older measurements by it, so "
        "1 forgets nothing.",
    ),
    "regularization": SharedOption(
        float,
        "estimator.regularization",
        "RLS's Tikhonov constant, which keeps the estimate stable while measurements are few. For "
        "the predictive estimator, a tenth of it is the least error that it assumes in a frame.",
    ),
    "probing": SharedOption(
        str,
        "run.probing",
        "How to send the probes that measure the channel: separate (in frames of their own, as "
        "in the paper) or riding (as a small part of the shaped beam).",
        "NAME",
    ),
    "baselines": SharedOption(
        bool,
        "study.baselines",
        "Also simulate four kinds of ideal adaptive optics, for comparison.",
    ),
    "raw_frames": SharedOption(bool, "run.raw_frames", "Also record the camera's raw frames."),
    "note": SharedOption(
        str, "run.note", "A note of your own, which is stored with the data.", "TEXT"
    ),
    "limit": SharedOption(
        bool,
        "study.limit",
        "Also shape a beam with the true matrix, to show what a perfect estimate would achieve.",
    ),
}
SETTINGS = ("config", "preset", "set")
BENCH = (*SETTINGS, "calibration", "simulate", "seed")
ESTIMATOR = ("modes", "estimator", "forgetting", "regularization")
EXPERIMENT = ("rytov", "steps", "realizations", *ESTIMATOR, "probing")


@dataclass(frozen=True)
class GivenSettings:
    """The settings given on the command line: a file, and dotted keys that override it."""

    file: Path | None
    values: dict[str, Any]

    def stem(self, usual: str) -> str:
        """The beginning of the name of a file that the user has not named."""
        return "simulated-" * (self.values.get("simulate") is True) + usual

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
