"""What scripts and notebooks can do without an open bench.

Each function imports what it needs, so that a hologram does not wait for Matplotlib.
"""

from collections.abc import Iterable, Mapping
from numbers import Integral
from os import PathLike
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from labtm.arguments import FileName, ScriptSettings, whole_result
from labtm.config import Config, load_config
from labtm.config.input_files import check_not_input
from labtm.errors import InputError
from labtm.files.names import SETTINGS_FILE, expand_home, output_path
from labtm.matrix import MatrixMeasurement
from labtm.tasks.result import Result
from labtm.tasks.user import say

if TYPE_CHECKING:
    from labtm.tasks.reporting import Report


def run_study(
    config: Config | FileName | None = None,
    *,
    out: FileName | None = None,
    settings: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    paper: bool = False,
    design: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    force: bool = False,
) -> Result:
    """Simulate many realizations of a path without devices, as `labtm study` does.

    config: Settings, or their file. By default, the preset link.
    out: The .h5 file to write, or its folder. By default, it is named after the date and time.
    settings: Values that go over `config`, as in {"realizations": 50, "estimator": Kalman}.
    sweep: Lists of values, as in {"rytov": [0.5, 1]}. Each combination is a case.
    paper: Whether to simulate the paper's cases.
    design: Whether to choose the optics, the grid and the screens, except those that you have set.
    workers: The number of processes. By default, one per core; for a class or object, this one.
    scheduler: The address of a Dask cluster to run on.
    resume: Whether to continue the study in `out`.
    force: Whether `out` may be replaced.
    """
    from labtm.tasks.studying import StudyRequest, take_study

    given = ScriptSettings(settings, sweep)
    base = config if isinstance(config, Config | None) else expand_home(config)
    request = StudyRequest(base, given.settings, given.sweeps, paper, design, given.objects)
    return whole_result(take_study(request, out, resume, force, workers, scheduler))


def replay_recording(path: FileName, *, settings: Mapping[str, Any] | None = None) -> Result:
    """Give a recording's probes to an estimator again, as `labtm replay` does.

    path: The recording.
    settings: Values that go over the recorded ones, as in {"estimator": Kalman} or
        {"forgetting": 0.9}. With a "calibration", the raw frames are decoded again.

    The result's `array` is the last estimate, (super-pixels, modes).
    """
    from labtm.tasks.replaying import take_replay

    given = ScriptSettings(settings)
    return take_replay(expand_home(path), given.settings, objects=given.objects)


def make_report(
    source: FileName | Result | MatrixMeasurement, *more: FileName | Result
) -> "Report":
    """Work out the statistics and figures of `labtm report`. Nothing is written yet.

    source: A recording, a study or a calibration, as its file or as the result that wrote it; or a
        measured matrix.
    more: Further recordings, to be compared with the first.
    """
    from labtm.tasks.reporting import report_of_files, report_of_matrix

    if isinstance(source, MatrixMeasurement) and not more:
        return report_of_matrix(source)
    files = []
    for given in (source, *more):
        file = given.file if isinstance(given, Result) else given
        if not isinstance(file, str | PathLike):
            raise InputError(
                f"There is no file in this {type(given).__name__} to make a report of.",
                "Give the name of a recording, a study or a calibration, or one matrix alone.",
            )
        files.append(expand_home(file))
    return report_of_files(files)


def check_bench(config: Config | FileName | None = None) -> Result:
    """Check the installation, the devices and the light, as `labtm doctor` does.

    config: Settings, or their file. By default, the simulated bench. Its devices must be free.

    This opens the shutter. The result's `summary["ok"]` says whether the bench can measure.
    """
    from labtm.tasks.examining import take_examination

    return take_examination(_loaded(config), say)


def decode_frame(
    frame: FileName | NDArray[Any],
    config: Config | FileName | None = None,
    *,
    relative_to: FileName | NDArray[Any] | None = None,
    bits: int | None = None,
) -> Result:
    """Compute the complex field [y, x] in one camera frame, as `labtm decode` does.

    frame: The raw frame [y, x], or its file.
    config: Settings, or their file. Unless they name a calibration, the scale is arbitrary.
    relative_to: Another frame, by whose field to divide.
    bits: The camera's depth, from 8 to 16. By default, it is inferred.

    The field is the result's `array`.
    """
    from labtm.tasks.decoding import decode

    return decode(_loaded(config), frame, relative_to, bits)


def mode_hologram(m: int, n: int, config: Config | FileName | None = None) -> NDArray[Any]:
    """The grey levels [y, x] that SLM 1 shows for one mode, as `labtm hologram` writes them.

    m, n: The orders of the Hermite-Gaussian mode along x and y.
    config: Settings, or their file. By default, the simulated bench.
    """
    from labtm.bench import offline

    if not all(isinstance(order, Integral) and order >= 0 for order in (m, n)):
        raise InputError(f"There is no mode {m!r},{n!r}.", "Give two whole numbers from 0 up.")
    return offline.mode_hologram(_loaded(config), int(m), int(n))


def save_config(config: Config, path: FileName, *, force: bool = False) -> None:
    """Write a settings file that lists and explains the settings, as `labtm init` does.

    config: The settings, such as those of an open bench, with its calibration.
    path: The .toml file to write, or its folder.
    force: Whether `path` may be replaced.
    """
    from labtm.config import template

    check_not_input(target := output_path(path, SETTINGS_FILE, "bench", dated=False), config)
    template.save_config(config, target, force)


def _loaded(config: Config | FileName | None) -> Config:
    return config if isinstance(config, Config) else load_config(config)
