"""Asks for file names without holding up the window."""

import os
from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import Qt, QUrl
from PyQt6.QtGui import QDesktopServices
from PyQt6.QtWidgets import QFileDialog, QPushButton, QWidget

from gui.widgets.questions import ask_if
from labtm.config import Config
from labtm.errors import InputError
from labtm.files.names import (
    HDF5_SUFFIXES,
    RECORDING_FILE,
    OutputKind,
    dated_name,
    names_folder,
    output_path,
)

SETTINGS = "Settings (*.toml);;All files (*)"
HDF5 = f"HDF5 files (*{' *'.join(HDF5_SUFFIXES)});;All files (*)"


def ask_to_open(parent: QWidget, title: str, kinds: str, chosen: Callable[[Path], object]) -> None:
    dialog = _dialog(parent, title, kinds, chosen)
    dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
    dialog.open()


def ask_to_save(
    parent: QWidget,
    title: str,
    kinds: str,
    suggestion: Path,
    chosen: Callable[[Path], object],
    replaces: bool = True,
    ends: tuple[str, ...] = (),
) -> None:
    """The name that is chosen ends like `suggestion`, or in one of the other `ends`.

    If the caller `replaces` files, the person is asked before one that exists is chosen.
    """

    def complete(typed: Path) -> None:
        path = typed if typed.suffix.lower() in ends else with_ending(typed, suggestion.suffix)
        if replaces and path != typed and path.exists():  # the dialog has asked only about `typed`
            ask_if(parent, f"{path.name} exists already.", "Replace", lambda: chosen(path))
        else:
            chosen(path)

    dialog = _dialog(parent, title, kinds, complete)
    dialog.setOption(QFileDialog.Option.DontConfirmOverwrite, not replaces)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(suggestion.suffix)
    dialog.setDirectory(str(suggestion.absolute().parent))
    dialog.selectFile(suggestion.name)
    dialog.open()


def suggested_name(config: Config, stem: str, suffix: str, folder: Path = Path()) -> Path:
    """A dated name for a new file, which says so if the devices are simulated."""
    return dated_name("simulated-" * config.simulated + stem, suffix, folder)


def with_ending(path: Path, suffix: str) -> Path:
    """Add a suffix that the name lacks. A dot within the name, as in "rytov 0.5", is kept."""
    endings = HDF5_SUFFIXES if suffix == ".h5" else suffix
    return path if path.name.lower().endswith(endings) else Path(f"{path}{suffix}")


def new_hdf5_file(typed: str, kind: OutputKind = RECORDING_FILE, stem: str = "run") -> Path:
    """The path for a typed name, ending in .h5. Raises `InputError` unless it is a new file's.

    In a folder that is given without a name, the file is called `stem` with the date and time.
    """
    remedy = "Give the name of a new file in an existing folder."
    if not typed.strip():
        raise InputError("The file has no name.", remedy)
    path = with_ending(output_path(typed.strip(), kind, stem).absolute(), ".h5")
    if os.path.lexists(path):
        raise InputError(f"{path.name} exists already.", remedy)
    if not names_folder(path.parent):
        raise InputError(f"The folder {path.parent} does not exist.", remedy)
    return path


def _dialog(
    parent: QWidget, title: str, kinds: str, chosen: Callable[[Path], object]
) -> QFileDialog:
    dialog = QFileDialog(parent, title, str(Path.cwd()), kinds)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.fileSelected.connect(lambda name: chosen(Path(name)))
    return dialog


class ReportButton(QPushButton):
    """A button that shows a report in the browser. It is hidden until there is a report."""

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
