"""The one thread that opens, uses and closes the devices."""

import logging
import math
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue

from drivers import DeviceError, ShutterNotClosedError
from gui.events import (
    CheckFrameVerdict,
    Message,
    RunBegan,
    ShutterUnconfirmed,
    StepRate,
    StepsDisowned,
)
from gui.mailbox import LogForwarder, Mailbox, OperatorDeclinedError
from gui.views.scene import BY_HAND, Scene
from gui.views.step_figures import StepFigures
from labtm.config import Config
from labtm.controller import Activity, Controller, Problem
from labtm.controller.jobs import Run
from labtm.errors import InputError, RecordingError
from labtm.reading import Flag, Reading
from labtm.step import Step

PACED_STEPS_PER_S = 10
_LOGGERS = ("labtm", "drivers")

_RATE_STEPS = 20

Command = Callable[[Controller], object]
"""Whatever a command measures and returns is passed on to the window."""


class Worker:
    """The bench's thread, which runs commands in order and steps between them.

    Every method returns at once.
    """

    def __init__(self, config: Config) -> None:
        self.mailbox = Mailbox()
        self.full_speed = False
        """Otherwise simulated devices are slowed so that a person can follow."""
        self.shutter_error: ShutterNotClosedError | None = None
        """Set from a shutter's failure to close until it has been reached again."""
        self._controller = Controller(config, ask=self.mailbox.ask, on_status=self.mailbox.publish)
        self._step_times: deque[float] = deque(maxlen=_RATE_STEPS)
        self.first_status = self._status = self._controller.status()
        self._commands: SimpleQueue[Command] = SimpleQueue()
        self._due_s = 0.0
        self._command_began_s = math.inf
        self._forwarder = LogForwarder(self.mailbox)
        for name in _LOGGERS:
            logging.getLogger(name).addHandler(self._forwarder)
        self._thread = threading.Thread(target=self._run, name="labtm bench")
        self._thread.start()

    @property
    def ended(self) -> bool:
        return not self._thread.is_alive()

    @property
    def paced(self) -> bool:
        """Whether steps are slowed, which a campaign's never are."""
        return self._status.config.simulated and not (self.full_speed or self._status.in_campaign)

    @property
    def busy_for_s(self) -> float:
        """How long the command or step under way has lasted; 0 between two."""
        return max(0.0, time.monotonic() - self._command_began_s)

    def submit(self, command: Command) -> None:
        self._commands.put(command)

    def close(self) -> None:
        """Finish what is under way, drop the other commands, and leave the bench safe."""
        self.mailbox.close()
        self.submit(lambda controller: None)

    def join(self) -> None:
        """Unlike the others, this waits: until the thread has ended."""
        self._thread.join()

    def _run(self) -> None:
        try:
            while True:
                command = self._next_command()
                if self.mailbox.closing.is_set():
                    break
                self._attempt(command)
        finally:
            self._attempt(Controller.disconnect)
            for name in _LOGGERS:
                logging.getLogger(name).removeHandler(self._forwarder)

    def _next_command(self) -> Command:
        if not self._controller.activity.ongoing:
            return self._commands.get()
        with suppress(Empty):
            return self._commands.get(timeout=max(0, self._due_s - time.monotonic()))
        self._due_s = time.monotonic() + self.paced / PACED_STEPS_PER_S
        return Controller.advance

    def _attempt(self, command: Command) -> None:
        controller = self._controller
        if controller.activity is not Activity.RUNNING:
            self._step_times.clear()
        self._command_began_s = time.monotonic()
        try:
            self._pass_on(command(controller))
            if controller.activity.ready:
                self.shutter_error = None
        except InputError as error:
            self._raise_shutter_alarm(error)
            self._report(Problem.of(error))
            if isinstance(error, RecordingError):  # going on unrecorded is the operator's choice
                self._attempt(Controller.stop_recording)
        except Exception as error:  # whatever it is, the recording and the shutter need this thread
            if not isinstance(error, DeviceError):
                traceback.print_exc()
            self._raise_shutter_alarm(error)
            if controller.activity is Activity.ALIGNING and not controller.status().connected:
                self._attempt(Controller.disconnect)  # here, so that its shutter can raise an alarm
            controller.fail(Problem.of(error))
            if not isinstance(error, OperatorDeclinedError):
                self._report(Problem.of(error))
        if isinstance(run := controller.job, Run) and run.steps_disowned:
            self.mailbox.post(StepsDisowned(run.steps_disowned))
            run.steps_disowned = 0
        self._command_began_s = math.inf
        times = self._step_times
        rate = (len(times) - 1) / (times[-1] - times[0]) if len(times) > 1 else math.nan
        self.mailbox.publish(StepRate(rate, controller.bench.log.steps_recorded))
        self._publish_progress()
        self._status = controller.status()
        self.mailbox.publish(self._status)

    def _publish_progress(self) -> None:
        if (progress := self._controller.campaign_progress) is not None:
            self.mailbox.publish(progress)

    def _pass_on(self, measured: object) -> None:
        controller, mailbox = self._controller, self.mailbox
        if isinstance(measured, Step):
            self._pass_on_step(measured)
            limited = controller.config.run.realizations is not None or self._status.in_campaign
            if limited and controller.run.finished:
                self._publish_progress()
                controller.stop()
        elif isinstance(measured, Reading):
            mailbox.publish(Scene.of(controller, {BY_HAND: measured}))
        elif measured is not None:
            mailbox.publish(measured)

    def _pass_on_step(self, step: Step) -> None:
        controller, mailbox, check = self._controller, self.mailbox, step.vacuum
        bench = controller.bench
        self._step_times.append(time.perf_counter())
        if controller.run.steps_taken == 1:
            mailbox.post(RunBegan(controller.config, bench.log.recorder is not None))
        calibrated = bench.calibration.created if bench.calibration else None
        number = round(calibrated.timestamp() * 1e3) if calibrated else 0
        with controller.guarding_parts():
            mailbox.post(StepFigures.of(step, controller.config, bench.loop.objective, number))
            mailbox.publish(Scene.of(controller, {"vacuum": check} | step.readings))
        if step.checked and (check.flag == Flag.OK or check.calibration_in_doubt):
            reasons = check.warnings if check.calibration_in_doubt else ()
            mailbox.publish(CheckFrameVerdict(calibrated, reasons))

    def _raise_shutter_alarm(self, error: BaseException | None) -> None:
        """A later error of the same shutdown, such as a full disk, must not hide the shutter's."""
        while error is not None and not isinstance(error, ShutterNotClosedError):
            error = error.__context__
        if error is not None:
            self.shutter_error = error
            self.mailbox.post(ShutterUnconfirmed(Problem.of(error)))

    def _report(self, problem: Problem) -> None:
        if self.mailbox.closing.is_set():  # no window will be left to show it
            logging.getLogger("labtm").warning("%s %s", problem.cause, problem.remedy)
        elif problem == self._controller.bench.fault:
            self.mailbox.post(Message(f"{problem.cause} {problem.remedy}", warning=True))
        else:
            self.mailbox.post(problem)
