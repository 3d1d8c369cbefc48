"""`labtm study`."""

from typing import Annotated

from typer import Option

from labtm.cli import options as o
from labtm.errors import InputError
from labtm.files.names import STUDY_FILE, expand_home, names_folder, output_path

_SWEEP_HELP = "A case for each value, as in rytov=0.5,1 or estimator=rls,predictive. Repeatable."


@o.shared_options(*o.SETTINGS, "seed", *o.EXPERIMENT, "note", "limit", "baselines")
def command(
    given: o.GivenSettings,
    sweep: Annotated[
        list[str] | None, Option("--sweep", metavar="KEY=A,B,...", help=_SWEEP_HELP)
    ] = None,
    paper: Annotated[
        bool, Option("--paper", help="The paper's cases, beside its numbers.")
    ] = False,
    workers: Annotated[
        int | None, Option("--workers", help="Local processes; by default one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    out: Annotated[
        str | None, Option("--out", metavar="FILE", help="The study; by default a dated name.")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Go on with the study in --out.")] = False,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Simulate many realizations of a channel, without devices. The default preset is link."""
    if scheduler and workers is not None:
        raise InputError(
            "A cluster has its own workers.", "Give --workers or --scheduler, not both."
        )
    if resume and (out is None or names_folder(out) or force):
        raise InputError(
            "--resume goes on with a study.", "Name its file with --out, without --force."
        )
    from labtm.cli.studying import Request, run_and_summarize
    from labtm.config.sweeps import parse_sweeps

    request = Request(given.file, given.values, parse_sweeps(sweep or [], given.values), paper)
    path = expand_home(out) if out and resume else output_path(out, STUDY_FILE, "study")
    plan = request.plan_to_resume(path) if resume else request.plan()
    how = "resume" if resume else "force" if force else "new"
    run_and_summarize(plan, path, how, workers, scheduler, as_json)
