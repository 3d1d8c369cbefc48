"""The File menu's entries for settings, calibrations and results, and its recent files."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt6.QtWidgets import QMenu, QWidget

from gui.bench_files import bench_files
from gui.client import BenchClient
from gui.recent import FileKind
from gui.run_controls import action
from gui.views.obstacles import unless, unless_free
from gui.widgets.enabling import enable
from gui.widgets.files import HDF5, ask_to_open
from labtm.controller import Activity


class FileMenu(QMenu):
    """The File menu. The window adds its own entries at the end."""

    def __init__(self, client: BenchClient, window: QWidget) -> None:
        super().__init__("&File", window)
        self._client, files = client, bench_files(client)
        show = client.show_file.emit
        self._open = action(
            window,
            "Open settings…",
            "Ctrl+Shift+O",
            "Connect with the settings of a bench.toml.",
            partial(files.choose_settings, window),
        )
        self._load = action(
            window,
            "Load a calibration…",
            "Ctrl+L",
            "Use a calibration that was saved before.",
            partial(files.choose_calibration, window),
        )
        choose_result = partial(ask_to_open, window, "Open a recording or a study", HDF5, show)
        self.addAction(self._open)
        self._settings = self._add_recent("settings", partial(files.open_settings, window))
        save = partial(files.save_settings, window)
        self.addAction(action(window, "Save the settings…", "Ctrl+S", "", save))
        self.addSeparator()
        self.addAction(self._load)
        self._calibrations = self._add_recent("calibrations", files.load_calibration)
        self.addSeparator()
        self.addAction(action(window, "Open a recording or a study…", "Ctrl+O", "", choose_result))
        self._add_recent("recordings", show)
        self._add_recent("studies", show)
        self.addSeparator()
        client.status_changed.connect(self._follow_status)
        self._follow_status()

    def _add_recent(self, kind: FileKind, use: Callable[[Path], object]) -> QMenu:
        menu = QMenu(f"Recent {kind}", self)

        def fill() -> None:
            menu.clear()
            paths = self._client.recent.of(kind)
            for path in paths:
                words = f"{path.name}\t{path.parent}".replace("&", "&&")
                menu.addAction(action(menu, words, "", str(path), partial(use, path)))
            if not paths:
                menu.addAction(none := action(menu, "None yet", "", "", lambda: None))
                enable(none, f"No {kind} have been used yet.")

        menu.aboutToShow.connect(fill)
        QMenu.addMenu(self, menu)
        return menu

    def _follow_status(self) -> None:
        status = self._client.status
        idle = status.activity in (Activity.DISCONNECTED, Activity.FAULT)
        busy = unless(status, idle or status.activity.workable)
        for entry, recent, obstacle in (
            (self._open, self._settings, busy),
            (self._load, self._calibrations, unless_free(status)),
        ):
            enable(entry, obstacle)
            enable(recent.menuAction() or recent, obstacle)
