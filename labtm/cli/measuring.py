"""Measuring matrices in the terminal: the progress bar, the ways it ends, and the summary."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import typer

from drivers import DeviceError
from labtm.analysis.table import Cell
from labtm.arrays import fidelity
from labtm.cli.console import (
    DEVICE_FAULT,
    INTERRUPTED,
    USER_MISTAKE,
    ask_operator,
    emit,
    progress_bar,
    say,
)
from labtm.cli.options import GivenSettings
from labtm.cli.stopping import stop_requests
from labtm.cli.tables import render_table
from labtm.config import Config
from labtm.config.input_files import check_not_input
from labtm.controller import Controller
from labtm.errors import InputError
from labtm.files.matrices import MatrixWriter
from labtm.files.output import atomic_write, check_output
from labtm.matrix import MatrixMeasurement, effective_modes, matrix_in_words
from labtm.parts.media import medium_class
from labtm.report.matrix_figure import matrix_figure

_VALUES_PRINTED = 10
_FIGURES = ("fidelity", "prediction_error", "drift_rad", "anchor_change", "time_s", "duration_s")


def measure_matrices(
    given: GivenSettings, count: int, path: Path, force: bool, as_json: bool
) -> None:
    """Measure and save so many matrices. A series that ends early keeps those that it finished."""
    config, picture = given.config(), path.with_name(f"{path.name}.png")
    for output in (path, picture):
        check_not_input(output, given.file, config)
        check_output(output, force)
    measured: list[MatrixMeasurement] = []
    fault: DeviceError | InputError | None = None
    writer = MatrixWriter(path, force, series=count > 1)
    try:
        _measure(config, count, writer, measured)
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
    medium = ", ".join(medium_class(config).phrases(config).values())
    heading = f"{'Simulated' if config.simulated else 'Real'} devices, {medium}."
    heading += f" The first of {len(measured)} matrices." * (len(measured) > 1)
    try:
        with atomic_write(picture, force) as temporary:
            matrix_figure(measured[0], config.geometry(), heading).savefig(temporary, dpi=160)
    except InputError as error:  # the check's result must still be told
        fault, summary["figure"] = fault or error, None
    if fault is not None:
        summary["error"] = {"cause": fault.cause, "remedy": fault.remedy}
    emit(summary, as_json, _in_words(measured[0], summary))
    if fault is not None:
        say(f"Error: {fault.cause}\n{fault.remedy}")
        raise typer.Exit(DEVICE_FAULT if isinstance(fault, DeviceError) else USER_MISTAKE)
    if len(measured) < count:
        say(f"Interrupted after {len(measured)} of {count} matrices.")
        raise typer.Exit(INTERRUPTED)


def _measure(
    config: Config, count: int, writer: MatrixWriter, measured: list[MatrixMeasurement]
) -> None:
    with Controller(config, ask=ask_operator) as controller, stop_requests() as stop:
        say(f"Measuring on {'simulated' if config.simulated else 'real'} devices.")
        with progress_bar("Beams", None) as show:
            controller.measure_matrices(
                measured.append,
                count=count,
                writer=writer,
                on_progress=lambda done, total: show(done, total=total),
                stopped=stop.is_set,
            )
        controller.disconnect()  # while a first Ctrl+C cannot interrupt it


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
