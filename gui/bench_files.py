"""Opens and saves the bench's settings and calibration, and knows what has not been saved."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt6.QtCore import QObject
from PyQt6.QtWidgets import QWidget

from gui.client import BenchClient
from gui.views.forms import caption
from gui.widgets.files import HDF5, SETTINGS, ask_to_open, ask_to_save
from gui.widgets.questions import Question
from labtm.config import Config, with_settings
from labtm.config.loading import differences
from labtm.config.template import save_config
from labtm.controller import Activity, Controller, Problem

_NOT_WORTH_SAVING = ("simulation.knob_clicks", "seed", "run.note", "run.raw_frames")
_OF_SIMULATED_DEVICES = ("preset", "simulation.")
_NAMED = 4


class BenchFiles(QObject):
    """The bench's files. `settings` is the one that the settings came from or were saved in."""

    def __init__(self, client: BenchClient, settings: Path | None) -> None:
        super().__init__(client)
        self._client, self.settings = client, settings
        self._saved = self._own = client.status.config
        self._in_use: tuple[Path | None, Path | None] = None, None
        if settings is not None:
            client.recent.add("settings", settings)
        client.status_changed.connect(self._follow_status)

    def unsaved(self) -> str:
        """A sentence that names the settings that no file holds; empty if there are none."""
        own = _as_saved(self._own)
        ignored = _NOT_WORTH_SAVING + (() if own.simulated else _OF_SIMULATED_DEVICES)
        keys = [k for k in differences(_as_saved(self._saved), own) if not k.startswith(ignored)]
        names = list(dict.fromkeys(f"“{caption(key)}”" for key in keys))
        more = f" and {len(names) - _NAMED} more" * (len(names) > _NAMED)
        named = ", ".join(names[:_NAMED]) + more
        return f"Your choice of {named} is not saved in a settings file." * bool(names)

    def ask_before(
        self, parent: QWidget, deed: str, action: Callable[[], object], *losses: str
    ) -> None:
        """Do a `deed` that drops the settings. If that loses them, or anything else, ask first."""
        unsaved = self.unsaved()
        answers: dict[str, Callable[[], object]] = {deed: action}
        if unsaved:
            saving = partial(self.save_settings, parent, action)
            answers = {f"{deed} without saving": action, "Save the settings…": saving}
        if text := "\n\n".join(filter(None, [*losses, unsaved])):
            Question(parent, f"{deed}?", text, answers)
        else:
            action()

    def choose_settings(self, parent: QWidget) -> None:
        ask_to_open(parent, "Open settings", SETTINGS, partial(self.open_settings, parent))

    def open_settings(self, parent: QWidget, path: Path) -> None:
        """Connect with the settings in a file."""
        before = self._client.status.config

        def opened(problem: Problem | None) -> None:
            config = self._client.status.config
            if problem is None or config != before:  # the file was read, even if a device failed
                self._note_saved(path, config)
            self._report(problem)

        def submit() -> None:
            self._client.submit(lambda controller: controller.open_settings(path), then=opened)

        self.ask_before(parent, "Open", submit, self._client.work_under_way())

    def save_settings(self, parent: QWidget, then: Callable[[], object] = lambda: None) -> None:
        config = self._own

        def saved(path: Path) -> None:
            self._note_saved(path, config)
            self._client.report_written(path)
            then()

        def write(path: Path) -> None:
            self._client.in_background(
                partial(save_config, _as_saved(config), path, force=True),
                lambda _: saved(path),
            )

        ask_to_save(
            parent, "Save the settings", SETTINGS, self.settings or Path("bench.toml"), write
        )

    def choose_calibration(
        self, parent: QWidget, then: Callable[[], object] = lambda: None
    ) -> None:
        ask_to_open(parent, "Load a calibration", HDF5, partial(self.load_calibration, then=then))

    def load_calibration(self, path: Path, then: Callable[[], object] = lambda: None) -> None:
        """Put a calibration to use, and connect if need be."""

        def load(controller: Controller) -> None:
            controller.load_calibration(path)
            controller.connect()

        self._client.submit(load, then=lambda problem: self._report(problem) if problem else then())

    def _report(self, problem: Problem | None) -> None:
        if problem not in (None, self._client.status.fault):
            self._client.report(problem)

    def _note_saved(self, path: Path, config: Config) -> None:
        self.settings, self._saved = path, config
        self._client.recent.add("settings", path)

    def _follow_status(self) -> None:
        status = self._client.status
        if not status.in_campaign and status.activity not in (
            Activity.CONNECTING,
            Activity.CLOSING,
        ):
            self._own = status.config  # a campaign's cases are not the user's settings
        calibration = status.config.calibration if status.calibrated else None
        if calibration is not None and calibration != self._in_use[0]:
            self._client.recent.add("calibrations", calibration)
        if status.recording is not None and status.recording != self._in_use[1]:
            self._client.recent.add("recordings", status.recording)
        self._in_use = calibration, status.recording


def bench_files(client: BenchClient) -> BenchFiles:
    """The one that the window has made for this client."""
    (files,) = client.findChildren(BenchFiles)
    return files


def _as_saved(config: Config) -> Config:
    """A dry run saves the real bench's settings."""
    return with_settings(config, {"simulate": False}) if config.simulate else config
