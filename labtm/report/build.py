"""Writes a report."""

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

from labtm.analysis.table import Table
from labtm.errors import InputError
from labtm.files.output import atomic_write, check_output
from labtm.formats import format_of
from labtm.recording.reader import Recording
from labtm.report.document import Document
from labtm.report.look import FigureLook
from labtm.report.of_recording import Progress, recordings_document
from labtm.report.of_study import study_document
from labtm.report.text import csv_bytes, html_bytes
from labtm.study.file import STUDY, StudyFile

PAGE = "report.html"
_FORMATS = ("png", "pdf", "svg")


def write_report(
    source: Path | Sequence[Path],
    folder: Path,
    force: bool,
    progress: Progress | None = None,
    look: FigureLook | None = None,
) -> Path:
    """Write the report of a study, or of one or more recordings, and return its page's path.

    Raises `InputError`, before it writes anything, if a file exists and `force` is false.
    """
    refuse_existing(page := folder / PAGE, force)
    document = read_document([source] if isinstance(source, Path) else source, progress)
    write_document(document, page, folder, force, look or FigureLook())
    return page


def refuse_existing(page: Path, force: bool) -> None:
    """Refuse a page before the work of making it, but leave no new folder if that work fails."""
    if os.path.lexists(page):
        check_output(page, force)


def read_document(sources: Sequence[Path], progress: Progress | None = None) -> Document:
    """The report of a study or of recordings. It needs their files no longer."""
    with ExitStack() as held:
        opened: list[Recording | StudyFile] = []
        for source in sources:
            opened.append(_open(source))
            held.callback(opened[-1].close)
        _check_together(opened)
        if isinstance(opened[0], StudyFile):
            return study_document(opened[0])
        recordings = [file for file in opened if isinstance(file, Recording)]
        return recordings_document(recordings, progress or (lambda done, total: None))


def write_document(
    document: Document,
    page: Path,
    folder: Path,
    force: bool,
    look: FigureLook,
    progress: Callable[[int], None] = lambda figures: None,
) -> bool:
    """Write the page, and into `folder` its figures and tables. Returns whether it has those."""
    check_output(page, force)
    further = document.has_files or not look.is_default
    contents: dict[Path, bytes] = {}
    pictures = {}
    for done, figure in enumerate(document.figures, 1):
        files = figure.render(look, _FORMATS if further else ["png"])
        pictures[figure.name] = files["png"]
        if further:
            contents |= {folder / f"{figure.name}.{kind}": file for kind, file in files.items()}
        progress(done)
    for block in (*(b for section in document.sections for b in section.blocks), *document.data):
        if isinstance(block, Table) and block.name:
            contents[folder / f"{block.name}.csv"] = csv_bytes(block)
    contents[page] = html_bytes(document, pictures, look)
    for path in contents:
        check_output(path, force)
    for path, content in contents.items():
        with atomic_write(path, force) as temporary:
            temporary.write_bytes(content)
    return further


def _open(source: Path) -> Recording | StudyFile:
    try:
        return Recording(source)  # first, since only it can open what a killed run left
    except InputError:
        if format_of(source) != STUDY.name:
            raise
    return StudyFile(source)


def _check_together(files: Sequence[Recording | StudyFile]) -> None:
    for place, file in enumerate(files):
        if isinstance(file, StudyFile) and len(files) > 1:
            raise InputError(
                f"{file.path} is a study, and only recordings can share a report.",
                "Make a separate report of the study. A recording's report already compares it "
                "with a simulation.",
            )
        if any(file.path.samefile(earlier.path) for earlier in files[:place]):
            raise InputError(f"{file.path} is given twice.", "Name each recording once.")
