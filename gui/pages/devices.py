"""Choosing the devices, connecting them, and working the shutter and the wave plates."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from PyQt6.QtWidgets import QGridLayout

from drivers import DeviceError, discovery
from drivers.genicam.producers import FoundCamera
from drivers.slm.displays import Display
from gui.client import BenchClient
from gui.pages.device_cards import CameraCard, DeviceCard, PanelCard, PlateCard, ShutterCard
from gui.pages.page import Page
from gui.widgets.editors import ChoiceEditor, TextEditor
from gui.widgets.files import ask_to_open, ask_to_save
from gui.widgets.parts import button, column, label, row, scrolling
from labtm.config.template import save_config
from labtm.controller import Activity, BenchStatus, Controller

_TOML = "Settings (*.toml);;All files (*)"
_PRESETS = {"Ideal bench": "bench", "Imperfect bench": "bench-imperfect"}
_CARDS = (
    (PanelCard, "slm1", "SLM 1: beams"),
    (PanelCard, "slm2", "SLM 2: turbulence"),
    (CameraCard, "camera", "Camera"),
    (ShutterCard, "shutter", "Shutter"),
    (PlateCard, "half_wave_plate", "Half-wave plate"),
    (PlateCard, "quarter_wave_plate", "Quarter-wave plate"),
)


class DevicesPage(Page):
    shows_light = False

    def __init__(self, client: BenchClient) -> None:
        super().__init__(client)
        self._displays: dict[int, Display] = {}
        self._searches = 0
        self._found: dict[str, str] = {}
        self.connect_button = button(
            "Connect",
            "Open these devices. They wait for Start.",
            partial(client.submit, Controller.connect),
            "primary",
        )
        self.disconnect_button = button(
            "Disconnect",
            "End the run, block the laser and release the devices.",
            partial(client.submit, Controller.disconnect),
        )
        self.search = button(
            "Look for devices", "List displays, cameras and serial ports.", self._search
        )
        self.open = button("Open settings…", "Connect as a bench.toml says.", self._open)
        self.save = button("Save as bench.toml…", "Write all settings as they are now.", self._save)
        self.found = label(look="muted", wrap=True)
        self.preset = self.bound(ChoiceEditor("preset", _PRESETS))
        self.calibration = self.bound(TextEditor("calibration", "none"))
        self.cards: list[DeviceCard] = []
        self._grid = QGridLayout()
        self._preset_label = label("Simulate", "muted")
        files = row(
            self._preset_label, self.preset, label("Calibration", "muted"), self.calibration
        )
        files.setStretch(1, 1)
        files.setStretch(3, 4)
        buttons = row(
            self.connect_button, self.disconnect_button, self.search, None, self.open, self.save
        )
        self.fill(column(scrolling(column(buttons, files, self._grid, self.found, None))))

    def finish(self) -> Iterator[None]:
        for place, (kind, name, title) in enumerate(_CARDS):
            self.cards.append(card := kind(self, name, title))
            self._grid.addWidget(card, *divmod(place, 3))
            self._grid.setColumnStretch(place % 3, 1)
            card.ensurePolished()
            yield
        self.client.in_background(discovery.list_drivers, self._list_drivers)

    def show_status(self, status: BenchStatus) -> None:
        closed = status.activity is Activity.DISCONNECTED
        self.connect_button.setEnabled(closed or status.activity is Activity.FAULT)
        releasable = status.activity.workable or status.activity is Activity.FAULT
        self.disconnect_button.setEnabled(releasable)
        self.open.setEnabled(closed)
        self.preset.setEnabled(closed)
        self.calibration.setEnabled(closed)
        for control in (self.preset, self._preset_label):
            control.setVisible(status.config.simulated)
        for card in self.cards:
            card.show_status(status)

    def change(self, settings: Mapping[str, Any]) -> None:
        """A panel that is a display has that display's size."""
        settings = dict(settings)
        for name in ("slm1", "slm2"):
            if (display := self._displays.get(settings.get(f"{name}.display", -1))) is not None:
                settings |= {f"{name}.width_px": display.width, f"{name}.height_px": display.height}
        super().change(settings)

    def _search(self) -> None:
        camera = self.client.status.config.camera
        searches: dict[str, tuple[Callable[[], list[Any]], Callable[[list[Any]], None]]] = {
            "Displays": (discovery.list_displays, self._list_displays),
            "Cameras": (partial(discovery.list_cameras, camera), self._list_cameras),
            "Serial ports": (discovery.list_serial_ports, self._list_ports),
        }
        self.search.setEnabled(False)
        self._searches = len(searches)
        self._found = dict.fromkeys(searches, "looking…")
        for name, (job, take) in searches.items():
            self.client.in_background(
                partial(_attempt, job), partial(self._take, name, take), self._count_search
            )
        self._show_found()

    def _count_search(self) -> None:
        self._searches -= 1
        self.search.setEnabled(not self._searches)

    def _take(
        self, name: str, take: Callable[[list[Any]], None], found: list[Any] | DeviceError
    ) -> None:
        if isinstance(found, DeviceError):
            self._found[name] = str(found)
        else:
            self._found[name] = f"{len(found)} found."
            take(found)
        self._show_found()

    def _show_found(self) -> None:
        self.found.setText("\n".join(f"{name}: {text}" for name, text in self._found.items()))

    def _list_drivers(self, drivers: list[discovery.DriverName]) -> None:
        for card in self.cards:
            card.list_drivers(drivers)

    def _list_displays(self, displays: list[Display]) -> None:
        self._displays = {display.number: display for display in displays}
        self._list_places("display", {str(display): display.number for display in displays})

    def _list_cameras(self, cameras: list[FoundCamera]) -> None:
        self._list_places("serial", {str(camera): camera.serial for camera in cameras})

    def _list_ports(self, ports: list[discovery.SerialPort]) -> None:
        self._list_places("port", {str(port): port.name for port in ports})

    def _list_places(self, key: str, places: Mapping[str, Any]) -> None:
        for card in self.cards:
            if card.place[0] == key:
                card.list_places(places)

    def _open(self) -> None:
        ask_to_open(
            self,
            "Open settings",
            _TOML,
            lambda path: self.client.submit(lambda controller: controller.open_settings(path)),
        )

    def _save(self) -> None:
        def write(path: Path) -> Path:
            save_config(self.client.status.config, path, force=True)
            return path

        ask_to_save(
            self,
            "Save the settings",
            _TOML,
            Path("bench.toml"),
            lambda path: self.client.in_background(
                partial(write, path), self.client.report_written
            ),
        )


def _attempt(search: Callable[[], list[Any]]) -> list[Any] | DeviceError:
    """A lab without a camera driver, say, is no fault of the bench, and gets no banner."""
    try:
        return search()
    except DeviceError as error:
        return error
