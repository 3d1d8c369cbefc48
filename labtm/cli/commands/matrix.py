"""`labtm matrix`."""

from labtm.cli import options as o
from labtm.cli.console import conclude
from labtm.files.names import ARRAY_FILE, output_path
from labtm.tasks.user import ask_operator

_OUT_HELP = (
    "Write the M x N matrix to this .npy, .npz, .mat or .h5 file, or into this folder. By default, "
    "it is named after the date and time. Its figure gets the same name with .png added."
)
_COUNT_HELP = "Measure this many matrices, one after another, and write them as T x M x N."


@o.shared_options(
    *o.BENCH, "rytov", "modes", modes="The number N of Hermite-Gaussian modes, one for each column."
)
def command(
    given: o.GivenSettings,
    count: int = o.option("INTEGER", _COUNT_HELP, default=1, min=1),
    out: str | None = o.option("FILE", _OUT_HELP),
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Measure the whole transmission matrix of a still medium.

    This opens the shutter, follows the drift of the overall phase with an anchor beam, and checks
    the matrix on fresh random beams. The file plays as the medium "matrices".
    """
    from labtm.config.input_files import check_not_input
    from labtm.controller import Controller
    from labtm.tasks.measuring import figure_path, measure_matrices

    path = output_path(out, ARRAY_FILE, given.stem("matrix"))
    controller = Controller(given.config(), ask=ask_operator)
    for output in (path, figure_path(path)):
        check_not_input(output, given.file)
    conclude(measure_matrices(controller, count, path, force, controller.disconnect), as_json)
