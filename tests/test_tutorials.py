"""Follows each tutorial in an empty folder, and compares the results with those that it shows.

A `python` block is saved under the name in its first line, and an `sh` block is run. A `text` block
must be part of what the command before it printed. The one `console` block opens the window, which
tests/gui/test_command.py does.
"""

import re
import runpy
import shlex
from pathlib import Path

import pytest

from tests.support.commands import labtm
from tests.support.manual import DOCS, fenced_blocks, page_name

NUMBER = re.compile(r"(?:(?<!\d)[-+])?\d+\.\d+")
# Other processors round differently, which changes the simulated camera's noise.
TOLERANCE = 0.015


def starts_alike(printed, shown):
    """Whether a printed line begins with the shown one. A tutorial may leave out last columns."""
    words, shown_words = (" ".join(NUMBER.sub("#", line).split()) for line in (printed, shown))
    numbers, shown_numbers = ([float(n) for n in NUMBER.findall(line)] for line in (printed, shown))
    return words.startswith(shown_words) and numbers[: len(shown_numbers)] == pytest.approx(
        shown_numbers, abs=TOLERANCE
    )


def is_part_of(shown, printed):
    shown = shown.splitlines()
    printed = [line for line in printed.splitlines() if re.search(r"\w", line)]  # without rules
    return any(
        all(map(starts_alike, printed[first:], shown))
        for first in range(len(printed) - len(shown) + 1)
    )


def run(command, capsys):
    match shlex.split(command):
        case ["python", "run.py", *arguments]:
            result = labtm(*arguments)
            assert result.exit_code == 0, (command, result.stderr)
            return result.stdout
        case [".venv/bin/python", script]:
            runpy.run_path(script, run_name="__main__")
            return capsys.readouterr().out
    pytest.fail(f"A fresh clone has no command {command!r}.")


def test_shown_output_may_be_rounded_and_cut_but_not_wrong():
    printed = "Done.\nbeam   eta   outages\nshaped 0.797 (0.791-0.844)  3\n"
    assert is_part_of("beam eta\nshaped 0.80 (0.79-0.84)", printed)
    assert not is_part_of("beam eta\nshaped 0.80 (0.79-0.90)", printed)
    assert not is_part_of("beam delivered\nshaped 0.80", printed)
    assert not is_part_of("shaped 0.80\nvacuum 0.86", printed)


@pytest.mark.parametrize("page", sorted((DOCS / "tutorials").glob("*.md")), ids=page_name)
@pytest.mark.slow
def test_a_tutorial_works_as_written(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    outputs = []
    for language, text in fenced_blocks(page):
        if language == "python":
            Path(text.splitlines()[0].removeprefix("# ")).write_text(text, encoding="utf-8")
        elif language == "sh":
            outputs += [run(command, capsys) for command in text.splitlines()]
        elif language == "text":
            assert is_part_of(text, outputs[-1]), f"It shows\n{text}\nbut gets\n{outputs[-1]}"
        else:
            assert text == "python run.py\n"
    to_open = re.findall(r"Open\s+`([^`]+)`", page.read_text("utf-8"))
    assert outputs
    assert [name for name in to_open if not Path(name).is_file()] == []
