"""The form on which a campaign is planned."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from PyQt6.QtWidgets import QGridLayout, QLabel, QLineEdit, QPlainTextEdit, QWidget

from gui import theme
from gui.client import BenchClient
from gui.views.campaigns import (
    cases_in_words,
    stated_conditions,
    suggested_sweep,
    suits_medium,
    sweep_values,
    sweepable_settings,
)
from gui.widgets.device_editors import form_layout
from gui.widgets.files import HDF5, ask_to_save, new_hdf5_file
from gui.widgets.number_box import NumberBox
from gui.widgets.parts import button, card, choice, column, holder, label, row, small_button
from gui.wording import in_window_words
from labtm.analysis.knowable import is_real
from labtm.campaign import PAPER_REALIZATIONS, PAPER_SWEEP, Campaign, plan_campaign
from labtm.config import Config, with_settings
from labtm.config.loading import plain_settings
from labtm.config.schema import all_settings, allowed, limits
from labtm.controller import Activity, BenchStatus
from labtm.controller.forecast import forecast
from labtm.errors import InputError
from labtm.files.names import dated_name
from labtm.parts.media import known_medium

_SWEEP_ROWS = 3
_CASES_NAMED = 6
_UNCALIBRATED = (
    "This bench has no calibration, so the figures may look plausible and still be wrong, and "
    "drift goes unnoticed. Calibrate before you start."
)


@dataclass(frozen=True)
class CampaignOrder:
    """An order to start a campaign: the shared settings, the cases, and the file to record to."""

    common: Config
    campaign: Campaign
    path: Path


def count_box(key: str) -> NumberBox:
    """A box for a setting that counts something, with that setting's limits."""
    field = all_settings()[key]
    bounds = limits(field.metadata)
    box = NumberBox(bounds["ge"], bounds["le"], 1, "", whole=True)
    box.setObjectName(f"campaign {key}")
    return box


class CampaignForm(QWidget):
    """The form that plans a campaign: either the paper's experiment, or cases of one's own.

    Each of the two has a line that says what it would measure, and how long that would take.
    """

    def __init__(
        self,
        client: BenchClient,
        start: Callable[[CampaignOrder], None],
        resume: Callable[[], None],
    ) -> None:
        super().__init__()
        self._client, self._start = client, start
        self._followed: dict[str, Any] = {}
        self._config: Config | None = None
        self._edition = 0
        self.steps, self.realizations = count_box("run.steps"), count_box("run.realizations")
        self.steps.setToolTip("The number of steps in each realization.")
        self.realizations.setToolTip("The number of realizations of each case.")
        self.seed, self.file, self.note = QLineEdit(), QLineEdit(), QPlainTextEdit()
        self.seed.setToolTip("A whole number. The same seed gives the same random numbers.")
        self.file.setToolTip("Name a new file. A campaign never overwrites an existing one.")
        self.note.setPlaceholderText("A note to store with the data")
        self.note.setTabChangesFocus(True)
        self.note.setFixedHeight(52)
        self.note.setStyleSheet(f"background: {theme.RAISED}; border-radius: 2px; padding: 0")
        self.suggest_file()
        self.paper = button(
            "Run the paper's experiment",
            "Measure at the Rytov variances 0.5 and 1, and record.",
            partial(self._order, True),
            "primary",
        )
        self.own = button(
            "Start campaign",
            "Measure every combination of these values, and record.",
            partial(self._order, False),
            "primary",
        )
        self.resume = button(
            "Resume or report…", "Open the file of a campaign that was begun before.", resume
        )
        self.forecasts = {paper: label(wrap=True) for paper in (True, False)}
        self.conditions = label(look="muted", wrap=True)
        self.uncalibrated = label(_UNCALIBRATED, wrap=True)
        theme.set_tone(self.uncalibrated, "warning")
        left = holder(column(self._common_card(), self.resume, None))
        left.setMinimumWidth(290)
        self._paper_card = card("The paper's experiment", _beside(self.forecasts[True], self.paper))
        own = card("Your own cases", self._sweep_grid(), _beside(self.forecasts[False], self.own))
        layout = row(left, column(self.uncalibrated, self._paper_card, own, self.conditions, None))
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setStretch(0, 1)
        layout.setStretch(1, 2)
        self.setLayout(layout)
        for box in (self.steps, self.realizations):
            box.valueChanged.connect(self._refresh)
            box.refused.connect(client.report)
        self.seed.textEdited.connect(self._refresh)

    def suggest_file(self) -> None:
        self.file.setText(str(dated_name("campaign", ".h5")))

    def show_status(self, status: BenchStatus) -> None:
        free = status.activity.workable or status.activity is Activity.DISCONNECTED
        for control in (self.paper, self.own):
            control.setEnabled(free)
        ideal = status.config.simulated and not status.config.simulation.imperfect
        ideal &= not is_real(status.config)
        self.uncalibrated.setVisible(status.config.calibration is None and not ideal)
        if status.config != self._config and not status.in_campaign:
            if self._config is None or self._config.medium.kind != status.config.medium.kind:
                self._offer_for_medium(status.config)
            self._config = status.config
            self._follow(status.config)
            self._refresh()

    def _common_card(self) -> QWidget:
        browse = small_button("…", "Choose the file.", self._browse)
        form = form_layout()
        form.addRow("Steps", self.steps)
        form.addRow("Realizations", self.realizations)
        form.addRow("Seed", self.seed)
        form.addRow("File", row(self.file, browse))
        form.addRow("Note", self.note)
        return card("For every case", form)

    def _sweep_grid(self) -> QGridLayout:
        self.sweeps = [
            (choice("Swept setting", "Choose the setting to vary.", {}), QLineEdit())
            for _ in range(_SWEEP_ROWS)
        ]
        grid = QGridLayout()
        grid.setVerticalSpacing(4)
        grid.setColumnStretch(2, 1)
        for place, (setting, values) in enumerate(self.sweeps):
            grid.addWidget(label("and" if place else "Vary"), place, 0)
            grid.addWidget(setting, place, 1)
            grid.addWidget(values, place, 2)
            values.setAccessibleName("Swept values")
            setting.activated.connect(self._refresh)
            values.textEdited.connect(self._refresh)
        return grid

    def _offer_for_medium(self, config: Config) -> None:
        """Offer only the sweeps that mean something in this medium."""
        self._paper_card.setVisible(all(suits_medium(config, key) for key in PAPER_SWEEP))
        self._followed.pop("run.realizations", None)
        options = {"nothing more": None, **sweepable_settings(config)}
        for setting, values in self.sweeps:
            setting.clear()
            values.clear()
            for text, key in options.items():
                setting.addItem(text, key)
        (setting, values), (key, typed) = self.sweeps[0], suggested_sweep(config)
        setting.setCurrentIndex(setting.findData(key))
        values.setText(typed)

    def _follow(self, config: Config) -> None:
        """Take over each of the bench's settings that is new, and leave what was typed."""
        plain = plain_settings(config)
        usual = PAPER_REALIZATIONS if known_medium(config).is_random else 1
        shows: dict[str, Callable[[Any], None]] = {
            "run.steps": self.steps.setValue,
            "run.realizations": lambda n: self.realizations.setValue(n or usual),
            "seed": lambda seed: self.seed.setText(str(seed)),
            "run.note": self.note.setPlainText,
        }
        for key, show in shows.items():
            if key not in self._followed or plain[key] != self._followed[key]:
                self._followed[key] = plain[key]
                show(plain[key])

    def _plan(self, paper: bool) -> tuple[Config, Campaign]:
        """Raises `InputError` for whatever is wrong in the form."""
        own = {
            "run.steps": int(self.steps.value()),
            "run.realizations": int(self.realizations.value()),
            "run.until_stopped": False,
            "seed": self.seed.text().strip(),
            "run.note": self.note.toPlainText(),
        }
        common = with_settings(self._client.status.config, own)
        sweeps: dict[str, list[Any]] = {}
        for setting, values in () if paper else self.sweeps:
            if (key := setting.currentData()) in sweeps:
                raise InputError(
                    f"“{setting.currentText()}” is chosen twice.", "List all its values in one row."
                )
            if key is not None:
                sweeps[key] = sweep_values(key, values.text())
        if not (paper or sweeps):
            raise InputError("Nothing is varied.", "Choose a setting, and list one value or more.")
        return common, plan_campaign(common, sweeps, paper)

    def _refresh(self) -> None:
        for setting, values in self.sweeps:
            key = setting.currentData()
            values.setEnabled(key is not None)
            takes = "" if key is None else allowed(all_settings()[key]).replace('"', "")
            values.setPlaceholderText(takes)
            values.setToolTip(takes and f"Separate the values by commas. Each must be {takes}.")
        self._edition += 1
        for paper in (False,) if self._paper_card.isHidden() else (True, False):
            try:
                plan = self._plan(paper)
            except InputError as error:
                self._show_forecast(self._edition, paper, error)
            else:
                show = partial(self._show_forecast, self._edition, paper)
                self._client.in_background(partial(_describe, *plan), show)

    def _show_forecast(
        self, edition: int, paper: bool, words: tuple[str, str] | InputError
    ) -> None:
        if edition != self._edition:
            return
        if isinstance(words, InputError):
            self._refuse(paper, words)
            return
        self.forecasts[paper].setText(words[0])
        theme.set_tone(self.forecasts[paper], "")
        real = is_real(self._client.status.config)
        medium = "while the medium goes its own way" if real else "in the same medium"
        self.conditions.setText(
            f"Unless varied: {words[1]}. The cases take turns, realization by realization, "
            f"{medium}."
        )

    def _refuse(self, paper: bool, error: InputError) -> None:
        self.forecasts[paper].setText(in_window_words(f"{error.cause} {error.remedy}"))
        theme.set_tone(self.forecasts[paper], "bad")

    def _browse(self) -> None:
        suggestion = Path(self.file.text().strip() or "campaign").with_suffix(".h5")
        ask_to_save(
            self, "Record to", HDF5, suggestion, lambda path: self.file.setText(str(path)), False
        )

    def _order(self, paper: bool) -> None:
        if None in [box.entry() for box in (self.steps, self.realizations)]:
            return
        self._edition += 1  # a forecast that is still under way must not hide a refusal
        try:
            common, campaign = self._plan(paper)
            order = CampaignOrder(
                common, campaign, new_hdf5_file(self.file.text(), stem="campaign")
            )
        except InputError as error:
            self._refuse(paper, error)
        else:
            self._refresh()
            self._start(order)


def _beside(text: QLabel, control: QWidget) -> QWidget:
    layout = row(text, control)
    layout.setStretch(0, 1)
    return holder(layout)


def _describe(common: Config, campaign: Campaign) -> tuple[str, str] | InputError:
    """The cases with their forecast, and the conditions before any sweep. It reads files."""
    try:
        (_, own), expected = cases_in_words(common, campaign), forecast(common, campaign)
    except InputError as error:
        return error
    named = "; ".join(own[:_CASES_NAMED]) + "; …" * (len(own) > _CASES_NAMED)
    cases = f"{len(own)} cases: {named}" if len(own) > 1 else "One case"
    return f"{cases}.\n{expected}.", ", ".join(stated_conditions(common, {}))
