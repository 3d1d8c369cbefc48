"""Writes a report."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from labtm.analysis.table import Table
from labtm.errors import InputError
from labtm.files.output import atomic_write, check_output
from labtm.formats import format_of
from labtm.recording.reader import Recording
from labtm.report.document import Document, ReportFigure
from labtm.report.of_recording import recording_document
from labtm.report.of_study import study_document
from labtm.report.text import csv_bytes, html_bytes
from labtm.study.file import STUDY, StudyFile

PAGE = "report.html"


def write_report(source: Path, folder: Path, force: bool) -> Path:
    """Write the page, figures and tables of a recording or a study, and return the page's path.

    Raises `InputError`, before it writes anything, if one of them exists and `force` is false.
    """
    write_files(source, folder / PAGE, folder, force)
    return folder / PAGE


def write_files(source: Path, page: Path, folder: Path, force: bool) -> dict[str, Any]:
    """Write the page, and its figures and tables into `folder`. Returns the statistics."""
    with _open(source) as opened:
        check_output(page, force)
        document = (
            recording_document(opened) if isinstance(opened, Recording) else study_document(opened)
        )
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


def _files(document: Document) -> Iterator[tuple[str, bytes]]:
    for block in (*(b for section in document.sections for b in section.blocks), *document.data):
        if isinstance(block, Table):
            yield f"{block.name}.csv", csv_bytes(block)
        elif isinstance(block, ReportFigure):
            yield f"{block.name}.png", block.png
            yield f"{block.name}.pdf", block.pdf
