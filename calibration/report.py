"""The report: one HTML page that holds its own pictures, for the lab book."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from calibration.plan import STEPS
from calibration.results import (
    CalibrationOutcome,
    Image,
    LinePlot,
    Loss,
    LossBudget,
    Picture,
    StepResult,
    Verdict,
)
from calibration.stored import stored_outcome
from labtm.analysis.phase_colours import phase_colours
from labtm.analysis.table import Cell, Table
from labtm.parameters.accuracy import accuracy_rows
from labtm.parameters.calibration import Calibration
from labtm.report.document import (
    Block,
    Document,
    NoticeParagraph,
    ReportFigure,
    Section,
    settings_table,
)
from labtm.report.look import FigureLook
from labtm.report.text import html_bytes
from labtm.version import VERSION

if TYPE_CHECKING:
    from labtm.report.style import Sheet

_PURPOSES = {step.name: step.purpose for step in STEPS}


def render_report(outcome: CalibrationOutcome) -> bytes:
    """The page of a calibration that has just ended, whether it passed or not."""
    document = _page(outcome, headline(outcome), "Frames", [r.frames for r in outcome.results])
    look = FigureLook()
    pictures = {figure.name: figure.render(look, ["png"])["png"] for figure in document.figures}
    return html_bytes(document, pictures, look)


def calibration_document(calibration: Calibration) -> Document:
    """The page of a stored calibration, with the pictures that its values allow."""
    outcome = stored_outcome(calibration)
    opening = f"This calibration was made on {calibration.created:%Y-%m-%d at %H:%M}."
    dates = [calibration.steps[result.name]["date"] for result in outcome.results]
    return _page(outcome, opening, "Date", dates)


def _page(outcome: CalibrationOutcome, opening: str, name: str, column: Sequence[Cell]) -> Document:
    """The table of the steps ends in a `column` of this `name`."""
    steps = [
        (result.title, result.verdict, figure_words(result), last)
        for result, last in zip(outcome.results, column, strict=True)
    ]
    sections = [Section("Steps", [Table("", opening, ("Step", "Verdict", "Result", name), steps)])]
    if (calibration := outcome.calibration) is not None:
        tables = [accuracy_table(calibration)]
        if calibration.uncertainty is not None:
            title = "The systematic error of η has these parts, which add in quadrature."
            causes = [(cause, f"{e:.3f}") for cause, e in calibration.uncertainty.parts.items()]
            tables.append(Table("", title, ("Cause", "Error of η"), causes))
        sections.append(Section("Accuracy and geometry", tables))
    if outcome.budget is not None:
        sections.append(Section("Loss budget", [budget_table(outcome.budget)]))
    simulated = bool(calibration and calibration.config.simulated)
    sections += (_section(result, simulated) for result in outcome.results)
    if calibration is not None:
        sections += _provenance(calibration, {result.name for result in outcome.results})
    badge = "Simulated" * simulated
    return Document("labtm calibration", badge, outcome.warnings, sections, has_files=False)


def headline(outcome: CalibrationOutcome) -> str:
    """How the calibration ended, in one sentence."""
    taken = f"{outcome.frames} frames in {outcome.duration_s:.0f} s"
    if outcome.cancelled:
        return f"The calibration was cancelled after {taken}."
    if outcome.calibration is None:
        return f"The step {outcome.results[-1].name} failed, after {taken}."
    warned = sum(result.verdict == Verdict.WARNING for result in outcome.results)
    return f"The calibration took {taken}" + (
        f", and {warned} of its steps gave a warning." if warned else "."
    )


def figure_words(result: StepResult) -> str:
    """A step's figure with its unit."""
    value, unit = result.figure.value, result.figure.unit
    return f"{round(value, 3):.{3 if value < 1000 else 6}g} {unit}" if np.isfinite(value) else "-"


def accuracy_table(calibration: Calibration) -> Table:
    """What a calibration found of the bench's geometry and of its errors."""
    return Table("", "", ("Quantity", "Value"), accuracy_rows(calibration.config, calibration))


def budget_table(budget: LossBudget) -> Table:
    """The losses, with a remedy beside each that is worth one."""
    eta = budget.ideal_eta
    rows = [("Vacuum Gaussian on an ideal bench", "", f"{eta:.3f}", "")]
    for loss in budget.losses:
        eta *= loss.factor
        rows.append((loss.cause, f"{loss.factor:.3f}", f"{eta:.3f}", _remedy(loss)))
    rows.append(("Vacuum Gaussian as measured", "", f"{budget.measured_eta:.3f}", ""))
    for loss in budget.shaping:
        rows.append((_for_shaped_beam(loss.cause), f"{loss.factor:.3f}", "", _remedy(loss)))
    title = "Each cause multiplies the coupling efficiency η by its factor, so 1 means no loss."
    return Table("", title, ("Cause", "Factor", "η", "How to reduce the loss"), rows)


def _remedy(loss: Loss) -> str:
    return loss.remedy if loss.factor < 0.995 else ""


def _for_shaped_beam(cause: str) -> str:
    """Such as "Imperfect modes (shaped beam only; upper bound)". A remark follows a comma."""
    name, *remarks = cause.split(", ")
    return f"{name} ({'; '.join(['shaped beam only', *remarks])})"


def _section(result: StepResult, simulated: bool) -> Section:
    blocks: list[Block] = [_PURPOSES.get(result.name, ""), result.figure.text]
    if result.advice:
        blocks.append(NoticeParagraph(result.advice))
    for number, picture in enumerate(result.pictures, 1):
        name = result.name + f"-{number}" * (len(result.pictures) > 1)
        wide = isinstance(picture, Image) and picture.values.shape[1] > 2 * picture.values.shape[0]
        draw, title = partial(_draw, picture), picture.title
        blocks.append(ReportFigure(name, title, draw, title, [simulated], 8.0 if wide else 4.8))
    return Section(f"{result.title}: {result.verdict}", blocks)


def _provenance(calibration: Calibration, fresh: set[str]) -> list[Section]:
    kept = [
        (step["title"], step["date"], step["verdict"], step["text"])
        for name, step in calibration.steps.items()
        if name not in fresh
    ]
    earlier = Table("", "", ("Step", "Date", "Verdict", "Found"), kept)
    devices = Table(
        "",
        f"{calibration.created.isoformat()}, labtm {VERSION}",
        ("Device", "Driver", "Model", "Serial number"),
        [(name, d.driver, d.model, d.serial) for name, d in calibration.devices.items()],
    )
    settings = replace(settings_table(calibration.config, ""), name="")
    return [
        *([Section("Steps kept from before", [earlier])] if kept else []),
        Section("Devices", [devices]),
        Section("Settings", [settings], folded=True),
    ]


def _draw(picture: Picture, sheet: "Sheet") -> None:
    from matplotlib.colors import ListedColormap  # loaded here, since it takes half a second

    (axes,) = sheet.panels(1, 3.4)
    if isinstance(picture, LinePlot):
        for curve in picture.curves:
            label = curve.label if len(picture.curves) > 1 else None
            axes.plot(curve.x, curve.y, "." if curve.points else "-", label=label)
        axes.set(xlabel=picture.x_label, ylabel=picture.y_label)
        axes.grid(alpha=0.3)
    else:
        left, right, top, bottom = picture.extent
        shown = axes.imshow(
            picture.values,
            ListedColormap(phase_colours()) if picture.cyclic else "viridis",
            extent=(left, right, bottom, top),
            interpolation="nearest",
            clim=(-np.pi, np.pi) if picture.cyclic else None,
        )
        axes.set(xlabel=f"x ({picture.axis_unit})", ylabel=f"y ({picture.axis_unit})")
        axes.spines[:].set_visible(True)
        sheet.figure.colorbar(shown, ax=axes, label=picture.unit)
