"""`labtm hologram`."""

import re
from pathlib import Path
from typing import Annotated

from typer import Option

from labtm.cli import options as o
from labtm.cli.console import emit
from labtm.errors import InputError

_LOSSLESS = (".png", ".tif", ".tiff", ".bmp")


@o.shared_options(*o.BENCH)
def command(
    given: o.GivenSettings,
    out: Annotated[Path, Option("--out", metavar="FILE", help="A PNG, TIFF or BMP image.")],
    mode: Annotated[str, Option("--mode", metavar="M,N", help="Orders along x and y.")] = "0,0",
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Write the exact grey frame that SLM 1 gets for one mode."""
    from PIL import Image

    from labtm.bench.offline import mode_hologram
    from labtm.files.output import atomic_write

    orders = re.fullmatch(r"\s*([0-9]{1,6})\s*,\s*([0-9]{1,6})\s*", mode)
    if orders is None:
        raise InputError(f"--mode {mode} names no mode.", "Give two orders from 0 up, as in 2,1.")
    settings = given.config()
    formats = _LOSSLESS if settings.slm1.bit_depth <= 8 else _LOSSLESS[:-1]
    if out.suffix.lower() not in formats:
        raise InputError(
            f"{out} would not keep the grey levels exactly.", f"End it in {' or '.join(formats)}."
        )
    m, n = map(int, orders.groups())
    frame = mode_hologram(settings, m, n)
    with atomic_write(out, force) as temporary:
        Image.fromarray(frame).save(temporary)
    height, width = frame.shape
    result = {"file": out, "mode": [m, n], "width_px": width, "height_px": height}
    emit(result, as_json, f"Wrote the {width}x{height} frame of mode {m},{n} to {out}.")
