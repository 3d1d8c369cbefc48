import json

import pytest
from typer.testing import CliRunner

from labtm.cli.app import build_app


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Runs `labtm study --json` in a new folder, and returns its object if it exits with `code`."""
    monkeypatch.chdir(tmp_path)

    def run(options, code=0):
        arguments = ["study", "--json", *options.split()]
        if "--workers" not in options and "--scheduler" not in options:
            arguments += ["--workers", "1"]
        result = CliRunner().invoke(build_app(), arguments, catch_exceptions=False)
        assert result.exit_code == code, result.output
        return json.loads(result.stdout)

    return run
