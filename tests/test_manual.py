"""Runs the manual's examples, and follows its links."""

import re
import shlex

import pytest

from labtm import load_config
from tests.support.commands import ROOT, labtm

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def test_the_first_tutorials_commands_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = "".join(blocks("tutorials/first-run.md", "sh")).splitlines()
    assert len(commands) > 3
    for command in commands:
        result = labtm(*shlex.split(command)[2:])
        assert result.exit_code == 0, (command, result.stderr)


def test_the_python_examples_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("".join(blocks("reference/python.md", "python")), names)
    assert names["matrix"].shape == (1024, 10)
    assert names["learned"].sizes["step"] == 10


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_page_and_a_heading(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_option_that_the_manual_gives_a_command_exists(page):
    for command, rest in re.findall(
        r"(?:^|`|\$ )labtm ([a-z]+)([^`\n]*)", page.read_text("utf-8"), re.M
    ):
        for option in re.findall(r"(?<= )--[a-z-]+", rest):
            assert option in labtm(command, "--help").stdout, (command, option)


@pytest.mark.parametrize(
    "page", ["reference/drivers.md", "how-to/simulate-a-slant-path.md", "how-to/run-a-study.md"]
)
def test_the_settings_that_a_page_shows_are_accepted(tmp_path, page):
    (text,) = blocks(page, "toml")
    (tmp_path / "shown.toml").write_text(text, encoding="utf-8")
    assert load_config(tmp_path / "shown.toml") != load_config()


def test_the_index_lists_every_page():
    index = (ROOT / "docs" / "README.md").read_text(encoding="utf-8")
    names = [page.relative_to(ROOT / "docs").as_posix() for page in PAGES[1:]]
    assert [name for name in names if f"({name})" not in index] == ["README.md"]
