"""Runs the command line: in this process, which is quick, or as a child that can be signalled."""

import ctypes
import json
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
from typer.testing import CliRunner

from labtm.cli.app import build_app

ROOT = Path(__file__).parents[2]
LABTM = [sys.executable, "-P", "-m", "labtm"]
HAS_WINDOWS_CONSOLE = sys.platform == "win32" and bool(ctypes.windll.kernel32.GetConsoleCP())


def labtm(*arguments):
    return CliRunner().invoke(build_app(), [str(a) for a in arguments], catch_exceptions=False)


def labtm_json(*arguments, code=0):
    result = labtm(*arguments, "--json")
    assert result.exit_code == code, result.stderr
    return json.loads(result.stdout)


class LabtmProcess(subprocess.Popen):
    """labtm as a child process. A test that fails inside its `with` block kills it."""

    def interrupt(self):
        """Press Ctrl+C. A Windows console can aim only Ctrl+Break at one process."""
        if sys.platform != "win32":
            self.send_signal(signal.SIGINT)
        elif HAS_WINDOWS_CONSOLE:
            self.send_signal(signal.CTRL_BREAK_EVENT)
        else:  # as under Wine; a console would start this thread in the child
            kernel32, pointer = ctypes.WinDLL("kernel32"), ctypes.c_void_p
            child, event = pointer(self._handle), pointer(signal.CTRL_C_EVENT)
            routine = kernel32.CtrlRoutine
            assert kernel32.CreateRemoteThread(child, None, pointer(0), routine, event, 0, None)

    def __exit__(self, kind, error, trace):
        if kind is not None and self.poll() is None:
            with suppress(psutil.Error):
                for child in psutil.Process(self.pid).children(recursive=True):
                    child.kill()
            self.kill()
        return super().__exit__(kind, error, trace)


def start_labtm(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL}
    group = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP} if HAS_WINDOWS_CONSOLE else {}
    return LabtmProcess([*LABTM, *map(str, arguments)], text=True, **(pipes | group | options))
