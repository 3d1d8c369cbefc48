"""Writes a report."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from labtm.analysis.table import Table
from labtm.errors import InputError
from labtm.files.output import atomic_write, check_output
from labtm.formats import format_of
from labtm.recording.reader import Recording
from labtm.report.document import Document, ReportFigure
from labtm.report.of_recording import Progress, recordings_document
from labtm.report.of_study import study_document
from labtm.report.text import csv_bytes, html_bytes
from labtm.study.file import STUDY, StudyFile

PAGE = "report.html"


def write_report(
    source: Path | Sequence[Path], folder: Path, force: bool, progress: Progress | None = None
) -> Path:
    """Write the report of a study, or of one or more recordings, and return its page's path.

    Raises `InputError`, before it writes anything, if a file exists and `force` is false.
    """
    write_files(
        [source] if isinstance(source, Path) else source, folder / PAGE, folder, force, progress
    )
    return folder / PAGE


def write_files(
    sources: Sequence[Path], page: Path, folder: Path, force: bool, progress: Progress | None = None
) -> dict[str, Any]:
    """Write the page, and its figures and tables into `folder`. Returns the statistics."""
    with ExitStack() as held:
        opened: list[Recording | StudyFile] = []
        for source in sources:
            opened.append(_open(source))
            held.callback(opened[-1].close)
        _check_together(opened)
        check_output(page, force)
        if isinstance(opened[0], StudyFile):
            document = study_document(opened[0])
        else:
            recordings = [file for file in opened if isinstance(file, Recording)]
            document = recordings_document(recordings, progress or (lambda done, total: None))
    contents = {folder / name: content for name, content in _files(document)}
    contents[page] = html_bytes(document)
    for path in contents:
        check_output(path, force)
    for path, content in contents.items():
        with atomic_write(path, force) as temporary:
            temporary.write_bytes(content)
    return document.summary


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


def _files(document: Document) -> Iterator[tuple[str, bytes]]:
    for block in (*(b for section in document.sections for b in section.blocks), *document.data):
        if isinstance(block, Table):
            yield f"{block.name}.csv", csv_bytes(block)
        elif isinstance(block, ReportFigure):
            yield f"{block.name}.png", block.png
            yield f"{block.name}.pdf", block.pdf
