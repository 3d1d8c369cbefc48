"""`labtm calibrate`."""

from labtm.cli import options as o
from labtm.cli.console import conclude
from labtm.files.names import CALIBRATION_FILE, output_path
from labtm.tasks.user import ask_operator


@o.shared_options(
    *o.BENCH,
    calibration=(
        "Start from this calibration, and keep its values for the steps that you do not name."
    ),
)
def command(
    given: o.GivenSettings,
    steps: list[str] | None = o.argument(
        "STEP",
        "The steps to run, out of beam, exposure, settling, analyser, side-band, lenslets, "
        "piston, signs, slm1, slm2, registration, reflectance, reference, stray, geometry, fibre "
        "and modes. By default, all that the bench needs are run.",
        required=False,
    ),
    out: str | None = o.option(
        "FILE",
        "Write the calibration to this .h5 file, or into this folder. By default, it is "
        "named after the date and time.",
    ),
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Calibrate the bench.

    This opens the shutter, measures the bench step by step, and writes a calibration file with an
    HTML report. Give that file to the other commands with --calibration.
    """
    from labtm.config.input_files import check_not_input
    from labtm.controller import Controller
    from labtm.tasks.calibrating import run_calibration

    settings = given.config()
    path = output_path(out, CALIBRATION_FILE, given.stem("calibration"))
    check_not_input(path, given.file)
    ending = run_calibration(Controller(settings, ask=ask_operator), steps or [], path, force)
    hint = f'Use it with --calibration "{path}".' if ending.result.file else ""
    conclude(ending, as_json, hint)
