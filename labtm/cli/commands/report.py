"""`labtm report`."""

from itertools import count
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from labtm.cli import options as o
from labtm.cli.console import emit, say

_OUT_HELP = "A folder, or the page's name ending in .html; by default a new folder beside FILE."


def command(
    file: Annotated[Path, Argument(help="A recording or a study.")],
    out: Annotated[Path | None, Option("--out", metavar="FOLDER", help=_OUT_HELP)] = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Make an HTML page of a recording or a study, with its figures and tables as files."""
    from labtm.cli.results import study_words
    from labtm.cli.tables import summary_table
    from labtm.report.build import PAGE, write_files

    if out is None:
        names = (file.parent / f"{file.stem}-report{f'-{n}' * (n > 1)}" for n in count(1))
        out = next(name for name in names if force or not name.exists())
    if out.suffix.lower() in (".html", ".htm"):
        page, folder = out, out.with_name(f"{out.stem}-files")
    else:
        page, folder = out / PAGE, out
    summary = write_files(file, page, folder, force)
    for warning in summary["warnings"]:
        say(f"Warning: {warning}")
    words = study_words(summary) if "cases" in summary else summary_table(summary)
    emit(
        summary | {"file": file, "page": page, "folder": folder},
        as_json,
        f"{words}\nWrote {page}, with its figures and tables in {folder}.",
    )
