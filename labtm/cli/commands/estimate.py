"""`labtm estimate`."""

from pathlib import Path

from labtm.cli import options as o
from labtm.cli.console import emit
from labtm.errors import InputError
from labtm.files.names import ARRAY_FILE, output_path
from labtm.tasks.user import say

_OUT_HELP = "Write the M x N matrix to this .npy, .npz, .mat or .h5 file, or into this folder."


@o.shared_options(*o.SETTINGS, "estimator", "forgetting", "regularization")
def command(
    given: o.GivenSettings,
    pairs: Path = o.argument(
        "PAIRS",
        "A .npz, .mat or HDF5 file with T measurements: an array `inputs` of T x N mode "
        "coefficients, and an array `outputs` of T x M field values.",
    ),
    out: str = o.option("FILE", _OUT_HELP, default=...),
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Estimate a transmission matrix from your own measurements.

    This runs recursive least squares over pairs of input and output vectors, in their order.
    """
    from labtm.config.input_files import check_not_input
    from labtm.config.loading import stated_keys
    from labtm.files.array_output import save_array
    from labtm.files.output import check_output
    from labtm.files.pairs import read_pairs
    from labtm.replay.pairs import estimate_from_pairs

    config = given.config()
    settings = config.estimator
    if settings.kind != "rls":
        raise InputError(
            f"A file of pairs is estimated with RLS only, and not with {settings.kind}.",
            "Use --estimator rls here, or `labtm replay` on a recording.",
        )
    path = output_path(out, ARRAY_FILE, f"{pairs.stem}-matrix", dated=False)
    check_not_input(path, pairs, given.file, config)
    check_output(path, force)
    inputs, outputs, warnings = read_pairs(pairs)
    stated = "estimator.regularization" in stated_keys(given.file, given.values)
    regularization = settings.regularization if stated else None
    result = estimate_from_pairs(inputs, outputs, settings.forgetting, regularization)
    warnings += result.warnings
    for warning in warnings:
        say(f"Warning: {warning}")
    save_array(result.matrix, path, force)
    rows, columns = result.matrix.shape
    emit(
        {
            "file": path,
            "shape": result.matrix.shape,
            "pairs": len(inputs),
            "forgetting": result.forgetting,
            "regularization": result.regularization,
            "prediction_error": result.prediction_error,
            "warnings": warnings,
        },
        as_json,
        f"Wrote the {rows}x{columns} estimate from {len(inputs)} pairs to {path} (forgetting "
        f"factor {result.forgetting:g}, regularization {result.regularization:.3g}). The last "
        f"pairs were predicted with a relative squared error of {result.prediction_error:.2g}.",
    )
