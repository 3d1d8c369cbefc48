"""Takes a campaign step by step, and looks after it while nobody is watching."""

import math
import time
from collections import deque
from typing import TYPE_CHECKING

from drivers import DeviceError
from labtm.bench.frame_processor import ADVICE
from labtm.campaign import Campaign
from labtm.channel import Flag
from labtm.controller.protocols import Renewal
from labtm.controller.resuming import is_spoiled
from labtm.controller.status import CampaignProgress, Problem
from labtm.loop import Step

if TYPE_CHECKING:
    from labtm.controller.controller import Controller

_LONGEST_WAIT_S = 600.0
_POLL_S = 0.05
_TIMED_TURNS = 20


class CampaignRunner:
    """The state of a campaign under way, and its answers to faults and drift.

    After a device's fault it blocks the laser, waits, reconnects and takes the realization again.
    When a check frame doubts the calibration, it renews that before the next realization.
    """

    def __init__(
        self, controller: "Controller", campaign: Campaign, position: int, renewal: Renewal
    ) -> None:
        self.campaign = campaign
        self._controller, self._renewal = controller, renewal
        self._position = position
        self._steps_done: int | None = None  # in the realization under way, if there is one
        self._unusable = self._failures = self._renewals_in_vain = 0
        self._drifted = self._just_renewed = self._repeated_for_drift = False
        self._reconnect_at_s: float | None = None
        self._reconnections = self._recalibrations = self._repeats = self._steps_in_doubt = 0
        self._turn_began_s = math.nan
        self._turns_s: deque[float] = deque(maxlen=_TIMED_TURNS)

    @property
    def steps_left(self) -> int:
        turns_left = max(0, self._turns - self._position)
        return max(0, turns_left * self._controller.config.run.steps - (self._steps_done or 0))

    def progress(self) -> CampaignProgress:
        run, turns_s = self._controller.config.run, sorted(self._turns_s)
        # The median, so that a pause or a long wait for a device is not taken for the pace.
        turn_s = turns_s[len(turns_s) // 2] if turns_s else None
        endless = run.until_stopped
        return CampaignProgress(
            tuple(self.campaign.labels),
            *self.campaign.turn_at(self._position - self._controller.finished),
            self._position * run.steps + (self._steps_done or 0),
            None if endless else self._turns * run.steps,
            None if endless or turn_s is None else turn_s * self.steps_left / run.steps,
            self._reconnections,
            self._recalibrations,
            self._repeats,
            self._steps_in_doubt,
        )

    def advance(self) -> Step | None:
        """Take the next step; None while waiting for a device. Raises when it gives up."""
        try:
            if self._reconnect_at_s is not None:
                self._reconnect_when_due(self._reconnect_at_s)
                return None
            if self._steps_done is None:
                self._begin_realization()
            step = self._controller.step()
            self._judge(step)
        except DeviceError as fault:
            self._prepare_recovery(fault)
            return None
        return step

    def abandon_realization(self) -> None:
        """Have the realization under way taken again from its start."""
        self._repeats += bool(self._steps_done)
        self._steps_done = None

    @property
    def _turns(self) -> int:
        return (self._controller.config.run.realizations or 1) * len(self.campaign.cases)

    def _begin_realization(self) -> None:
        self._turn_began_s, self._just_renewed = time.monotonic(), self._drifted
        if self._drifted:
            self._controller.renew_calibration(self._renewal, self._renewals_in_vain > 0)
            self._drifted, self._recalibrations = False, self._recalibrations + 1
        realization, case = self.campaign.turn_at(self._position)
        self._controller.begin_case(realization, case, self.campaign.cases[case])
        self._steps_done = self._unusable = 0

    def _judge(self, step: Step) -> None:
        settings, steps = self._controller.config.campaign, self._controller.config.run.steps
        self._steps_done = step.index + 1
        self._steps_in_doubt += step.vacuum.calibration_in_doubt
        flag = step.probe.flag or step.shaped.flag
        self._unusable += flag != Flag.OK
        if is_spoiled(self._unusable, steps):
            raise DeviceError(
                "More than half of a realization's steps were unusable.", ADVICE[flag]
            )
        if step.vacuum.calibration_in_doubt and settings.recalibrate:
            self._drifted = True
            if self._worth_repeating(step, steps):
                self.abandon_realization()
                return
        if self._steps_done == steps:
            self._turns_s.append(time.monotonic() - self._turn_began_s)
            self._position, self._steps_done = self._position + 1, None
            self._failures = self._renewals_in_vain = 0
            self._repeated_for_drift = False

    def _worth_repeating(self, step: Step, steps: int) -> bool:
        """A realization is taken again if most of it would be in doubt, but not for ever."""
        if step.index > 0:
            again = 2 * step.index < steps and not self._repeated_for_drift
            self._repeated_for_drift |= again
            return again
        self._renewals_in_vain += self._just_renewed
        if self._renewals_in_vain > 1:
            raise DeviceError(
                " ".join(["Measuring the reference again did not help.", *step.vacuum.warnings]),
                "Check the bench and calibrate it. Then resume the campaign with the new "
                "calibration.",
            )
        return True

    def _prepare_recovery(self, fault: DeviceError) -> None:
        settings = self._controller.config.campaign
        self.abandon_realization()
        if self._failures >= settings.reconnections:
            self._failures, self._reconnect_at_s = 0, None
            self._controller.fail(Problem.of(fault))
            raise fault
        wait_s = min(settings.reconnect_wait_s * 2**self._failures, _LONGEST_WAIT_S)
        self._failures += 1
        self._reconnect_at_s = time.monotonic() + wait_s
        self._controller.await_recovery(
            Problem(
                fault.cause.rstrip(),
                f"The campaign reconnects in {wait_s:g} s (attempt {self._failures} of "
                f"{settings.reconnections}), and takes the realization again.",
            )
        )

    def _reconnect_when_due(self, due_s: float) -> None:
        if (wait_s := due_s - time.monotonic()) > 0:
            time.sleep(min(wait_s, _POLL_S))  # briefly, so that a request to stop is heard
            return
        self._reconnect_at_s = None
        self._controller.recover()
        self._reconnections += 1
