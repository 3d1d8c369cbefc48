"""The one thread that opens, uses and closes the devices."""

import logging
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue

from drivers import DeviceError
from gui.mailbox import Declined, LogForwarder, Mailbox
from gui.station import Station
from gui.status import Activity, Message, Problem
from labtm.config import Config
from labtm.errors import InputError

PACED_STEPS_PER_S = 10
_LOGGERS = ("labtm", "drivers")

Command = Callable[[Station], None]


class Worker:
    """Runs commands in order, and between them the steps. Every method returns at once."""

    def __init__(self, config: Config) -> None:
        self.mailbox = Mailbox()
        self.full_speed = False
        """Otherwise simulated devices are slowed so that a person can follow."""
        self._station = Station(config, self.mailbox)
        self.first_status = self._station.status()
        self._commands: SimpleQueue[Command] = SimpleQueue()
        self._due_s = 0.0
        self._forwarder = LogForwarder(self.mailbox)
        for name in _LOGGERS:
            logging.getLogger(name).addHandler(self._forwarder)
        self._thread = threading.Thread(target=self._run, name="labtm bench")
        self._thread.start()

    @property
    def ended(self) -> bool:
        return not self._thread.is_alive()

    def submit(self, command: Command) -> None:
        self._commands.put(command)

    def close(self) -> None:
        """Finish what is under way, drop the other commands, and leave the bench safe."""
        self.mailbox.close()
        self.submit(lambda station: None)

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
            self._attempt(Station.disconnect)
            for name in _LOGGERS:
                logging.getLogger(name).removeHandler(self._forwarder)

    def _next_command(self) -> Command:
        if self._station.activity not in (Activity.RUNNING, Activity.ALIGNING):
            return self._commands.get()
        with suppress(Empty):
            return self._commands.get(timeout=max(0, self._due_s - time.monotonic()))
        paced = self._station.config.simulated and not self.full_speed
        self._due_s = time.monotonic() + paced / PACED_STEPS_PER_S
        return Station.go_on

    def _attempt(self, command: Command) -> None:
        station = self._station
        try:
            command(station)
        except InputError as error:
            self._report(Problem.of(error))
        except Exception as error:  # whatever it is, the recording and the shutter need this thread
            if not isinstance(error, DeviceError):
                traceback.print_exc()
            station.fail(Problem.of(error))
            if not isinstance(error, Declined):
                self._report(Problem.of(error))
        self.mailbox.publish(station.status())

    def _report(self, problem: Problem) -> None:
        if self.mailbox.closing.is_set():  # no window will be left to show it
            logging.getLogger("labtm").warning("%s %s", problem.cause, problem.remedy)
        elif problem == self._station.fault:
            self.mailbox.post(Message(f"{problem.cause} {problem.remedy}", warning=True))
        else:
            self.mailbox.post(problem)
