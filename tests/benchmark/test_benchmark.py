import numpy as np
import pytest

from labtm import load_config
from labtm.arrays import fidelity
from labtm.benchmark.control import ControlStep
from labtm.benchmark.plain import NumpyControlStep
from labtm.benchmark.workload import make_workload
from labtm.cli.commands.benchmark import describe
from tests.support.commands import labtm_json


def test_the_numpy_baseline_does_the_same_work():
    work = make_workload(load_config())
    control, plain = ControlStep(work), NumpyControlStep(work.config, work.parameters, 10)
    for launched, frame in work.probes:
        control.step(launched, frame)
        plain.step(launched, frame)
    assert fidelity(control.estimator.matrix, plain.matrix) > 0.9999

    beam = plain.matrix[500]
    control.transmitter.draw(beam)
    plain.encode(beam)
    window = control.transmitter.canvas.frame[410:670, 350:610]
    assert np.abs(window.astype(int) - plain.hologram).max() <= 1


# hcipy 0.7 calls a SciPy function in a way that is deprecated.
@pytest.mark.filterwarnings("ignore::Warning:hcipy")
def test_the_command_reports_every_timing_and_its_baseline():
    result = labtm_json("benchmark", "--steps", 20)
    timings = [value for key, value in result.items() if key.endswith("_us") and key != "stages_us"]
    assert len(timings) == 8
    assert all(0 < timing["median"] <= timing["p99"] for timing in timings)
    assert result["numpy_ratio"] == result["numpy_step_us"]["median"] / result["step_us"]["median"]
    assert "N = 105" in describe(result)
    assert "not installed" in describe(result | {"hcipy_step_us": None})
