"""Asks where to record, and for a note."""

from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QCheckBox, QDialog, QFormLayout, QLineEdit, QPlainTextEdit, QWidget

from gui import theme
from gui.client import BenchClient
from gui.widgets.files import HDF5, ask_to_save
from gui.widgets.parts import button, column, label, row
from labtm.files.names import dated_name


class RecordDialog(QDialog):
    """It never replaces a file."""

    def __init__(self, client: BenchClient, parent: QWidget) -> None:
        super().__init__(parent)
        self._client = client
        config = client.status.config
        self.setWindowTitle("Record")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        suggestion = dated_name("simulated" if config.simulated else "run", ".h5").absolute()
        self.file = QLineEdit(str(suggestion))
        self.note = QPlainTextEdit(config.run.note)
        self.note.setPlaceholderText("Your words, kept with the data")
        self.note.setTabChangesFocus(True)
        self.raw_frames = QCheckBox("Keep the camera's raw frames too (about 2 MB a step)")
        self.raw_frames.setChecked(config.run.raw_frames)
        self.remark = label("Recording begins with an empty estimate, so that it can be replayed.")
        theme.set_tone(self.remark, "plain")
        form = QFormLayout()
        form.addRow("File", row(self.file, button("Browse…", "Choose the file.", self._browse)))
        form.addRow("Note", self.note)
        form.addRow("", self.raw_frames)
        record = button("Record", "Record from the next step on.", self._record, "primary")
        buttons = row(None, button("Cancel", "Record nothing.", self.reject), record)
        self.setLayout(column(form, self.remark, buttons))
        record.setDefault(True)
        self.note.setFocus()
        self.resize(640, 240)

    def _browse(self) -> None:
        suggestion = Path(self.file.text())
        ask_to_save(self, "Record to", HDF5, suggestion, lambda path: self.file.setText(str(path)))

    def _record(self) -> None:
        path = Path(self.file.text().strip()).expanduser().absolute()
        if path.exists() or not path.parent.is_dir():
            wrong = "That exists already." if path.exists() else "That folder does not exist."
            self.remark.setText(f"{wrong} Give the name of a new file in an existing folder.")
            theme.set_tone(self.remark, "bad")
            return
        own = {"run.note": self.note.toPlainText(), "run.raw_frames": self.raw_frames.isChecked()}
        self._client.submit(lambda controller: controller.record(path, settings=own))
        self.accept()
