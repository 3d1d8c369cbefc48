"""run.py, with venv and pip replaced by a function that leaves what they would leave."""

import importlib.util
import os
import shutil
import subprocess
import sys
import tomllib
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement

from tests.support.commands import ROOT

NO_WHEEL = b"""\
ERROR: Could not find a version that satisfies the requirement h5py>=3.11 (from labtm)
ERROR: No matching distribution found for h5py>=3.11
"""
NO_NETWORK = b"""\
WARNING: Retrying (Retry(total=0, connect=None)) after connection broken by 'NewConnectionError'
ERROR: No matching distribution found for setuptools>=68
"""


def load_launcher(folder):
    for name in ("run.py", "pyproject.toml"):
        shutil.copy(ROOT / name, folder)
    spec = importlib.util.spec_from_file_location("launcher", folder / "run.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture
def launcher(tmp_path, monkeypatch):
    """`calls` lists the installers that were run. `pip_error` is what a failing pip prints."""
    module = load_launcher(tmp_path)
    module.calls, module.pip_error = [], b""

    def run(command, **_):
        module.calls.append(command[2])
        if command[2] == "pip":
            return SimpleNamespace(returncode=len(module.pip_error), stdout=module.pip_error)
        shutil.rmtree(module.VENV, ignore_errors=True)
        (module.VENV / "Lib/site-packages/pip").mkdir(parents=True)
        module.PYTHON.parent.mkdir()
        if os.name == "nt":
            module.PYTHON.touch()
        else:
            module.PYTHON.symlink_to(module.BASE_PYTHON)
        settings = f"home = {module.BASE_PYTHON.parent}\nversion = {module.VERSION}.2\n"
        (module.VENV / "pyvenv.cfg").write_text(settings, encoding="utf-8")
        return SimpleNamespace(returncode=0, stdout=b"")

    monkeypatch.setattr(module, "subprocess", SimpleNamespace(run=run, PIPE=-1, STDOUT=-2))
    return module


def test_it_installs_once_and_again_when_the_dependencies_change(launcher, capsys):
    launcher.install(".")
    launcher.install(".")
    assert launcher.calls == ["venv", "pip"]
    project = launcher.ROOT / "pyproject.toml"
    original = project.read_bytes()
    for content in (original + b"\n", original):
        project.write_bytes(content)
        launcher.install(".")
    assert launcher.calls == ["venv", "pip", "pip", "pip"]
    assert not capsys.readouterr().out


@pytest.mark.parametrize(
    ("output", "said", "not_said"),
    [
        (NO_WHEEL, "no ready-made build of h5py for Python 3.", "network"),
        (NO_NETWORK, "Check the network", "ready-made"),
        (b"OSError: [Errno 28] No space left on device", "disk is full", "network"),
        (b"something new", "The reason is above", "network"),
    ],
    ids=["wheel", "network", "disk", "unknown"],
)
def test_a_failed_installation_names_its_cause_and_is_tried_again(launcher, output, said, not_said):
    launcher.pip_error = output
    with pytest.raises(SystemExit, match=said) as ending:
        launcher.install(".")
    assert not_said not in str(ending.value)
    launcher.pip_error = b""
    launcher.install(".")
    assert launcher.calls == ["venv", "pip", "pip"]


@pytest.mark.parametrize("first_failed", [False, True])
@pytest.mark.parametrize("other", ["version", "installation"])
def test_an_environment_that_another_python_made_is_rebuilt(launcher, other, first_failed):
    launcher.install(".")
    if first_failed:
        (launcher.VENV / "installed..txt").unlink()
    if other == "version":
        launcher.VERSION += "0"
    else:
        launcher.BASE_PYTHON = launcher.ROOT / launcher.BASE_PYTHON.name
        launcher.BASE_PYTHON.touch()
    launcher.install(".")
    launcher.install(".")
    assert launcher.calls == ["venv", "pip", "venv", "pip"]
    assert [path.name for path in launcher.ROOT.glob(".venv*")] == [".venv"]


def test_a_python_that_cannot_install_labtm_leaves_the_working_environment(launcher):
    launcher.install(".")
    (launcher.VENV / "plug-in").touch()
    version, launcher.VERSION, launcher.pip_error = launcher.VERSION, "3.99", NO_WHEEL
    with pytest.raises(SystemExit, match=r"Python 3\.99"):
        launcher.install(".")
    launcher.VERSION = version
    launcher.install(".")
    assert (launcher.VENV / "plug-in").exists() and len(launcher.calls) == 4


def test_a_real_environment_is_recognized_and_started(tmp_path):
    launcher = load_launcher(tmp_path)
    if importlib.util.find_spec("venv"):
        making = [launcher.BASE_PYTHON, "-m", "venv", "--without-pip", launcher.VENV]
        subprocess.run(making, check=True)
    else:  # Windows' embeddable Python, which still honours an environment's settings
        launcher.PYTHON.parent.mkdir(parents=True)
        settings = f"home = {launcher.BASE_PYTHON.parent}\nversion = {launcher.VERSION}.0\n"
        (launcher.VENV / "pyvenv.cfg").write_text(settings, encoding="utf-8")
    assert launcher.made_by_this_python()
    script = "import run; run.start(['-c', 'import sys; print(sys.prefix); sys.exit(7)'])"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.returncode == 7, done.stderr
    assert launcher.VENV.samefile(done.stdout.decode().strip())


@pytest.mark.parametrize(
    ("system", "machine", "python", "wanted"),
    [
        ("win32", "AMD64", "3.14", True),
        ("linux", "x86_64", "3.11", True),
        ("darwin", "arm64", "3.12", True),
        ("win32", "AMD64", "3.15", False),
        ("win32", "ARM64", "3.14", False),
        ("darwin", "x86_64", "3.13", False),
    ],
)
def test_the_genicam_library_is_asked_for_only_where_it_has_wheels(system, machine, python, wanted):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    (harvesters,) = (Requirement(d) for d in project["dependencies"] if d.startswith("harvesters"))
    computer = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    assert harvesters.marker.evaluate(computer) is wanted
