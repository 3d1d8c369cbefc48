"""Runs the command line: in this process, which is quick, or as a child that can be signalled."""

import json
import subprocess
import sys
from pathlib import Path

from typer.testing import CliRunner

from labtm.cli.app import build_app

ROOT = Path(__file__).parents[2]
LABTM = [sys.executable, "-P", "-m", "labtm"]


def labtm(*arguments):
    return CliRunner().invoke(build_app(), [str(a) for a in arguments], catch_exceptions=False)


def labtm_json(*arguments, code=0):
    result = labtm(*arguments, "--json")
    assert result.exit_code == code, result.stderr
    return json.loads(result.stdout)


def start_labtm(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL}
    return subprocess.Popen([*LABTM, *map(str, arguments)], text=True, **pipes, **options)
