"""A pytest plug-in that keeps tests from hanging on a child process and from leaving one behind."""

import faulthandler
import os
import signal
import subprocess
import sys
import threading
import time
import uuid
from contextlib import suppress

import psutil
import pytest
from pytest_timeout import is_debugging

from tests.support import reaper

_GRACE_S = 10  # for a process that has been told to end
_TEARDOWN_S = 60  # for a test that has timed out

_long_lived = set()  # the reaper, and processes of fixtures that outlast a test
_watchdog = pytest.StashKey["Watchdog"]()
_terminal = pytest.StashKey[int]()  # standard error, from before the tests' output is captured


def pytest_configure(config):
    _restore_ignored_signals()
    config.stash[_terminal] = os.dup(sys.__stderr__.fileno())
    if not hasattr(config, "workerinput"):  # one reaper also serves pytest-xdist's workers
        _start_reaper(config)
    _long_lived.update(_new_children())


def _restore_ignored_signals():
    """A background job inherits an ignored Ctrl+C, and its children could not be interrupted."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_IGN:
            # pytest goes on ignoring it, but its children do not inherit a handler.
            signal.signal(getattr(signal, name), lambda *_: None)


def _start_reaper(config):
    run = uuid.uuid4().hex
    process = subprocess.Popen(
        [sys.executable, "-P", reaper.__file__, run],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        # Out of reach of the Ctrl+C that stops pytest.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
    os.environ[reaper.VARIABLE] = run
    config.add_cleanup(process.communicate)


def _new_children():
    """The running descendants of this process that belong to the current test."""
    running = []
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if child in _long_lived or not _long_lived.isdisjoint(child.parents()):
                continue
            if child.status() != psutil.STATUS_ZOMBIE and not reaper.is_service(child):
                running.append(child)
    return running


def _kill_new_children():
    """Returns their command lines."""
    commands = []
    for child in _new_children():
        with suppress(psutil.Error):
            commands.append(" ".join(child.cmdline()))
            child.kill()
    return commands


@pytest.hookimpl(wrapper=True)
def pytest_fixture_setup(fixturedef):
    if fixturedef.scope == "function":
        return (yield)
    before = set(_new_children())
    result = yield
    _long_lived.update(set(_new_children()) - before)
    return result


class Watchdog(threading.Thread):
    """A thread that kills a test's children just before pytest-timeout interrupts the test.

    Otherwise the interrupted test would wait for them again in its `with` blocks, and on Windows,
    where pytest-timeout ends the whole process, they would run on during the other tests.
    """

    def __init__(self, timeout_s):
        super().__init__(name="watchdog", daemon=True)
        self.timeout_s = timeout_s
        self.test_ended = threading.Event()
        self.killed = []

    def run(self):
        if not self.test_ended.wait(0.9 * self.timeout_s) and not is_debugging():
            self.killed = _kill_new_children()


@pytest.hookimpl(tryfirst=True)
def pytest_timeout_set_timer(item, settings):
    item.stash[_watchdog] = Watchdog(settings.timeout)
    item.stash[_watchdog].start()
    _exit_after(item.config, settings.timeout + _TEARDOWN_S)


@pytest.hookimpl(trylast=True)
def pytest_exception_interact(node):
    """At a failure pytest cancels every timer, which would let the teardown hang."""
    if _watchdog in node.stash and not node.config.getoption("usepdb"):
        _exit_after(node.config, node.stash[_watchdog].timeout_s + _TEARDOWN_S)


def _exit_after(config, seconds):
    """The last resort, which also works while compiled code holds Python's lock."""
    if not is_debugging():
        faulthandler.dump_traceback_later(seconds, exit=True, file=config.stash[_terminal])


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    try:
        return (yield)
    finally:
        if watchdog := item.stash.get(_watchdog, None):
            watchdog.test_ended.set()
            watchdog.join()
            faulthandler.cancel_dump_traceback_later()


@pytest.fixture(autouse=True)
def no_process_left_behind(request):
    yield
    deadline = time.monotonic() + _GRACE_S
    while (running := _new_children()) and time.monotonic() < deadline:
        time.sleep(0.1)
    if running and (commands := _kill_new_children()):
        pytest.fail(f"The test left these processes running: {commands}", pytrace=False)
    if (watchdog := request.node.stash.get(_watchdog, None)) and watchdog.killed:
        pytest.fail(f"The test hung, so these were killed: {watchdog.killed}", pytrace=False)
