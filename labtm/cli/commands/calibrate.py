"""`labtm calibrate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from labtm.cli import options as o
from labtm.files.names import dated_name


def command(
    steps: Annotated[
        list[str] | None,
        Argument(
            metavar="[STEP]...",
            help="beam, exposure, settling, analyser, signs, slm1, slm2, reference, registration, "
            "piston or modes; by default all.",
        ),
    ] = None,
    config: o.ConfigFile = None,
    preset: o.Preset = None,
    assignments: o.Set = None,
    calibration: Annotated[
        Path | None,
        Option("--calibration", metavar="FILE", help="Keep what the named steps do not measure."),
    ] = None,
    seed: o.Seed = None,
    out: Annotated[
        Path | None,
        Option("--out", metavar="FILE", help="The calibration; by default a dated name."),
    ] = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Measure the bench, and write a calibration with its report. This opens the shutter."""
    from labtm.cli.calibrating import run_calibration

    settings = o.configure(config, preset, assignments, calibration=calibration, seed=seed)
    run_calibration(settings, steps or [], out or dated_name("calibration", ".h5"), force, as_json)
