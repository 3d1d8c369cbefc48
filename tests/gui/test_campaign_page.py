"""The Campaign page, against what the terminal records."""

import numpy as np
import pytest
from PyQt6.QtCore import Qt

from drivers import DeviceError
from gui.views.campaigns import sweep_values
from labtm import InputError, load_recording
from labtm.devices.rig import Rig
from labtm.recording.reader import Recording
from tests.support.commands import labtm, labtm_json


def plan(person, steps, realizations, file):
    page = person.turn_to("Campaign")
    person.type(page.form.steps, str(steps))
    person.type(page.form.realizations, str(realizations))
    person.type(page.form.file, file)
    return page


def wait_for_summary(person, page, words):
    person.wait(lambda: words in page.view.summary.text() and page.view.isVisible())


@pytest.mark.slow
def test_the_paper_s_two_panel_figure_comes_from_two_buttons(launch, tmp_path):
    person = launch()
    page = person.turn_to("Campaign")
    person.wait(lambda: "20,000 steps, about" in page.form.forecasts[True].text())
    plan(person, 13, 2, "night")
    person.type(page.form.seed, "3")
    person.qtbot.keyClicks(page.form.note, "New mirror")
    person.wait(lambda: "52 steps, about" in page.form.forecasts[True].text())
    assert "MB of disk" in page.form.forecasts[True].text()
    person.press("Run the paper's experiment")
    wait_for_summary(person, page, "night.h5 is complete")
    assert page.view.bar.text() == "52 of 52 steps" and not page.resume.isEnabled()
    assert not person.client.status.lit and person.client.status.recording is None

    table = page.view.results.table
    person.wait(table.isVisible)
    shown = [[table.topLevelItem(n).text(c).strip() for c in range(4)] for n in range(2)]
    data = load_recording("night.h5", fields=False)
    for case, (name, realizations, *medians) in enumerate(shown):
        counted = data["delivered"][(data["case"] == case) & ~data["learning"]]
        expected = counted.sel(beam=["shaped", "gaussian"]).median("step")
        assert name.endswith(f"Rytov variance {(0.5, 1)[case]}") and realizations == "2"
        np.testing.assert_allclose([float(m) for m in medians], expected, rtol=0.005)

    person.press("Write the report")
    person.wait(page.reports.show.isVisible)
    folder = tmp_path / "night-report"
    assert page.reports.show.report == folder / "report.html"
    assert (folder / "paper-figure.png").is_file() and (folder / "paper-figure.pdf").is_file()

    options = "--steps", 13, "--realizations", 2, "--seed", 3, "--note", "New mirror"
    labtm_json("run", "--paper", *options, "--out", "terminal.h5")
    with Recording(tmp_path / "night.h5") as ours, Recording(tmp_path / "terminal.h5") as theirs:
        assert ours.config == theirs.config and ours.campaign == theirs.campaign
        assert ours.campaign.paper and len(ours.campaign.cases) == 2
    ours, theirs = (load_recording(name, fields=False) for name in ("night.h5", "terminal.h5"))
    np.testing.assert_allclose(ours["eta"], theirs["eta"], atol=1e-4)


@pytest.mark.slow
def test_a_sweep_survives_a_fault_is_ended_and_is_resumed_in_another_window(launch, monkeypatch):
    expose, frames, unplugged = Rig.expose, [], []

    def unreliable(rig):
        frames.append(rig)
        if len(frames) == 25 or (unplugged and len(frames) > 60):
            raise DeviceError("The camera is gone.", "Plug it in.")
        return expose(rig)

    settings = {"estimator.modes": 3, "campaign.reconnections": 1, "campaign.reconnect_wait_s": 0}
    person = launch(settings)
    person.press("Stop")
    person.wait_for_state("Stopped")
    page = plan(person, 4, 2, "sweep.h5")
    person.type(page.form.sweeps[0][1], "0.25; 2")
    person.pick(page.form.sweeps[1][0], "Forgetting factor")
    person.type(page.form.sweeps[1][1], "0.5 0.9")
    person.wait(lambda: "32 steps" in page.form.forecasts[False].text())
    assert (
        "4 cases: Rytov variance 0.25, forgetting factor 0.5;" in page.form.forecasts[False].text()
    )
    unplugged.append(True)
    monkeypatch.setattr(Rig, "expose", unreliable)
    person.press("Start campaign")
    wait_for_summary(person, page, "Halted by a fault")
    person.wait(lambda: page.view.reconnections.value == "2")
    assert page.view.repeats.value == "2" and page.view.time_left.detail.startswith("until")
    person.press("End the campaign")
    wait_for_summary(person, page, "sweep.h5 is not complete")
    person.close()

    unplugged.clear()
    person = launch()
    page = person.turn_to("Campaign")
    person.press("Resume or report…")
    person.name_file("sweep.h5")
    wait_for_summary(person, page, "not complete")
    assert page.view.bar.text() == "12 of 32 steps" and "20 steps" in page.view.remaining.text()
    done = [page.view.cases.topLevelItem(case).text(1) for case in range(4)]
    assert done == ["1 of 2 realizations"] * 3 + ["0 of 2 realizations"]
    person.type(page.view.realizations, "3")
    person.wait(lambda: "36 steps" in page.view.remaining.text())
    person.press("Resume")
    wait_for_summary(person, page, "sweep.h5 is complete")
    data = load_recording("sweep.h5", fields=False)
    assert np.bincount(data["case"].values[~data["left_out"].values]).tolist() == [12] * 4
    person.press("Plan another")
    assert page.form.isVisible()


@pytest.mark.slow
def test_a_complete_campaign_is_extended_with_the_calibration_in_use(launch, tmp_path):
    labtm_json("run", "--sweep", "rytov=0.5,1", "--steps", 2, "--out", "short.h5")
    labtm_json("calibrate", "beam", "--out", "today.h5")
    person = launch({"calibration": "today.h5"})
    page = person.turn_to("Campaign")
    person.press("Resume or report…")
    person.name_file("short.h5")
    wait_for_summary(person, page, "short.h5 is complete")
    offer = page.view.use_calibration
    assert offer.isVisible() and offer.isChecked() and offer.text() == "with today.h5"
    person.type(page.view.realizations, "2")
    person.press("Resume")
    person.wait(lambda: page.view.bar.text() == "8 of 8 steps" and page.reports.write.isVisible())
    with Recording(tmp_path / "short.h5") as recording:
        ((first_step, calibration),) = recording.calibrations()
    assert first_step == 4 and calibration.created == person.client.status.calibrated
    assert not offer.isVisible()

    sensor = person.turn_to("Sensor")
    person.press("Begin")
    person.wait(lambda: sensor.newest)
    assert sensor.newest.roi_is_calibrated and sensor.newest.roi == calibration.values["window"]


def test_a_wrong_plan_is_refused_in_words_and_loses_nothing(launch, tmp_path):
    (tmp_path / "old.h5").write_bytes(b"precious")
    labtm("run", "--steps", 1, "--out", tmp_path / "single.h5")
    person = launch({"simulation.imperfect": True, "turbulence.wind_mean_m_s": 0.2})
    person.press("Stop")
    page = plan(person, 12, 1, "old")
    form, refusal = page.form, person.window.banner.refusal
    assert form.uncalibrated.isVisible()
    person.wait(lambda: "mean wind speed 0.2 m/s" in form.conditions.text())
    for typed, words in (
        ("0,5", "can be read in two ways"),
        ("0.5, 99", "“Rytov variance” cannot be 99"),
        ("1, 1", "lists a value twice"),
        ("0.5, 1", "old.h5 exists already"),
    ):
        person.type(form.sweeps[0][1], typed)
        person.press("Start campaign")
        person.wait(lambda words=words: words in form.forecasts[False].text())
        assert form.isVisible()
    assert (tmp_path / "old.h5").read_bytes() == b"precious"

    person.type(form.file, "new")
    person.type(form.steps, "2.5")
    person.press("Start campaign")
    assert form.isVisible()
    person.qtbot.keyClick(form.steps, Qt.Key.Key_Escape)
    person.type(form.steps, "1e8")
    person.type(form.realizations, "1e6")
    person.press("Start campaign")
    person.wait(lambda: "disk" in refusal.cause + refusal.remedy and form.isVisible())
    assert form.file.text() == "new" and not (tmp_path / "new.h5").exists()

    person.press("Resume or report…")
    person.name_file("single.h5")
    person.wait(lambda: "single run, not of a campaign" in refusal.cause)


@pytest.mark.parametrize(
    ("key", "text", "values"),
    [
        ("turbulence.rytov", "0.5,1,2", [0.5, 1, 2]),
        ("turbulence.rytov", " 0.5; 2e-2  1, ", [0.5, 0.02, 1]),
        ("turbulence.wind_direction_deg", "-90, auto", [-90, None]),
        ("estimator.modes", "10,21", [10, 21]),
        ("estimator.kind", "rls,predictive", ["rls", "predictive"]),
        ("objective.mode", "LG0,1, LG0,-1 HG1,0", ["LG0,1", "LG0,-1", "HG1,0"]),
        ("objective.field_file", "a b.npy; c.npy", ["a b.npy", "c.npy"]),
    ],
)
def test_swept_values_are_read_as_typed(key, text, values):
    assert sweep_values(key, text) == values


@pytest.mark.parametrize("text", ["0,5", "0,5; 1", "0.5, 1,5", "1,2,3", ""])
def test_swept_values_that_could_be_misread_are_refused(text):
    with pytest.raises(InputError):
        sweep_values("turbulence.rytov", text)
