"""Asks where to record, and for a note."""

from pathlib import Path

from PyQt6 import sip
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QCheckBox, QDialog, QFormLayout, QLineEdit, QPlainTextEdit, QWidget

from gui import theme
from gui.client import BenchClient
from gui.widgets.enabling import enable
from gui.widgets.files import HDF5, ask_to_save, new_hdf5_file, suggested_name, with_ending
from gui.widgets.parts import button, column, label, row
from labtm.controller import Activity, Problem
from labtm.errors import InputError
from labtm.files.names import expand_home


class RecordDialog(QDialog):
    """The dialog that begins a recording. It never replaces a file.

    It stays open until the recording has begun, so that a refusal loses nothing that was typed.
    """

    def __init__(self, client: BenchClient, parent: QWidget) -> None:
        super().__init__(parent)
        self._client = client
        config = client.status.config
        self.setWindowTitle("Record")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        suggestion = suggested_name(config, "run", ".h5").absolute()
        self.file = QLineEdit(str(suggestion))
        self.note = QPlainTextEdit(config.run.note)
        self.note.setPlaceholderText("A note to store with the data")
        self.note.setTabChangesFocus(True)
        self.raw_frames = QCheckBox("Keep the camera's raw frames too (about 2 MB per step)")
        self.raw_frames.setChecked(config.run.raw_frames)
        self.remark = label(
            "Recording begins with an empty estimate, so that it can be replayed.", wrap=True
        )
        theme.set_tone(self.remark, "plain")
        form = QFormLayout()
        form.addRow("File", row(self.file, button("Browse…", "Choose the file.", self._browse)))
        form.addRow("Note", self.note)
        form.addRow("", self.raw_frames)
        self.record = button("Record", "Record from the next step on.", self._record, "primary")
        buttons = row(
            None, button("Cancel", "Close this dialog without recording.", self.reject), self.record
        )
        self.setLayout(column(form, self.remark, buttons))
        self.record.setDefault(True)
        self.note.setFocus()
        self.resize(640, 240)

    def reject(self) -> None:
        """Once Record has been pressed, it is too late to cancel."""
        if self.record.isEnabled() or self._client.status.activity is Activity.CLOSING:
            super().reject()

    def _browse(self) -> None:
        suggestion = with_ending(expand_home(self.file.text().strip()).absolute(), ".h5")
        ask_to_save(self, "Record to", HDF5, suggestion, self._take_file, replaces=False)

    def _take_file(self, path: Path) -> None:
        self.file.setText(str(path))

    def _record(self) -> None:
        own = {"run.note": self.note.toPlainText(), "run.raw_frames": self.raw_frames.isChecked()}
        try:
            path = new_hdf5_file(self.file.text())
        except InputError as error:
            self._conclude(Problem.of(error))
            return
        enable(self.record, "The recording is being begun.")
        self._client.submit(
            lambda controller: controller.record(path, settings=own), then=self._conclude
        )

    def _conclude(self, problem: Problem | None) -> None:
        if sip.isdeleted(self):  # the window is closing
            return
        if problem is None:
            self.accept()
            return
        enable(self.record)
        self.remark.setText(f"{problem.cause} {problem.remedy}")
        theme.set_tone(self.remark, "bad")
