"""`labtm estimate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from labtm.cli import options as o
from labtm.cli.console import emit, say
from labtm.errors import InputError


@o.shared_options(*o.SETTINGS, "estimator", "forgetting", "regularization")
def command(
    given: o.GivenSettings,
    pairs: Annotated[
        Path, Argument(help="Arrays inputs (TxN) and outputs (TxM) in .npz, .mat or HDF5.")
    ],
    out: Annotated[Path, Option("--out", metavar="FILE", help="The MxN estimate, as .npy.")],
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Run recursive least squares over pairs of inputs and outputs."""
    from labtm.cli.arrays import save_array
    from labtm.estimation.pairs import estimate_from_pairs
    from labtm.files.output import check_output
    from labtm.files.pairs import read_pairs

    settings = given.config().estimator
    if settings.kind != "rls":
        raise InputError(
            f"The {settings.kind} estimator needs the channel's optics, which pairs do not give.",
            "Use --estimator rls here, or `labtm replay` on a recording.",
        )
    check_output(out, force)
    inputs, outputs = read_pairs(pairs)
    result = estimate_from_pairs(inputs, outputs, settings.forgetting, settings.regularization)
    for warning in result.warnings:
        say(f"Warning: {warning}")
    save_array(result.matrix, out, force)
    rows, columns = result.matrix.shape
    emit(
        {
            "file": out,
            "shape": result.matrix.shape,
            "pairs": len(inputs),
            "forgetting": result.forgetting,
            "prediction_error": result.prediction_error,
            "warnings": result.warnings,
        },
        as_json,
        f"Wrote the {rows}x{columns} estimate from {len(inputs)} pairs to {out} (forgetting factor "
        f"{result.forgetting:g}). The last pairs were predicted with a relative squared error of "
        f"{result.prediction_error:.2g}.",
    )
