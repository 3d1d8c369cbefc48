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
        "A raw frame of the polarization camera, as a PNG, TIFF, BMP, .npy, .npz, .mat "
        "or HDF5 file.",
    ),
    out: str = o.option("FILE", _OUT_HELP, default=...),
    bits: int | None = o.option(
        "INTEGER",
        "The camera's bit depth, from 8 to 16. By default, labtm infers it from the file.",
    ),
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Compute the complex field from one saved camera frame."""
    from labtm.bench.offline import decode_frame
    from labtm.cli.arrays import save_array
    from labtm.config.input_files import check_not_input
    from labtm.files.frames import read_frame

    settings = given.config()
    path = output_path(out, ARRAY_FILE, f"{frame.stem}-field", dated=False)
    check_not_input(path, frame, given.file, settings)
    saved = read_frame(frame, bits)
    field, warnings = decode_frame(settings, saved.counts, str(frame))
    if settings.calibration is None or abs(saved.gain - 1) < 0.25:
        field = field / saved.gain
    else:
        warnings.append(
            f"{frame} does not hold camera counts, so the field's scale is arbitrary and the "
            "calibration's background is not subtracted exactly. Decode the raw frame if you can."
        )
    if saved.clipped and not any("saturated" in warning for warning in warnings):
        warnings.append(f"{frame} looks saturated: many of its pixels have the highest value.")
    save_array(field, path, force, "field")
    words = [f"Wrote the {len(field)}x{len(field)} field to {path}."]
    words += [f"Warning: {warning}" for warning in warnings]
    emit({"file": path, "shape": field.shape, "warnings": warnings}, as_json, "\n".join(words))
