"""A child process compiles some kernels while its parent compiles others."""

import os
import subprocess
import sys
import time

import pytest

from labtm.compiling import jit, parallel
from labtm.compiling.parallel import compiling_in_child

MODULE = """
import pathlib, time
from labtm.compiling.jit import kernel

@kernel
def ours(x):
    return x + 1

@kernel
def theirs(x):
    return x + 2

def warm_up():
    theirs(1)

def fail():
    raise RuntimeError

def hang():
    pathlib.Path(__file__).with_name("hanging").touch()
    time.sleep(300)
"""


@pytest.fixture
def kernels(tmp_path, monkeypatch):
    (tmp_path / "some_kernels.py").write_text(MODULE, encoding="utf-8")
    os.utime(tmp_path / "some_kernels.py", (0, 0))  # source newer than this process is not cached
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(parallel, "usable_cores", lambda: 2)
    yield __import__("some_kernels")
    del sys.modules["some_kernels"]


def was_loaded(kernel):
    assert kernel(1) == 3
    return bool(kernel.stats.cache_hits)


def test_what_the_child_compiled_is_loaded(kernels):
    with compiling_in_child(kernels.warm_up):
        kernels.ours(1)
    assert not jit.is_compiling()
    assert was_loaded(kernels.theirs)


def test_no_child_is_started_if_nothing_has_to_be_compiled(kernels):
    kernels.ours(1)
    with compiling_in_child(kernels.warm_up):
        kernels.ours(1)
    assert not was_loaded(kernels.theirs)


def test_no_child_is_started_on_a_single_core(kernels, monkeypatch):
    monkeypatch.setattr(parallel, "usable_cores", lambda: 1)
    with compiling_in_child(kernels.warm_up):
        kernels.ours(1)
    assert not was_loaded(kernels.theirs)


def test_a_child_that_fails_does_no_harm(kernels):
    with compiling_in_child(kernels.fail):
        kernels.ours(1)
    assert not was_loaded(kernels.theirs)


def test_an_interruption_ends_the_child(kernels, tmp_path, monkeypatch):
    children, start = [], subprocess.Popen

    def watched(*arguments, **options):
        children.append(start(*arguments, **options))
        return children[-1]

    monkeypatch.setattr(subprocess, "Popen", watched)
    with pytest.raises(KeyboardInterrupt), compiling_in_child(kernels.hang):
        kernels.ours(1)
        while not (tmp_path / "hanging").exists():
            time.sleep(0.05)
        raise KeyboardInterrupt
    assert [child.poll() is not None for child in children] == [True]
