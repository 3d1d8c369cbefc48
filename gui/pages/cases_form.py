"""What the forms of a campaign and of a study share: the cases, and what they have in common."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from PyQt6.QtWidgets import (
    QGridLayout,
    QLabel,
    QLineEdit,
    QPlainTextEdit,
    QPushButton,
    QSizePolicy,
    QWidget,
)

from gui import theme
from gui.client import BenchClient
from gui.views.campaigns import suggested_sweep, sweep_values, sweepable_settings
from gui.widgets.device_editors import form_layout
from gui.widgets.enabling import enable
from gui.widgets.files import HDF5, ask_to_save, new_hdf5_file
from gui.widgets.number_box import NumberBox
from gui.widgets.parts import button, card, choice, column, holder, label, row, small_button
from gui.wording import in_window_words
from labtm.campaign import PAPER_REALIZATIONS
from labtm.config import Config
from labtm.config.loading import plain_settings
from labtm.config.schema import all_settings, allowed, limits
from labtm.errors import InputError
from labtm.files.names import dated_name
from labtm.parts.media import known_medium

_Order = TypeVar("_Order")

_SWEEP_ROWS = 3
_CASES_NAMED = 6


class OrderInWords(NamedTuple):
    """What an order would do, and the conditions before any sweep, in words."""

    cases: str
    conditions: str


def count_box(key: str) -> NumberBox:
    """A box for a setting that counts something, with that setting's limits."""
    field = all_settings()[key]
    bounds = limits(field.metadata)
    return NumberBox(bounds["ge"], bounds["le"], 1, "", whole=True)


def realizations_box() -> NumberBox:
    """The box beside a Resume button."""
    box = count_box("run.realizations")
    box.setToolTip("The number of realizations of each case. A larger number adds more.")
    box.setFixedWidth(100)
    box.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
    return box


def named_cases(names: Sequence[str]) -> str:
    named = "; ".join(names[:_CASES_NAMED]) + "; …" * (len(names) > _CASES_NAMED)
    return f"{len(names)} cases: {named}" if len(names) > 1 else "One case"


class CasesForm(QWidget, Generic[_Order]):
    """A form that orders either the `paper`'s cases or one's `own`, and says what each would do.

    A subclass adds its `rows`, calls `lay_out`, and has it `follow` the settings to begin with.
    """

    stem: str
    """What the suggested file's name begins with."""
    paper_title: str
    closing_words = ""

    def __init__(self, client: BenchClient, start: Callable[[_Order, Path], None]) -> None:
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
        self.file.setToolTip("Name a new file. An existing one is never overwritten.")
        self.note.setPlaceholderText("A note to store with the data")
        self.note.setTabChangesFocus(True)
        self.note.setFixedHeight(52)
        self.note.setStyleSheet(f"background: {theme.RAISED}; border-radius: 2px; padding: 0")
        self.suggest_file()
        self.forecasts = {paper: label(wrap=True) for paper in (True, False)}
        self.conditions = label(look="muted", wrap=True)
        self.rows = form_layout()
        self.rows.addRow("Steps", self.steps)
        self.rows.addRow("Realizations", self.realizations)
        self.rows.addRow("Seed", self.seed)
        self.rows.addRow(
            "File", row(self.file, small_button("…", "Choose the file.", self._browse))
        )
        self.rows.addRow("Note", self.note)
        for box in (self.steps, self.realizations):
            box.valueChanged.connect(self._refresh)
            box.refused.connect(client.report)
        for line in (self.seed, self.file):
            line.textEdited.connect(self._refresh)

    def can_sweep(self, key: str) -> bool:
        raise NotImplementedError

    def plan(self, paper: bool) -> _Order:
        """The order that the form holds. Raises `InputError` for whatever is wrong in it."""
        raise NotImplementedError

    @staticmethod
    def describe(order: _Order) -> OrderInWords:
        """It runs in the background, so it may read files. An `InputError` refuses the order."""
        raise NotImplementedError

    def starter(self, text: str, tooltip: str, paper: bool) -> QPushButton:
        return button(text, tooltip, partial(self._order, paper), "primary")

    def lay_out(
        self, paper: QPushButton, own: QPushButton, open_file: QPushButton, *above: QWidget
    ) -> None:
        self.paper, self.own = paper, own
        left = holder(column(card("For every case", self.rows), open_file, None))
        left.setMinimumWidth(290)
        self.paper_card = card(self.paper_title, _beside(self.forecasts[True], paper))
        own_card = card("Your own cases", self._sweep_grid(), _beside(self.forecasts[False], own))
        layout = row(left, column(*above, self.paper_card, own_card, self.conditions, None))
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setStretch(0, 1)
        layout.setStretch(1, 2)
        self.setLayout(layout)

    def suggest_file(self) -> None:
        self.file.setText(str(dated_name(self.stem, ".h5")))

    def follow(self, config: Config) -> None:
        """Take over each of these settings that is new, and leave what was typed."""
        if config == self._config:
            return
        if self._config is None or self._config.medium.kind != config.medium.kind:
            self._offer_for_medium(config)
        self._config = config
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
        self._refresh()

    def entries(self) -> dict[str, Any]:
        """The settings of every case, by dotted key."""
        return {
            "run.steps": int(self.steps.value()),
            "run.realizations": int(self.realizations.value()),
            "seed": self.seed.text().strip(),
            "run.note": self.note.toPlainText(),
        }

    def swept(self) -> dict[str, list[Any]]:
        """The values of each setting that is varied."""
        sweeps: dict[str, list[Any]] = {}
        for setting, values in self.sweeps:
            if (key := setting.currentData()) in sweeps:
                raise InputError(
                    f"“{setting.currentText()}” is chosen twice.", "List all its values in one row."
                )
            if key is not None:
                sweeps[key] = sweep_values(key, values.text())
        return sweeps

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
        self._followed.pop("run.realizations", None)
        options = {"nothing more": None, **sweepable_settings(config, self.can_sweep)}
        for setting, values in self.sweeps:
            setting.clear()
            values.clear()
            for text, key in options.items():
                setting.addItem(text, key)
        (setting, values), (key, typed) = self.sweeps[0], suggested_sweep(config)
        setting.setCurrentIndex(setting.findData(key))
        values.setText(typed)

    def _refresh(self) -> None:
        for setting, values in self.sweeps:
            key = setting.currentData()
            enable(values, "Choose a setting to vary first." * (key is None))
            takes = "" if key is None else allowed(all_settings()[key]).replace('"', "")
            values.setPlaceholderText(takes)
            values.setToolTip(takes and f"Separate the values by commas. Each must be {takes}.")
        self._edition += 1
        for paper in (False,) if self.paper_card.isHidden() else (True, False):
            self._forecast(paper)

    def _forecast(self, paper: bool, then: Callable[[_Order], None] | None = None) -> None:
        """Say what the form would order, or why it cannot. `then` gets an order that is sound."""
        edition = self._edition

        def describe() -> OrderInWords | InputError:
            try:
                return self.describe(order)
            except InputError as error:
                return error

        def show(found: OrderInWords | InputError) -> None:
            if edition == self._edition:
                self._show_forecast(paper, found)
                if then is not None and isinstance(found, OrderInWords):
                    then(order)

        try:
            order = self.plan(paper)
        except InputError as error:
            self._show_forecast(paper, error)
        else:
            self._client.in_background(describe, show)

    def _show_forecast(self, paper: bool, found: OrderInWords | InputError) -> None:
        if isinstance(found, InputError):
            self.forecasts[paper].setText(in_window_words(f"{found.cause} {found.remedy}"))
        else:
            self.forecasts[paper].setText(found.cases)
            if found.conditions:
                self.conditions.setText(f"Unless varied: {found.conditions}. {self.closing_words}")
        theme.set_tone(self.forecasts[paper], "bad" * isinstance(found, InputError))

    def _browse(self) -> None:
        suggestion = Path(self.file.text().strip() or self.stem).with_suffix(".h5")
        ask_to_save(
            self, "Save as", HDF5, suggestion, lambda path: self.file.setText(str(path)), False
        )

    def _order(self, paper: bool) -> None:
        def start(order: _Order) -> None:
            try:
                path = new_hdf5_file(self.file.text(), stem=self.stem)
            except InputError as error:
                self._show_forecast(paper, error)
            else:
                self._start(order, path)

        if None not in [box.entry() for box in (self.steps, self.realizations)]:
            self._edition += 1  # an earlier forecast must not hide a refusal, nor start twice
            self._forecast(paper, start)


def _beside(text: QLabel, control: QWidget) -> QWidget:
    layout = row(text, control)
    layout.setStretch(0, 1)
    return holder(layout)
