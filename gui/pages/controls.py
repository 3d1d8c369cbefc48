"""The settings that may change during a run, and sending a mode by hand."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QSize
from PyQt6.QtWidgets import QFormLayout

from gui.client import BenchClient
from gui.pages.page import Page, settings_can_change
from gui.views.scene import mode_names
from gui.widgets.editors import Editor, NumberEditor, SwitchEditor, TextEditor, literal_editor
from gui.widgets.files import ask_to_open
from gui.widgets.parts import button, choice, column, label, row
from labtm.config import with_settings
from labtm.config.estimation import with_implied_estimator
from labtm.controller import Activity, BenchStatus
from labtm.optics.modes import unit_vector
from labtm.parts.estimators import warm_up

_MODES_BY_HAND = 36
_ESTIMATORS = {"rls": "RLS (the paper's)", "predictive": "Predictive"}
_PROBING = {"separate": "Separate (the paper's)", "riding": "Riding on the beam"}
_PREPARING = (
    "Preparing the predictive estimator, which is compiled on its first use.",
    "A run that is under way goes on with RLS until then.",
)
_OBJECTIVES = {
    "fibre": "Fibre coupling",
    "power": "Power in aperture",
    "focus": "Focus at a point",
    "mode": "Named mode",
    "field": "Field from a file",
}


class ControlsPage(Page):
    """The side panel with the settings that may change during a run."""

    shows_light = False

    def __init__(self, client: BenchClient) -> None:
        super().__init__(client)
        self._form = QFormLayout()
        self._form.setVerticalSpacing(5)
        self._form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self._section(
            "Turbulence",
            {
                "Rytov variance": NumberEditor("turbulence.rytov", 0.1, 1),
                "Wind speed": NumberEditor("turbulence.wind_mean_m_s", 0.01, 0),
                "Speed spread": NumberEditor("turbulence.wind_std_m_s", 0.01, 0),
                "Wind direction": NumberEditor("turbulence.wind_direction_deg", 15, 0),
                "Boiling time": NumberEditor("turbulence.boiling_ms", 1, 25, unset="none"),
            },
        )
        self._targets: dict[str, dict[str, Editor]] = {
            "focus": {
                "Focus x": NumberEditor("objective.focus_x_mm", 0.05, 0),
                "Focus y": NumberEditor("objective.focus_y_mm", 0.05, 0),
            },
            "mode": {"Mode": TextEditor("objective.mode")},
            "field": {"File": TextEditor("objective.field_file")},
        }
        self._objective = literal_editor("objective.kind", _OBJECTIVES)
        self._estimator: dict[str, Editor] = {
            "Estimator": literal_editor("estimator.kind", _ESTIMATORS),
            "Probes": literal_editor("run.probing", _PROBING),
            "Modes N": NumberEditor("estimator.modes", 1, 10),
            "Forgetting λ": NumberEditor("estimator.forgetting", 0.05, 0.8),
        }
        self._postponed: Mapping[str, Any] | None = None
        self._section(
            "Shaping",
            {
                **self._estimator,
                "Objective": self._objective,
                **{name: e for rows in self._targets.values() for name, e in rows.items()},
            },
        )
        self._section(
            "Measuring",
            {
                "Exposure": NumberEditor("camera.exposure_ms", 1, 10),
                "Compare with": SwitchEditor("run.gaussian", "the Gaussian"),
            },
        )
        names = {name: index for index, name in enumerate(mode_names(_MODES_BY_HAND))}
        self.mode = choice(
            "Mode to send",
            "Choose a Hermite-Gaussian mode. HGm,n has the order m along x and n along y.",
            names,
        )
        self.send = button(
            "Send", "Pause the run, and send this mode through the present turbulence.", self._send
        )
        self._form.addRow("One mode", row(self.mode, self.send))
        self.fill(column(self._form, None))

    def sizeHint(self) -> QSize:
        return QSize(330, 500)

    def caption(self) -> str:
        return "Changes are recorded." if self.client.status.recording else ""

    def show_status(self, status: BenchStatus) -> None:
        for kind, rows in self._targets.items():
            for editor in rows.values():
                self._form.setRowVisible(editor, kind == status.config.objective.kind)
        if status.activity is not Activity.RUNNING:  # the next run must not begin with RLS
            self._make_postponed_change()
        self.send.setEnabled(status.activity.ready)
        self.setEnabled(settings_can_change(status))

    def change(self, settings: Mapping[str, Any]) -> None:
        status, settings = self.client.status, with_implied_estimator(settings)
        objective, running = status.config.objective, status.activity is Activity.RUNNING
        with_rls = status.config.estimator.kind == "rls"
        if settings.get("objective.kind") == "field" and objective.field_file is None:
            self._objective.display(objective.kind)
            ask_to_open(self, "Choose the target field", "All files (*)", self._aim_at)
        elif running and with_rls and settings.get("estimator.kind") == "predictive":
            self._postpone(settings)
            self.client.prepare(
                lambda: warm_up(with_settings(status.config, settings)),
                _PREPARING,
                self._make_postponed_change,
            )
        else:
            super().change(settings)

    def _postpone(self, settings: Mapping[str, Any] | None) -> None:
        """Hold a change of estimator back, and meanwhile allow no other that bears on it."""
        self._postponed = settings
        for editor in self._estimator.values():
            editor.setEnabled(settings is None)

    def _make_postponed_change(self) -> None:
        if (settings := self._postponed) is not None:
            self._postpone(None)
            super().change(settings)

    def _aim_at(self, path: Path) -> None:
        super().change({"objective.kind": "field", "objective.field_file": path})

    def _section(self, title: str, editors: Mapping[str, Editor]) -> None:
        heading = label(title, "heading")
        heading.setContentsMargins(0, 8 * bool(self._form.rowCount()), 0, 0)
        self._form.addRow(heading)
        for name, editor in editors.items():
            self._form.addRow(name, self.bound(editor))

    def _send(self) -> None:
        index = self.mode.currentData()
        self.client.submit(lambda controller: controller.send(unit_vector(index, index + 1)))
