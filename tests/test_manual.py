"""Checks the manual's links, commands, settings and examples against the code."""

import re
import shlex

import pytest
import typer

from labtm import load_config
from labtm.cli.app import build_app
from tests.support import interface
from tests.support.commands import ROOT
from tests.support.manual import DOCS, PAGES, blocks_in, fenced_blocks, page_name

COMMANDS = typer.main.get_command(build_app()).commands
LINK = re.compile(r"\]\(([^)#:]*)(?:#([^)]*))?\)")
every_page = pytest.mark.parametrize("page", PAGES, ids=page_name)


def linked_files(page):
    return {(page.parent / target).resolve() for target, _ in LINK.findall(page.read_text("utf-8"))}


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def commands_on(page):
    """The arguments of each labtm command, in a block or in the text."""
    lines = re.findall(r"`([^`\n]+)`", page.read_text("utf-8"))
    for language, text in fenced_blocks(page):
        if language in ("console", "sh"):
            lines += text.splitlines()
    found = (re.match(r" *(?:\$ )?(?:labtm|python run\.py) (.+)", line) for line in lines)
    return [shlex.split(match[1], comments=True) for match in found if match]


@every_page
def test_every_link_leads_to_a_file_and_a_heading(page):
    for target, anchor in LINK.findall(page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), (target, anchor)


@every_page
def test_every_command_exists_and_has_the_options_that_are_shown(page):
    for arguments in filter(None, commands_on(page)):
        name = "gui" if arguments[0].startswith("--") else arguments[0]
        if name not in ("test", "COMMAND", "…"):
            known = {option for parameter in COMMANDS[name].params for option in parameter.opts}
            shown = {argument for argument in arguments if argument.startswith("--")}
            assert shown <= known | {"--help"}, arguments


@every_page
def test_every_setting_that_is_named_exists(page):
    keys = set(interface.setting_keys())
    tables = "|".join({key.partition(".")[0] for key in keys if "." in key})
    named = re.findall(rf"(?:`|--set |--sweep )((?:{tables})\.\w+)[`=]", page.read_text("utf-8"))
    files = (".py", ".h5", ".html")
    assert {name for name in named if not name.endswith(files)} <= keys


@pytest.mark.parametrize(
    "name",
    [
        "how-to/run-a-study.md",
        "reference/cameras.md",
        "reference/drivers.md",
    ],
)
def test_the_settings_files_that_a_page_shows_are_accepted(tmp_path, name):
    shown = blocks_in("toml", DOCS / name)
    assert shown
    for text in shown:
        (tmp_path / "shown.toml").write_text(text, encoding="utf-8")
        assert load_config(tmp_path / "shown.toml") != load_config()


def test_the_examples_of_the_python_interface_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("".join(blocks_in("python", DOCS / "reference" / "python.md")), names)
    assert names["matrix"].shape == (1024, 10)
    assert names["learned"].sizes["step"] == 10


def test_the_index_lists_every_page():
    index = DOCS / "README.md"
    assert set(PAGES) - linked_files(index) == {ROOT / "README.md", index}


def test_every_picture_is_shown():
    assert set((DOCS / "images").iterdir()) <= set().union(*map(linked_files, PAGES))


def test_the_page_of_commands_lists_them_all():
    listed = {arguments[0] for arguments in commands_on(DOCS / "reference" / "commands.md")}
    assert set(COMMANDS) <= listed


def test_every_page_that_the_code_names_exists():
    folders = ("calibration", "dev", "drivers", "gui", "labtm")
    sources = [
        ROOT / "run.py",
        *(path for name in folders for path in ROOT.glob(f"{name}/**/*.py")),
    ]
    named = {
        n for path in sources for n in re.findall(r"docs/[\w/-]+\.md", path.read_text("utf-8"))
    }
    assert named
    assert [name for name in named if not (ROOT / name).is_file()] == []
