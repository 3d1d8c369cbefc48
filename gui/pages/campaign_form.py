"""The form on which a campaign is planned."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from gui import theme
from gui.client import BenchClient
from gui.pages.cases_form import CasesForm, OrderInWords, named_cases
from gui.views.campaigns import cases_in_words, stated_conditions, suits_medium
from gui.views.next_step import needs_calibration
from gui.views.obstacles import refuse_too_few_steps, unless_free
from gui.widgets.enabling import enable
from gui.widgets.parts import button, label
from labtm.analysis.knowable import is_real
from labtm.campaign import PAPER_SWEEP, SWEEPABLE, Campaign, plan_campaign
from labtm.config import Config, with_settings
from labtm.controller import BenchStatus
from labtm.controller.forecast import forecast
from labtm.errors import InputError

_UNCALIBRATED = (
    "This bench has no calibration, so the figures may look plausible and still be wrong, and "
    "drift goes unnoticed. Calibrate before you start."
)


class CampaignOrder(NamedTuple):
    """An order to start a campaign: the shared settings, and the cases."""

    common: Config
    campaign: Campaign


class CampaignForm(CasesForm[CampaignOrder]):
    """The form that plans a campaign on the bench as it is set up."""

    stem = "campaign"
    paper_title = "The paper's experiment"

    def __init__(
        self,
        client: BenchClient,
        start: Callable[[CampaignOrder, Path], None],
        resume: Callable[[], None],
    ) -> None:
        super().__init__(client, start)
        self.uncalibrated = label(_UNCALIBRATED, wrap=True)
        theme.set_tone(self.uncalibrated, "warning")
        at_both = "Measure at the Rytov variances 0.5 and 1, and record."
        each = "Measure every combination of these values, and record."
        self.lay_out(
            self.starter("Run the paper's experiment", at_both, True),
            self.starter("Start campaign", each, False),
            button(
                "Resume or report…", "Open the file of a campaign that was begun before.", resume
            ),
            self.uncalibrated,
        )

    def show_status(self, status: BenchStatus) -> None:
        config = status.config
        if (stem := "simulated-" * config.simulated + "campaign") != self.stem:
            self.stem = stem
            if not self.file.isModified():
                self.suggest_file()
        for control in (self.paper, self.own):
            enable(control, unless_free(status))
        self.uncalibrated.setVisible(config.calibration is None and needs_calibration(config))
        if not status.in_campaign:
            medium = (
                "while the medium goes its own way" if is_real(config) else "in the same medium"
            )
            self.closing_words = f"The cases take turns, realization by realization, {medium}."
            self.paper_card.setVisible(all(suits_medium(config, key) for key in PAPER_SWEEP))
            self.follow(config)

    def can_sweep(self, key: str) -> bool:
        return key.startswith(SWEEPABLE)

    def plan(self, paper: bool) -> CampaignOrder:
        own = self.entries() | {"run.until_stopped": False}
        common, sweeps = (
            with_settings(self._client.status.config, own),
            {} if paper else self.swept(),
        )
        if not (paper or sweeps):
            raise InputError("Nothing is varied.", "Choose a setting, and list one value or more.")
        return CampaignOrder(common, plan_campaign(common, sweeps, paper))

    @staticmethod
    def describe(order: CampaignOrder) -> OrderInWords:
        for config in order.campaign.configs(order.common):
            refuse_too_few_steps(config)
        (_, own), expected = cases_in_words(*order), forecast(*order)
        conditions = ", ".join(stated_conditions(order.common, {}))
        return OrderInWords(f"{named_cases(own)}.\n{expected}.", conditions)
