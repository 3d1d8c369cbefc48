"""What keeps the source readable for a newcomer, as far as a test can tell."""

import ast
from collections import Counter

from labtm.config.schema import all_settings, describe_setting
from tests.support.commands import ROOT

CLASSES = [
    node
    for package in ("labtm", "calibration", "gui", "drivers")
    for path in (ROOT / package).rglob("*.py")
    for node in ast.walk(ast.parse(path.read_text("utf-8")))
    if isinstance(node, ast.ClassDef)
]


def test_no_two_classes_share_a_name():
    counts = Counter(node.name.lstrip("_") for node in CLASSES)
    assert len(counts) > 100
    assert [name for name, count in counts.items() if count > 1] == []


def test_every_class_has_a_docstring():
    assert [node.name for node in CLASSES if not ast.get_docstring(node)] == []


def test_every_setting_is_described_in_a_sentence():
    descriptions = {key: describe_setting(key).description for key in all_settings()}
    unfinished = [
        key for key, text in descriptions.items() if not (text[:1].isupper() and text[-1] == ".")
    ]
    assert unfinished == []
