"""`labtm decode`."""

from pathlib import Path

from labtm.cli import options as o
from labtm.cli.console import emit
from labtm.files.names import ARRAY_FILE, output_path

_OUT_HELP = "Write the complex field to this .npy, .npz, .mat or .h5 file, or into this folder."


@o.shared_options(*o.BENCH)
def command(
    given: o.GivenSettings,
    frame: Path = o.argument(
        "FRAME",
        "A raw frame of the camera, as a PNG, TIFF, BMP, .npy, .npz, .mat or HDF5 file.",
    ),
    out: str = o.option("FILE", _OUT_HELP, default=...),
    relative_to: Path | None = o.option(
        "FILE", "Divide by the field in this frame, such as one without the sample."
    ),
    bits: int | None = o.option(
        "INTEGER",
        "The camera's bit depth, from 8 to 16. By default, labtm infers it from the file.",
    ),
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Compute the complex field from one saved camera frame."""
    from labtm.config.input_files import check_not_input
    from labtm.files.array_output import save_array
    from labtm.tasks.decoding import decode

    settings = given.config()
    path = output_path(out, ARRAY_FILE, f"{frame.stem}-field", dated=False)
    check_not_input(path, frame, relative_to, given.file, settings)
    result = decode(settings, frame, relative_to, bits)
    assert result.array is not None
    save_array(result.array, path, force, "field")
    emit({"file": path} | result.summary, as_json, f"{result}\nWrote it to {path}.")
