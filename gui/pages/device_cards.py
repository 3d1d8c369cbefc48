"""One card a device: its driver, where it is, who answered, and what can be worked by hand."""

from collections.abc import Mapping
from typing import Any, cast

from PyQt6.QtWidgets import QFormLayout, QFrame

from drivers.discovery import DriverName
from drivers.registry import Kind
from gui import theme
from gui.pages.page import Page
from gui.widgets.editors import ChoiceEditor, Editor, NumberBox, NumberEditor, TextEditor
from gui.widgets.parts import OneLine, button, column, label, row
from labtm.bench.rig import Plate
from labtm.controller import Activity, BenchStatus

_WITHOUT_PLACE = ("simulated", "auto", "manual")


class DeviceCard(QFrame):
    """`name` is the device's table in the settings."""

    kind: Kind
    place: tuple[str, str, str]
    """The setting that tells this device from its like: its key, its label, and its unset word."""
    own_drivers: tuple[str, ...] = ("simulated",)

    def __init__(self, page: Page, name: str, title: str) -> None:
        super().__init__()
        self.name, self._page = name, page
        self.setObjectName("card")
        self._form = QFormLayout()
        self._form.setVerticalSpacing(4)
        self._form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self._editors: list[Editor] = []
        key, caption, unset = self.place
        self.driver = ChoiceEditor(f"{name}.driver", {n: n for n in self.own_drivers})
        self._place = ChoiceEditor(f"{name}.{key}", {unset: None})
        self._add({"Driver": self.driver, caption: self._place})
        self.identity = OneLine()
        self.setLayout(column(label(title, "heading"), self.identity, self._form, None))
        self._add_own()

    def list_drivers(self, drivers: list[DriverName]) -> None:
        names = [*self.own_drivers, *(d.name for d in drivers if d.kind == self.kind)]
        self.driver.offer({name: name for name in names})

    def list_places(self, places: Mapping[str, Any]) -> None:
        self._place.offer({self.place[2]: None, **places})

    def show_status(self, status: BenchStatus) -> None:
        closed = status.activity is Activity.DISCONNECTED
        for editor in self._editors:
            editor.setEnabled(closed)
        self._place.setEnabled(
            closed and getattr(status.config, self.name).driver not in _WITHOUT_PLACE
        )
        if (info := status.devices.get(self.name)) is None:
            words, tone = "Worked by hand" if status.devices else "Not connected", "plain"
        elif info.driver == "simulated":
            words, tone = f"Simulated {info.model}", "simulated"
        else:
            words, tone = f"{info.model} {info.serial}", "good"
        self.identity.setText(words)
        theme.set_tone(self.identity, "plain" if status.fault else tone)

    def _add_own(self) -> None:
        """The rows of this kind of device."""

    def _add(self, editors: Mapping[str, Editor]) -> None:
        for caption, editor in editors.items():
            self._editors.append(self._page.bound(editor))
            self._form.addRow(caption, editor)


class PanelCard(DeviceCard):
    kind, place = "slm", ("display", "Display", "none")

    def _add_own(self) -> None:
        size = [NumberEditor(f"{self.name}.{side}_px", 1, 0) for side in ("width", "height")]
        self._editors += [self._page.bound(editor) for editor in size]
        self._form.addRow("Size", row(size[0], label("×"), size[1]))
        self._add({"Pitch": NumberEditor(f"{self.name}.pitch_um", 0.1, 0)})


class CameraCard(DeviceCard):
    kind, place = "camera", ("serial", "Camera", "the only one")

    def _add_own(self) -> None:
        self._add(
            {
                "Producer": TextEditor("camera.producers", "those installed"),
                "Pitch": NumberEditor("camera.pitch_um", 0.05, 0),
            }
        )


class _SerialCard(DeviceCard):
    place, own_drivers = ("port", "Port", "none"), ("auto", "manual")

    def _add_own(self) -> None:
        addresses = {digit: digit for digit in "0123456789ABCDEF"}
        self._add({"Address": ChoiceEditor(f"{self.name}.address", addresses)})


class ShutterCard(_SerialCard):
    kind = "shutter"

    def _add_own(self) -> None:
        super()._add_own()
        self.open = button("Open", "Let the laser onto the bench.", lambda: self._light(True))
        self.shut = button("Close", "Block the laser.", lambda: self._light(False))
        self._form.addRow("Laser", row(self.open, self.shut))

    def show_status(self, status: BenchStatus) -> None:
        super().show_status(status)
        workable = status.activity.workable
        self.open.setEnabled(workable and not status.lit)
        self.shut.setEnabled(workable and status.lit)

    def _light(self, lit: bool) -> None:
        self._page.client.submit(lambda controller: controller.set_light(lit))


class PlateCard(_SerialCard):
    kind = "rotator"

    def _add_own(self) -> None:
        super()._add_own()
        self._reported_deg: float | None = None
        self.angle = NumberBox(-360, 360, 0.5, "°", whole=False)
        self.angle.setToolTip("The mount's angle in degrees. Turning a plate spoils a calibration.")
        self.turn = button("Turn", "Turn the mount to this angle.", self._turn)
        angle = row(self.angle, self.turn)
        angle.setStretch(0, 1)
        self._form.addRow("Angle", angle)

    def show_status(self, status: BenchStatus) -> None:
        super().show_status(status)
        angle_deg = status.plates_deg.get(self.name)
        workable = status.activity.workable
        for control in (self.angle, self.turn):
            control.setEnabled(workable and angle_deg is not None)
        if angle_deg is not None:
            self.identity.setText(f"{self.identity.text()} at {angle_deg:.1f}°")
            if angle_deg != self._reported_deg:
                self.angle.setValue(round(angle_deg, 2))
        self._reported_deg = angle_deg

    def _turn(self) -> None:
        plate, angle_deg = cast(Plate, self.name), self.angle.value()
        self._page.client.submit(lambda controller: controller.turn(plate, angle_deg))
