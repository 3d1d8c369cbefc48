"""Measuring matrices: the progress bar, the ways it ends, and the summary."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from drivers import DeviceError
from labtm.analysis.table import Cell
from labtm.arrays import fidelity
from labtm.config.input_files import check_not_input
from labtm.controller import Controller
from labtm.errors import InputError
from labtm.files.matrices import MatrixWriter
from labtm.files.output import atomic_write, check_output
from labtm.matrix import MatrixMeasurement, effective_modes, matrix_in_words
from labtm.report.look import FigureLook
from labtm.report.matrix_figure import matrix_figure
from labtm.tasks.interrupts import stop_requests
from labtm.tasks.result import Ending, Result
from labtm.tasks.tables import render_table
from labtm.tasks.user import progress_bar, say

_VALUES_PRINTED = 10
_FIGURES = ("fidelity", "prediction_error", "drift_rad", "anchor_change", "time_s", "duration_s")


def measure_matrices(
    controller: Controller, count: int, path: Path, force: bool, then: Callable[[], None]
) -> Ending:
    """Measure and save so many matrices. A series that ends early keeps those that it finished.

    `then` is called however the measuring ends, while a first Ctrl+C cannot interrupt it.
    """
    config, picture = controller.config, figure_path(path)
    for output in (path, picture):
        check_not_input(output, config)
        check_output(output, force)
    measured: list[MatrixMeasurement] = []
    fault: DeviceError | InputError | None = None
    writer = MatrixWriter(path, force, series=count > 1)
    try:
        _measure(controller, count, writer, measured, then)
    except (DeviceError, InputError) as error:
        if not measured or writer.saved < len(measured):
            raise
        fault = error
    if not measured:
        raise KeyboardInterrupt

    summary = _summary(measured) | {
        "file": path,
        "figure": picture,
        "shape": (len(measured),) * (count > 1) + measured[0].matrix.shape,
        "simulated": config.simulated,
        "complete": len(measured) == count and fault is None,
    }
    try:
        with atomic_write(picture, force) as temporary:
            drawn = matrix_figure(measured[0], len(measured))
            temporary.write_bytes(drawn.render(FigureLook(), ["png"])["png"])
    except InputError as error:  # the check's result must still be told
        fault, summary["figure"] = fault or error, None
    if fault is not None:
        summary["error"] = {"cause": fault.cause, "remedy": fault.remedy}
    if interrupted := len(measured) < count and fault is None:
        say(f"Interrupted after {len(measured)} of {count} matrices.")
    stack = np.array([one.matrix for one in measured]) if count > 1 else measured[0].matrix
    result = Result(summary, _in_words(measured[0], summary), stack)
    return Ending(result, [fault] if fault else [], interrupted)


def figure_path(path: Path) -> Path:
    """Where the figure of the matrices in `path` lies."""
    return path.with_name(f"{path.name}.png")


def _measure(
    controller: Controller,
    count: int,
    writer: MatrixWriter,
    measured: list[MatrixMeasurement],
    then: Callable[[], None],
) -> None:
    controller.connect()
    with stop_requests() as stop, ExitStack() as afterwards:
        afterwards.callback(then)
        say(f"Measuring on {'simulated' if controller.config.simulated else 'real'} devices.")
        with progress_bar("Beams", None) as show:
            controller.measure_matrices(
                measured.append,
                count=count,
                writer=writer,
                on_progress=lambda done, total: show(done, None, total),
                stopped=stop.is_set,
            )


def _summary(measured: Sequence[MatrixMeasurement]) -> dict[str, Any]:
    matrices = [
        {name: getattr(one, name) for name in _FIGURES}
        | {
            "warnings": one.warnings,
            "singular_values": one.singular_values.tolist(),
            "effective_modes": effective_modes(one),
            "fidelity_with_first": fidelity(measured[0].matrix, one.matrix),
        }
        for one in measured
    ]
    warnings = list(dict.fromkeys(warning for one in measured for warning in one.warnings))
    return matrices[0] | {"matrices": matrices, "warnings": warnings}


def _in_words(first: MatrixMeasurement, summary: dict[str, Any]) -> str:
    values = first.singular_values
    listed = " ".join(f"{value:.3f}" for value in values[:_VALUES_PRINTED])
    lines = [
        matrix_in_words(first),
        f"Singular values: {listed}{f' … {values[-1]:.3f}' * (values.size > _VALUES_PRINTED)}",
        f"The effective number of modes that get through is {summary['effective_modes']:.1f}.",
    ]
    if len(summary["matrices"]) > 1:
        keys = "fidelity", "prediction_error", "fidelity_with_first"
        header = "matrix", "time (s)", "fidelity", "error", "fidelity with the first", "warnings"
        rows: list[list[Cell]] = [
            [number, f"{one['time_s']:.1f}", *(f"{one[k]:.4f}" for k in keys), len(one["warnings"])]
            for number, one in enumerate(summary["matrices"], 1)
        ]
        lines.append(render_table("That is the first of this series:", header, rows))
    written = " and ".join(str(summary[key]) for key in ("file", "figure") if summary[key])
    return "\n".join([*lines, f"Wrote {written}.", *(f"Warning: {w}" for w in summary["warnings"])])
