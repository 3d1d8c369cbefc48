"""The main window: puts the toolbar, the pages and the menus together, and remembers the layout."""

import zlib
from functools import partial
from pathlib import Path

from PyQt6.QtCore import QByteArray, QSettings, Qt
from PyQt6.QtGui import QAction, QCloseEvent, QResizeEvent
from PyQt6.QtWidgets import QApplication, QDialog, QMainWindow, QMenu, QMenuBar, QSizePolicy

from gui import help as help_pages
from gui import theme
from gui.banner import Banner
from gui.bench_files import BenchFiles
from gui.client import BenchClient
from gui.docks import CONTROLS, MESSAGES, TABS, PageDock
from gui.events import ShutterUnconfirmed
from gui.file_menu import FileMenu
from gui.indicators import Badges, Conditions, StatusLine
from gui.navigation import Navigation
from gui.recent import RecentFiles
from gui.run_controls import RunControls, action, describe
from gui.shutter_alarm import ShutterAlarm
from gui.widgets.files import ask_to_save
from gui.widgets.gallery import PictureGrid
from gui.widgets.parts import holder, row
from gui.worker import Worker
from labtm.controller import Activity
from labtm.errors import InputError
from labtm.files.names import dated_name
from labtm.files.output import atomic_write
from labtm.formats import format_of

# A layout that was saved with other pages has no place for the new ones, and is not restored.
_LAYOUT_VERSION = zlib.crc32(" ".join(spec.module for spec in TABS).encode()) >> 1
_TAB_KEYS = [f"{modifier}+{digit}" for modifier in ("Ctrl", "Alt") for digit in "1234567890"]
_MESSAGES_PX = 180
_Area = Qt.DockWidgetArea


class MainWindow(QMainWindow):
    """labtm's window. Closing it first closes the bench, and it stays until that is done."""

    def __init__(self, worker: Worker, layout: Path, settings: Path | None) -> None:
        theme.apply_theme()
        super().__init__()
        self._memory = QSettings(str(layout), QSettings.Format.IniFormat, self)
        self._ended = self._bench_closed = self._signalled = False
        self._alarms: list[ShutterAlarm] = []
        self.client = client = BenchClient(worker, RecentFiles(self._memory))
        self.files = BenchFiles(client, settings)
        self.intensity = QAction("Intensity", self)
        self.intensity.setCheckable(True)
        describe(self.intensity, "Ctrl+I", "Show fields by their intensity, without the phase.")
        specs = *TABS, CONTROLS, MESSAGES
        self.docks = {s.module: PageDock(s, client, self.intensity, self) for s in specs}
        self.banner, self.badges = Banner(client, self), Badges(client)
        self.status_line, self.conditions = StatusLine(client), Conditions(client)
        self.navigation = Navigation(client, self.docks)
        self.navigation.advised.connect(self.banner.quiet.setText)
        self.setStatusBar(self.status_line)
        self.setWindowIcon(theme.icon("record", theme.BLUE))
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        self._add_bars()
        self._add_docks()
        self._first_layout = self.saveState(_LAYOUT_VERSION)
        self._restore_layout()
        client.status_changed.connect(self._entitle)
        client.received.connect(self._receive)
        client.show_file.connect(self._show_file)
        client.ended.connect(self._note_bench_closed)
        self._entitle()

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if self._ended or event is None:
            return
        event.ignore()
        client = self.client
        if client.status.activity is Activity.CLOSING:
            return
        study = (
            client.studying and f"This stops the study {client.studying.name}. It can be resumed."
        )
        self.files.ask_before(self, "Quit", self.quit, client.work_under_way(), study or "")

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        """The pages ask for all the room there is, and would leave the messages one line."""
        self.docks["messages"].setMinimumHeight(min(_MESSAGES_PX, self.height() // 4))

    def quit(self) -> None:
        """Close the bench and then the window, without a question."""
        if self.client.status.activity is not Activity.CLOSING:
            self._memory.setValue("geometry", self.saveGeometry())
            self._memory.setValue("panels", self.saveState(_LAYOUT_VERSION))
            self._memory.sync()
            for dialog in self.findChildren(QDialog):
                dialog.reject()
            self.client.close()

    def close_on_signal(self) -> None:
        """Whoever sends a signal reads the terminal, so no alarm waits to be acknowledged."""
        self._signalled = True
        self.quit()
        self._end_when_free()

    def _receive(self, event: object) -> None:
        if isinstance(event, ShutterUnconfirmed):
            self._alarms.append(alarm := ShutterAlarm(event.problem, self))
            alarm.accepted.connect(partial(self._acknowledge, alarm))
            if self.isMinimized():
                self.showNormal()
            alarm.open()
            QApplication.alert(self)

    def _acknowledge(self, alarm: ShutterAlarm) -> None:
        self._alarms.remove(alarm)
        self._end_when_free()

    def _note_bench_closed(self) -> None:
        self._bench_closed = True
        self._end_when_free()

    def _end_when_free(self) -> None:
        if not self._bench_closed or (self._alarms and not self._signalled):
            return
        self._ended = True
        for alarm in self._alarms:
            alarm.hide()
        for dock in self.docks.values():
            dock.close()
        self.close()

    def _entitle(self) -> None:
        simulated = self.client.status.config.simulated
        self.setWindowTitle("labtm: SIMULATED bench" if simulated else "labtm")

    def _add_bars(self) -> None:
        controls = RunControls(self.client)
        panels = [self._toggle("controls", "Ctrl+K"), self._toggle("messages", "Ctrl+M")]
        tabs = [
            action(self, s.title, keys, s.caption, self.docks[s.module].bring_forward)
            for s, keys in zip(TABS, _TAB_KEYS, strict=False)
        ]
        menus, files = QMenuBar(self), FileMenu(self.client, self)
        files.addAction(
            action(self, "Save a picture of the window…", "Ctrl+P", "", self._save_picture)
        )
        files.addAction(action(self, "Quit", "Ctrl+Q", "", self.close))
        self.menus: list[QMenu] = [files]
        for title, entries in {
            "&Run": controls.actions(),
            "&View": [
                action(self, "Go to the next step", "Ctrl+N", "", self.navigation.take_next_step),
                *tabs,
                *panels,
                self.intensity,
                action(self, "Reset the zoom", "Ctrl+Shift+R", "", self._reset_zoom),
                action(self, "Full screen", "F11", "", self._toggle_full_screen),
                action(self, "Reset the layout", "Ctrl+Shift+L", "", self._reset_layout),
            ],
            "&Help": self._help_entries(),
        }.items():
            self.menus.append(menu := QMenu(title, menus))
            menu.addActions(entries)
        for menu in self.menus:
            menu.setToolTipsVisible(True)
            menus.addMenu(menu)
        menus.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Preferred)
        top = holder(row(menus, self.conditions))
        top.setObjectName("top")
        self.setMenuWidget(top)
        controls.add_panel_switches(panels)
        self.addToolBar(controls)
        self.addToolBar(self.badges)
        self.addToolBarBreak()
        self.addToolBar(self.banner)
        self.addToolBarBreak()
        self.addToolBar(self.navigation)

    def _help_entries(self) -> list[QAction]:
        manual = partial(partial, help_pages.show_manual, self)
        return [
            action(self, "Manual", "F1", "", manual("README.md")),
            action(self, "Troubleshooting", "", "", manual("how-to/troubleshooting.md")),
            action(self, "What the figures mean", "", "", partial(help_pages.show_figures, self)),
            action(self, "Mouse and keys", "", "", self._show_keys),
            action(self, "About labtm", "", "", partial(help_pages.show_about, self)),
        ]

    def _show_keys(self) -> None:
        help_pages.show_keys(self, [entry for menu in self.menus for entry in menu.actions()])

    def _reset_zoom(self) -> None:
        for pictures in self.findChildren(PictureGrid):
            pictures.reset_zoom()

    def _toggle(self, name: str, keys: str) -> QAction:
        toggle = self.docks[name].toggleViewAction()
        assert toggle is not None
        describe(toggle, keys, f"Show or hide the {name}.")
        return toggle

    def _add_docks(self) -> None:
        self.setDockOptions(
            QMainWindow.DockOption.AllowNestedDocks | QMainWindow.DockOption.AllowTabbedDocks
        )
        live, controls, messages = (self.docks[n] for n in ("live", "controls", "messages"))
        self.addDockWidget(_Area.LeftDockWidgetArea, live)
        self.addDockWidget(_Area.RightDockWidgetArea, controls)
        self.addDockWidget(_Area.BottomDockWidgetArea, messages)
        for dock in (self.docks[spec.module] for spec in TABS if spec != live.spec):
            self.tabifyDockWidget(live, dock)  # theme.qss hides these tabs, for `Navigation`'s
        for panel in (controls, messages):  # among the pages, they would have no tab
            panel.setAllowedAreas(_Area.RightDockWidgetArea | _Area.BottomDockWidgetArea)
        for dock in (live, controls, messages):
            dock.build_now()
        controls.setMinimumWidth(360)
        controls.hide()
        messages.hide()
        live.raise_()

    def _restore_layout(self) -> None:
        geometry, panels = (self._memory.value(name) for name in ("geometry", "panels"))
        restored = isinstance(geometry, QByteArray) and self.restoreGeometry(geometry)
        if not restored and (screen := self.screen()) is not None:
            room = screen.availableGeometry().size()
            self.resize(min(1600, room.width()), min(900, room.height()))
            if room.height() < 900:
                self.setWindowState(Qt.WindowState.WindowMaximized)
        if isinstance(panels, QByteArray):
            self.restoreState(panels, _LAYOUT_VERSION)
        self.docks["live"].bring_forward()

    def _reset_layout(self) -> None:
        self.restoreState(self._first_layout, _LAYOUT_VERSION)
        self.docks["live"].bring_forward()

    def _toggle_full_screen(self) -> None:
        self.setWindowState(self.windowState() ^ Qt.WindowState.WindowFullScreen)

    def _show_file(self, path: Path) -> None:
        def show(format_name: str) -> None:
            dock = self.docks["study" if format_name == "labtm-study" else "recording"]
            dock.bring_forward()
            dock.when_built(lambda page: page.show_file(path))

        self.client.moved_on.emit()
        self.client.in_background(partial(format_of, path), show)

    def _save_picture(self) -> None:
        picture = self.grab().toImage()

        def save(path: Path) -> Path:
            with atomic_write(path, force=True) as temporary:
                if not picture.save(str(temporary)):
                    raise InputError(f"{path} cannot be written.", "Choose a name ending in .png.")
            return path

        ask_to_save(
            self,
            "Save a picture of the window",
            "Pictures (*.png)",
            dated_name("window", ".png"),
            lambda path: self.client.in_background(lambda: save(path), self.client.report_written),
        )
