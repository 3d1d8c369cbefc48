"""The cards of the Devices page: the optics' settings, and each device with its own."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, cast

from PyQt6.QtWidgets import QFrame

from drivers.discovery import DriverName
from drivers.options import WAVELENGTH, driver_options
from drivers.protocols import Kind
from gui import theme
from gui.pages.page import Page
from gui.views.forms import device_title, driver_takes, form_keys, has_device
from gui.views.obstacles import in_campaign, unless, unless_disconnected, unless_free
from gui.widgets.device_editors import OptionsEditor
from gui.widgets.editors import ChoiceEditor
from gui.widgets.enabling import enable
from gui.widgets.number_box import NumberBox
from gui.widgets.parts import OneLine, button, column, label, row, small_button
from gui.widgets.settings_form import SettingsForm
from labtm.config.schema import describe_setting, setting_value
from labtm.controller import Activity, BenchStatus, Controller
from labtm.controller.single_device import PowerMonitor
from labtm.devices.rig import Plate

IDENTIFYING = "Draw each display's number on it for a few seconds."


class SettingsCard(QFrame):
    """A titled form of settings that can be changed only while the bench is disconnected."""

    def __init__(self, page: Page, title: str, keys: Iterable[str]) -> None:
        super().__init__()
        self._page, self.form = page, SettingsForm(keys, page.bound)
        self._heading, self._rows = row(label(title, "heading")), self.form.layout
        self.setObjectName("card")
        self.setLayout(column(self._heading, self._rows, None))

    def show_status(self, status: BenchStatus) -> None:
        self.form.show_rows(status.config)
        for editor in self.form.editors.values():
            enable(editor, unless_disconnected(status))


def grouped_keys(table: str) -> dict[str, list[str]]:
    """A table's settings by their `group`."""
    groups: dict[str, list[str]] = {}
    for key in form_keys(f"{table}."):
        groups.setdefault(describe_setting(key).group, []).append(key)
    return groups


class DeviceCard(SettingsCard):
    """The card of one device: its driver, its connection, and the model that answered.

    `name` is the device's table in the settings. The card has those that are in no `group`.
    """

    kind: Kind
    place = ""
    """The setting that tells this device from its like, if it has one."""
    own_drivers: tuple[str, ...] = ("simulated",)
    monitor: type | None = None
    """What watches the device while it is open alone."""

    def __init__(self, page: Page, name: str) -> None:
        keys = grouped_keys(name)[""]
        first, last = [f"{name}.{key}" for key in ("driver", self.place) if key], f"{name}.options"
        between = [key for key in keys if key not in (*first, last)]
        super().__init__(page, device_title(name), [*first, *between, last])
        self.name, self.tone = name, "plain"
        self.identity = OneLine()
        self.alone = small_button(
            "Open alone", "Disconnect the bench, and open only this device.", self._open_alone
        )
        self.release = small_button(
            "Release", "Close this device again.", partial(page.client.submit, Controller.stop)
        )
        self._heading.addStretch(1)
        for control in (self.alone, self.release):
            self._heading.addWidget(control)
        self._rows.insertRow(0, self.identity)
        self.driver = cast(ChoiceEditor, self.form.editors[first[0]])
        self.options = cast(OptionsEditor, self.form.editors[last])
        self.list_drivers([])

    def list_drivers(self, drivers: list[DriverName]) -> None:
        names = [*self.own_drivers, *(d.name for d in drivers if d.kind == self.kind)]
        self.driver.offer({name: name for name in names})

    def list_places(self, places: Mapping[str, Any]) -> None:
        editor = cast(ChoiceEditor, self.form.editors[f"{self.name}.{self.place}"])
        editor.offer({editor.setting.unset: None, **places})

    def takes_place(self, driver: str) -> bool:
        return driver_takes(driver, f"{self.name}.{self.place}")

    def show_status(self, status: BenchStatus) -> None:
        driver = setting_value(status.config, self.driver.key)
        stated = getattr(status.config, self.name).options
        # The wavelength is given once, under Optics, unless a file has repeated it here.
        options = driver_options(self.kind, driver)
        self.options.describe(tuple(o for o in options if o != WAVELENGTH or o.name in stated))
        super().show_status(status)
        by_hand = driver == "manual" or (driver == "auto" and not status.config.simulated)
        by_hand &= not status.config.simulate
        absent = driver == "none"
        self.setVisible(has_device(status.config, self.name))
        enable(self.alone, "It has no driver to open." * (by_hand or absent), unless_free(status))
        self.alone.setVisible(status.alone != self.name)
        self.release.setVisible(status.alone == self.name)
        if (info := status.devices.get(self.name)) is None:
            idle = "The bench has none" if absent else "Not connected"
            words, tone = "Operated by hand" if by_hand else idle, "plain"
        elif info.driver == "simulated":
            words, tone = f"Simulated {info.model}", "simulated"
        else:
            words, tone = f"{info.model} {info.serial}", "good"
        self.tone = "plain" if status.fault else tone
        self.identity.setText(words)
        theme.set_tone(self.identity, self.tone)

    def _unless_open(self, status: BenchStatus) -> str:
        other = "Another device is open alone." * (status.alone not in (None, self.name))
        return unless(status, status.activity.workable) or other

    def _open_alone(self) -> None:
        self._page.client.submit(
            lambda controller: controller.open_alone(self.name, self.monitor),
            showing=Activity.CONNECTING,
        )


class PanelCard(DeviceCard):
    """The card of an SLM. `identify` is for its page to connect."""

    kind, place = "slm", "display"

    def __init__(self, page: Page, name: str) -> None:
        super().__init__(page, name)
        self.identify = small_button("Identify displays", IDENTIFYING, lambda: None)
        self._rows.insertRow(3, "", self.identify)

    def show_status(self, status: BenchStatus) -> None:
        super().show_status(status)
        config = status.config
        self._rows.setRowVisible(self.identify, self.takes_place(getattr(config, self.name).driver))


class CameraCard(DeviceCard):
    """The card of the camera."""

    kind, place = "camera", "serial"


class MeterCard(DeviceCard):
    """The card of the power meter behind a real fibre. Opened alone, it shows its readings."""

    kind, own_drivers = "power_meter", ("none", "simulated")
    monitor = PowerMonitor

    def __init__(self, page: Page, name: str) -> None:
        super().__init__(page, name)
        self.reading = label()
        self._rows.insertRow(1, "Reading", self.reading)
        page.client.received.connect(self._receive)

    def show_status(self, status: BenchStatus) -> None:
        super().show_status(status)
        self._rows.setRowVisible(self.reading, status.alone == self.name)

    def _receive(self, event: object) -> None:
        if isinstance(event, float):
            self.reading.setText(f"{event:.4g} W")


class ShutterCard(DeviceCard):
    """The card of the shutter, with buttons that work it."""

    kind, place, own_drivers = "shutter", "port", ("auto", "manual")

    def __init__(self, page: Page, name: str) -> None:
        super().__init__(page, name)
        self.open = button("Open", "Let the laser onto the bench.", lambda: self._light(True))
        self.shut = button("Close", "Block the laser.", lambda: self._light(False))
        self._rows.insertRow(1, "Laser", row(self.open, self.shut))

    def show_status(self, status: BenchStatus) -> None:
        super().show_status(status)
        enable(self.open, self._unless_open(status), "The shutter is open." * status.lit)
        enable(self.shut, self._unless_open(status), "The shutter is closed." * (not status.lit))

    def _light(self, lit: bool) -> None:
        self._page.client.submit(lambda controller: controller.set_light(lit))


class PlateCard(DeviceCard):
    """The card of a wave plate's mount, with a button that turns it."""

    kind, place, own_drivers = "rotator", "port", ("auto", "manual")

    def __init__(self, page: Page, name: str) -> None:
        super().__init__(page, name)
        self._reported_deg: float | None = None
        self.angle = NumberBox(-360, 360, 0.5, "°", whole=False)
        self.angle.setToolTip("The mount's angle in degrees. Turning a plate spoils a calibration.")
        self.angle.show_unknown(0)
        self.angle.refused.connect(self._page.client.report)
        self.turn = button("Turn", "Turn the mount to this angle.", self._turn)
        angle = row(self.angle, self.turn)
        angle.setStretch(0, 1)
        self._rows.insertRow(1, "Angle now", angle)

    def show_status(self, status: BenchStatus) -> None:
        super().show_status(status)
        angle_deg = status.plates_deg.get(self.name)
        for control in (self.angle, self.turn):
            by_hand = "This plate has no motor." * (angle_deg is None)
            enable(control, self._unless_open(status), by_hand, in_campaign(status))
        if angle_deg is not None:
            self.identity.setText(f"{self.identity.text()} at {angle_deg:.1f}°")
        if angle_deg != self._reported_deg:
            if angle_deg is None:
                self.angle.show_unknown(0)
            else:
                self.angle.setValue(round(angle_deg, 2))
        self._reported_deg = angle_deg

    def _turn(self) -> None:
        if (angle_deg := self.angle.entry()) is not None:
            plate = cast(Plate, self.name)
            self._page.client.submit(lambda controller: controller.turn(plate, angle_deg))
