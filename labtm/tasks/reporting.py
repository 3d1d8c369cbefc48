"""A report of results, of a calibration or of a matrix: worked out, drawn and written."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from labtm.config.input_files import check_not_input
from labtm.errors import InputError
from labtm.files.names import expand_home, names_folder, names_format, unused_name
from labtm.formats import format_of
from labtm.matrix import MatrixMeasurement, matrix_in_words
from labtm.name_clashes import check_own_package
from labtm.parameters.calibration import CALIBRATION, load_calibration
from labtm.report.build import PAGE, read_document, write_document
from labtm.report.document import Document, Section
from labtm.report.look import FigureLook
from labtm.report.matrix_figure import matrix_figure
from labtm.tasks.result import Result, with_warnings
from labtm.tasks.user import progress_bar, say
from labtm.tasks.words import recording_words, study_words


class Report(Result):
    """The statistics and the figures of `labtm report`, from `make_report`."""

    def __init__(self, document: Document, words: str, files: Sequence[Path]) -> None:
        super().__init__(document.summary | ({"file": files[0]} if files else {}), words)
        self._document, self._files = document, files

    @property
    def figures(self) -> Mapping[str, str]:
        """The caption of each figure, with its conditions, by the figure's name."""
        return {figure.name: figure.whole_caption for figure in self._document.figures}

    def figure(
        self,
        name: str,
        *,
        width: str | float | None = None,
        style: str | PathLike[str] | None = None,
        title: bool | None = None,
        axes: Axes | Iterable[Axes] | None = None,
    ) -> Figure:
        """Draw one of the `figures`, and return it as a Matplotlib figure.

        name: The figure's name.
        width: "one-column" (84 mm), "two-column" (174 mm), a length like "3.4in", or millimetres.
        style: A Matplotlib style, by its .mplstyle file or its name.
        title: Whether the conditions stand above it. By default, only if no `width` is given.
        axes: Axes of your own to draw into, one for each panel, in place of a new figure.
        """
        figures = {figure.name: figure for figure in self._document.figures}
        if name not in figures:
            raise InputError(
                f"This report has no figure {name!r}.", f"It has {', '.join(figures) or 'none'}."
            )
        if axes is None:
            return figures[name].figure(FigureLook(width, style, title))
        given = list(np.ravel(np.array(axes, object)))
        if not given or not all(isinstance(panel, Axes) for panel in given):
            raise InputError("`axes` holds no Matplotlib axes.", "Give those of plt.subplots().")
        if width is not None or style is not None or title:
            raise InputError(
                "Your own axes keep the size, the style and the title that you give them.",
                "Leave out `width`, `style` and `title`, or leave out `axes`.",
            )
        return figures[name].draw_into(given)

    def save(
        self,
        out: str | PathLike[str] | None = None,
        *,
        width: str | float | None = None,
        style: str | PathLike[str] | None = None,
        title: bool | None = None,
        force: bool = False,
    ) -> Path:
        """Write the HTML page, each figure as SVG, PDF and PNG, and each table as CSV.

        out: A folder, or the page's .html file. By default, a new folder beside the source.
        width, style, title: As for `figure`.
        force: Whether files may be replaced.

        Returns the path of the page.
        """
        page, folder = page_and_folder(self._files, out, force)
        write(self, page, folder, force, FigureLook(width, style, title))
        return page

    def __repr__(self) -> str:
        return f"{self._words}\n\nFigures: {', '.join(self.figures) or 'none'}."


def report_of_files(files: Sequence[Path]) -> Report:
    """Of a study, of a calibration, or of one or more recordings."""
    calibrations = [path for path in files if format_of(path) == CALIBRATION.name]
    if calibrations and len(files) > 1:
        raise InputError(
            f"{calibrations[0]} is a calibration, and only recordings can share a report.",
            "Make a separate report of the calibration. A recording already holds the calibration "
            "that it was taken with.",
        )
    if calibrations:
        return _report_of_calibration(files[0])
    with progress_bar("Simulating the model", None) as show:
        document = read_document(files, lambda done, total: show(done, None, total))
    summary = document.summary
    for warning in summary["warnings"]:
        say(f"Warning: {warning}")
    summary["files"] = list(files)
    words = recording_words(summary) if "calibrated" in summary else study_words(summary)
    return Report(document, words, files)


def report_of_matrix(measured: MatrixMeasurement) -> Report:
    """Its one figure."""
    figure = matrix_figure(measured)
    sections, badge = [Section("The matrix", [figure])], "Simulated" * all(figure.simulated)
    document = Document("labtm matrix", badge, measured.warnings, sections)
    return Report(document, with_warnings(matrix_in_words(measured), measured.warnings), [])


def page_and_folder(
    files: Sequence[Path], out: str | PathLike[str] | None, force: bool
) -> tuple[Path, Path]:
    """Where the page and the further files of a report of these files go."""
    if out is None:
        first = files[0] if files else Path("matrix")
        stem = first.stem + (f"-and-{len(files) - 1}-more" if len(files) > 1 else "")
        name, beside = f"{stem}-report", first.parent
        folder = beside / name if force else unused_name(name, "", beside)
        return folder / PAGE, folder
    target = expand_home(fspath(out).removesuffix("\\"))
    if names_folder(out) or not names_format(target):
        page, folder = target / PAGE, target
    elif target.suffix.lower() in (".html", ".htm"):
        page, folder = target, target.with_name(f"{target.stem}-files")
    else:
        raise InputError(
            f"{target} ends in {target.suffix}, but a report is an HTML page with a folder of "
            "figures and tables.",
            "Give a folder, or a name that ends in .html. The folder holds each figure as SVG, PDF "
            "and PNG.",
        )
    check_not_input(page, *files)
    return page, folder


def write(report: Report, page: Path, folder: Path, force: bool, look: FigureLook) -> Result:
    """Write a report, and say where it is."""
    with progress_bar("Figures", len(report.figures)) as show:
        further = write_document(report._document, page, folder, force, look, show)
    where = f", with its figures and tables in {folder}" * further
    places: dict[str, Any] = {"page": page, "folder": folder if further else page.parent}
    return Result(report.summary | places, f"{report._words}\n\nWrote {page}{where}.")


def _report_of_calibration(file: Path) -> Report:
    check_own_package("calibration")
    from calibration.report import calibration_document
    from calibration.stored import stored_outcome
    from labtm.tasks.calibrating import outcome_summary, outcome_words

    calibration = load_calibration(file)
    outcome, document = stored_outcome(calibration), calibration_document(calibration)
    document.summary.update(outcome_summary(outcome))
    return Report(document, outcome_words(outcome).rstrip(), [file])
