"""`labtm calibrate`."""

from typing import Annotated

from typer import Argument, Option

from labtm.cli import options as o
from labtm.files.names import CALIBRATION_FILE, output_path


@o.shared_options(*o.BENCH, calibration="Keep what the named steps do not measure.")
def command(
    given: o.GivenSettings,
    steps: Annotated[
        list[str] | None,
        Argument(
            metavar="[STEP]...",
            help="beam, exposure, settling, analyser, piston, signs, slm1, slm2, registration, "
            "reflectance, reference, stray, geometry or modes; by default all.",
        ),
    ] = None,
    out: Annotated[
        str | None,
        Option("--out", metavar="FILE", help="The calibration; by default a dated name."),
    ] = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Measure the bench, and write a calibration with its report. This opens the shutter."""
    from labtm.cli.calibrating import run_calibration

    settings = given.config()
    path = output_path(out, CALIBRATION_FILE, "calibration")
    run_calibration(settings, steps or [], path, force, as_json)
