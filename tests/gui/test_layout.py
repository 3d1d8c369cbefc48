"""What is where, and how it is labelled."""

from datetime import timedelta

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, QPointF, QSize, Qt
from PyQt6.QtGui import QAction, QWheelEvent
from PyQt6.QtWidgets import QApplication, QDoubleSpinBox, QLabel, QPushButton, QToolButton

from gui.docks import TABS
from gui.indicators import age_in_words
from gui.views.picture import aperture_picture
from gui.widgets.colours import colour, scale
from gui.widgets.gallery import PictureGrid
from gui.widgets.parts import OneLine


@pytest.mark.slow
def test_every_page_fits_a_full_hd_screen_at_150_percent_and_shows_its_pictures(launch):
    person = launch({"run.steps": 3, "run.realizations": 2}, size=(1280, 680))
    person.wait_for_step(1, 2)
    person.wait_for_state("Stopped")
    for spec in TABS:
        page = person.turn_to(spec.title)
        if spec.module not in ("alignment", "sensor_view", "recording", "matrix"):
            person.wait(lambda page=page: all(g.pictures for g in page.findChildren(PictureGrid)))
        person.qtbot.wait(50)
        for widget in person.window.findChildren((QLabel, QPushButton, QToolButton)):
            if not widget.visibleRegion().isEmpty() and not isinstance(widget, OneLine):
                assert widget.width() >= widget.minimumSizeHint().width(), widget.text()
                assert widget.visibleRegion().boundingRect().height() >= widget.height() - 1
                assert isinstance(widget, QLabel) or widget.toolTip(), widget.text()
    assert person.window.size().toSizeF().height() == 680 and person.window.width() == 1280
    tabs = person.window.navigation.pages
    assert tabs.visibleRegion().boundingRect().contains(tabs.tabRect(tabs.count() - 1))
    assert person.window.badges.kind.isVisible()
    keys = [a.shortcut().toString() for a in person.window.findChildren(QAction) if a.shortcut()]
    assert len(keys) == len(set(keys)) > 20


def test_no_page_pushes_the_window_off_a_laptops_screen_at_150_percent(launch):
    size = QSize(910, 460)  # 1366×768 less the task bar and the window's frame
    person = launch({"run.steps": 1, "run.realizations": 1}, size=(size.width(), size.height()))
    person.wait_for_step(0, 0)
    window = person.window
    person.press("Controls")
    beams = person.turn_to("Beams")
    person.wait(lambda: all(gallery.pictures for gallery in beams.galleries))
    assert beams.visibleRegion().boundingRect() == beams.rect()
    assert (
        person.control("turbulence.rytov", QDoubleSpinBox).visibleRegion().boundingRect().width()
        > 90
    )
    person.menu("View", "Messages")
    for spec in TABS:
        person.menu("View", spec.title)
        person.wait(lambda spec=spec: window.docks[spec.module].page)
        person.qtbot.wait(20)
        assert window.size() == size == size.expandedTo(window.minimumSizeHint()), spec.title
    for badge in (window.badges.kind, window.status_line.recording, window.status_line.calibration):
        assert badge.visibleRegion().boundingRect().width() >= badge.sizeHint().width()


def test_the_layout_is_remembered_and_can_be_reset(launch):
    first = launch()
    first.press("Controls")
    first.turn_to("Camera")
    first.press("Detach", first.window.docks["camera"])
    first.close()
    window = launch().window
    assert window.docks["controls"].isVisible() and window.docks["camera"].isFloating()
    (reset,) = (a for a in window.findChildren(QAction) if a.text() == "Reset the layout")
    reset.trigger()
    assert not window.docks["controls"].isVisible() and not window.docks["camera"].isFloating()


def test_a_damaged_layout_file_is_ignored_and_the_wheel_changes_no_setting(launch, tmp_path):
    (tmp_path / "window.ini").write_bytes(b"[General]\ngeometry=7\npanels=@ByteArray(\xff\0\1)\n[")
    person = launch()
    person.press("Controls")
    box = person.control("turbulence.rytov", QDoubleSpinBox)
    person.wait(box.isEnabled)
    plain = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
    turn = QWheelEvent(QPointF(9, 9), QPointF(9, 9), QPoint(), QPoint(0, 120), *plain, False)
    QApplication.sendEvent(box, turn)
    assert box.value() == 1


def test_a_field_is_coloured_as_its_legend_says_and_without_a_seam():
    phases = np.linspace(-np.pi, np.pi, 256, endpoint=False) + np.pi / 256
    field = np.array([np.exp(1j * phases), 0.5 * np.exp(1j * phases), np.full(256, np.nan)])
    bright, half, unknown = colour(aperture_picture("", 7 * field, 1e-3))[..., :3].astype(int)
    np.testing.assert_array_equal(bright, scale("field")[:, -1, :3])
    np.testing.assert_allclose(half, bright / 2, atol=3)
    assert not unknown.any()
    assert np.abs(bright - np.roll(bright, 1, axis=0)).max() < 20


@pytest.mark.parametrize(
    ("minutes", "words"),
    [
        (-3, "just now"),
        (0.5, "just now"),
        (90, "90 min ago"),
        (1500, "25 h ago"),
        (4400, "3 days ago"),
    ],
)
def test_the_age_of_a_calibration_reads_naturally(minutes, words):
    assert age_in_words(timedelta(minutes=minutes)) == words
