"""What a bench can be doing over many turns: a run, or a live view. A campaign is a kind of run."""

import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Protocol

from drivers import DeviceError
from labtm.bench.frame_processor import ADVICE
from labtm.bench.proof import DeviceFailure, settle_suspicion
from labtm.controller.bench import Bench
from labtm.controller.protocols import Monitor
from labtm.controller.status import Activity
from labtm.errors import PartError
from labtm.reading import Flag
from labtm.step import Step

_BLIND_STEPS = 200


class Job(Protocol):
    """The one piece of work that has the devices."""

    @property
    def activity(self) -> Activity:
        """What it is doing, for the window."""

    def advance(self) -> object:
        """Do the next small part of the work, and return what that measured."""

    def close(self) -> None:
        """Undo what it changed for its own sake. The devices may be gone already."""


class Watching:
    """The job of reading a `monitor`, for the person at the table."""

    activity = Activity.ALIGNING

    def __init__(self, monitor: Monitor) -> None:
        self.monitor = monitor

    def advance(self) -> object:
        return self.monitor.read()

    def close(self) -> None:
        """A monitor changes nothing."""


class Run:
    """The job of taking and recording steps. Its `state` is stopped, running or paused."""

    def __init__(self, bench: Bench, state: Activity = Activity.STOPPED) -> None:
        self.bench, self.state = bench, state
        self.steps_taken = 0
        self._proven = True
        self.steps_disowned = 0
        """The newest steps that `advance` gave, if a fault has since put them in doubt."""

    @property
    def activity(self) -> Activity:
        return self.state

    @property
    def steps_left(self) -> int:
        """Until the configured number of steps and realizations has been taken."""
        run, loop = self.bench.config.run, self.bench.loop
        return max(0, ((run.realizations or 1) - loop.realization) * run.steps - loop.index)

    @property
    def finished(self) -> bool:
        return not self.bench.config.run.until_stopped and not self.steps_left

    def advance(self) -> Step | None:
        """Take and record one step. None means that a campaign is waiting for a device."""
        try:
            return self._next_step()
        except PartError:
            self.interrupt()
            raise

    def steps(self, stopped: Callable[[], bool] = lambda: False) -> Iterator[Step]:
        """Go on until `finished` or `stopped`. Nobody may be watching, so a blind bench raises."""
        blind = taken = 0
        self.bench.connection.pause()
        if not self.finished:
            self.bench.ensure_light()
        while not (self.finished or stopped()):
            if (step := self.advance()) is not None:
                yield step
                taken, blind = taken + 1, 0 if step.probe.flag == Flag.OK else blind + 1
                self._check_sight(step, blind, taken)

    def interrupt(self) -> None:
        """Pause, and block the laser, because a part of the user's own has failed."""
        self.pause()
        self.bench.connection.block_laser_if_possible()

    def pause(self) -> None:
        self.bench.connection.pause()
        if self.state is Activity.RUNNING:
            self.state = Activity.PAUSED

    def after_fault(self) -> None:
        """Hear that the devices have failed. A run goes on with its next realization."""

    def close(self) -> None:
        """Prove the last steps of a recording, unless an error is in a hurry to block the laser."""
        if self.bench.log.recorder is not None and sys.exception() is None:
            with suppress(DeviceError):  # the steps have been left out, and the run ends anyway
                self._prove_last_steps()

    def _next_step(self) -> Step | None:
        loop = self.bench.loop
        if loop.index >= self.bench.config.run.steps:
            loop.begin(loop.realization + 1)
        step, run = self._take_step(0), self.bench.config.run
        if (loop.realization + 1, loop.index) == (run.realizations or 1, run.steps):
            self._prove_last_steps()
        return step

    def _take_step(self, case: int) -> Step:
        try:
            step, failure = self.bench.connection.step(case)
        except DeviceError:
            self._disown_after_fault()
            raise
        self.steps_taken, self._proven = self.steps_taken + 1, False
        step = self.bench.log.add(step)
        if failure is not None:
            self._disown(step.unproven)
            self.steps_disowned -= 1  # this step has not been handed on
            self._answer_failure(failure)
            self.steps_disowned = 0  # now it is, and says so itself
        return step

    def _prove_last_steps(self) -> None:
        """Take a closing check frame, since no later one will vouch for the last steps."""
        bench = self.bench
        if self._proven or bench.held or not bench.connection.lit:
            return
        bench.loop.request_check()
        try:
            bench.channel.vacuum()
        except DeviceError:
            self._disown_after_fault()
            raise
        unproven, self._proven = bench.channel.responses.unproven_steps(), True
        if failure := settle_suspicion(bench.channel):
            self._disown(unproven)
            self._answer_failure(failure)

    def _disown_after_fault(self) -> None:
        """A device that reports a fault may have failed quietly for some steps before."""
        if not self._proven:
            self._disown(self.bench.channel.responses.unproven_steps())

    def _disown(self, steps: int) -> None:
        self.bench.log.disown(steps)
        self.steps_disowned, self._proven = steps, True

    def _answer_failure(self, failure: DeviceFailure) -> None:
        """If the device has recovered, go on without what was learned from its frames."""
        self.bench.log.warn(
            [f"{failure.error} The steps since the last good check frame are left out."]
        )
        if failure.lasting:
            raise failure.error
        self.bench.loop.reset_estimate()

    def _check_sight(self, step: Step, blind: int, taken: int) -> None:
        if blind >= _BLIND_STEPS or (blind == taken and self.finished):
            raise DeviceError(
                f"None of the last {blind} probes was usable.", ADVICE[step.probe.flag]
            )
