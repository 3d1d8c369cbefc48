"""`labtm study`."""

from labtm.cli import options as o
from labtm.cli.console import conclude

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
    from labtm.config.sweeps import parse_sweeps
    from labtm.tasks.studying import StudyRequest, take_study

    sweeps = parse_sweeps(sweep or [], given.values)
    request = StudyRequest(given.file, given.values, sweeps, paper, design)
    ending = take_study(request, out, resume, force, workers, scheduler)
    file = ending.result.file
    hint = f'To draw the figures: labtm report "{file}"'
    if ending.resumable:
        hint = (
            f'The finished realizations are kept. To continue: labtm study --resume --out "{file}"'
        )
    conclude(ending, as_json, hint)
