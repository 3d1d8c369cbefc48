"""`labtm run`."""

from typing import TYPE_CHECKING

from labtm.cli import options as o
from labtm.cli.console import conclude
from labtm.errors import InputError
from labtm.files.names import RECORDING_FILE, expand_home, names_folder, output_path
from labtm.tasks.user import ask_operator

if TYPE_CHECKING:
    from labtm.tasks.result import Ending

_OUT_HELP = (
    "Record to this .h5 file, or into this folder. By default, the file is named after the date "
    "and time."
)
_SWEEP_HELP = (
    "Run a campaign with one case for each value, as in --sweep rytov=0.5,1. Give it several "
    "times to measure every combination."
)
_PAPER_HELP = (
    "Run the paper's bench experiment as a campaign: Rytov variances 0.5 and 1, with 200 "
    "realizations of each."
)


@o.shared_options(*o.BENCH, *o.EXPERIMENT, "until_stopped", "raw_frames", "note")
def command(
    given: o.GivenSettings,
    sweep: list[str] | None = o.option("KEY=A,B,...", _SWEEP_HELP),
    paper: bool = o.switch("--paper", _PAPER_HELP),
    out: str | None = o.option("FILE", _OUT_HELP),
    resume: bool = o.switch("--resume", "Continue the run or campaign in the file named by --out."),
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Run the experiment without a window, and record it.

    With --sweep or --paper it runs a campaign, which compares several cases and can be left alone:
    it reconnects after a device fails, and measures the reference beam again when that has drifted.
    """
    from labtm.config.input_files import check_not_input
    from labtm.config.sweeps import common_config, parse_sweeps
    from labtm.controller import Controller
    from labtm.controller.resuming import plan_resumption
    from labtm.tasks.running import resume_run, start_campaign, start_run

    sweeps = parse_sweeps(sweep or [], given.values)
    if resume:
        if out is None or names_folder(out):
            raise InputError(
                "--resume needs to know which recording to continue.", "Name it with --out."
            )
        plan = plan_resumption(expand_home(out), given.file, given.values)
        ending = resume_run(Controller(plan.config, ask=ask_operator), plan, sweeps, paper)
    else:
        path = output_path(
            out, RECORDING_FILE, given.stem("campaign" if sweeps or paper else "run")
        )
        config = common_config(
            lambda swept: o.GivenSettings(given.file, given.values | dict(swept)).config(), sweeps
        )
        controller = Controller(config, ask=ask_operator)
        check_not_input(path, given.file)
        if sweeps or paper:
            ending = start_campaign(controller, config, given.values, sweeps, paper, path, force)
        else:
            ending = start_run(controller, config, path, force)
    conclude_run(ending, as_json)


def conclude_run(ending: "Ending", as_json: bool) -> None:
    """`conclude`, with the command that comes next."""
    file, hint = ending.result.file, ""
    if ending.resumable:
        hint = f'The recording is intact. To continue it: labtm run --resume --out "{file}"'
    elif ending.result.summary["complete"]:
        hint = f'To draw the figures: labtm report "{file}"'
    conclude(ending, as_json, hint)
