"""Real-time transmission-matrix estimation and beam shaping on a turbulence bench.

The names here, and those at the top of `drivers`, are the public interface. Each is imported when
it is first used, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from labtm.errors import InputError
from labtm.name_clashes import check_own_package
from labtm.version import VERSION as __version__

if TYPE_CHECKING:
    from labtm.config import Config, load_config
    from labtm.experiment import Experiment, open_bench
    from labtm.functions import (
        check_bench,
        decode_frame,
        make_report,
        mode_hologram,
        replay_recording,
        run_study,
        save_config,
    )
    from labtm.matrix import MatrixMeasurement
    from labtm.parts.estimators.rls import RlsEstimator
    from labtm.reading import Flag, Reading
    from labtm.recording.reader import load_recording
    from labtm.step import Step
    from labtm.study.file import load_study
    from labtm.tasks.reporting import Report
    from labtm.tasks.result import Result

__all__ = [
    "Config",
    "Experiment",
    "Flag",
    "InputError",
    "MatrixMeasurement",
    "Reading",
    "Report",
    "Result",
    "RlsEstimator",
    "Step",
    "__version__",
    "check_bench",
    "decode_frame",
    "load_config",
    "load_recording",
    "load_study",
    "make_report",
    "mode_hologram",
    "open_bench",
    "replay_recording",
    "run_study",
    "save_config",
]

_MODULES = {
    "Config": "config",
    "Experiment": "experiment",
    "Flag": "reading",
    "MatrixMeasurement": "matrix",
    "Reading": "reading",
    "RlsEstimator": "parts.estimators.rls",
    "Step": "step",
    "load_config": "config",
    "load_recording": "recording.reader",
    "load_study": "study.file",
    "open_bench": "experiment",
    "Report": "tasks.reporting",
    "Result": "tasks.result",
    "check_bench": "functions",
    "decode_frame": "functions",
    "make_report": "functions",
    "mode_hologram": "functions",
    "replay_recording": "functions",
    "run_study": "functions",
    "save_config": "functions",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'labtm' has no attribute {name!r}")
    check_own_package("drivers")
    return getattr(import_module(f"labtm.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
