"""The form on which a study is planned."""

from collections.abc import Callable
from pathlib import Path

from PyQt6.QtWidgets import QCheckBox

from gui.client import BenchClient
from gui.pages.cases_form import CasesForm, OrderInWords, named_cases
from gui.views.campaigns import stated_conditions
from gui.views.obstacles import refuse_too_few_steps
from gui.widgets.enabling import enable
from gui.widgets.files import SETTINGS, ask_to_open
from gui.widgets.parts import button, choice
from labtm.analysis.conditions import settings_in_words
from labtm.campaign import PAPER_REALIZATIONS, SWEEPABLE
from labtm.config import Config, load_config
from labtm.config.loading import layered_config
from labtm.config.schema import describe_setting
from labtm.config.sweeps import combinations
from labtm.controller import BenchStatus
from labtm.errors import InputError
from labtm.study.plan import is_studied
from labtm.tasks.studying import StudyRequest

_LINK, _BENCH, _FILE = "A link of 1 km", "This bench", "From a settings file…"
_FURTHER_BEAMS = {"study.limit": "Perfect estimate", "study.baselines": "Adaptive optics"}


class StudyForm(CasesForm[StudyRequest]):
    """The form that plans a study of a link, of the bench, or of the path in a settings file."""

    stem = "study"
    paper_title = "The paper's simulations"
    closing_words = "Every case meets the same turbulence."

    def __init__(
        self,
        client: BenchClient,
        start: Callable[[StudyRequest, Path], None],
        open_file: Callable[[], None],
    ) -> None:
        super().__init__(client, start)
        self._source: Path | Config | None = None
        self.path = choice(
            "Path",
            "Choose the settings to begin with. The paper's simulations have their own.",
            {_LINK: None, _BENCH: None, _FILE: None},
        )
        self.path.activated.connect(self._choose_source)
        self.rows.insertRow(0, "Path", self.path)
        self.design = QCheckBox("Design what is not given")
        self.design.setToolTip(
            "Choose the waist, the fibre, the modes and the sampling to suit the path, unless the "
            "settings file gives them."
        )
        self.design.toggled.connect(self._refresh)
        self.rows.insertRow(1, "", self.design)
        self.further_beams = {key: QCheckBox(words) for key, words in _FURTHER_BEAMS.items()}
        for key, box in self.further_beams.items():
            box.setToolTip(f"{describe_setting(key).description} The report shows it.")
            self.rows.addRow("Also" * (key == "study.limit"), box)
        self.lay_out(
            self.starter("Simulate the paper's cases", "Simulate the paper's six channels.", True),
            self.starter("Start study", "Simulate every combination of these values.", False),
            button("Open a study…", "Show a study's result, or resume it.", open_file),
        )
        self._take_source(None)

    def show_status(self, status: BenchStatus) -> None:
        measuring = status.recording is not None and not status.config.simulated
        for control in (self.paper, self.own):
            enable(
                control, "A study would slow down the measurement that is under way." * measuring
            )
        if self.path.currentText() == _BENCH and not status.in_campaign:
            self._take_source(status.config)

    def can_sweep(self, key: str) -> bool:
        return is_studied(key) and key.startswith((*SWEEPABLE, "channel.", "turbulence."))

    def plan(self, paper: bool) -> StudyRequest:
        beams = {key: box.isChecked() for key, box in self.further_beams.items()}
        settings = self.entries() | beams
        if paper and settings["run.realizations"] == PAPER_REALIZATIONS:
            del settings["run.realizations"]  # the paper has more for the link
        if paper:
            return StudyRequest(None, settings, {}, paper)
        design = self.design.isChecked() and self.design.isEnabled()
        return StudyRequest(self._source, settings, self.swept(), paper, design)

    @staticmethod
    def describe(order: StudyRequest) -> OrderInWords:
        common = layered_config(order.file, None, order.settings, "link", order.design)
        count = order.settings.get("run.realizations", "the paper's number of")
        each = f"Each has {count} realizations of {common.run.steps} steps."
        if order.paper:
            refuse_too_few_steps(load_config(settings=order.settings))
            return OrderInWords(f"6 cases: two of the bench, and four of a link.\n{each}", "")
        cases = list(combinations(order.sweeps))
        for swept in cases:
            settings = {**order.settings, **swept}
            refuse_too_few_steps(layered_config(order.file, None, settings, "link", order.design))
        named = named_cases([settings_in_words(swept) for swept in cases])
        conditions = ", ".join(stated_conditions(common, {})) + ", before the design" * order.design
        return OrderInWords(f"{named}.\n{each}", conditions)

    def _choose_source(self) -> None:
        def add(path: Path) -> None:
            self.path.insertItem(place := self.path.count() - 1, path.name, path)
            self.path.setCurrentIndex(place)
            self._take_source(path)

        words = self.path.currentText()
        if words == _FILE:  # the link stands in, should the dialog be cancelled
            self.path.setCurrentIndex(0)
            ask_to_open(self, "Study the path in these settings", SETTINGS, add)
        self._take_source(
            self._client.status.config if words == _BENCH else self.path.currentData()
        )

    def _take_source(self, source: Path | Config | None) -> None:
        self._source = source
        enable(self.design, "A bench has all its settings." * isinstance(source, Config))
        try:
            self.follow(layered_config(source, None, {}, "link", self.design.isChecked()))
        except InputError:  # the forecast says what is wrong with the file
            self._refresh()
