"""`labtm study`."""

from labtm.cli import options as o
from labtm.errors import InputError
from labtm.files.names import STUDY_FILE, expand_home, names_folder, output_path

_SWEEP_HELP = (
    "Simulate one case for each value, as in --sweep rytov=0.5,1 or --sweep "
    "estimator=rls,predictive. Give it several times for every combination."
)


@o.shared_options(*o.SETTINGS, "seed", "cn2", *o.EXPERIMENT, "note", "limit", "baselines")
def command(
    given: o.GivenSettings,
    sweep: list[str] | None = o.option("KEY=A,B,...", _SWEEP_HELP),
    paper: bool = o.switch(
        "--paper", "Simulate the paper's cases, and print the paper's results beside them."
    ),
    design: bool = o.switch(
        "--design",
        "Choose the waist, the fibre, its lens and focus, the grid and the screens to suit the "
        "link, except those that you set. It also adds the baselines, and takes 400 realizations.",
    ),
    workers: int | None = o.option(
        "INTEGER", "The number of processes to run on this computer. By default, one per core."
    ),
    scheduler: str | None = o.option(
        "ADDRESS", "Run on the Dask cluster whose scheduler has this address."
    ),
    out: str | None = o.option(
        "FILE",
        "Write the study to this .h5 file, or into this folder. By default, it is named "
        "after the date and time.",
    ),
    resume: bool = o.switch("--resume", "Continue the study in the file named by --out."),
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Simulate many realizations of a turbulent path.

    A study propagates the light numerically, and uses no devices, real or simulated. Its default
    preset is link, a path of 1 km.
    """
    if scheduler and workers is not None:
        raise InputError(
            "--workers has no effect on a cluster, which has its own workers.",
            "Give --workers or --scheduler, not both.",
        )
    if resume and (out is None or names_folder(out) or force):
        raise InputError(
            "--resume needs the file of the study to continue, and never overwrites it.",
            "Name its file with --out, without --force.",
        )
    from labtm.cli.studying import StudyRequest, run_and_summarize
    from labtm.config.input_files import check_not_input
    from labtm.config.sweeps import parse_sweeps

    sweeps = parse_sweeps(sweep or [], given.values)
    request = StudyRequest(given.file, given.values, sweeps, paper, design)
    path = expand_home(out) if out and resume else output_path(out, STUDY_FILE, "study")
    plan = request.plan_to_resume(path) if resume else request.plan()
    check_not_input(path, given.file, *(case.config for case in plan.cases))
    how = "resume" if resume else "force" if force else "new"
    run_and_summarize(plan, path, how, workers, scheduler, as_json)
