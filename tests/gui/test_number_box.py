"""A number box takes exactly the number that was typed, or refuses it aloud."""

import pytest
from PyQt6.QtCore import Qt

from gui.widgets.editors import NumberEditor
from gui.widgets.number_box import NumberBox
from labtm.config.schema import all_settings, holds, limits


def type_into(qtbot, box, text, end=Qt.Key.Key_Return):
    box.selectAll()
    for character in text:
        qtbot.keyClicks(box, character) if character.isascii() else box.lineEdit().insert(character)
    qtbot.keyClick(box, end)


def typed(qtbot, key, text):
    """What an editor that shows 1 reports after this entry, and what it refuses."""
    editor, taken, refused = NumberEditor(key), [], []
    qtbot.addWidget(editor)
    editor.display(1)
    editor.edited.connect(lambda settings: taken.append(settings[key]))
    editor.refused.connect(refused.append)
    type_into(qtbot, editor.box, text)
    return taken, refused


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("turbulence.rytov", "2e-2", 0.02),
        ("turbulence.rytov", "2E+1", 20),
        ("turbulence.rytov", " .5 ", 0.5),
        ("turbulence.rytov", "0,125", 0.125),
        ("turbulence.rytov", "1.125", 1.125),
        ("turbulence.rytov", "0.123456789", 0.123456789),
        ("estimator.regularization", "1e-12", 1e-12),
        ("turbulence.wind_direction_deg", "\N{MINUS SIGN}45°", -45),
        ("camera.exposure_ms", "2.5ms", 2.5),
        ("camera.pitch_um", "3.45 um", 3.45),
        ("run.steps", "1e3", 1000),
    ],
)
def test_a_number_is_taken_as_it_was_typed(qtbot, key, text, value):
    assert typed(qtbot, key, text) == ([value], [])


@pytest.mark.parametrize(
    ("key", "text", "cause"),
    [
        ("turbulence.rytov", "60", "out of range"),
        ("turbulence.rytov", "-2", "out of range"),
        ("turbulence.rytov", "1e-999", "out of range"),
        ("turbulence.rytov", "1/2", "not a number"),
        ("turbulence.rytov", "0.5.2", "not a number"),
        ("turbulence.rytov", "1 2", "not a number"),
        ("turbulence.rytov", "2e", "not a number"),
        ("turbulence.rytov", "nan", "not a number"),
        ("turbulence.rytov", " ", "not a number"),
        ("camera.exposure_ms", "2 s", "not a number"),
        ("camera.exposure_ms", "1,000", "two ways"),
        ("run.steps", "2.000", "two ways"),
        ("estimator.modes", "1.5", "not a whole number"),
    ],
)
def test_anything_else_is_refused_with_its_reason(qtbot, key, text, cause):
    taken, (problem,) = typed(qtbot, key, text)
    assert not taken and cause in problem.cause and problem.remedy


def test_every_numeric_setting_can_be_typed_at_both_its_limits(qtbot):
    numeric = {k: f for k, f in all_settings().items() if holds(f, float) or holds(f, int)}
    ends = [(k, limits(f.metadata).get(end)) for k, f in numeric.items() for end in ("ge", "le")]
    ends = [(key, limit) for key, limit in ends if limit is not None and 1 != limit < 2**53]
    assert len(ends) > 50
    for key, limit in ends:
        taken, refused = typed(qtbot, key, repr(limit))
        assert not refused and taken in ([limit], []), key


def test_a_refused_entry_stays_in_sight_and_gives_a_button_no_number(qtbot):
    box = NumberBox(-360, 360, 0.1, "°", whole=False)
    qtbot.addWidget(box)
    type_into(qtbot, box, "450")
    assert (box.text(), box.entry(), box.property("tone")) == ("450", None, "bad")
    qtbot.keyClick(box, Qt.Key.Key_Escape)
    assert (box.text(), box.entry()) == ("0°", 0)
    for _ in range(3):
        qtbot.keyClick(box, Qt.Key.Key_Up)
    assert (box.text(), box.entry()) == ("0.3°", 0.3)
    type_into(qtbot, box, "45", end=Qt.Key.Key_End)
    assert box.entry() == 45
