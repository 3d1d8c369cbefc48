"""`labtm calibrate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from labtm.cli import options as o
from labtm.files.names import dated_name


@o.shared_options(*o.BENCH, calibration="Keep what the named steps do not measure.")
def command(
    given: o.GivenSettings,
    steps: Annotated[
        list[str] | None,
        Argument(
            metavar="[STEP]...",
            help="beam, exposure, settling, analyser, signs, slm1, slm2, reference, registration, "
            "piston or modes; by default all.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        Option("--out", metavar="FILE", help="The calibration; by default a dated name."),
    ] = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Measure the bench, and write a calibration with its report. This opens the shutter."""
    from labtm.cli.calibrating import run_calibration

    settings = given.config()
    run_calibration(settings, steps or [], out or dated_name("calibration", ".h5"), force, as_json)
