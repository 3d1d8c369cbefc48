"""`labtm report`."""

from pathlib import Path

from labtm.cli import options as o
from labtm.cli.console import emit, progress_bar, say
from labtm.errors import InputError
from labtm.files.names import expand_home, names_folder, names_format, unused_name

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
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Write an HTML report with figures and tables."""
    from labtm.config.input_files import check_not_input
    from labtm.formats import format_of
    from labtm.parameters.calibration import CALIBRATION

    files = [expand_home(path) for path in file]
    page, folder = _page_and_folder(files, out, force)
    check_not_input(page, *files)
    calibrations = [path for path in files if format_of(path) == CALIBRATION.name]
    if not calibrations:
        _report_results(files, page, folder, force, as_json)
    elif len(files) == 1:
        _report_calibration(files[0], page, force, as_json)
    else:
        raise InputError(
            f"{calibrations[0]} is a calibration, and only recordings can share a report.",
            "Make a separate report of the calibration. A recording already holds the calibration "
            "that it was taken with.",
        )


def _page_and_folder(files: list[Path], out: str | None, force: bool) -> tuple[Path, Path]:
    from labtm.report.build import PAGE

    if out is None:
        stem = files[0].stem + (f"-and-{len(files) - 1}-more" if len(files) > 1 else "")
        name, beside = f"{stem}-report", files[0].parent
        folder = beside / name if force else unused_name(name, "", beside)
        return folder / PAGE, folder
    target = expand_home(out.removesuffix("\\"))
    if names_folder(out) or not names_format(target):
        return target / PAGE, target
    if target.suffix.lower() in (".html", ".htm"):
        return target, target.with_name(f"{target.stem}-files")
    raise InputError(
        f"{target} ends in {target.suffix}, but a report is an HTML page with a folder of figures "
        "and tables.",
        "Give a folder, or a name that ends in .html. The folder holds each figure as PDF and PNG.",
    )


def _report_results(
    files: list[Path], page: Path, folder: Path, force: bool, as_json: bool
) -> None:
    from labtm.cli.results import recording_words, study_words
    from labtm.report.build import write_files

    with progress_bar("Simulating the model", None) as show:
        summary = write_files(
            files, page, folder, force, lambda done, total: show(done, None, total)
        )
    for warning in summary["warnings"]:
        say(f"Warning: {warning}")
    words = recording_words(summary) if "calibrated" in summary else study_words(summary)
    emit(
        summary | {"file": files[0], "files": files, "page": page, "folder": folder},
        as_json,
        f"{words}\n\nWrote {page}, with its figures and tables in {folder}.",
    )


def _report_calibration(file: Path, page: Path, force: bool, as_json: bool) -> None:
    from calibration.report import render_calibration
    from calibration.stored import stored_outcome
    from labtm.cli.calibrating import outcome_summary, outcome_words
    from labtm.files.output import atomic_write
    from labtm.parameters.calibration import load_calibration

    calibration = load_calibration(file)
    outcome, html = stored_outcome(calibration), render_calibration(calibration)
    with atomic_write(page, force) as temporary:
        temporary.write_bytes(html)
    summary = outcome_summary(outcome) | {"file": file, "page": page, "folder": page.parent}
    emit(summary, as_json, f"{outcome_words(outcome)}\nWrote {page}.")
