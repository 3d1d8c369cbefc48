"""Takes a campaign step by step, and looks after it while nobody is watching."""

import math
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress

from drivers import DeviceError
from labtm.bench.frame_processor import ADVICE
from labtm.bench.proof import DeviceFailure
from labtm.campaign import Campaign
from labtm.config import Config, with_settings
from labtm.config.loading import differences
from labtm.controller.bench import Bench
from labtm.controller.jobs import Run
from labtm.controller.protocols import Recalibration
from labtm.controller.resuming import is_spoiled
from labtm.controller.settings import settings_to_restore
from labtm.controller.status import Activity, CampaignProgress, Problem
from labtm.errors import InputError
from labtm.reading import Flag
from labtm.step import Step

_LONGEST_WAIT_S = 600.0
_POLL_S = 0.05
_TIMED_TURNS, _TURNS_REMEMBERED = 20, 1000
_MOST_REPEATS_FOR_DRIFT = 3


class CampaignRun(Run):
    """The job of taking a campaign from a position on, with its answers to faults and drift.

    After a device's fault it blocks the laser, waits, reconnects and takes the realization again.
    When a check frame doubts the calibration, it recalibrates before the next realization. At its
    end, the settings that it replaced get the values that they had `before`.
    """

    def __init__(
        self,
        bench: Bench,
        campaign: Campaign,
        position: int,
        recalibration: Recalibration,
        before: Config,
        repeated: Iterable[int] = (),
    ) -> None:
        super().__init__(bench, Activity.RUNNING)
        self.campaign, self._recalibration = campaign, recalibration
        self._restored = settings_to_restore(before, bench.config, campaign)
        self._next, self._repeated = position, set(repeated)
        # The turns that have ended in unbroken sequence, with their unusable steps.
        self._ended: deque[tuple[int, int]] = deque(maxlen=_TURNS_REMEMBERED)
        self._checked_at = 0  # the step of the newest check frame that agreed with the calibration
        self._steps_done: int | None = None  # in the realization under way, if there is one
        self._unusable = self._failures = self._recalibrations_in_vain = 0
        self._drifted = self._just_recalibrated = False
        self._repeats_for_drift = 0
        self._reconnect_at_s: float | None = None
        self._reconnections = self._recalibrations = self._repeats = self._steps_in_doubt = 0
        self._turn_began_s = math.nan
        self._turns_s: deque[float] = deque(maxlen=_TIMED_TURNS)

    @property
    def activity(self) -> Activity:
        return self.state if self._reconnect_at_s is None else Activity.RECOVERING

    @property
    def steps_left(self) -> int:
        turns_left = max(0, self._turns - self._next) + len(self._repeated)
        return max(0, turns_left * self.bench.config.run.steps - (self._steps_done or 0))

    def progress(self) -> CampaignProgress:
        run, turns_s = self.bench.config.run, sorted(self._turns_s)
        # The median, so that a pause or a long wait for a device is not taken for the pace.
        turn_s = turns_s[len(turns_s) // 2] if turns_s else None
        endless = run.until_stopped
        return CampaignProgress(
            tuple(self.campaign.labels),
            *self.campaign.turn_at(self._position - self.finished),
            (self._next - len(self._repeated)) * run.steps + (self._steps_done or 0),
            None if endless else self._turns * run.steps,
            None if endless or turn_s is None else turn_s * self.steps_left / run.steps,
            self._reconnections,
            self._recalibrations,
            self._repeats,
            self._steps_in_doubt,
        )

    def after_fault(self) -> None:
        self._abandon_realization()
        self._reconnect_at_s = None

    def interrupt(self) -> None:
        self._abandon_realization()
        super().interrupt()

    def close(self) -> None:
        super().close()
        with suppress(InputError):  # they may not suit the bench of a resumed recording
            self.bench.config = with_settings(self.bench.config, self._restored)

    def _next_step(self) -> Step | None:
        """Raises `DeviceError` when it gives up."""
        try:
            if self._reconnect_at_s is not None:
                self._reconnect_when_due(self._reconnect_at_s)
                return None
            if self._steps_done is None:
                self._begin_realization()
            step = self._take_step(self.campaign.turn_at(self._position)[1])
            self._judge(step)
            if self.finished:
                self._prove_last_steps()
        except DeviceError as fault:
            self._prepare_recovery(fault)
            return None
        return step

    def _check_sight(self, step: Step, blind: int, taken: int) -> None:
        """A campaign takes a blind realization again, as `_judge` decides."""

    def _abandon_realization(self) -> None:
        """Have the realization under way taken again from its start."""
        self._repeats += bool(self._steps_done)
        self._ended.clear()  # no later doubt reaches back past a new beginning
        self._steps_done = None

    def _disown(self, steps: int) -> None:
        """Take again every realization that has a step in which a device may have failed."""
        super()._disown(steps)
        if self._steps_done is not None:
            self._steps_done = self.bench.loop.index
        earlier = math.ceil((steps - (self._steps_done or 0)) / self.bench.config.run.steps)
        for _ in range(min(earlier, len(self._ended))):
            self._repeat(self._ended.pop()[0])
        self._steps_in_doubt += steps

    def _answer_failure(self, failure: DeviceFailure) -> None:
        raise failure.error

    def _repeat(self, position: int) -> None:
        self._repeated.add(position)
        self._repeats += 1

    @property
    def _position(self) -> int:
        """The turn under way, or else the next one."""
        return min(self._repeated, default=self._next)

    @property
    def _turns(self) -> int:
        return (self.bench.config.run.realizations or 1) * len(self.campaign.cases)

    def _begin_realization(self) -> None:
        self._turn_began_s, self._just_recalibrated = time.monotonic(), self._drifted
        if self._drifted:
            self._recalibrate(thorough=self._recalibrations_in_vain > 0)
            self._drifted, self._recalibrations = False, self._recalibrations + 1
        realization, case = self.campaign.turn_at(self._position)
        bench, before = self.bench, self.bench.config
        bench.reconfigure(with_settings(before, self.campaign.cases[case]))
        bench.log.note_case(differences(before, bench.config))
        bench.loop.begin(realization)
        bench.log.warn(bench.loop.warnings(on_bench=True))
        self._steps_done = self._unusable = 0

    def _recalibrate(self, thorough: bool) -> None:
        bench = self.bench
        with bench.busy(Activity.CALIBRATING), bench.without_operator():
            bench.channel.challenge()  # or a device's fault would be calibrated away as drift
            renewed = self._recalibration(bench.rig, bench.config, bench.calibration, thorough)
            bench.use_calibration(renewed)
        bench.log.note_calibration(renewed, "The reference had drifted, and was measured again.")

    def _judge(self, step: Step) -> None:
        settings, steps = self.bench.config.campaign, self.bench.config.run.steps
        self._steps_done = step.index + 1
        self._steps_in_doubt += step.vacuum.calibration_in_doubt
        flag = step.probe.flag or step.shaped.flag
        self._unusable += flag != Flag.OK
        if is_spoiled(self._unusable, steps):
            raise DeviceError(
                "More than half of a realization's steps were unusable.", ADVICE[flag]
            )
        if not step.vacuum.calibration_in_doubt:
            self._checked_at = step.index if step.checked else self._checked_at
        elif self._answer_drift(step, steps, settings.recalibrate):
            self._abandon_realization()
            return
        if self._steps_done == steps:
            self._turns_s.append(time.monotonic() - self._turn_began_s)
            self._ended.append((position := self._position, self._unusable))
            if position not in self._repeated:  # a repeat is no progress, and could go on for ever
                self._next += 1
                self._failures = self._recalibrations_in_vain = self._repeats_for_drift = 0
            self._repeated.discard(position)
            self._steps_done = None

    def _answer_drift(self, step: Step, steps: int, recalibrate: bool) -> bool:
        """Whether to begin the realization anew, because most of it would be in doubt."""
        in_doubt = steps - self._checked_at  # from the last good check frame to the end
        reaches_back = step.index == 0 and self._ended and not self._just_recalibrated
        if reaches_back and is_spoiled(self._ended[-1][1] + in_doubt, steps):
            self._repeat(self._ended.pop()[0])
        self._drifted = recalibrate
        if step.index > 0 and not is_spoiled(self._unusable + in_doubt, steps):
            return False
        self._repeats_for_drift += 1
        self._recalibrations_in_vain += self._just_recalibrated and step.index == 0
        if not recalibrate:
            self._failures = self.bench.config.campaign.reconnections  # which would not help
            cause = "The calibration no longer holds, and campaign.recalibrate is off."
        elif self._recalibrations_in_vain > 1:
            cause = "Measuring the reference again did not help."
        elif self._repeats_for_drift > _MOST_REPEATS_FOR_DRIFT:
            cause = "The bench drifts too fast for a calibration to last through a realization."
        else:
            return True
        raise DeviceError(
            " ".join([cause, *step.vacuum.warnings]),
            "Check the bench and calibrate it. Then resume the campaign with the new calibration.",
        )

    def _prepare_recovery(self, fault: DeviceError) -> None:
        settings = self.bench.config.campaign
        self._abandon_realization()
        if self._failures >= settings.reconnections:
            self._failures, self._reconnect_at_s = 0, None
            self.bench.hold(Problem.of(fault))
            raise fault
        wait_s = min(settings.reconnect_wait_s * 2**self._failures, _LONGEST_WAIT_S)
        self._failures += 1
        self._reconnect_at_s = time.monotonic() + wait_s
        remedy = (
            f"The campaign reconnects in {wait_s:g} s (attempt {self._failures} of "
            f"{settings.reconnections}), and takes the realization again."
        )
        self.bench.hold(Problem(fault.cause.rstrip(), remedy))
        self.bench.log.warn([f"{fault.cause.rstrip()} {remedy}"])

    def _reconnect_when_due(self, due_s: float) -> None:
        if (wait_s := due_s - time.monotonic()) > 0:
            time.sleep(min(wait_s, _POLL_S))  # briefly, so that a request to stop is heard
            return
        self._reconnect_at_s = None
        with self.bench.without_operator():
            self.bench.connect()
        self._reconnections += 1
