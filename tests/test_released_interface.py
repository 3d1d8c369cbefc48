"""What a release offered is still offered. Additions pass, and removals fail."""

import json

import pytest

from tests.support import interface
from tests.support.commands import ROOT
from tests.support.requirements import require

RELEASES = [
    json.loads(path.read_text("utf-8"))
    for path in sorted((ROOT / "tests" / "fixtures").glob("interface-*.json"))
]


def accepts_every_old_call(old, new):
    """The old parameters come first and unchanged, and each further one has a default."""
    if isinstance(old, str) or not isinstance(new, list):
        return old == new
    positional = [p for p in old if p[1] != "KEYWORD_ONLY"]
    return (
        new[: len(positional)] == positional
        and all(p in new for p in old)
        and all(p[2] or p[1].startswith("VAR_") for p in new if p not in old)
    )


def test_the_comparison_tells_additions_from_removals():
    def old(path, *, force=False): ...
    def added(path, note="", *, force=False, quiet=False): ...
    def removed(path): ...
    def renamed(file, *, force=False): ...
    def demanding(path, note, *, force=False): ...
    def other_default(path, *, force=True): ...

    verdicts = [
        accepts_every_old_call(interface.parameters(old), interface.parameters(new))
        for new in (old, added, removed, renamed, demanding, other_default)
    ]
    assert verdicts == [True, True, False, False, False, False]
    assert RELEASES


def test_released_names_keep_their_signatures():
    now = interface.python_names()
    released = [item for release in RELEASES for item in release["python"].items()]
    assert [name for name, old in released if not accepts_every_old_call(old, now.get(name))] == []


def test_a_driver_has_to_implement_no_more_and_no_less():
    for release in RELEASES:
        assert interface.protocol_members() == release["protocols"]


def test_released_options_remain_and_no_new_one_is_required():
    now = interface.command_options()
    for release in RELEASES:
        old, commands = release["options"], {name.split()[0] for name in release["options"]}
        assert [name for name in old if name not in now or now[name][0] != old[name][0]] == []
        required = {name for name in now if now[name][1] and name.split()[0] in commands}
        assert required <= {name for name in old if old[name][1]}


def test_released_settings_remain():
    for release in RELEASES:
        assert set(release["settings"]) - set(interface.setting_keys()) == set()


@pytest.mark.parametrize("command", interface.JSON_COMMANDS)
@pytest.mark.slow
def test_released_json_keys_remain(command, tmp_path, monkeypatch):
    if command == "benchmark":  # its baselines are null without these
        require("hcipy", "opencv")
    monkeypatch.chdir(tmp_path)
    released = {key for release in RELEASES for key in release["json"].get(command, ())}
    assert released - set(interface.json_keys(command)) == set()
