"""`labtm run`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from labtm.cli import options as o
from labtm.errors import InputError
from labtm.files.names import dated_name


@o.shared_options(*o.BENCH, *o.EXPERIMENT, "until_stopped", "raw_frames", "note")
def command(
    given: o.GivenSettings,
    out: Annotated[
        Path | None, Option("--out", metavar="FILE", help="The recording; by default a dated name.")
    ] = None,
    resume: Annotated[
        bool, Option("--resume", help="Go on with --out at its next realization.")
    ] = False,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Run the loop without a window, and record it."""
    from labtm.cli.running import resume_run, start_run

    if not resume:
        start_run(given.config(), out or dated_name("run", ".h5"), force, as_json)
    elif out is None:
        raise InputError("--resume needs the recording to go on with.", "Name it with --out.")
    else:
        resume_run(out, given.file, given.values, as_json)
