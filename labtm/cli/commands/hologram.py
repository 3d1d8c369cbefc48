"""`labtm hologram`."""

import re

from labtm.cli import options as o
from labtm.cli.console import emit
from labtm.errors import InputError
from labtm.files.names import ARRAY_FILE, OutputKind, output_path

_PICTURES = (".png", ".tif", ".tiff", ".bmp")
_MODE = re.compile(r"(?:HG ?)?[(\[]?\s*([0-9]{1,6})\s*,\s*([0-9]{1,6})\s*[)\]]?", re.I)
_OUT_HELP = (
    "Write the hologram to this PNG, TIFF, BMP, .npy, .npz, .mat or .h5 file, or into this folder."
)


@o.shared_options(*o.BENCH)
def command(
    given: o.GivenSettings,
    out: str = o.option("FILE", _OUT_HELP, default=...),
    mode: str = o.option(
        "M,N", "The Hermite-Gaussian mode, given by its orders along x and y.", default="0,0"
    ),
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Save the hologram of one mode, exactly as SLM 1 would show it."""
    from PIL import Image

    from labtm.bench.offline import mode_hologram
    from labtm.config.input_files import check_not_input
    from labtm.files.array_output import save_array
    from labtm.files.output import atomic_write

    orders = _MODE.fullmatch(mode.strip())
    if orders is None:
        raise InputError(f"--mode {mode} names no mode.", "Give two orders from 0 up, as in 2,1.")
    m, n = map(int, orders.groups())
    settings = given.config()
    pictures = _PICTURES if settings.slm1.bit_depth <= 8 else _PICTURES[:-1]
    kind = OutputKind("the exact grey levels", pictures + ARRAY_FILE.suffixes)
    path = output_path(out, kind, f"hologram-{m}-{n}", dated=False)
    if path.suffix.lower() not in kind.suffixes:
        raise InputError(
            f"The name {path} does not say which format to write.",
            f"End it in one of {', '.join(kind.suffixes)}.",
        )
    check_not_input(path, given.file, settings)
    frame = mode_hologram(settings, m, n)
    if path.suffix.lower() in pictures:
        with atomic_write(path, force) as temporary:
            # A DMD's own software takes black and white.
            Image.fromarray(frame > 0 if settings.slm1.has_mirrors else frame).save(temporary)
    else:
        save_array(frame, path, force, "frame")
    height, width = frame.shape
    result = {"file": path, "mode": [m, n], "width_px": width, "height_px": height}
    emit(result, as_json, f"Wrote the {width}x{height} frame of mode {m},{n} to {path}.")
