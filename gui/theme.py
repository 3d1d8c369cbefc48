"""Colours, type and icons, made for a dark room."""

from importlib.resources import files
from string import Template

from PyQt6.QtCore import QLocale, QPointF, Qt
from PyQt6.QtGui import QColor, QFont, QIcon, QPainter, QPalette, QPixmap, QPolygonF
from PyQt6.QtWidgets import QApplication, QWidget

BACKGROUND = "#0d1117"
SURFACE = "#161c25"
RAISED = "#222b38"
LINE = "#364152"
TEXT = "#dbe2ec"
MUTED = "#93a0b3"
FAINT = "#586577"
BLUE = "#52a9ff"
ORANGE = "#ff9d3c"
GREEN = "#4fcb7b"
RED = "#ff6464"
YELLOW = "#f3cf4a"
VIOLET = "#bb9bff"

BEAM_COLOURS = {"shaped": BLUE, "gaussian": ORANGE, "vacuum": GREEN}
"""As in the paper's figures."""
BEAM_NAMES = {"shaped": "shaped", "gaussian": "Gaussian", "vacuum": "vacuum"}

FONT_PX = 14

# Polygons on a square of 16.
_ICONS: dict[str, list[list[tuple[float, float]]]] = {
    "start": [[(3, 1.5), (14, 8), (3, 14.5)]],
    "pause": [[(3, 2), (6.5, 2), (6.5, 14), (3, 14)], [(9.5, 2), (13, 2), (13, 14), (9.5, 14)]],
    "step": [[(2, 2), (11, 8), (2, 14)], [(11.5, 2), (14, 2), (14, 14), (11.5, 14)]],
    "stop": [[(2.5, 2.5), (13.5, 2.5), (13.5, 13.5), (2.5, 13.5)]],
    "record": [],
}


def apply_theme() -> None:
    """To the whole application."""
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    if application.styleSheet():
        return
    application.setStyle("Fusion")
    application.setFont(font(FONT_PX))
    application.setPalette(_palette())
    sheet = Template(files("gui").joinpath("theme.qss").read_text(encoding="utf-8"))
    application.setStyleSheet(sheet.substitute(globals()))
    # Numbers read as in bench.toml, and "0,5" must never be taken for 5.
    locale = QLocale(QLocale.Language.C)
    locale.setNumberOptions(
        QLocale.NumberOption.OmitGroupSeparator | QLocale.NumberOption.RejectGroupSeparator
    )
    QLocale.setDefault(locale)


def font(pixels: float, bold: bool = False) -> QFont:
    chosen = QApplication.font()
    chosen.setPixelSize(max(1, round(pixels)))
    chosen.setBold(bold)
    return chosen


def set_tone(widget: QWidget, tone: str) -> None:
    """Choose among the looks that theme.qss lists under the property `tone`."""
    if widget.property("tone") != tone and (style := widget.style()) is not None:
        widget.setProperty("tone", tone)
        style.polish(widget)


def icon(name: str, colour: str = TEXT) -> QIcon:
    made = QIcon()
    for mode, shade in ((QIcon.Mode.Normal, colour), (QIcon.Mode.Disabled, FAINT)):
        pixmap = QPixmap(64, 64)
        pixmap.fill(Qt.GlobalColor.transparent)
        painter = QPainter(pixmap)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.scale(4, 4)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(shade))
        for polygon in _ICONS[name]:
            painter.drawPolygon(QPolygonF([QPointF(*corner) for corner in polygon]))
        if not _ICONS[name]:
            painter.drawEllipse(2, 2, 12, 12)
        painter.end()
        made.addPixmap(pixmap, mode)
    return made


def _palette() -> QPalette:
    role = QPalette.ColorRole
    palette = QPalette(QColor(RAISED), QColor(BACKGROUND))
    for part, colour in {
        role.Button: "#151b24",
        role.Base: RAISED,
        role.AlternateBase: SURFACE,
        role.Highlight: "#2b5f99",
        role.HighlightedText: TEXT,
        role.PlaceholderText: MUTED,
        role.Link: BLUE,
    }.items():
        palette.setColor(part, QColor(colour))
    for part in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(part, QColor(TEXT))
        palette.setColor(QPalette.ColorGroup.Disabled, part, QColor("#748196"))
    palette.setColor(QPalette.ColorGroup.Disabled, role.Base, QColor(SURFACE))
    palette.setColor(QPalette.ColorGroup.Disabled, role.Button, QColor("#0b0e13"))
    return palette
