import errno
import os
from pathlib import Path

import pytest

from labtm.errors import InputError
from labtm.files.output import atomic_write, check_output


def fail_with(code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    return fail


@pytest.fixture(params=["hard links", "no hard links"])
def target(request, tmp_path, monkeypatch):
    if request.param == "no hard links":
        monkeypatch.setattr(os, "link", fail_with(errno.EPERM))
    return tmp_path / "bench.toml"


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_checking_creates_the_folders_and_nothing_else(tmp_path):
    check_output(tmp_path / "a" / "b" / "run.h5", False)
    assert contents(tmp_path / "a" / "b") == {}


def test_an_unusable_output_is_refused_before_the_work(save, refusal):
    existing = save("old")
    assert "--force" in refusal(check_output, existing, False)
    assert "is a folder" in refusal(check_output, existing.parent, True)
    assert "cannot be written" in refusal(check_output, existing / "run.h5", True)
    assert existing.read_text() == "old"


def test_the_file_appears_only_when_it_is_whole(target):
    with atomic_write(target, False) as temporary:
        assert (temporary.parent, temporary.suffix) == (target.parent.resolve(), ".toml")
        temporary.write_text("new")
        assert not target.exists()
    assert contents(target.parent) == {"bench.toml": "new"}


def test_force_replaces_the_old_file(target):
    target.write_text("old")
    with atomic_write(target, True) as temporary:
        temporary.write_text("new")
    assert contents(target.parent) == {"bench.toml": "new"}


def test_a_file_that_appeared_meanwhile_is_kept(target):
    with pytest.raises(InputError, match="--force"), atomic_write(target, False) as temporary:
        temporary.write_text("mine")
        target.write_text("theirs")
    assert contents(target.parent) == {"bench.toml": "theirs"}


def test_an_interrupt_leaves_the_old_file_whole(target):
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(target, True) as temporary:
        temporary.write_text("ha")
        raise KeyboardInterrupt
    assert contents(target.parent) == {"bench.toml": "old"}


def test_a_full_disk_leaves_the_old_file_whole(target, monkeypatch):
    target.write_text("old")
    monkeypatch.setattr(os, "fsync", fail_with(errno.ENOSPC))
    with pytest.raises(InputError, match="disk is full"), atomic_write(target, True) as temporary:
        temporary.write_text("new")
    assert contents(target.parent) == {"bench.toml": "old"}


def test_a_file_held_for_a_moment_is_still_replaced(target, monkeypatch):
    target.write_text("old")
    attempts = iter([fail_with(errno.EACCES), Path.replace])
    monkeypatch.setattr(Path, "replace", lambda *paths: next(attempts)(*paths))
    with atomic_write(target, True) as temporary:
        temporary.write_text("new")
    assert contents(target.parent) == {"bench.toml": "new"}
