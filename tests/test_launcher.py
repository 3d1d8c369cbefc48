import importlib.util
import shutil
from types import SimpleNamespace

import pytest

from tests.support.commands import ROOT


@pytest.fixture
def launcher(tmp_path, monkeypatch):
    """run.py in a folder of its own, with the installers' calls noted instead of made."""
    for name in ("run.py", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    spec = importlib.util.spec_from_file_location("launcher", tmp_path / "run.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.calls, module.exit_code = [], 0

    def call(command, **_):
        module.calls.append(command[2])
        (module.VENV / "Lib/site-packages/pip").mkdir(parents=True, exist_ok=True)
        module.PYTHON.parent.mkdir(exist_ok=True)
        module.PYTHON.touch()
        return module.exit_code

    monkeypatch.setattr(module, "subprocess", SimpleNamespace(call=call))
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


def test_a_failed_installation_is_tried_again(launcher):
    launcher.exit_code = 1
    with pytest.raises(SystemExit, match="installation failed"):
        launcher.install(".")
    launcher.exit_code = 0
    launcher.install(".")
    assert launcher.calls[-1] == "pip"
