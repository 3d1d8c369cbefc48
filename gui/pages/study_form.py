"""The form on which a study is planned."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt6.QtWidgets import QCheckBox

from gui.client import BenchClient
from gui.pages.cases_form import CasesForm, Forecast, named_cases
from gui.views.campaigns import stated_conditions
from gui.views.obstacles import refuse_too_few_steps
from gui.views.studies import StudyOrder
from gui.widgets.enabling import enable
from gui.widgets.files import SETTINGS, ask_to_open
from gui.widgets.parts import button, choice
from labtm.analysis.conditions import settings_in_words
from labtm.campaign import PAPER_REALIZATIONS, SWEEPABLE
from labtm.config import Config, load_config, with_settings
from labtm.config.loading import layered_config
from labtm.config.schema import describe_setting
from labtm.config.sweeps import combinations
from labtm.controller import BenchStatus
from labtm.study.plan import is_studied

_LINK, _BENCH, _FILE = "A link of 1 km", "This bench", "From a settings file…"
_FURTHER_BEAMS = {"study.limit": "Perfect estimate", "study.baselines": "Adaptive optics"}


class StudyForm(CasesForm[StudyOrder]):
    """The form that plans a study of a link, of the bench, or of the path in a settings file."""

    stem = "study"
    paper_title = "The paper's simulations"
    closing_words = "Every case meets the same turbulence."

    def __init__(
        self,
        client: BenchClient,
        start: Callable[[StudyOrder, Path], None],
        open_file: Callable[[], None],
    ) -> None:
        super().__init__(client, start)
        self._base = self._link = load_config(preset="link")
        self.path = choice(
            "Path",
            "Choose the settings to begin with. The paper's simulations have their own.",
            {_LINK: None, _BENCH: None, _FILE: None},
        )
        self.path.activated.connect(self._choose_base)
        self.rows.insertRow(0, "Path", self.path)
        self.further_beams = {key: QCheckBox(words) for key, words in _FURTHER_BEAMS.items()}
        for key, box in self.further_beams.items():
            box.setToolTip(f"{describe_setting(key).description} The report shows it.")
            self.rows.addRow("Also" * (key == "study.limit"), box)
        self.lay_out(
            self.starter("Simulate the paper's cases", "Simulate the paper's six channels.", True),
            self.starter("Start study", "Simulate every combination of these values.", False),
            button("Open a study…", "Show a study's result, or resume it.", open_file),
        )
        self.follow(self._base)

    def show_status(self, status: BenchStatus) -> None:
        measuring = status.recording is not None and not status.config.simulated
        for control in (self.paper, self.own):
            enable(
                control, "A study would slow down the measurement that is under way." * measuring
            )
        if self.path.currentText() == _BENCH and not status.in_campaign:
            self._take_base(status.config)

    def can_sweep(self, key: str) -> bool:
        return is_studied(key) and key.startswith((*SWEEPABLE, "channel.", "turbulence."))

    def plan(self, paper: bool) -> StudyOrder:
        beams = {key: box.isChecked() for key, box in self.further_beams.items()}
        settings = self.entries() | beams
        if paper and settings["run.realizations"] == PAPER_REALIZATIONS:
            del settings["run.realizations"]  # the paper has more for the link
        return StudyOrder(self._base, settings, {} if paper else self.swept(), paper)

    @staticmethod
    def describe(order: StudyOrder) -> Forecast:
        common = with_settings(order.base, order.settings)
        count = order.settings.get("run.realizations", "the paper's number of")
        each = f"Each has {count} realizations of {common.run.steps} steps."
        if order.paper:
            refuse_too_few_steps(load_config(settings=order.settings))
            return Forecast(f"6 cases: two of the bench, and four of a link.\n{each}", "")
        cases = list(combinations(order.sweeps))
        for swept in cases:
            refuse_too_few_steps(with_settings(common, swept))
        named = named_cases([settings_in_words(swept) for swept in cases])
        return Forecast(f"{named}.\n{each}", ", ".join(stated_conditions(common, {})))

    def _choose_base(self) -> None:
        def chosen(path: Path) -> None:
            read = partial(layered_config, path, None, {}, "link")
            self._client.in_background(read, partial(add, path))

        def add(path: Path, config: Config) -> None:
            self.path.insertItem(place := self.path.count() - 1, path.name, config)
            self.path.setCurrentIndex(place)
            self._take_base(config)

        words = self.path.currentText()
        if words == _FILE:  # the link stands in, should the dialog be cancelled
            self.path.setCurrentIndex(0)
            ask_to_open(self, "Study the path in these settings", SETTINGS, chosen)
        bench = self._client.status.config
        self._take_base(bench if words == _BENCH else self.path.currentData() or self._link)

    def _take_base(self, config: Config) -> None:
        self._base = config
        self.follow(config)
