import json
import signal
import time
from contextlib import suppress

import h5py
import numpy as np
import pytest

from labtm import InputError, load_recording
from labtm.formats import is_marked_open
from labtm.recording.store import dataset_names
from tests.support.commands import labtm_json, start_labtm
from tests.support.requirements import require

RUN = ["run", "--steps", 4, "--realizations", 100_000, "--json"]


def wait_for_steps(process, path, count):
    """Reads the file while the run goes on."""
    while process.poll() is None:
        with suppress(InputError):
            if (seen := load_recording(path, fields=False).sizes["step"]) >= count:
                return seen
        time.sleep(0.1)
    raise AssertionError(process.stderr.read())


@pytest.mark.parametrize("ending", ["Ctrl+C", "SIGTERM", "SIGHUP", "SIGQUIT"])
@pytest.mark.slow
def test_a_signal_ends_the_run_with_a_summary_and_a_whole_file(tmp_path, ending):
    if ending != "Ctrl+C":
        require("posix")
    path = tmp_path / "run.h5"
    with start_labtm(*RUN, "--out", path) as process:
        wait_for_steps(process, path, 1)
        if ending == "Ctrl+C":
            process.interrupt()
        else:
            process.send_signal(getattr(signal, ending))
        output, errors = process.communicate()
    assert process.returncode == 130
    assert "--resume" in errors
    with h5py.File(path) as file:
        assert len(file["probe/field"]) == json.loads(output)["steps_recorded"]
    assert list(tmp_path.iterdir()) == [path]


def test_a_killed_run_opens_as_it_is_and_resumes_at_its_next_realization(tmp_path):
    path = tmp_path / "run.h5"
    with start_labtm(*RUN, "--out", path) as process:
        seen = wait_for_steps(process, path, 6)
        process.kill()
    assert is_marked_open(path)

    killed = load_recording(path)
    count, begun = killed.sizes["step"], int(killed["realization"].max()) + 1
    assert count >= seen
    with h5py.File(path) as file:
        sparse = ("events", "estimates", "calibrations")
        per_step = [name for name in dataset_names(file)[1:] if not name.startswith(sparse)]
        assert {len(file[name]) for name in per_step} == {count}

    labtm_json("run", "--resume", "--out", path, "--realizations", begun + 1)
    resumed = load_recording(path)
    assert resumed["realization"].values[count:].tolist() == [begun] * 4
    np.testing.assert_array_equal(resumed["probe_field"][:count], killed["probe_field"])
    assert list(tmp_path.iterdir()) == [path]
