"""A recording, step by step, while the bench goes on; and its figures and data as files."""

from collections.abc import Mapping
from functools import partial
from itertools import starmap
from pathlib import Path
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QSizePolicy, QSlider

from gui import theme
from gui.client import BenchClient
from gui.events import FileOpened, Message
from gui.pages.page import Page
from gui.views import beams
from gui.views.forms import capitalized
from gui.views.playback import Playback
from gui.views.scene import beam_name
from gui.widgets.enabling import enable
from gui.widgets.eta import TraceChart
from gui.widgets.figure_choices import FigureChoices
from gui.widgets.files import HDF5, ReportButton, ask_to_open, ask_to_save
from gui.widgets.gallery import PictureGrid
from gui.widgets.parts import OneLine, button, choice, column, holder, label, row
from gui.widgets.readout import figure, number
from gui.wording import in_window_words, with_symbols
from labtm.analysis.conditions import settings_in_words
from labtm.analysis.knowable import judged_by_eta, measured_beams
from labtm.analysis.remarks import comparison_remarks, left_out_remarks, real_medium_remarks
from labtm.analysis.summary import median
from labtm.config import Config


class RecordingPage(Page):
    """The page that goes through a recording. Its statistics are those of the step's segment."""

    shows_light = False
    shows_fields = True

    def __init__(self, client: BenchClient) -> None:
        super().__init__(client)
        self.playback: Playback | None = None
        self.open = button("Open…", "Open a recording (Ctrl+O).", self.open_file, "primary")
        self.figures = button(
            "Export figures…",
            "Write a folder with a report, and its figures as SVG, PDF and PNG.",
            self._export_figures,
        )
        self.data = button("Export data…", "Write each step's numbers as CSV.", self._export_data)
        self.report, self.look = ReportButton(), FigureChoices()
        self.name, self.kind = OneLine("heading"), label(look="badge")
        self.facts, self.note, self.warnings, self.place = (
            OneLine(),
            OneLine(),
            OneLine(),
            OneLine(),
        )
        self.segment = choice(
            "Segment",
            "Choose a part of the recording. Each case, and each change of settings, has its own "
            "statistics.",
            {},
        )
        self.segment.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.segment.activated.connect(self._go_to_segment)
        self.conditions, self.extras = OneLine(), label(wrap=True)
        self.remarks = label(wrap=True)
        theme.set_tone(self.warnings, "warning")
        self.chart, self.received = TraceChart(14), PictureGrid(2, 1)
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setAccessibleName("Step of the recording")
        self.slider.setToolTip("Arrow keys move by a step, Page Up and Page Down by a realization.")
        self.slider.valueChanged.connect(self._show_step)

        heading = row(self.open, self.name, self.kind, self.report, self.figures, self.data)
        heading.setStretch(1, 1)
        plots = row(self.chart, self.received)
        plots.setStretch(0, 5)
        plots.setStretch(1, 2)
        body = column(
            self.look,
            self.note,
            self.segment,
            self.conditions,
            self.facts,
            self.remarks,
            self.warnings,
            plots,
            self.slider,
            self.place,
            self.extras,
        )
        body.setSpacing(3)
        body.setStretchFactor(plots, 1)
        self._body = holder(body)
        self._empty = label("No recording is open.", "muted")
        self._empty.setAlignment(Qt.AlignmentFlag.AlignCenter)
        layout = column(heading, self._body, self._empty)
        layout.setStretch(1, 1)
        layout.setStretch(2, 1)
        self.fill(layout)
        for unused in (self._body, self.kind, self.figures, self.data):
            unused.hide()
        client.ended.connect(self._release)

    def open_file(self) -> None:
        ask_to_open(self, "Open a recording", HDF5, self.client.show_file.emit)

    def show_file(self, path: Path) -> None:
        self.client.in_background(partial(Playback, path), self.display)

    def display(self, playback: Playback) -> None:
        """Take over an open recording."""
        self._release()
        self.playback, config = playback, playback.config
        self.client.recent.add("recordings", playback.path)
        self.client.received.emit(FileOpened(playback.path))
        self.name.setText(f"{playback.path.name}  ·  {playback.created[:16].replace('T', ' ')}")
        self.kind.setText("SIMULATED DATA" if config.simulated else "MEASURED DATA")
        theme.set_tone(self.kind, "simulated" if config.simulated else "")
        self.segment.clear()
        for segment, summary in zip(playback.segments, playback.summaries, strict=True):
            words = summary["stretch"], settings_in_words(segment.settings)
            name = ": ".join(filter(None, words))
            self.segment.addItem(capitalized(name))
        self.segment.setVisible(len(playback.segments) > 1)
        for line, text in (
            (self.note, config.run.note),
            (self.warnings, in_window_words(" ".join(playback.warnings))),
        ):
            line.setText(text)
            line.setVisible(bool(text))
        self._empty.hide()
        self.report.offer(None)
        for used in (self._body, self.kind, self.figures, self.data):
            used.show()
        self.slider.setRange(0, len(playback) - 1)
        self.slider.setPageStep(config.run.steps)
        self.slider.setValue(0)
        self.slider.setFocus()
        self._show_step()

    def _show_step(self) -> None:
        if (playback := self.playback) is None:
            return
        at = self.slider.value()
        config, (realization, index) = playback.config_at(at), playback.place(at)
        self.segment.setCurrentIndex(playback.segment_at(at))
        summary = playback.summaries[playback.segment_at(at)]
        self.conditions.setText(summary["conditions"])
        self.facts.setText(_statistics_in_words(summary, config))
        remarks = [*comparison_remarks(summary), *real_medium_remarks(summary)]
        self.remarks.setText(with_symbols(" ".join(remarks)))
        self.remarks.setVisible(bool(self.remarks.text()))
        self.chart.display(playback.trace(at), config, now_ms=playback.time_ms(at))
        pictures = []
        for beam in ("shaped",) if config.run.riding else ("probe", "shaped"):
            reading = playback.reading(at, beam)
            name = beam_name(beam, reading.launched, config.run.riding)
            pictures.append(beams.at_receiver(config, name, reading))
        self.received.display(*pictures)
        merit = "η" if judged_by_eta(config) else summary["merit_name"]
        why = playback.why_left_out(at)
        self.place.setText(
            f"Row {at}: realization {realization}, step {index}  ·  "
            + _figures_in_words(playback.merit(at), merit)
            + f"  ·  left out, because {why}" * bool(why)
        )
        theme.set_tone(self.place, "warning" if why else "")
        self.extras.setText("  ·  ".join(starmap(_extra_in_words, playback.extras(at).items())))
        self.extras.setVisible(bool(self.extras.text()))

    def _go_to_segment(self, place: int) -> None:
        if self.playback is not None:
            self.slider.setValue(int(self.playback.segments[place].rows[0]))

    def _export_data(self) -> None:
        if (playback := self.playback) is not None:
            chosen = partial(self.client.write_file, partial(playback.export_table, force=True))
            suggestion = playback.path.with_suffix(".csv")
            ask_to_save(self, "Export the data", "Tables (*.csv)", suggestion, chosen)

    def _export_figures(self) -> None:
        if self.playback is not None:
            source = self.playback.path
            suggestion = source.with_name(f"{source.stem.replace('.', '-')}-report")
            ask_to_save(
                self,
                "Name a new folder for the figures",
                "",
                suggestion,
                partial(self._write_report, source),
            )

    def _write_report(self, source: Path, folder: Path) -> None:
        look = self.look.chosen()

        def write() -> Path:
            from labtm.report.build import write_report  # matplotlib takes a second to load

            return write_report(source, folder, force=False, look=look())

        enable(self.figures, "The figures are being drawn.")
        self.client.received.emit(Message(f"Drawing the figures of {source.name}…", warning=False))
        self.client.in_background(write, self._reported, lambda: enable(self.figures))

    def _reported(self, page: Path) -> None:
        self.client.report_written(page)
        self.report.offer(page)

    def _release(self) -> None:
        if self.playback is not None:
            self.playback.close()
            self.playback = None


def _statistics_in_words(summary: Mapping[str, Any], config: Config) -> str:
    medians = [
        _figures_in_words(
            {beam: median(summary, name, beam) for beam in measured_beams(config)}
            if name != "merit"
            else {"shaped": summary["merit"]["median"]},
            {"eta": "η", "merit": summary["merit_name"]}.get(name, name),
        )
        for name in summary["compared_by"]
    ]
    parts = [
        f"{summary['steps_recorded']} steps",
        "calibrated" if summary["calibrated"] else "not calibrated",
        *(f"median {words}" for words in medians),
        *left_out_remarks(summary),
    ]
    return "  ·  ".join(parts)


def _extra_in_words(name: str, by_beam: Mapping[str, float]) -> str:
    values = (
        f"{n} {number(by_beam[b], '{:.4g}')}" for b, n in theme.BEAM_NAMES.items() if b in by_beam
    )
    return f"{name}: {', '.join(values)}"


def _figures_in_words(by_beam: Mapping[str, float | None], name: str) -> str:
    values = (f"{n} {figure(by_beam[b])}" for b, n in theme.BEAM_NAMES.items() if b in by_beam)
    return f"{name}: {', '.join(values)}"
