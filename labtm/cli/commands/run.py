"""`labtm run`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from labtm.cli import options as o
from labtm.errors import InputError
from labtm.files.names import dated_name

_SWEEP_HELP = "Run a campaign with a case for each value, as in rytov=0.5,1. Repeatable."
_PAPER_HELP = (
    "Run the paper's bench experiment as a campaign: Rytov variances 0.5 and 1, with 200 "
    "realizations of each."
)


@o.shared_options(*o.BENCH, *o.EXPERIMENT, "until_stopped", "raw_frames", "note")
def command(
    given: o.GivenSettings,
    sweep: Annotated[
        list[str] | None, Option("--sweep", metavar="KEY=A,B,...", help=_SWEEP_HELP)
    ] = None,
    paper: Annotated[bool, Option("--paper", help=_PAPER_HELP)] = False,
    out: Annotated[
        Path | None, Option("--out", metavar="FILE", help="The recording; by default a dated name.")
    ] = None,
    resume: Annotated[
        bool, Option("--resume", help="Go on with the run or campaign in --out.")
    ] = False,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Run the loop without a window, and record it.

    With --sweep or --paper it is a campaign, which reconnects after a fault and measures a drifted
    reference again by itself.
    """
    from labtm.cli.running import resume_run, start_campaign, start_run
    from labtm.config.sweeps import parse_sweeps

    sweeps = parse_sweeps(sweep or [], given.values)
    if resume and out is None:
        raise InputError("--resume needs the recording to go on with.", "Name it with --out.")
    if resume and out is not None:
        resume_run(out, given, sweeps, paper, as_json)
    elif sweeps or paper:
        start_campaign(given, sweeps, paper, out or dated_name("campaign", ".h5"), force, as_json)
    else:
        start_run(given.config(), out or dated_name("run", ".h5"), force, as_json)
