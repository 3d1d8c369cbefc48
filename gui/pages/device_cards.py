"""The cards of the Devices page: the optics' settings, and each device with its own."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, cast

from PyQt6.QtWidgets import QFrame, QPushButton

from drivers.discovery import DriverName
from drivers.options import driver_options
from drivers.protocols import Kind
from drivers.registry import BUILT_IN
from gui import theme
from gui.pages.page import Page
from gui.views.field_names import DEVICE_TITLES, caption
from gui.widgets.device_editors import OptionsEditor, PixelEditor, caption_label, form_layout
from gui.widgets.editors import (
    ChoiceEditor,
    Editor,
    NumberEditor,
    SwitchEditor,
    TextEditor,
    literal_editor,
)
from gui.widgets.number_box import NumberBox
from gui.widgets.parts import OneLine, button, column, label, row, small_button
from labtm.config import Config
from labtm.controller import Activity, BenchStatus, Controller
from labtm.devices.rig import Plate

WITHOUT_HARDWARE = ("simulated", "auto", "manual")
_MONITOR_DRIVERS = ("screen", "plm")
_PRESETS = {"Ideal bench": "bench", "Imperfect bench": "bench-imperfect"}
_CARRIER_DIRECTIONS = {
    "+x, +y (diagonal)": [1, 1],
    "+x, −y": [1, -1],
    "−x, +y": [-1, 1],
    "−x, −y": [-1, -1],
    "+x only": [1, 0],
    "−x only": [-1, 0],
    "+y only": [0, 1],
    "−y only": [0, -1],
}


def automatic_centre(config: Config, key: str) -> tuple[int, int] | None:
    """Where a centre lies by the settings. The camera's is known only once the camera is open."""
    table, _, name = key.partition(".")
    return getattr(getattr(config, table), name.removesuffix("_px"), None)


class SettingsCard(QFrame):
    """A titled form of settings that can be changed only while the bench is disconnected."""

    def __init__(self, page: Page, title: str, *editors: Editor) -> None:
        super().__init__()
        self._page, self._form = page, form_layout()
        self.editors: dict[str, Editor] = {}
        self._heading = row(label(title, "heading"))
        self.setObjectName("card")
        self.setLayout(column(self._heading, self._form, None))
        self._add(*editors)

    def show_status(self, status: BenchStatus) -> None:
        for key, editor in self.editors.items():
            editor.setEnabled(status.activity is Activity.DISCONNECTED)
            if isinstance(editor, PixelEditor):
                editor.show_automatic(automatic_centre(status.config, key))
            self._form.setRowVisible(editor, self._applies(key.rpartition(".")[2], status.config))

    def _applies(self, name: str, config: Config) -> bool:
        """Whether a setting, named by the last part of its key, has any effect."""
        return name != "preset" or config.simulated

    def _add(self, *editors: Editor) -> None:
        for editor in editors:
            self.editors[editor.key] = self._page.bound(editor)
            if isinstance(editor, OptionsEditor):
                self._form.addRow(editor)
            else:
                self._form.addRow(caption_label(caption(editor.key)), editor)


def optics_cards(page: Page) -> list[SettingsCard]:
    """The settings that belong to no single device."""
    return [
        SettingsCard(
            page,
            "Light and path",
            NumberEditor("channel.wavelength_nm", 1, 0),
            NumberEditor("channel.waist_mm", 0.05, 0),
            NumberEditor("channel.length_m", 0.05, 0),
            NumberEditor("channel.transmit_aperture_mm", 0.1, 0),
            NumberEditor("channel.receive_aperture_mm", 0.1, 0),
            NumberEditor("channel.output_pixels", 1, 0),
        ),
        SettingsCard(
            page,
            "Bench",
            ChoiceEditor("preset", _PRESETS),
            TextEditor("calibration", "none"),
        ),
        SettingsCard(
            page,
            "Fibre, whose coupling is computed",
            NumberEditor("fibre.core_diameter_um", 0.1, 0),
            NumberEditor("fibre.numerical_aperture", 0.01, 0),
            NumberEditor("fibre.focal_length_mm", 0.5, 6),
        ),
    ]


def panel_optics_cards(page: Page, name: str) -> list[SettingsCard]:
    """Where the light meets a panel, and how the panel answers."""
    beams: list[Editor] = [PixelEditor(f"{name}.beam_centre_px")]
    if name == "slm1":
        beams += [
            literal_editor("slm1.modulation", {}),
            PixelEditor("slm1.reference_centre_px"),
            NumberEditor("slm1.carrier_period_px", 1, 0),
            ChoiceEditor("slm1.carrier_direction", _CARRIER_DIRECTIONS),
            ChoiceEditor("slm1.order", {"+1": 1, "−1": -1}),
        ]
    phase = (
        ChoiceEditor(f"{name}.phase_sign", {"rises": 1, "falls": -1}),
        NumberEditor(f"{name}.grey_2pi", 1, 256),
        TextEditor(f"{name}.phase_table", "none"),
        TextEditor(f"{name}.flatness", "none"),
        NumberEditor(f"{name}.settle_ms", 10, 0),
    )
    return [SettingsCard(page, "Beams (x, y in px)", *beams), SettingsCard(page, "Phase", *phase)]


def camera_optics_card(page: Page) -> SettingsCard:
    return SettingsCard(
        page,
        "Frames (x, y in px)",
        PixelEditor("camera.beam_centre_px"),
        NumberEditor("camera.pitch_um", 0.05, 0),
        NumberEditor("camera.exposure_ms", 1, 10),
        ChoiceEditor("camera.handedness", {"+1 (usual)": 1, "−1 (plate's axes swapped)": -1}),
    )


class DeviceCard(SettingsCard):
    """The card of one device: its driver, its connection, and the model that answered.

    `name` is the device's table in the settings.
    """

    kind: Kind
    place: tuple[str, str]
    """The setting that tells this device from its like, and the words for leaving it unset."""
    own_drivers: tuple[str, ...] = ("simulated",)

    def __init__(self, page: Page, name: str) -> None:
        super().__init__(page, DEVICE_TITLES[name])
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
        self._form.addRow(self.identity)
        self.driver = ChoiceEditor(f"{name}.driver", {n: n for n in self.own_drivers})
        self._place = ChoiceEditor(f"{name}.{self.place[0]}", {self.place[1]: None})
        self.options = OptionsEditor(f"{name}.options")
        self._add(self.driver, self._place)
        self._add_own()
        self._add(self.options)

    def list_drivers(self, drivers: list[DriverName]) -> None:
        names = [*self.own_drivers, *(d.name for d in drivers if d.kind == self.kind)]
        self.driver.offer({name: name for name in names})

    def list_places(self, places: Mapping[str, Any]) -> None:
        self._place.offer({self.place[1]: None, **places})
        if (view := self._place.box.view()) is not None:  # the entries are wider than the field
            view.setMinimumWidth(view.sizeHintForColumn(0) + 24)

    def takes_place(self, driver: str) -> bool:
        return driver not in WITHOUT_HARDWARE

    def show_status(self, status: BenchStatus) -> None:
        driver = self._driver(status.config)
        self.options.describe(driver_options(self.kind, driver))
        super().show_status(status)
        by_hand = driver == "manual" or (driver == "auto" and not status.config.simulated)
        free = status.activity.workable or status.activity is Activity.DISCONNECTED
        self.alone.setEnabled(free and not by_hand and status.recording is None)
        self.alone.setVisible(status.alone != self.name)
        self.release.setVisible(status.alone == self.name)
        if (info := status.devices.get(self.name)) is None:
            words, tone = "Operated by hand" if by_hand else "Not connected", "plain"
        elif info.driver == "simulated":
            words, tone = f"Simulated {info.model}", "simulated"
        else:
            words, tone = f"{info.model} {info.serial}", "good"
        self.tone = "plain" if status.fault else tone
        self.identity.setText(words)
        theme.set_tone(self.identity, self.tone)

    def _driver(self, config: Config) -> str:
        return str(getattr(config, self.name).driver)

    def _applies(self, name: str, config: Config) -> bool:
        driver = self._driver(config)
        if name == self.place[0]:
            return self.takes_place(driver) or self._is_stray(name, config)
        return name not in ("options", "timeout_s") or driver not in WITHOUT_HARDWARE

    def _is_stray(self, name: str, config: Config) -> bool:
        """A file may give a setting that the driver refuses, which must be in reach to be unset."""
        real = self._driver(config) not in WITHOUT_HARDWARE
        return real and getattr(getattr(config, self.name), name) not in (None, ())

    def _is_one_of(self, driver: str, *built_in: str) -> bool:
        """A plug-in may use any setting, so it counts as one of these too."""
        return driver in built_in or driver not in (*BUILT_IN[self.kind], *WITHOUT_HARDWARE)

    def _add_own(self) -> None:
        """The rows of this kind of device."""

    def _open_alone(self) -> None:
        self._page.client.submit(
            lambda controller: controller.open_alone(self.name), showing=Activity.CONNECTING
        )


class PanelCard(DeviceCard):
    """The card of an SLM. `identify` is for its page to connect."""

    kind, place = "slm", ("display", "none")

    def takes_place(self, driver: str) -> bool:
        return self._is_one_of(driver, *_MONITOR_DRIVERS)

    def show_status(self, status: BenchStatus) -> None:
        super().show_status(status)
        config = status.config
        self._form.setRowVisible(self.identify, self.takes_place(self._driver(config)))
        stated = getattr(config, self.name).options.get("wav_um")
        laser_um = config.channel.wavelength_nm / 1e3
        differs = isinstance(stated, int | float) and not math.isclose(
            stated, laser_um, rel_tol=0.005
        )
        self.remark.setText(
            f"The driver's wavelength is not the {laser_um:g} µm given under Optics." * differs
        )
        self._form.setRowVisible(self.remark, differs)

    def _applies(self, name: str, config: Config) -> bool:
        if name == "check_covering":
            return self.takes_place(self._driver(config))
        return super()._applies(name, config)

    def _add_own(self) -> None:
        self.identify = small_button(
            "Identify displays", "Draw each display's number on it for a few seconds.", lambda: None
        )
        self._form.addRow("", self.identify)
        self._add(
            NumberEditor(f"{self.name}.width_px", 1, 0),
            NumberEditor(f"{self.name}.height_px", 1, 0),
            NumberEditor(f"{self.name}.pitch_um", 0.1, 0),
            NumberEditor(f"{self.name}.bit_depth", 1, 0),
            SwitchEditor(f"{self.name}.check_covering", "over the hologram"),
        )
        self.remark = label(wrap=True)
        theme.set_tone(self.remark, "warning")
        self._form.addRow(self.remark)


class CameraCard(DeviceCard):
    """The card of the polarization camera."""

    kind, place = "camera", ("serial", "the only camera")

    def _applies(self, name: str, config: Config) -> bool:
        if name in ("producers", "pixel_format"):
            return self._is_one_of(config.camera.driver, "genicam") or self._is_stray(name, config)
        return super()._applies(name, config)

    def _add_own(self) -> None:
        self._add(
            TextEditor("camera.producers", "those installed"),
            TextEditor("camera.pixel_format", "the best raw format"),
            NumberEditor("camera.timeout_s", 1, 0),
        )


class _SerialCard(DeviceCard):
    """The card of a device on a serial port."""

    place, own_drivers = ("port", "none"), ("auto", "manual")

    def _applies(self, name: str, config: Config) -> bool:
        driver = self._driver(config)
        if name == "address":
            return self._is_one_of(driver, "ell6", "ell14")
        if name == "open_position":
            return self._is_one_of(driver, "ell6")
        return super()._applies(name, config)

    def _add_own(self) -> None:
        addresses = {digit: digit for digit in "0123456789ABCDEF"}
        self._add(
            ChoiceEditor(f"{self.name}.address", addresses),
            NumberEditor(f"{self.name}.timeout_s", 1, 0),
        )

    def _workable(self, status: BenchStatus) -> bool:
        return status.activity.workable and status.alone in (None, self.name)


class ShutterCard(_SerialCard):
    """The card of the shutter, with buttons that work it."""

    kind = "shutter"

    def show_status(self, status: BenchStatus) -> None:
        super().show_status(status)
        self.open.setEnabled(self._workable(status) and not status.lit)
        self.shut.setEnabled(self._workable(status) and status.lit)

    def _add_own(self) -> None:
        self.open = button("Open", "Let the laser onto the bench.", lambda: self._light(True))
        self.shut = button("Close", "Block the laser.", lambda: self._light(False))
        self._form.insertRow(1, "Laser", row(self.open, self.shut))
        super()._add_own()
        self._add(ChoiceEditor("shutter.open_position", {n: n for n in ("forward", "backward")}))

    def _light(self, lit: bool) -> None:
        self._page.client.submit(lambda controller: controller.set_light(lit))


class PlateCard(_SerialCard):
    """The card of a wave plate's mount, with a button that turns it."""

    kind = "rotator"
    angle: NumberBox
    turn: QPushButton
    _reported_deg: float | None = None

    def show_status(self, status: BenchStatus) -> None:
        super().show_status(status)
        angle_deg = status.plates_deg.get(self.name)
        for control in (self.angle, self.turn):
            control.setEnabled(self._workable(status) and angle_deg is not None)
        if angle_deg is not None:
            self.identity.setText(f"{self.identity.text()} at {angle_deg:.1f}°")
        if angle_deg != self._reported_deg:
            if angle_deg is None:
                self.angle.show_unknown(0)
            else:
                self.angle.setValue(round(angle_deg, 2))
        self._reported_deg = angle_deg

    def _add_own(self) -> None:
        self.angle = NumberBox(-360, 360, 0.5, "°", whole=False)
        self.angle.setToolTip("The mount's angle in degrees. Turning a plate spoils a calibration.")
        self.angle.show_unknown(0)
        self.angle.refused.connect(self._page.client.report)
        self.turn = button("Turn", "Turn the mount to this angle.", self._turn)
        angle = row(self.angle, self.turn)
        angle.setStretch(0, 1)
        self._form.insertRow(1, "Angle now", angle)
        super()._add_own()
        usual_deg = 22.5 if self.name == "half_wave_plate" else 45
        self._add(NumberEditor(f"{self.name}.angle_deg", 0.5, usual_deg))

    def _turn(self) -> None:
        if (angle_deg := self.angle.entry()) is not None:
            plate = cast(Plate, self.name)
            self._page.client.submit(lambda controller: controller.turn(plate, angle_deg))
