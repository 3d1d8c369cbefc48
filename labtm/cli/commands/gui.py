"""`labtm gui`, which is also what `labtm` alone does."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from labtm.cli import options as o
from labtm.files.names import RECORDING_FILE, output_path
from labtm.tasks.user import say

if TYPE_CHECKING:
    from labtm.config import Config


@o.shared_options(*o.BENCH, *o.EXPERIMENT, "note")
def command(
    given: o.GivenSettings,
    out: str | None = o.option("FILE", "Record to this file from the first step."),
    force: o.Force = False,
) -> None:
    """Open the window.

    A simulated bench starts running at once. A real one waits until you press Start.
    """
    from labtm.config.input_files import check_not_input
    from labtm.doctor.display import DisplayCheck

    path = None if out is None else output_path(out, RECORDING_FILE, given.stem("run"))
    check = DisplayCheck()
    try:
        settings = given.config()
        if path is not None:
            check_not_input(path, given.file, settings)
        _check_inputs(settings, path, force)
    finally:
        obstacle = check.obstacle()
    if obstacle is None:
        from gui.app import run_window

        run_window(settings, path, force, given.file)
    else:
        say(f"The window cannot open. {obstacle}")
        _run_in_terminal(settings, path, force)


def _check_inputs(config: "Config", out: Path | None, force: bool) -> None:
    """A mistake on the command line is answered there, before any window opens."""
    from labtm.controller import check_bench
    from labtm.files.output import check_output

    check_bench(config)
    if config.calibration is not None:
        from labtm.parameters.calibration import load_calibration

        load_calibration(config.calibration)
    if out is not None:
        check_output(out, force)


def _run_in_terminal(config: "Config", out: Path | None, force: bool) -> None:
    from labtm.cli.commands.run import conclude_run
    from labtm.config import with_settings
    from labtm.controller import Controller
    from labtm.errors import InputError
    from labtm.tasks.running import start_run

    if not config.simulated:
        raise InputError(
            "The settings name real devices, so labtm does not start a run unasked.",
            "Use `labtm run` to run them without a window.",
        )
    config = with_settings(config, {"run.until_stopped": False})
    if out is not None:
        say("Here is a short run in the terminal instead.")
        conclude_run(start_run(Controller(config), config, out, force), as_json=False)
        return
    say("Here is a short run in the terminal instead. Its recording is kept only with --out.")
    with TemporaryDirectory(prefix="labtm-") as folder:
        out = Path(folder, "run.h5")
        conclude_run(start_run(Controller(config), config, out, force), as_json=False)
