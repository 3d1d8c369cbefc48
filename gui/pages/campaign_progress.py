"""A campaign's progress while it runs, and what can be done with its file afterwards."""

from datetime import datetime, timedelta
from pathlib import Path

from PyQt6.QtWidgets import (
    QCheckBox,
    QProgressBar,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from gui import theme
from gui.pages.cases_form import realizations_box
from gui.views.campaigns import cases_in_words
from gui.views.forms import capitalized
from gui.views.results import ComparedCases
from gui.widgets.case_results import CaseResults
from gui.widgets.parts import OneLine, column, holder, label, row
from gui.widgets.readout import Readout, row_of
from labtm.campaign import Campaign
from labtm.config import Config
from labtm.controller import CampaignProgress
from labtm.controller.forecast import duration_in_words

_SINCE = "The count restarts when the campaign is resumed. The report covers the whole file."
_BAR_STEPS = 1000


class CampaignProgressView(QWidget):
    """The view of one campaign. Its page sets the summary, and gives the two rows of buttons."""

    def __init__(self, buttons: list[QWidget], resume: QWidget, look: QWidget) -> None:
        super().__init__()
        self._steps, self._realizations = 1, 1
        self.summary, self.conditions = label(look="advice", wrap=True), OneLine("muted")
        self.bar = QProgressBar()
        self.bar.setRange(0, _BAR_STEPS)
        self.time_left = Readout(
            "Time left", "This is estimated from the pace of the last realizations."
        )
        self.reconnections = Readout(
            "Reconnections", f"How often the devices were reconnected after a fault. {_SINCE}"
        )
        self.recalibrations = Readout(
            "Recalibrations",
            f"How often the reference was measured again after it drifted. {_SINCE}",
        )
        self.repeats = Readout(
            "Taken again",
            f"How many realizations were repeated because a fault spoiled them. {_SINCE}",
        )
        self.left_out = Readout(
            "Left out",
            "How many steps the statistics leave out because the calibration was in doubt. "
            f"{_SINCE}",
        )
        self._counts = self.reconnections, self.recalibrations, self.repeats, self.left_out
        self._tiles = tiles = holder(row_of(self.time_left, *self._counts))
        tiles.setMinimumHeight(76)
        tiles.setMaximumHeight(150)
        self.cases = QTreeWidget()
        self.cases.setColumnCount(2)
        self.cases.setHeaderHidden(True)
        self.cases.setRootIsDecorated(False)
        self.cases.setAccessibleName("Cases")
        self.cases.setMinimumHeight(56)
        self.results, self.realizations = CaseResults(), realizations_box()
        self.use_calibration = QCheckBox()
        self.use_calibration.setToolTip(
            "Resume with the calibration that is now in use. Otherwise the campaign keeps its "
            "own newest one."
        )
        self.remaining = OneLine()
        resuming = row(
            resume, label("up to"), self.realizations, label("realizations."), self.use_calibration
        )
        resuming.addWidget(self.remaining, 1)
        resuming.addWidget(look)
        self.resuming = holder(resuming)
        heading = row(self.summary, *buttons)
        heading.setStretch(0, 1)
        layout = column(
            heading, self.bar, self.resuming, tiles, self.conditions, self.cases, self.results
        )
        layout.setStretchFactor(self.results, 8)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setStretchFactor(tiles, 1)
        layout.setStretchFactor(self.cases, 2)
        self.setLayout(layout)
        self.show_result(None)

    def show_result(self, result: ComparedCases | None) -> None:
        """It takes the place of the progress, but not of counts that tell of trouble."""
        if result is not None:
            self.results.display(result)
        self.results.setVisible(result is not None)
        self.cases.setVisible(result is None)
        self._tiles.setVisible(result is None or any(t.value not in "0–" for t in self._counts))

    def say(self, text: str, tone: str) -> None:
        self.summary.setText(text)
        theme.set_tone(self.summary, tone)

    def show_plan(self, path: Path, config: Config, campaign: Campaign, position: int) -> None:
        """The cases, and how far they have come at the beginning of a turn."""
        self._steps, self._realizations = config.run.steps, config.run.realizations or 1
        self.recalibrations.setVisible(config.has_slm2)  # A real medium would be in the way.
        shared, own = cases_in_words(config, campaign)
        devices = "Simulated" if config.simulated else "Real"
        self.conditions.setText(f"{devices} devices, {shared}; seed {config.seed}. {path}")
        self.cases.clear()
        for words in own:
            QTreeWidgetItem(self.cases, [capitalized(words) + "    "])
        self.cases.resizeColumnToContents(0)
        planned = None if config.run.until_stopped else len(own) * self._realizations * self._steps
        self._show_steps(position * self._steps, planned, None)

    def show_progress(self, progress: CampaignProgress, expected_s: float | None) -> None:
        """`expected_s` is the forecast, which stands in until a realization has been timed."""
        self._show_steps(progress.steps_done, progress.steps_planned, progress.case)
        left_s = expected_s if progress.time_left_s is None else progress.time_left_s
        if left_s is None or progress.steps_planned is None:
            self.time_left.display("–")
        else:
            end = datetime.now() + timedelta(seconds=left_s)
            until = f"until {end:%H:%M}" if left_s < 20 * 3600 else f"until {end:%d %b, %H:%M}"
            basis = "as forecast" if progress.time_left_s is None else until
            self.time_left.display(duration_in_words(left_s), basis)
        counts = (
            (progress.reconnections, "after faults"),
            (progress.recalibrations, "after drift"),
            (progress.repeated_realizations, "realizations"),
            (progress.steps_in_doubt, "steps in doubt"),
        )
        for tile, (count, detail) in zip(self._counts, counts, strict=True):
            tile.display(f"{count:,}", detail)
            tile.restyle(theme.YELLOW if count else theme.TEXT)

    def clear_counts(self) -> None:
        for tile in (self.time_left, *self._counts):
            tile.display("–")
            tile.restyle(theme.TEXT)

    def _show_steps(self, done: int, planned: int | None, measuring: int | None) -> None:
        self.bar.setValue(min(done * _BAR_STEPS // planned, _BAR_STEPS) if planned else 0)
        self.bar.setFormat(f"{done:,} of {planned:,} steps" if planned else f"{done:,} steps")
        rounds, ahead = divmod(done // self._steps, self.cases.topLevelItemCount())
        of_all = f" of {self._realizations}" if planned else ""
        for case in range(self.cases.topLevelItemCount()):
            if (item := self.cases.topLevelItem(case)) is not None:
                now = ", measuring now" * (case == measuring and done != planned)
                item.setText(1, f"{rounds + (case < ahead)}{of_all} realizations{now}")
