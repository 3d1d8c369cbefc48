"""The report: one HTML page that holds its own pictures, for the lab book."""

import base64
import io
import json
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from calibration.plan import STEPS
from calibration.results import (
    CalibrationOutcome,
    Image,
    LinePlot,
    LossBudget,
    Picture,
    StepResult,
    Verdict,
)
from calibration.stored import stored_outcome
from labtm.analysis.phase_colours import phase_colours
from labtm.config.loading import plain_settings
from labtm.parameters.accuracy import accuracy_rows
from labtm.parameters.calibration import Calibration
from labtm.version import VERSION

_PURPOSES = {step.name: step.purpose for step in STEPS}
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 68em; margin: 2em auto; padding: 0 1em;
  color: #1c1c1c; background: #fff }
h2 { margin-top: 1.6em; border-bottom: 1px solid #ccc }
table { border-collapse: collapse }
td, th { text-align: left; vertical-align: top; padding: .2em 1.2em .2em 0 }
img { max-width: 100%; height: 20em; object-fit: contain }
.passed { color: #17692f } .warning { color: #8a5a00 } .failed { color: #b3261e }
"""


def render_report(outcome: CalibrationOutcome) -> str:
    """The page of a calibration that has just ended, whether it passed or not."""
    rows = [(r.title, r.verdict, figure_words(r), str(r.frames)) for r in outcome.results]
    return _page(outcome, headline(outcome), _table(("Step", "Verdict", "Result", "Frames"), rows))


def render_calibration(calibration: Calibration) -> str:
    """The page of a stored calibration, with the pictures that its values allow."""
    outcome, steps = stored_outcome(calibration), calibration.steps
    rows = [(r.title, r.verdict, figure_words(r), steps[r.name]["date"]) for r in outcome.results]
    opening = f"This calibration was made on {calibration.created:%Y-%m-%d at %H:%M}."
    return _page(outcome, opening, _table(("Step", "Verdict", "Result", "Date"), rows))


def _page(outcome: CalibrationOutcome, opening: str, overview: str) -> str:
    parts = [f"<h1>labtm calibration</h1><p>{escape(opening)}</p>"]
    parts += [f'<p class="warning">{escape(warning)}</p>' for warning in outcome.warnings]
    parts.append(overview)
    if (calibration := outcome.calibration) is not None:
        rows = accuracy_rows(calibration.config, calibration)
        parts += ["<h2>Accuracy and geometry</h2>", _table(ACCURACY_HEADER, rows)]
        if calibration.uncertainty is not None:
            causes = [
                (cause, f"{error:.3f}") for cause, error in calibration.uncertainty.parts.items()
            ]
            parts.append(
                "<p>The systematic error of η has these parts, which add in quadrature.</p>"
            )
            parts.append(_table(("Cause", "Error of η"), causes))
    if outcome.budget is not None:
        parts.append(f"<h2>Loss budget</h2><p>{BUDGET_EXPLANATION}</p>")
        parts.append(_table(BUDGET_HEADER, budget_rows(outcome.budget)))
    parts += map(_section, outcome.results)
    if calibration is not None:
        parts += _provenance(calibration, {result.name for result in outcome.results})
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8"><title>labtm calibration'
        f"</title><style>{_STYLE}</style></head><body>\n" + "\n".join(parts) + "\n</body></html>\n"
    )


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


ACCURACY_HEADER = ("Quantity", "Value")
BUDGET_HEADER = ("Cause", "Factor", "η", "How to reduce the loss")
BUDGET_EXPLANATION = (
    "Each cause multiplies the coupling efficiency η by its factor, so 1 means no loss."
)


def budget_rows(budget: LossBudget) -> list[tuple[str, str, str, str]]:
    """The budget under `BUDGET_HEADER`, with a remedy beside each loss that is worth one."""
    eta = budget.ideal_eta
    rows = [("Vacuum Gaussian on an ideal bench", "", f"{eta:.3f}", "")]
    for loss in budget.losses:
        eta *= loss.factor
        remedy = loss.remedy * (loss.factor < 0.995)
        rows.append((loss.cause, f"{loss.factor:.3f}", f"{eta:.3f}", remedy))
    rows.append(("Vacuum Gaussian as measured", "", f"{budget.measured_eta:.3f}", ""))
    return rows + [
        (
            _for_shaped_beam(loss.cause),
            f"{loss.factor:.3f}",
            "",
            loss.remedy * (loss.factor < 0.995),
        )
        for loss in budget.shaping
    ]


def _for_shaped_beam(cause: str) -> str:
    """Such as "Imperfect modes (shaped beam only; upper bound)". A remark follows a comma."""
    name, *remarks = cause.split(", ")
    return f"{name} ({'; '.join(['shaped beam only', *remarks])})"


def _section(result: StepResult) -> str:
    verdict = f'<span class="{result.verdict}">{result.verdict}</span>'
    advice = f'<p class="{result.verdict}"><b>{escape(result.advice)}</b></p>' * bool(result.advice)
    return (
        f"<h2>{escape(result.title)}: {verdict}</h2><p>{escape(_PURPOSES.get(result.name, ''))}</p>"
        f"<p>{escape(result.figure.text)}</p>{advice}" + "".join(map(_embedded, result.pictures))
    )


def _provenance(calibration: Calibration, fresh: set[str]) -> list[str]:
    kept = [
        (step["title"], step["date"], step["verdict"], step["text"])
        for name, step in calibration.steps.items()
        if name not in fresh
    ]
    devices = [(name, d.driver, d.model, d.serial) for name, d in calibration.devices.items()]
    settings = plain_settings(calibration.config)
    rows = [(key, json.dumps(value)) for key, value in settings.items() if value is not None]
    earlier = [
        "<h2>Steps kept from before</h2>",
        _table(("Step", "Date", "Verdict", "Found"), kept),
    ]
    return [
        *(earlier if kept else ()),
        f"<h2>Devices and settings</h2><p>{calibration.created.isoformat()}, labtm {VERSION}</p>",
        _table(("Device", "Driver", "Model", "Serial number"), devices),
        f"<details><summary>Settings</summary>{_table(('Key', 'Value'), rows)}</details>",
    ]


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def cell(text: str) -> str:
        style = f' class="{text}"' if text in tuple(Verdict) else ""
        return f"<td{style}>{escape(text)}</td>"

    lines = ["".join(f"<th>{escape(name)}</th>" for name in header)]
    lines += ["".join(map(cell, row)) for row in rows]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def _embedded(picture: Picture) -> str:
    # Loaded here, since it takes half a second. Without pyplot, any thread may draw.
    from matplotlib.colors import ListedColormap
    from matplotlib.figure import Figure

    wide = isinstance(picture, Image) and picture.values.shape[1] > 2 * picture.values.shape[0]
    figure = Figure((8.0 if wide else 4.8, 3.6), layout="constrained")
    axes = figure.add_subplot(title=picture.title)
    if isinstance(picture, LinePlot):
        for curve in picture.curves:
            axes.plot(curve.x, curve.y, "." if curve.points else "-", label=curve.label)
        axes.set(xlabel=picture.x_label, ylabel=picture.y_label)
        axes.grid(alpha=0.3)
        if len(picture.curves) > 1:
            axes.legend()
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
        figure.colorbar(shown, label=picture.unit)
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=100)
    data = base64.b64encode(png.getvalue()).decode()
    return f'<img alt="{escape(picture.title)}" src="data:image/png;base64,{data}">'
