"""The settings that may change during a run, and sending a mode by hand."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QSize
from PyQt6.QtWidgets import QWidget

from gui.client import BenchClient
from gui.pages.page import Page
from gui.views.forms import form_keys
from gui.views.obstacles import in_campaign, unless, unless_settings_can_change, while_recording
from gui.views.scene import mode_names
from gui.widgets.device_editors import caption_label
from gui.widgets.editors import Editor
from gui.widgets.enabling import enable
from gui.widgets.files import ask_to_open
from gui.widgets.parts import button, choice, column, holder, label, row
from gui.widgets.settings_form import SettingsForm
from labtm.analysis.conditions import settings_in_words
from labtm.config import Config, with_settings
from labtm.config.implied import with_implied
from labtm.controller import Activity, BenchStatus
from labtm.controller.settings import LIVE_SETTINGS
from labtm.errors import InputError
from labtm.optics.modes import unit_vector
from labtm.parts.estimators import estimator_kind, warm_up

_MODES_BY_HAND = 36
_SECTIONS = {
    "Turbulence": ("turbulence.",),
    "Shaping": ("estimator.kind", "run.probing", "estimator.", "objective."),
    "Measuring": ("run.steps", "camera.", ""),
}
"""The beginnings of each section's keys. A setting stands in the first section that fits."""
_MEANWHILE = "A run that is under way goes on with the present estimator until then."


class ControlsPage(Page):
    """The side panel with the settings that may change during a run."""

    shows_light = False

    def __init__(self, client: BenchClient) -> None:
        super().__init__(client)
        self._postponed: Mapping[str, Any] | None = None
        self._sections: list[tuple[QWidget, SettingsForm]] = []
        self._editors_by_key: dict[str, Editor] = {}
        for title, beginnings in _SECTIONS.items():
            live = (key for key in form_keys(*beginnings) if key.startswith(LIVE_SETTINGS))
            form = SettingsForm([k for k in live if k not in self._editors_by_key], self.bound)
            form.layout.setVerticalSpacing(1)
            self._editors_by_key |= form.editors
            section = column(label(title, "heading"), form.layout)
            section.setSpacing(1)
            self._sections.append((holder(section), form))
        names = {name: index for index, name in enumerate(mode_names(_MODES_BY_HAND))}
        self.mode = choice(
            "Mode to send",
            "Choose a Hermite-Gaussian mode. HGm,n has the order m along x and n along y.",
            names,
        )
        self.send = button(
            "Send", "Pause the run, and send this mode through the medium as it is now.", self._send
        )
        form.layout.addRow(caption_label("One mode"), row(self.mode, self.send))
        layout = column(*(section for section, _ in self._sections), None)
        layout.setSpacing(2)
        self.fill(layout)

    def sizeHint(self) -> QSize:
        return QSize(360, 500)

    def caption(self) -> str:
        return "Changes are recorded." if self.client.status.recording else ""

    def show_status(self, status: BenchStatus) -> None:
        for section, form in self._sections:
            section.setVisible(form.show_rows(status.config))
        if status.activity is not Activity.RUNNING:  # the next run must begin with the new one
            self._make_postponed_change()
        enable(self.send, unless(status, status.activity.ready), in_campaign(status))
        enable(self._editors_by_key["run.steps"], while_recording(status))
        enable(self, unless_settings_can_change(status))

    def change(self, settings: Mapping[str, Any]) -> None:
        status, settings = self.client.status, with_implied(settings)
        objective, running = status.config.objective, status.activity is Activity.RUNNING
        if settings.get("objective.kind") == "field" and objective.field_file is None:
            self._editors_by_key["objective.kind"].display(objective.kind)
            ask_to_open(self, "Choose the target field", "All files (*)", self._aim_at)
        elif running and _brings_costly_estimator(status.config, settings):
            self._postpone(settings)
            name = settings_in_words({"estimator.kind": settings["estimator.kind"]})
            self.client.prepare(
                lambda: warm_up(with_settings(status.config, settings)),
                (f"Preparing the {name}, which is compiled on its first use.", _MEANWHILE),
                self._make_postponed_change,
            )
        else:
            super().change(settings)

    def _postpone(self, settings: Mapping[str, Any] | None) -> None:
        """Hold a change of estimator back, and meanwhile allow no other that bears on it."""
        self._postponed = settings
        for key in form_keys("estimator.", "run.probing"):
            enable(self._editors_by_key[key], "An estimator is being prepared." * bool(settings))

    def _make_postponed_change(self) -> None:
        if (settings := self._postponed) is not None:
            self._postpone(None)
            super().change(settings)

    def _aim_at(self, path: Path) -> None:
        super().change({"objective.kind": "field", "objective.field_file": path})

    def _send(self) -> None:
        index = self.mode.currentData()
        self.client.submit(lambda controller: controller.send(unit_vector(index, index + 1)))


def _brings_costly_estimator(config: Config, settings: Mapping[str, Any]) -> bool:
    try:
        changed = with_settings(config, settings)
    except InputError:  # the bench will refuse these settings, and say why
        return False
    return changed.estimator.kind != config.estimator.kind and estimator_kind(changed).is_costly
