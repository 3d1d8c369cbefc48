"""Runs labtm from this folder, in its own environment, which is made on first use.

python run.py            the window
python run.py test       the everyday tests; any further arguments go to pytest instead
python run.py ARGUMENTS  labtm ARGUMENTS
"""

# Old Pythons must get far enough to be told that they are too old.
from __future__ import annotations

import hashlib
import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
# The Python that runs this script, or the one behind its virtual environment.
BASE_PYTHON = Path(getattr(sys, "_base_executable", sys.executable))
VERSION = f"{sys.version_info.major}.{sys.version_info.minor}"


def say(message: str) -> None:
    print(f"run.py: {message}", file=sys.stderr, flush=True)


def set_up(command: list[str]) -> None:
    """Run one part of the installation. Standard output is kept for labtm's results."""
    done = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    output = done.stdout.decode(errors="replace")
    print(output, end="", file=sys.stderr)
    if done.returncode:
        sys.exit(f"run.py: the installation failed. {explain(output)}")


def explain(output: str) -> str:
    """The cause of a failed installation and its remedy, from what venv or pip printed."""
    if re.search(r"No space left|not enough space", output):
        return "The disk is full. Make room for about 2 GB, and try again."
    if re.search(r"ensurepip|No module named venv", output):
        return "This Python cannot make environments. On Debian or Ubuntu, install python3-venv."
    # Without a network pip finds no package either, so this comes first.
    if re.search(r"Retrying \(|(Connection|Proxy|SSL|Timeout)Error|HTTP error", output):
        return "pip cannot reach its package index. Check the network and the proxy's settings."
    missing = re.search(r"No matching distribution found for ([\w.-]+)", output)
    if missing or "ResolutionImpossible" in output:
        return (
            f"pip finds no ready-made build of {missing[1] if missing else 'a package named above'}"
            f" for Python {VERSION} on {sysconfig.get_platform()}. Run this with a 64-bit Python "
            "that docs/how-to/install.md lists for your computer."
        )
    return "The reason is above. If it is unclear, delete the folder .venv and try again."


def made_by_this_python() -> bool:
    """Whether the environment stems from the same installation and version as this Python."""
    if Path(sys.prefix).resolve() == VENV.resolve():
        return True
    try:
        text = (VENV / "pyvenv.cfg").read_text(encoding="utf-8", errors="replace")
    except OSError:
        return False
    stated = dict(re.findall(r"^(\w+) *= *(.*?) *$", text, re.MULTILINE))
    version = stated.get("version", stated.get("version_info", ""))
    # On POSIX, links lead from the environment to its Python; on Windows only this file does.
    maker = Path(stated.get("home", ""), BASE_PYTHON.name) if os.name == "nt" else PYTHON
    return f"{version}.".startswith(f"{VERSION}.") and maker.resolve() == BASE_PYTHON.resolve()


def install(target: str) -> None:
    """Install `target`, unless this Python did that for this folder and these dependencies."""
    if PYTHON.exists() and made_by_this_python() and has_pip():
        install_packages(target)
    elif any(VENV.glob("installed*.txt")):
        rebuild(target)
    else:
        make_environment()
        install_packages(target)


def has_pip() -> bool:
    """An environment lacks it if its making was interrupted."""
    folders = ("Lib/site-packages/pip", "lib/python*/site-packages/pip")
    return any(any(VENV.glob(folder)) for folder in folders)


def make_environment() -> None:
    set_up([str(BASE_PYTHON), "-m", "venv", "--clear", str(VENV)])


def rebuild(target: str) -> None:
    """Replace a working environment. It is put back if this Python cannot install labtm."""
    say(f"{VENV} was made by another Python, so it is made again for Python {VERSION}.")
    previous = VENV.with_name(".venv-previous")
    shutil.rmtree(previous, ignore_errors=True)
    try:
        VENV.rename(previous)
    except OSError as error:
        sys.exit(f"run.py: {VENV} cannot be replaced ({error}). Close any labtm that is running.")
    try:
        make_environment()
        install_packages(target)
    except BaseException:
        shutil.rmtree(VENV, ignore_errors=True)
        previous.rename(VENV)
        raise
    shutil.rmtree(previous, ignore_errors=True)
    say("If you had added packages to it, such as driver plug-ins, install them again.")


def install_packages(target: str) -> None:
    recipe = (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)
    stamp, digest = VENV / f"installed{target}.txt", hashlib.sha256(recipe).hexdigest()
    if stamp.exists() and stamp.read_text() == digest:
        return
    say(f"installing into {VENV}; the first time takes minutes.")
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    # Otherwise pip would compile a new release that has no wheel, and pass over one that has.
    set_up([*pip, "--only-binary=:all:", "--editable", target])
    stamp.write_text(digest)


def start(arguments: list[str]) -> None:
    """Hand over to the environment's Python."""
    if os.name != "nt":
        os.execv(PYTHON, [str(PYTHON), *arguments])
    for name in ("SIGINT", "SIGBREAK"):  # Ctrl+C and Ctrl+Break are labtm's to handle
        signal.signal(getattr(signal, name), lambda *_: None)
    # The environment's python.exe is only a launcher. When the console is closed it can kill labtm
    # before the shutter is closed, so this does what it would do, as multiprocessing does too.
    environment = os.environ | {"__PYVENV_LAUNCHER__": str(PYTHON)}
    sys.exit(subprocess.call([str(BASE_PYTHON), *arguments], env=environment))


def main(arguments: list[str]) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036 (older ones must be told so)
        sys.exit("run.py: labtm needs Python 3.11 or newer. Install one, and run this with it.")
    if arguments[:1] == ["test"]:
        install(".[test]")
        os.chdir(ROOT)
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the cores go to pytest's processes
        chosen = arguments[1:] or ["-m", "not slow"]
        command = ["pytest", "--numprocesses=auto", "--maxprocesses=4", *chosen]
    else:
        install(".")
        command = ["labtm", *arguments]
    # -P: a file in the user's folder, such as a numpy.py, must not hide a package.
    start(["-P", "-m", *command])


if __name__ == "__main__":
    main(sys.argv[1:])
