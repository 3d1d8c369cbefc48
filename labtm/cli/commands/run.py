"""`labtm run`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from labtm.cli import options as o
from labtm.errors import InputError
from labtm.files.names import dated_name


def command(
    config: o.ConfigFile = None,
    preset: o.Preset = None,
    assignments: o.Set = None,
    calibration: o.CalibrationFile = None,
    seed: o.Seed = None,
    rytov: o.Rytov = None,
    steps: o.Steps = None,
    realizations: o.Realizations = None,
    until_stopped: Annotated[bool, Option("--until-stopped", help="Go on until Ctrl+C.")] = False,
    modes: o.Modes = None,
    estimator: o.Estimator = None,
    forgetting: o.Forgetting = None,
    regularization: o.Regularization = None,
    raw_frames: Annotated[bool, Option("--raw-frames", help="Record raw frames too.")] = False,
    note: o.Note = None,
    out: Annotated[
        Path | None, Option("--out", metavar="FILE", help="The recording; by default a dated name.")
    ] = None,
    resume: Annotated[
        bool, Option("--resume", help="Go on with --out at its next realization.")
    ] = False,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Run the loop without a window, and record it."""
    from labtm.cli.running import resume_run, start_run

    flags = {
        "calibration": calibration,
        "seed": seed,
        "rytov": rytov,
        "steps": steps,
        "realizations": realizations,
        "until_stopped": until_stopped,
        "modes": modes,
        "estimator": estimator,
        "forgetting": forgetting,
        "regularization": regularization,
        "raw_frames": raw_frames,
        "note": note,
    }
    if not resume:
        settings = o.configure(config, preset, assignments, "bench", **flags)
        start_run(settings, out or dated_name("run", ".h5"), force, as_json)
    elif out is None:
        raise InputError("--resume needs the recording to go on with.", "Name it with --out.")
    else:
        given = o.given_settings(assignments, **flags) | ({"preset": preset} if preset else {})
        resume_run(out, config, given, as_json)
