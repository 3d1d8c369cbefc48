"""`labtm report`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from labtm.cli import options as o
from labtm.cli.console import emit
from labtm.files.names import expand_home

_FILES_HELP = (
    "The file of a run, a campaign, a study or a calibration. Several recordings are compared "
    "with each other."
)
_OUT_HELP = (
    "Write the report into this folder, or to this .html file. By default, a new folder is made "
    "beside FILE."
)


def command(
    file: list[Path] = o.argument("FILE", _FILES_HELP),
    out: str | None = o.option("FOLDER", _OUT_HELP),
    width: str | None = o.option(
        "WIDTH",
        "Draw the figures for print, at this width: one-column (84 mm), two-column (174 mm), or a "
        "length such as 89mm, 3.4in or 246pt.",
    ),
    style: str | None = o.option("FILE", "Draw with this Matplotlib style, by its file or name."),
    title: Annotated[
        bool | None,
        Option(
            "--title/--no-title",
            help="Whether the conditions stand above each figure, or only in its caption. "
            "By default, figures have a title unless you give --width.",
        ),
    ] = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Write an HTML report, with its figures as SVG, PDF and PNG, and its tables as CSV."""
    from labtm.report.build import refuse_existing
    from labtm.report.look import FigureLook
    from labtm.tasks.reporting import page_and_folder, report_of_files, write

    files, look = [expand_home(path) for path in file], FigureLook(width, style, title)
    page, folder = page_and_folder(files, out, force)
    refuse_existing(page, force)
    result = write(report_of_files(files), page, folder, force, look)
    emit(result.summary, as_json, str(result))
