"""The suite's own safeguards, tried on small suites that skip, hang and leave processes behind."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

from tests.support.commands import ROOT

PRELUDE = """
import pathlib, signal, subprocess, sys, time
import pytest
from tests.support import requirements
from tests.support.requirements import Requirement

for name in ("xorg", "opencv"):
    requirements.REQUIREMENTS[name] = Requirement(name, lambda: False, installable=True)
requirements.REQUIREMENTS["pty"] = Requirement("pty", lambda: False)

def sleeper():
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(200)"])
    with open("pids", "a") as file:
        print(child.pid, file=file)
    return child
"""
SKIPS = """
@pytest.mark.requires("xorg")
def test_marked(): assert False

def test_importing(): raise ImportError("libGL.so.1 is missing", name="cv2")

def test_other_system(): requirements.require("pty")

def test_passing(): pass
"""


def start_suite(folder, tests, ci="", **options):
    (folder / "test_small.py").write_text(PRELUDE + tests)
    plug_ins = "-p pytest_timeout -p tests.support.skipping -p tests.support.child_processes"
    return subprocess.Popen(
        [sys.executable, "-m", "pytest", "-q", "-ra", *plug_ins.split()],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT), "CI": ci, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        **options,
    )


def run_suite(folder, tests, **options):
    return start_suite(folder, tests, **options).communicate()[0].splitlines()


def sleepers_running(folder):
    running = []
    for pid in (folder / "pids").read_text().split():
        with suppress(psutil.NoSuchProcess):
            if psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE:
                running.append(pid)
    return running


def test_what_is_missing_is_skipped_and_one_closing_line_installs_it(tmp_path):
    *before, advice, total = run_suite(tmp_path, SKIPS)
    assert total.startswith("1 passed, 3 skipped")
    assert "pip cannot install" in advice and "pip cannot install" not in "".join(before)
    if sys.platform == "linux":
        assert {"apt-get", "xvfb", "gcc", "libegl1"} <= set(advice.split()) and "#" not in advice


def test_in_ci_a_skip_fails_unless_no_package_could_prevent_it(tmp_path):
    tests = SKIPS + "def test_plain_skip(): pytest.skip('no time')"
    total = run_suite(tmp_path, tests, ci="true")[-1]
    assert total.startswith("2 failed, 1 passed, 1 skipped, 1 error")


def test_an_import_error_of_another_package_still_fails(tmp_path):
    assert run_suite(tmp_path, "def test_it(): import no_such_package")[-1].startswith("1 failed")


@pytest.mark.slow
def test_a_test_that_hangs_on_a_child_or_leaves_one_fails_and_the_child_ends(tmp_path):
    tests = """
from tests.support import child_processes
child_processes._GRACE_S = 0.1

@pytest.fixture(scope="session")
def server():
    with sleeper() as child:
        yield child
        child.kill()

def test_leaving(request):
    request.getfixturevalue("server")
    sleeper()

@pytest.mark.timeout(10 if sys.platform == "win32" else 3)
def test_hanging():
    with sleeper() as child:
        child.wait()

def test_the_server_was_spared(server): assert server.poll() is None
"""
    said = "\n".join(run_suite(tmp_path, tests))
    assert "left these processes running" in said and "The test hung" in said
    assert "test_the_server_was_spared" not in said
    assert sleepers_running(tmp_path) == []


def test_a_hang_that_cannot_be_interrupted_ends_the_run_and_shows_where(tmp_path):
    tests = """
from tests.support import child_processes
child_processes._TEARDOWN_S = 0.1

@pytest.mark.timeout(1)
def test_stuck():
    sum(range(10**18))  # holds Python's lock, and heeds no signal
"""
    assert "in test_stuck" in "\n".join(run_suite(tmp_path, tests))


def test_the_children_of_a_killed_test_run_end_too(tmp_path):
    pids = tmp_path / "pids"
    with start_suite(tmp_path, "def test_it(): sleeper().wait()") as suite:
        while not (pids.exists() and pids.read_text()):
            assert suite.poll() is None
            time.sleep(0.1)
        suite.kill()
    deadline = time.monotonic() + 60
    while sleepers_running(tmp_path):
        assert time.monotonic() < deadline
        time.sleep(0.1)


@pytest.mark.requires("posix")
def test_in_a_background_job_a_child_can_still_be_interrupted(tmp_path):
    tests = """
def test_it():
    child = sleeper()
    child.send_signal(signal.SIGINT)
    assert child.wait(20) != 0
"""
    as_a_shell_does = lambda: signal.signal(signal.SIGINT, signal.SIG_IGN)  # noqa: E731
    assert run_suite(tmp_path, tests, preexec_fn=as_a_shell_does)[-1].startswith("1 passed")
