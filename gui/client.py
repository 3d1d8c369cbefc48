"""The window's link to the bench's thread: it polls the mailbox and says when to redraw."""

import math
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from PyQt6.QtCore import QCoreApplication, QObject, QTimer, pyqtSignal

from drivers import DeviceError
from gui.events import CheckFrameVerdict, Message, RunBegan, StepRate, StepsDisowned
from gui.recent import RecentFiles
from gui.views.history import History
from gui.views.scene import Scene
from gui.views.step_figures import StepFigures
from gui.wording import in_window_words
from gui.worker import Command, Worker
from labtm.compiling.jit import is_compiling
from labtm.controller import Activity, BenchStatus, Controller, Problem
from labtm.errors import InputError

_Result = TypeVar("_Result")

_POLL_MS = 25
# Drawing holds Python's lock, so the loop and the compiler lose the time that drawing takes.
_SHARE_OF_A_BUSY_LOOP, _SHARE_OF_A_PACED_LOOP = 0.08, 0.5
_SHORTEST_REDRAW_S, _LONGEST_REDRAW_S = 0.07, 1.0
_HELD_UP_AFTER_S = 2.0
_BETWEEN_KERNELS_S = 0.7
_COMPILING = (
    "Compiling the numerical kernels for this computer.",
    "This takes some seconds, and happens only once.",
)
_CUT_SHORT = {
    Activity.CALIBRATING: "This cancels the calibration, of which nothing is saved.",
    Activity.MEASURING: "This cancels the measurement of the matrix.",
}


@dataclass(frozen=True)
class _AwaitedCommand:
    """A command whose end the window waits for; see `BenchClient.submit`."""

    showing: Activity | None
    then: Callable[[Problem | None], object] | None
    ended: threading.Event
    problems: list[Problem]


class BenchClient(QObject):
    """The window's link to the bench's thread: it sends commands, and receives what comes back.

    It holds the newest `status`, `scene` and `pace`, the run's `history`, and the `recent` files.
    """

    status_changed = pyqtSignal(arguments=())
    redraw = pyqtSignal(arguments=())
    received = pyqtSignal(object, arguments=["event"])
    """Whatever else the mailbox brings."""
    bench_replaced = pyqtSignal(arguments=())
    """Simulated devices have given way to real ones, or the reverse."""
    moved_on = pyqtSignal(arguments=())
    """The operator has corrected an entry or done something new, so a refusal is out of date."""
    show_file = pyqtSignal(Path, arguments=["path"])
    """Emit it to have a recording or a study shown on its page."""
    ended = pyqtSignal(arguments=())

    def __init__(self, worker: Worker, recent: RecentFiles) -> None:
        super().__init__()
        self.worker = worker
        self.status = self._reported = worker.first_status
        self.held_up = ""
        """What to say in place of "Running" while no step ends; otherwise empty."""
        self.preparing = "", ""
        """The heading and the text of a notice, while code is being compiled or loaded."""
        self._preparations: list[tuple[str, str]] = []
        self._compiled_s = -math.inf
        self._verdict = CheckFrameVerdict(None, ())
        self._awaited: list[_AwaitedCommand] = []
        self.scene: Scene | None = None
        self.pace = StepRate()
        self.history = History(self.status.config)
        self._helpers = ThreadPoolExecutor(3, "labtm helper")
        self._jobs: list[tuple[Future[Any], Callable[[Any], None], Callable[[], None]]] = []
        self._stale = self._closing = False
        self._due_s = -math.inf
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)
        self._timer.start(_POLL_MS)
        self.recent = recent
        self.studying: Path | None = None
        """The file of the study that is being simulated."""

    @property
    def doubt(self) -> str:
        """Why the calibration in use is in doubt; empty if it is not.

        The doubt lasts until a check frame agrees with the calibration, or another one is in use.
        """
        holds = self.status.devices and self._verdict.calibrated == self.status.calibrated
        return in_window_words(" ".join(self._verdict.reasons)) if holds else ""

    def work_under_way(self) -> str:
        """What releasing the devices would cut short, as a sentence; empty if nothing."""
        status = self.status
        if status.recording is not None and status.in_campaign:
            return f"This ends the campaign in {status.recording.name}. It can be resumed later."
        if status.recording is not None:
            return f"This ends the recording {status.recording.name}."
        return _CUT_SHORT.get(status.activity, "")

    def submit(
        self,
        command: Command,
        *,
        showing: Activity | None = None,
        then: Callable[[Problem | None], object] | None = None,
    ) -> None:
        """Have the bench's thread carry out a command, after those that came before it.

        A command that takes long names the activity that it is `showing`. The status has that from
        now until the command has ended, so the controls are locked before a second click can come.
        `then` is called at the end, with the error or None. An `InputError` is then its to show.
        """
        self.moved_on.emit()
        if showing is None and then is None:
            self.worker.submit(command)
            return
        awaited = _AwaitedCommand(showing, then, threading.Event(), [])

        def watched(controller: Controller) -> object:
            try:
                return command(controller)
            except Exception as error:
                awaited.problems.append(_reworded(Problem.of(error)))
                if then is None or not isinstance(error, InputError):
                    raise
                return None

        self._awaited.append(awaited)
        self.worker.submit(watched)
        self.worker.submit(lambda controller: awaited.ended.set())
        self._set_status(self._reported)

    def report(self, problem: Problem | None) -> None:
        """Show a refusal that arose in the window itself. None withdraws it."""
        if problem is None:
            self.moved_on.emit()
        else:
            self.worker.mailbox.post(problem)

    def redraw_soon(self) -> None:
        """For a page that has just come into sight."""
        self._stale, self._due_s = True, -math.inf

    def report_written(self, path: Path) -> None:
        self.moved_on.emit()
        self.received.emit(Message(f"Wrote {path}.", warning=False))

    def in_background(
        self,
        job: Callable[[], _Result],
        done: Callable[[_Result], None],
        always: Callable[[], None] = lambda: None,
    ) -> None:
        """Do slow work that needs no device. The callbacks run here; an error is reported."""
        if not self._closing:
            self._jobs.append((self._helpers.submit(job), done, always))

    def write_file(self, write: Callable[[Path], object], path: Path) -> None:
        """Write a file in the background, and say so when it is done."""
        self.in_background(lambda: write(path), lambda _: self.report_written(path))

    def prepare(
        self, job: Callable[[], None], notice: tuple[str, str], then: Callable[[], None]
    ) -> None:
        """Do a job in the background, with a notice that lasts until it has ended."""

        def end() -> None:
            self._preparations.remove(notice)
            then()

        self._preparations.append(notice)
        self.in_background(job, lambda _: None, end)

    def close(self) -> None:
        """`ended` follows once no thread is left."""
        self._closing = True
        self.worker.close()
        self._set_status(self._reported)

    def _poll(self) -> None:
        bench_closed = self.worker.ended  # asked first, so that its last events are not missed
        ended = [awaited for awaited in self._awaited if awaited.ended.is_set()]
        for item in self.worker.mailbox.collect():  # which brings the status after those commands
            self._receive(item)
        for awaited in ended:
            self._awaited.remove(awaited)
            self._set_status(self._reported)
            if awaited.then is not None:
                awaited.then(next(iter(awaited.problems), None))
        for job in [job for job in self._jobs if job[0].done()]:
            self._jobs.remove(job)
            self._finish(*job)
        self._watch_progress()
        if self._stale and time.perf_counter() >= self._due_s:
            self._draw()
        if self._closing and bench_closed and not self._jobs:
            self._timer.stop()
            self._helpers.shutdown()
            self.ended.emit()

    def _watch_progress(self) -> None:
        if is_compiling():
            self._compiled_s = time.monotonic()
        compiling = time.monotonic() - self._compiled_s < _BETWEEN_KERNELS_S
        preparing = next(iter(self._preparations), _COMPILING if compiling else ("", ""))
        waits = (
            self.status.activity is Activity.RUNNING and self.worker.busy_for_s > _HELD_UP_AFTER_S
        )
        held_up = ("Compiling" if compiling else "Waiting") * waits
        if (preparing, held_up) != (self.preparing, self.held_up):
            self.preparing, self.held_up, self._stale = preparing, held_up, True
            self.status_changed.emit()

    def _receive(self, item: object) -> None:
        match item:
            case BenchStatus():
                self._set_status(item)
                return
            case RunBegan():
                self.history = History(item.config)
                self.received.emit(item)
            case StepFigures():
                self.history.add(item)
            case StepsDisowned():
                self.history.take_back(item.count)
            case Scene():
                self.scene = item
            case StepRate():
                self.pace = item
            case CheckFrameVerdict():
                before, self._verdict = self._verdict, item
                if item != before:
                    self.status_changed.emit()
            case Problem():
                self.received.emit(_reworded(item))
            case Message(text, warning):
                self.received.emit(Message(in_window_words(text), warning))
            case _:
                self.received.emit(item)
        self._stale = True

    def _set_status(self, status: BenchStatus) -> None:
        self._reported = status
        showing = next((a.showing for a in self._awaited if a.showing), status.activity)
        status = replace(
            status,
            activity=Activity.CLOSING if self._closing else showing,
            fault=status.fault and _reworded(status.fault),
        )
        if status.config.simulated != self.status.config.simulated:
            self.scene, self.history = None, History(status.config)
            self.bench_replaced.emit()
        if not status.devices and self._verdict.calibrated is None:
            self._verdict = CheckFrameVerdict(None, ())  # it compared frames of that connection
        if status != self.status:
            self.status, self._stale = status, True
            self.status_changed.emit()

    def _finish(
        self, future: Future[Any], done: Callable[[Any], None], always: Callable[[], None]
    ) -> None:
        always()
        if (error := future.exception()) is None:
            done(future.result())
            return
        if not isinstance(error, InputError | DeviceError):
            traceback.print_exception(error)
        self._receive(Problem.of(error))

    def _draw(self) -> None:
        """Paint at once, to learn how long it takes, and so when it may be done again."""
        self._stale, began_s = False, time.perf_counter()
        self.redraw.emit()
        for _ in range(2):  # a plot's scene tells its view, which then asks to be painted
            QCoreApplication.sendPostedEvents()
        busy = self.status.activity is Activity.RUNNING and not self.worker.paced
        share = _SHARE_OF_A_BUSY_LOOP if busy or any(self.preparing) else _SHARE_OF_A_PACED_LOOP
        period_s = (time.perf_counter() - began_s) / share
        self._due_s = began_s + min(max(period_s, _SHORTEST_REDRAW_S), _LONGEST_REDRAW_S)


def _reworded(problem: Problem) -> Problem:
    return Problem(in_window_words(problem.cause), in_window_words(problem.remedy))
