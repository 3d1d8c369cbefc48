"""`labtm decode`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from labtm.cli import options as o
from labtm.cli.console import emit


@o.shared_options(*o.BENCH)
def command(
    given: o.GivenSettings,
    frame: Annotated[Path, Argument(help="A raw mosaic: PNG, TIFF, BMP or NPY.")],
    out: Annotated[Path, Option("--out", metavar="FILE", help="The complex field, as .npy.")],
    bits: Annotated[
        int | None, Option("--bits", help="The camera's bit depth, if it is not found by itself.")
    ] = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Decode one camera frame to its complex field."""
    from labtm.bench.offline import decode_frame
    from labtm.cli.arrays import save_array
    from labtm.files.images import read_frame

    settings = given.config()
    field, warnings = decode_frame(settings, read_frame(frame, bits), str(frame))
    save_array(field, out, force)
    words = [f"Wrote the {len(field)}x{len(field)} field to {out}."]
    words += [f"Warning: {warning}" for warning in warnings]
    emit({"file": out, "shape": field.shape, "warnings": warnings}, as_json, "\n".join(words))
