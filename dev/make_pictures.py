"""Makes the manual's screenshots in docs/images, and copies figures of reports there.

    python dev/make_pictures.py window
    python dev/make_pictures.py reports --campaign night.h5 --study paper.h5

`window` works the real window on simulated benches, and needs no display. `reports` takes the files
that `labtm run --paper` and `labtm study --paper` wrote.
"""

import argparse
import os
import shutil
import tempfile
import tomllib
from contextlib import chdir, contextmanager
from pathlib import Path

from measure_window import reach, turn_to, wait
from PyQt6.QtWidgets import QApplication, QLabel, QPushButton

from gui.app import open_window
from labtm import load_config
from labtm.controller import Activity, Controller
from labtm.report.build import write_report

DOCS = Path(__file__).resolve().parents[1] / "docs"
SIZE_PX = 1366, 768
PATIENCE_S = 600


@contextmanager
def running_window(preset, seed):
    """The window in a temporary folder, which takes its recordings and its layout."""
    config = load_config(preset=preset, settings={"seed": seed})
    with (
        tempfile.TemporaryDirectory() as folder,
        chdir(folder),
        open_window(config, Path(folder, "window.ini")) as window,
    ):
        window.showNormal()
        window.resize(*SIZE_PX)
        wait(PATIENCE_S, lambda: window.client.scene)
        yield window
        window.quit()
        wait(60, window.isHidden)


def photograph(window, name):
    wait(1)
    for label in window.findChildren(QLabel):  # the temporary folder's name would only distract
        label.setText(label.text().replace(f"{Path.cwd()}{os.sep}", ""))
    window.grab().save(str(DOCS / "images" / f"{name}.png"))


def first_screen(window):
    def is_well_under_way():
        newest = window.client.history.newest
        return newest and (newest.realization, newest.index) >= (1, 28)

    wait(PATIENCE_S, is_well_under_way)
    photograph(window, "window")


def aligning(window):
    sensor = turn_to(window, "sensor_view")
    sensor.begin.click()
    wait(PATIENCE_S, lambda: sensor.newest)
    wait(2)
    photograph(window, "sensor")
    alignment = turn_to(window, "alignment")
    alignment.begin.click()
    wait(PATIENCE_S, lambda: "arms" in alignment.advice.text())
    wait(4)
    photograph(window, "alignment")


def calibrating(window):
    page = turn_to(window, "calibration")
    page.file.setText("calibration.h5")
    page.start.click()
    reach(window, Activity.CALIBRATING)
    reach(window, Activity.STOPPED)
    wait(1)
    page.file.setText("calibration-2.h5")  # in place of a suggestion with the folder's path
    phase_table_of_slm_1 = page.steps.topLevelItem(6)
    page.steps.setCurrentItem(phase_table_of_slm_1)
    photograph(window, "calibration")


def campaign(window):
    page = turn_to(window, "campaign")
    page.form.file.setText("night.h5")
    wait(PATIENCE_S, page.form.forecasts[True].text)
    photograph(window, "campaign-plan")
    page.form.paper.click()
    wait(PATIENCE_S, lambda: window.client.pace.steps_recorded > 220)
    photograph(window, "campaign-running")
    page.end.click()
    wait(60, lambda: window.client.status.recording is None)


def devices(window):
    """The example bench.toml is entered while disconnected, so no real device is opened."""
    example = tomllib.loads((DOCS / "examples" / "bench.toml").read_text(encoding="utf-8"))
    settings = {
        f"{table}.{key}": value
        for table, values in example.items()
        if isinstance(values, dict)
        for key, value in values.items()
    }
    page = turn_to(window, "devices")
    window.client.submit(Controller.disconnect)
    reach(window, Activity.DISCONNECTED)
    window.client.submit(lambda controller: controller.change(settings))
    wait(60, lambda: "quarter_wave_plate" in page.cards)
    next(b for b in page.findChildren(QPushButton) if b.text() == "SLM 1").click()
    photograph(window, "devices")


def make_screenshots():
    with running_window("bench", seed=0) as window:
        first_screen(window)
        devices(window)
    with running_window("bench-imperfect", seed=1) as window:
        aligning(window)
        calibrating(window)
        campaign(window)


def copy_figures(source, names):
    """`names` maps a figure's name in the report to its name in the manual."""
    with tempfile.TemporaryDirectory() as folder:
        report = write_report(source, Path(folder, "report"), force=False).parent
        for theirs, ours in names.items():
            shutil.copy(report / f"{theirs}.png", DOCS / "images" / f"{ours}.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=["window", "reports"])
    parser.add_argument("--campaign", type=Path)
    parser.add_argument("--study", type=Path)
    arguments = parser.parse_args()
    if arguments.what == "window":
        application = QApplication(["labtm", "-platform", "offscreen"])
        make_screenshots()
    if arguments.campaign:
        copy_figures(arguments.campaign, {"paper-figure": "paper-bench"})
    if arguments.study:
        copy_figures(
            arguments.study, {"paper-figure": "paper-over-time", "case-6-outages": "paper-outages"}
        )
