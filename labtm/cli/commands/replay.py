"""`labtm replay`."""

from pathlib import Path
from typing import Any

from labtm.cli import options as o
from labtm.cli.console import emit


@o.shared_options(
    "config",
    "set",
    "calibration",
    *o.ESTIMATOR,
    config="Take the estimator's settings and the latency from this file.",
    calibration="Decode the recording's raw frames again with this calibration.",
)
def command(
    given: o.GivenSettings,
    file: Path = o.argument("FILE", "The recording to replay."),
    out: str | None = o.option(
        "FILE", "Save the last estimate of the matrix to this .npy, .npz, .mat or .h5 file."
    ),
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Try another estimator or other settings on a recording.

    The recorded probes are fed to the estimator again. This reports how well it predicts each next
    probe, and suggests a forgetting factor.
    """
    from labtm.config.input_files import check_not_input
    from labtm.config.loading import load_config, plain_settings
    from labtm.files.names import ARRAY_FILE, output_path
    from labtm.replay.scoring import ESTIMATING
    from labtm.tasks.replaying import take_replay

    written: dict[str, Any] = plain_settings(load_config(given.file)) if given.file else {}
    settings = {key: value for key, value in written.items() if key.startswith(ESTIMATING)}
    settings |= given.values
    path = None if out is None else output_path(out, ARRAY_FILE, f"{file.stem}-matrix", dated=False)
    if path is not None:
        check_not_input(path, given.file)
    result = take_replay(file, settings, path, force)
    emit(result.summary, as_json, str(result))
