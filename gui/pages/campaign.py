"""Planning, starting, following and resuming a campaign."""

from functools import partial
from pathlib import Path
from typing import Any

from calibration.job import recalibrate_reference
from gui.bench_files import bench_files
from gui.client import BenchClient
from gui.pages.campaign_form import CampaignForm, CampaignOrder
from gui.pages.campaign_progress import CampaignProgressView
from gui.pages.page import Page
from gui.views.campaigns import SavedCampaign, read_campaign
from gui.views.obstacles import unless, while_recording
from gui.views.results import ComparedCases, recorded_result
from gui.widgets.case_results import ReportWriter
from gui.widgets.enabling import enable
from gui.widgets.files import HDF5, ask_to_open
from gui.widgets.parts import button, column
from labtm.controller import Activity, BenchStatus, CampaignProgress, Controller, Problem
from labtm.controller.forecast import forecast
from labtm.controller.resuming import plan_resumption

_STATES = {
    Activity.RUNNING: (
        "Measuring. You can leave the campaign alone, or end it and resume later.",
        "busy",
    ),
    Activity.PAUSED: ("Paused. Press Start in the toolbar to continue.", "warning"),
    Activity.CALIBRATING: ("Measuring the reference again, because it has drifted.", "warning"),
    Activity.RECOVERING: ("A device has failed. Waiting to reconnect.", "warning"),
    Activity.CONNECTING: ("Connecting the devices.", "busy"),
    Activity.FAULT: ("Halted by a fault. Fix it and press Reconnect, or end the campaign.", "bad"),
}


class CampaignPage(Page):
    """The page for campaigns. It shows the `form`, or else the `view` of one campaign."""

    shows_light = False

    def __init__(self, client: BenchClient) -> None:
        super().__init__(client)
        self._path: Path | None = None
        self._started_here: Path | None = None
        self._saved: SavedCampaign | None = None
        self._calibration: Path | None = None
        self._expected_s: float | None = None
        self._under_way = self._starting = False
        self._result: tuple[Path, int, ComparedCases] | None = None
        self._readings = 0
        self.form = CampaignForm(client, self._start, self._choose_file)
        self.end = button(
            "End the campaign",
            "Finish the recording and block the laser. The campaign can be resumed.",
            partial(client.submit, Controller.stop_recording),
        )
        self.resume = button(
            "Resume",
            "Connect with the file's own settings, and continue the campaign.",
            self._resume,
            "primary",
        )
        self.reports = ReportWriter(client)
        self.recording = button(
            "Open the recording", "Go through its steps, and export figures or data.", self._open
        )
        self.another = button("Plan another", "Go back to the form.", self._plan_another)
        buttons = self.end, self.reports.write, self.reports.show, self.recording, self.another
        self.view = CampaignProgressView([*buttons], self.resume, self.reports.look)
        self.view.realizations.valueChanged.connect(self._read_file_again)
        self.view.realizations.refused.connect(client.report)
        self.fill(column(self.form, self.view))
        self.view.hide()

    def show_status(self, status: BenchStatus) -> None:
        was_under_way, self._under_way = self._under_way, status.in_campaign or self._starting
        if self._path is None:
            self.form.show_status(status)
        elif self._under_way:
            self._saved, self._readings = None, self._readings + 1  # the file is changing
            self.view.say(*_STATES.get(status.activity, (status.activity.value, "")))
        elif was_under_way:
            self.view.time_left.display("–")
            self.view.say("Reading the file…", "busy")
            self._read_file(self._path, {})
        elif self._saved is not None and status.config.calibration != self._calibration:
            self._read_file_again()
        self._show_controls(status)

    def receive(self, event: object) -> None:
        if isinstance(event, CampaignProgress) and self._saved is None:
            self.view.show_progress(event, self._expected_s)
            if not self._under_way:  # the last progress may come after the status that ends it
                self.view.time_left.display("–")

    def _show_controls(self, status: BenchStatus) -> None:
        self.form.setVisible(self._path is None)
        self.view.setVisible(self._path is not None)
        saved, activity = self._saved, status.activity
        free = activity.workable or activity in (Activity.DISCONNECTED, Activity.FAULT)
        self.end.setVisible(self._under_way)
        enable(self.end, "The campaign is being started." * (not status.in_campaign))
        self.another.setVisible(not self._under_way)
        self.reports.offer(saved.path if saved else None, saved.position if saved else 0)
        self.recording.setVisible(saved is not None and saved.position > 0)
        self.view.resuming.setVisible(saved is not None)
        complete = saved is None or not _has_more(saved)
        enable(
            self.resume,
            "It is complete. Give more realizations to extend it." * complete,
            unless(status, free),
            while_recording(status),
        )

    def _start(self, order: CampaignOrder, path: Path) -> None:
        def start(controller: Controller) -> None:
            self._expected_s = forecast(order.common, order.campaign).duration_s
            controller.start_campaign(
                order.common, order.campaign, path, False, recalibrate_reference
            )

        def started(problem: Problem | None) -> None:
            if problem is None:
                self.form.suggest_file()
            elif not path.exists():
                self._path = None
            self._end_starting(problem)

        self.view.show_plan(path, order.common, order.campaign, 0)
        self._begin(path)
        self.client.submit(start, showing=Activity.CONNECTING, then=started)

    def _resume(self) -> None:
        if (saved := self._saved) is None or self.view.realizations.entry() is None:
            return
        given = self._length()
        if saved.other_calibration is not None and self.view.use_calibration.isChecked():
            given["calibration"] = saved.other_calibration

        def resume(controller: Controller) -> None:
            controller.resume(plan_resumption(saved.path, None, given), recalibrate_reference)
            if controller.run.finished:
                controller.stop()

        def begin() -> None:
            self._expected_s = saved.remaining.duration_s
            self._begin(saved.path)
            self.client.submit(resume, showing=Activity.CONNECTING, then=self._end_starting)

        if saved.path == self._started_here:
            begin()
        else:  # the file's settings replace the window's
            bench_files(self.client).ask_before(self, "Resume", begin)

    def _begin(self, path: Path) -> None:
        self._path = self._started_here = path
        self._starting, self._result = True, None
        self.view.show_result(None)
        self.view.clear_counts()
        self.show_status(self.client.status)

    def _end_starting(self, problem: Problem | None) -> None:
        self._starting = False
        if problem is not None and problem != self.client.status.fault:
            self.client.report(problem)
        self.show_status(self.client.status)

    def _plan_another(self) -> None:
        self._path = self._saved = self._started_here = None
        self._readings += 1
        self.show_status(self.client.status)

    def _choose_file(self) -> None:
        def chosen(path: Path) -> None:
            self.client.moved_on.emit()
            self.view.clear_counts()
            self._read_file(path, {})

        ask_to_open(self, "Open a campaign", HDF5, chosen)

    def _length(self) -> dict[str, Any]:
        return {"run.realizations": int(self.view.realizations.value())}

    def _read_file_again(self) -> None:
        if self._saved is not None:
            self._read_file(self._saved.path, self._length())

    def _read_file(self, path: Path, given: dict[str, Any]) -> None:
        """The file, not the last progress that was seen, says whether a campaign is complete."""
        self._readings += 1
        self._calibration = self.client.status.config.calibration
        self.client.in_background(
            partial(read_campaign, path, self._calibration, given),
            partial(self._show_saved, self._readings),
        )

    def _show_saved(self, reading: int, saved: SavedCampaign) -> None:
        if reading != self._readings:
            return
        view, other = self.view, saved.other_calibration
        if self._saved is None or other != self._saved.other_calibration:
            view.use_calibration.setChecked(saved.is_newer)
        self._path, self._saved = saved.path, saved
        view.show_plan(saved.path, saved.config, saved.campaign, saved.position)
        view.realizations.blockSignals(True)
        view.realizations.setMinimum(max(1, -(-saved.position // len(saved.campaign.cases))))
        view.realizations.setValue(saved.config.run.realizations or 1)
        view.realizations.blockSignals(False)
        view.use_calibration.setVisible(other is not None)
        view.use_calibration.setText(f"with {other.name}" if other else "")
        if _has_more(saved):
            endless = saved.config.run.until_stopped
            view.remaining.setText("Until stopped." if endless else f"To do: {saved.remaining}.")
        else:
            view.remaining.setText("A larger number adds more.")
        self._show_controls(self.client.status)
        self._sum_up()
        if saved.position and not self._result_of(saved):
            self.client.in_background(
                partial(recorded_result, saved.path), partial(self._take_result, saved)
            )

    def _result_of(self, saved: SavedCampaign) -> ComparedCases | None:
        known = self._result
        return known[2] if known and known[:2] == (saved.path, saved.position) else None

    def _take_result(self, saved: SavedCampaign, result: ComparedCases) -> None:
        self._result = saved.path, saved.position, result
        self.client.recent.add("recordings", saved.path)
        self._sum_up()

    def _sum_up(self) -> None:
        if (saved := self._saved) is None:
            return
        result, name = self._result_of(saved), saved.path.name
        self.view.show_result(result)
        if _has_more(saved):
            self.view.say(f"{name} is not complete. It can be resumed.", "warning")
        elif result is None:
            self.view.say(f"{name} is complete. Computing its result…", "busy")
        elif result.warnings:
            self.view.say(f"{name} is complete, but read its warnings.", "warning")
        else:
            self.view.say(f"{name} is complete.", "good")

    def _open(self) -> None:
        if self._saved is not None:
            self.client.show_file.emit(self._saved.path)


def _has_more(saved: SavedCampaign) -> bool:
    return saved.remaining.steps > 0 or saved.config.run.until_stopped
