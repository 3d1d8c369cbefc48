"""Runs labtm from this folder, in its own environment, which is made on first use.

python run.py            the window
python run.py test       the tests; further arguments go to pytest
python run.py ARGUMENTS  labtm ARGUMENTS
"""

import hashlib
import os
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def set_up(command: list[str], remedy: str) -> None:
    """Run one part of the installation; standard output is kept for labtm's results."""
    if subprocess.call(command, cwd=ROOT, stdout=sys.stderr):
        sys.exit(f"run.py: the installation failed, for the reason above. {remedy}")


def install(target: str) -> None:
    """Install `target`, unless that was done for this folder and these dependencies."""
    recipe = (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)
    stamp, digest = VENV / f"installed{target}.txt", hashlib.sha256(recipe).hexdigest()
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == digest:
        return
    print(f"run.py: installing into {VENV}; the first time takes minutes.", file=sys.stderr)
    if not PYTHON.exists() or not any(VENV.glob("**/site-packages/pip")):
        remedy = "On Debian or Ubuntu, install python3-venv."
        set_up([sys.executable, "-m", "venv", "--clear", str(VENV)], remedy)
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    set_up([*pip, "--editable", target], "Check the network, or delete .venv and try again.")
    stamp.write_text(digest)


def main(arguments: list[str]) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036 (older ones must be told so)
        sys.exit("run.py: labtm needs Python 3.11 or newer. Install one, and run this with it.")
    if arguments[:1] == ["test"]:
        install(".[test]")
        os.chdir(ROOT)
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the cores go to pytest's processes
        command = ["pytest", "--numprocesses=auto", "--maxprocesses=4", *arguments[1:]]
    else:
        install(".")
        command = ["labtm", *arguments]
    # -P: a folder named calibration or drivers where the user stands must not hide labtm's.
    command = [str(PYTHON), "-P", "-m", *command]
    if os.name != "nt":
        os.execv(PYTHON, command)
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl+C is labtm's to handle
    sys.exit(subprocess.call(command))


if __name__ == "__main__":
    main(sys.argv[1:])
