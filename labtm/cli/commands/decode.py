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
    from labtm.bench.offline import decode_frame
    from labtm.config.input_files import check_not_input
    from labtm.config.schema import has_effect
    from labtm.files.array_output import save_array
    from labtm.files.frames import read_frame
    from labtm.parts.sensors import sensor_class

    settings = given.config()
    path = output_path(out, ARRAY_FILE, f"{frame.stem}-field", dated=False)
    paths = [frame, *([relative_to] if relative_to else [])]
    check_not_input(path, *paths, given.file, settings)
    in_cells = has_effect(settings, "camera.handedness")
    saved, *others = (read_frame(each, bits, in_cells) for each in paths)
    background = (others[0].counts, str(relative_to)) if others else None
    field, warnings, fringes = decode_frame(settings, saved.counts, str(frame), background)
    order = 1 if sensor_class(settings).has_reference else 0.5  # of the field in the counts
    if others:
        field = field * (others[0].gain / saved.gain) ** order
    elif settings.calibration is None or abs(saved.gain - 1) < 0.25:
        field = field / saved.gain**order
    else:
        warnings.append(
            f"{frame} does not hold camera counts, so the field's scale is arbitrary and the "
            "calibration's background is not subtracted exactly. Decode the raw frame if you can."
        )
    for name, each in zip(paths, (saved, *others), strict=True):
        if each.clipped and not any("saturated" in warning for warning in warnings):
            warnings.append(f"{name} looks saturated: many of its pixels have the highest value.")
    save_array(field, path, force, "field")
    words = [f"Wrote the {len(field)}x{len(field)} field to {path}."]
    if fringes is not None:
        words.append("The side band is at ({:.4f}, {:.4f}) cycles per pixel.".format(*fringes))
    words += [f"Warning: {warning}" for warning in warnings]
    result = {"file": path, "shape": field.shape, "fringes_per_px": fringes, "warnings": warnings}
    emit(result, as_json, "\n".join(words))
