"""Setting up a bench: its optics and its devices, connecting them, and checking them."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from PyQt6.QtWidgets import (
    QButtonGroup,
    QCheckBox,
    QPushButton,
    QSizePolicy,
    QStackedWidget,
    QWidget,
)

from drivers import DeviceError, discovery
from drivers.genicam.producers import FoundCamera
from drivers.options import usual_panel
from drivers.slm.displays import Display
from gui import theme
from gui.bench_files import bench_files
from gui.client import BenchClient
from gui.pages.bench_check import BenchCheck
from gui.pages.device_cards import (
    CameraCard,
    DeviceCard,
    MeterCard,
    PanelCard,
    PlateCard,
    SettingsCard,
    ShutterCard,
    grouped_keys,
)
from gui.pages.page import Page
from gui.views.forms import driver_takes, form_keys, has_device
from gui.views.obstacles import unless, unless_disconnected, while_recording
from gui.widgets.card_columns import CardColumns
from gui.widgets.enabling import enable
from gui.widgets.parts import button, column, label, row
from gui.widgets.questions import ask_if
from gui.wording import in_window_words
from labtm.config import Config
from labtm.config.schema import all_settings
from labtm.controller import Activity, BenchStatus, Controller
from labtm.devices.identify import identify_displays
from labtm.devices.rig import PLATES
from labtm.devices.suitability import device_warnings
from labtm.errors import InputError
from labtm.parameters.layout import check_layout

_SEARCHING = "The search is under way."
_DISPLAYS, _CAMERAS, _PORTS = "Displays", "Cameras", "Serial ports"
_NO_PANEL = (
    "only the main display was found. Switch the panels on, and extend the desktop onto them."
)
_DRY_RUN = (
    "Disconnect, and from then on use simulated devices of the same sizes in place of the real "
    "ones. The drivers stay as you have chosen them."
)
_NOT_IN_DRY_RUN = "A dry run touches no real device."
_OPTICS = {
    "Light and path": ("channel.",),
    "Bench": ("preset", "calibration"),
    "Fibre, whose coupling is computed": ("fibre.",),
}
_PARTS = {
    "Medium": ("medium.",),
    "Sensor": ("sensor.",),
    "Detectors of your own": ("run.detectors",),
}
"""The cards that belong to no single device, with the beginnings of their keys."""
_DOTS = {
    "good": theme.GREEN,
    "simulated": theme.VIOLET,
    "warning": theme.YELLOW,
    "bad": theme.RED,
}


class DevicesPage(Page):
    """The page that sets up a bench, in sections: optics, parts, each device, and the check."""

    shows_light = False

    def __init__(self, client: BenchClient) -> None:
        super().__init__(client)
        self._displays: dict[int, Display] = {}
        self._searches = 0
        self._identifying = False
        self._found: dict[str, str] = {}
        self._earlier_drivers: dict[tuple[str, str], dict[str, Any]] = {}
        self.connect_button = button(
            "Connect",
            "Open these devices. Nothing runs until you press Start.",
            partial(client.submit, Controller.connect, showing=Activity.CONNECTING),
            "primary",
        )
        self.disconnect_button = button(
            "Disconnect",
            "End the run, block the laser and release the devices.",
            self._disconnect,
        )
        self.search = button(
            "Look for devices",
            "List displays, cameras and serial ports.",
            partial(self._search, _DISPLAYS, _CAMERAS, _PORTS),
        )
        self.check_button = button(
            "Check the bench",
            "Disconnect, then test the installation, each device and the light. This opens the "
            "shutter.",
            self._check,
        )
        self.simulate = QCheckBox("Dry run")
        self.simulate.setToolTip(_DRY_RUN)
        self.simulate.clicked.connect(self._simulate)
        self.open = button(
            "Open settings…", "Load the settings from a bench.toml, and connect.", self._open
        )
        self.save = button(
            "Save as bench.toml…",
            "Write all settings as they are now. In a dry run, write the real bench's.",
            self._save,
        )
        self.found, self.misfit = label(look="muted", wrap=True), label(wrap=True)
        theme.set_tone(self.misfit, "warning")
        self.check = BenchCheck(client)
        self.check.tone_changed.connect(self._show_dots)
        self.cards: dict[str, DeviceCard] = {}
        self._all_cards: list[SettingsCard] = []
        self._sections: dict[QPushButton, list[DeviceCard | BenchCheck]] = {}
        self._group, self._stack, self._list = QButtonGroup(self), QStackedWidget(), column(None)
        self._list.setSpacing(2)
        connection = self.connect_button, self.disconnect_button, self.search, self.check_button
        right = column(self._stack, self.misfit, self.found)
        right.setStretch(0, 1)
        body = row(self._list, right)
        body.setStretch(1, 1)
        layout = column(row(*connection, self.simulate, None, self.open, self.save), body)
        layout.setStretch(1, 1)
        self.fill(layout)
        self._show_found()

    def finish(self) -> Iterator[None]:
        sections: dict[str, Callable[[], list[SettingsCard]]] = {
            "Optics": lambda: self._plain_cards(_OPTICS),
            "Parts": lambda: self._plain_cards(_PARTS),
            "SLM 1": lambda: self._device_cards(PanelCard, "slm1"),
            "SLM 2": lambda: self._device_cards(PanelCard, "slm2"),
            "Camera": lambda: self._device_cards(CameraCard, "camera"),
            "Shutter": lambda: self._device_cards(ShutterCard, "shutter"),
            "Wave plates": lambda: [
                c for name in PLATES for c in self._device_cards(PlateCard, name)
            ],
            "Power meter": lambda: self._device_cards(MeterCard, "power_meter"),
        }
        for title, make in sections.items():
            cards = make()
            yield
            devices = [card for card in cards if isinstance(card, DeviceCard)]
            self._all_cards += cards
            self.cards |= {card.name: card for card in devices}
            self._add_section(title, CardColumns(cards), [*devices])
            yield
        self._check_section = self._add_section("Check", self.check, [self.check])
        for card in self._panels():
            card.identify.clicked.connect(self._identify)
        self.client.in_background(discovery.list_drivers, self._list_drivers)

    def show_status(self, status: BenchStatus) -> None:
        activity = status.activity
        identifying = "The displays are being identified." * self._identifying
        closed = unless_disconnected(status) or identifying
        releasable = unless(status, activity.workable or activity is Activity.FAULT)
        connected = "The devices are connected already." * activity.ready
        enable(self.connect_button, connected, closed * (activity is not Activity.FAULT))
        enable(self.disconnect_button, releasable)
        for control in (self.check_button, self.simulate):
            enable(control, closed and (identifying or releasable), while_recording(status))
        enable(self.open, closed)
        self.simulate.setChecked(status.config.simulate)
        self._show_searching()
        for card in self._all_cards:
            card.show_status(status)
        for card in self._panels():
            enable(card.identify, _NOT_IN_DRY_RUN * status.config.simulate, closed)
        for section, parts in self._sections.items():
            names = [part.name for part in parts if isinstance(part, DeviceCard)]
            section.setVisible(not names or any(has_device(status.config, n) for n in names))
            if section.isHidden() and section.isChecked():
                next(iter(self._sections)).click()
        self.misfit.setText(_misfit(status.config))
        self.misfit.setVisible(bool(self.misfit.text()))
        self._show_dots()

    def change(self, settings: Mapping[str, Any]) -> None:
        """A display brings its size with it, and a driver its usual panel and its own options."""
        settings = dict(settings)
        for name, card in self.cards.items():
            if (driver := settings.get(f"{name}.driver")) is not None:
                settings |= self._for_driver(card, driver)
            elif (display := self._displays.get(settings.get(f"{name}.display", -1))) is not None:
                settings |= {f"{name}.width_px": display.width, f"{name}.height_px": display.height}
        super().change(settings)

    def _plain_cards(self, cards: Mapping[str, tuple[str, ...]]) -> list[SettingsCard]:
        return [SettingsCard(self, title, form_keys(*keys)) for title, keys in cards.items()]

    def _device_cards(self, kind: type[DeviceCard], name: str) -> list[SettingsCard]:
        groups = sorted(grouped_keys(name).items())
        return [kind(self, name), *(SettingsCard(self, *group) for group in groups if group[0])]

    def _add_section(
        self, title: str, content: QWidget, shows: list[DeviceCard | BenchCheck]
    ) -> QPushButton:
        made = button(
            title, f"Show the section “{title}”.", partial(self._stack.setCurrentWidget, content)
        )
        made.setCheckable(True)
        made.setChecked(not self._sections)
        made.setStyleSheet("text-align: left; padding: 0 10px; min-height: 22px")
        made.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
        made.setMaximumHeight(34)  # on a low screen they shrink, so that all stay in sight
        self._group.addButton(made)
        self._list.insertWidget(len(self._sections), made, 100)
        self._stack.addWidget(content)
        self._sections[made] = shows
        content.ensurePolished()
        return made

    def _show_dots(self) -> None:
        """Each section's dot has the colour of its device's state."""
        for section, parts in self._sections.items():
            colour = next((_DOTS[part.tone] for part in parts if part.tone in _DOTS), theme.FAINT)
            if colour != section.property("dot"):
                section.setProperty("dot", colour)
                section.setIcon(theme.icon("record", colour if parts else "transparent"))

    def _panels(self) -> list[PanelCard]:
        return [card for card in self.cards.values() if isinstance(card, PanelCard)]

    def _for_driver(self, card: DeviceCard, driver: str) -> dict[str, Any]:
        """A driver refuses another's settings. They are put aside until that is chosen again."""
        present = getattr(self.client.status.config, card.name)
        if driver == present.driver:
            return {}
        foreign = [key for key in card.form.editors if not driver_takes(driver, key)]
        foreign += [f"{card.name}.{name}" for name in usual_panel(present.driver)]
        unset: dict[str, Any] = {"options": {}}
        unset |= {key.partition(".")[2]: all_settings()[key].default for key in foreign}
        unset |= usual_panel(driver)
        if "bit_depth" in unset and card.name == "slm1":
            unset["modulation"] = "binary" if unset["bit_depth"] == 1 else "phase"
        self._earlier_drivers[card.name, present.driver] = present.model_dump(include=set(unset))
        search = {"display": _DISPLAYS, "port": _PORTS}.get(card.place)
        dry = self.client.status.config.simulate
        if search and card.takes_place(driver) and search not in self._found and not dry:
            self._search(search)
        own = unset | self._earlier_drivers.get((card.name, driver), {})
        return {f"{card.name}.{name}": value for name, value in own.items()}

    def _simulate(self, dry: bool) -> None:
        """Simulated devices connect at once. Real ones wait for Connect."""

        def switch(controller: Controller) -> None:
            controller.disconnect()
            controller.change({"simulate": dry})
            if dry:
                controller.connect()

        self.client.submit(switch)

    def _check(self) -> None:
        self._check_section.click()
        self.check.start()

    def _identify(self) -> None:
        def end() -> None:
            self._identifying = False
            self.show_status(self.client.status)

        if not self._identifying:
            self._identifying = True
            self.show_status(self.client.status)
            self._search(_DISPLAYS)
            self.client.in_background(identify_displays, lambda shown: None, end)

    def _search(self, *names: str) -> None:
        camera = self.client.status.config.camera
        searches: dict[str, tuple[Callable[[], list[Any]], Callable[[list[Any]], str]]] = {
            _DISPLAYS: (discovery.list_displays, self._list_displays),
            _CAMERAS: (partial(discovery.list_cameras, camera), self._list_cameras),
            _PORTS: (discovery.list_serial_ports, self._list_ports),
        }
        for name in names:
            job, take = searches[name]
            self._searches += 1
            self._found[name] = "looking…"
            self.client.in_background(
                partial(_attempt, job), partial(self._take, name, take), self._count_search
            )
        self._show_searching()
        self._show_found()

    def _count_search(self) -> None:
        self._searches -= 1
        self._show_searching()

    def _show_searching(self) -> None:
        dry = self.client.status.config.simulate
        enable(self.search, _NOT_IN_DRY_RUN * dry, _SEARCHING * bool(self._searches))

    def _take(
        self, name: str, take: Callable[[list[Any]], str], found: list[Any] | DeviceError
    ) -> None:
        if isinstance(found, DeviceError):
            self._found[name] = in_window_words(str(found))
        else:
            self._found[name] = take(found)
        self._show_found()

    def _show_found(self) -> None:
        self.found.setText("     ".join(f"{name}: {text}" for name, text in self._found.items()))
        self.found.setVisible(bool(self._found))

    def _list_drivers(self, drivers: list[discovery.DriverName]) -> None:
        for card in self.cards.values():
            card.list_drivers(drivers)

    def _list_displays(self, displays: list[Display]) -> str:
        """The main display is never offered: a hologram there would cover the window."""
        self._displays = {display.number: display for display in displays if not display.is_main}
        self._list_places("display", {str(d): d.number for d in self._displays.values()})
        return f"{len(self._displays)} besides the main one." if self._displays else _NO_PANEL

    def _list_cameras(self, cameras: list[FoundCamera]) -> str:
        self._list_places("serial", {str(camera): camera.serial for camera in cameras})
        return f"{len(cameras)} found."

    def _list_ports(self, ports: list[discovery.SerialPort]) -> str:
        self._list_places("port", {str(port): port.name for port in ports})
        return f"{len(ports)} found."

    def _list_places(self, key: str, places: Mapping[str, Any]) -> None:
        for card in self.cards.values():
            if card.place == key:
                card.list_places(places)

    def _disconnect(self) -> None:
        disconnect = partial(self.client.submit, Controller.disconnect)
        ask_if(self, self.client.work_under_way(), "Disconnect", disconnect)

    def _open(self) -> None:
        bench_files(self.client).choose_settings(self)

    def _save(self) -> None:
        bench_files(self.client).save_settings(self)


def _attempt(search: Callable[[], list[Any]]) -> list[Any] | DeviceError:
    """A lab without a camera driver, say, is no fault of the bench, and gets no banner."""
    try:
        return search()
    except DeviceError as error:
        return error


def _misfit(config: Config) -> str:
    """Why the light does not suit the devices, if it does not. Fields pass through such states."""
    remarks = [*device_warnings(config)]
    try:
        check_layout(config)
    except InputError as error:
        remarks.insert(0, f"{error.cause} {error.remedy}")
    return in_window_words("\n".join(remarks))
