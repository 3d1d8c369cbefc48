"""A program that waits until its standard input closes, and then ends what a test run left behind.

pytest holds the other end of that pipe, so this also works when pytest is killed. The run's
processes are known by an environment variable that they inherited, which even an orphan keeps.
"""

import sys
from contextlib import suppress

import psutil

VARIABLE = "LABTM_TEST_RUN"


def is_service(process):
    """Whether the system or Python started this process for its own use, and ends it itself."""
    program, *arguments = process.cmdline() or [""]
    return "\\system32\\" in program.lower() or "resource_tracker import" in " ".join(arguments)


def kill_processes_of(run):
    killed = []
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if process.environ().get(VARIABLE) == run and not is_service(process):
                process.kill()
                killed.append(process)
    psutil.wait_procs(killed, timeout=5)


if __name__ == "__main__":
    sys.stdin.buffer.read()
    kill_processes_of(sys.argv[1])
