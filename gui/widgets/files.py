"""Asks for file names without holding up the window."""

from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import Qt, QUrl
from PyQt6.QtGui import QDesktopServices
from PyQt6.QtWidgets import QFileDialog, QPushButton, QWidget

HDF5 = "HDF5 files (*.h5 *.hdf5);;All files (*)"


def ask_to_open(parent: QWidget, title: str, kinds: str, chosen: Callable[[Path], object]) -> None:
    dialog = _dialog(parent, title, kinds, chosen)
    dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
    dialog.open()


def ask_to_save(
    parent: QWidget, title: str, kinds: str, suggestion: Path, chosen: Callable[[Path], object]
) -> None:
    """The dialog asks before it returns the name of a file that exists."""
    dialog = _dialog(parent, title, kinds, chosen)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(suggestion.suffix)
    dialog.setDirectory(str(suggestion.absolute().parent))
    dialog.selectFile(suggestion.name)
    dialog.open()


def _dialog(
    parent: QWidget, title: str, kinds: str, chosen: Callable[[Path], object]
) -> QFileDialog:
    dialog = QFileDialog(parent, title, str(Path.cwd()), kinds)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.fileSelected.connect(lambda name: chosen(Path(name)))
    return dialog


class ReportButton(QPushButton):
    """Is there once a report has been written, and shows it in the browser."""

    def __init__(self) -> None:
        super().__init__("Show the report")
        self.report: Path | None = None
        self.clicked.connect(self._show)
        self.hide()

    def offer(self, report: Path | None) -> None:
        self.report = report
        self.setToolTip(str(report))
        self.setVisible(report is not None)

    def _show(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(self.report)))
