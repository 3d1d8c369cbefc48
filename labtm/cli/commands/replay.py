"""`labtm replay`."""

from pathlib import Path
from typing import Any

from labtm.cli import options as o
from labtm.cli.console import emit, progress_bar, say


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
    from labtm.cli.results import replay_words
    from labtm.config.input_files import check_not_input
    from labtm.config.loading import load_config, plain_settings, with_settings
    from labtm.files.array_output import save_array
    from labtm.files.names import ARRAY_FILE, output_path
    from labtm.files.output import check_output
    from labtm.recording.reader import Recording
    from labtm.replay.scoring import ESTIMATING, replay

    written: dict[str, Any] = plain_settings(load_config(given.file)) if given.file else {}
    settings = {key: value for key, value in written.items() if key.startswith(ESTIMATING)}
    settings |= given.values
    path = None if out is None else output_path(out, ARRAY_FILE, f"{file.stem}-matrix", dated=False)
    with Recording(file) as recording:
        if path is not None:
            recorded = [segment.config for segment in recording.segments()]
            asked = with_settings(recording.config, settings)
            check_not_input(path, file, given.file, asked, *recorded)
            check_output(path, force)
        with progress_bar("Steps", len(recording)) as advance:
            result = replay(recording, settings, advance)
    for warning in result.summary["warnings"]:
        say(f"Warning: {warning}")
    words = replay_words(result.summary)
    if path is not None:
        save_array(result.matrix, path, force)
        words += f"\nWrote the last estimate to {path}."
    emit(result.summary | {"file": file, "estimate_file": path}, as_json, words)
