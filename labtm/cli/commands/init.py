"""`labtm init`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from labtm.cli import options as o
from labtm.cli.console import emit


def command(
    config: o.ConfigFile = None,
    preset: o.Preset = None,
    assignments: o.Set = None,
    calibration: o.CalibrationFile = None,
    seed: o.Seed = None,
    rytov: o.Rytov = None,
    steps: o.Steps = None,
    realizations: o.Realizations = None,
    modes: o.Modes = None,
    estimator: o.Estimator = None,
    forgetting: o.Forgetting = None,
    regularization: o.Regularization = None,
    out: Annotated[Path, Option("--out", metavar="FILE", help="Where to write.")] = Path(
        "bench.toml"
    ),
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Write a commented bench.toml that lists every setting."""
    from labtm.config.template import save_config

    settings = o.configure(
        config,
        preset,
        assignments,
        calibration=calibration,
        seed=seed,
        rytov=rytov,
        steps=steps,
        realizations=realizations,
        modes=modes,
        estimator=estimator,
        forgetting=forgetting,
        regularization=regularization,
    )
    save_config(settings, out, force)
    emit({"file": out}, as_json, f'Wrote {out}. Edit it, then: labtm doctor --config "{out}"')
