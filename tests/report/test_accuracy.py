"""What reports and summaries say of a calibration."""

from dataclasses import asdict, replace

import pytest

from labtm import load_config
from labtm.analysis.of_recording import summarize_recording
from labtm.parameters.calibration import load_calibration
from labtm.parameters.measurements import MeasuredGeometry
from labtm.recording.reader import Recording
from labtm.tasks.words import recording_words
from tests.support.commands import ROOT, labtm_json
from tests.support.reports import ParsedPage, report, report_with_figures, rows, title

OLD = ROOT / "tests" / "fixtures" / "calibration-v1.h5"


def calibration(error, second_leg_m=0.6):
    """One of an ideal table, but for the distance from SLM 2 to the camera."""
    geometry = MeasuredGeometry(1, 0.5, second_leg_m, 0, 0, (1e-3, 1e-3), (0, 0), 1, 1, 0, False)
    measurements = {
        "uncertainty": {"parts": {"noise": error}, "power_scale": 3**0.5 * error},
        "geometry": asdict(geometry),
    }
    return replace(
        load_calibration(OLD), config=load_config(), values={}, measurements=measurements
    )


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    """Two cases of one realization, in rows 0 to 3 and 4 to 7."""
    path = tmp_path_factory.mktemp("campaign") / "c.h5"
    summary = labtm_json("run", "--sweep", "rytov=0.5,1", "--steps", 4, "--modes", 1, "--out", path)
    assert summary["systematic_error"] == {"eta": None, "delivered": None}
    assert summary["rytov"] == {"asked": 0.5, "on_table": None}
    return path


def test_each_case_has_the_largest_error_of_its_calibrations_and_the_tables_turbulence(
    campaign, monkeypatch
):
    calibrations = [(0, calibration(0.01)), (5, calibration(0.03)), (7, calibration(0.02))]
    monkeypatch.setattr(Recording, "calibrations", lambda self: calibrations)
    summary, figures = report_with_figures(campaign)
    assert [case["systematic_error"]["eta"] for case in summary["cases"]] == [0.01, 0.03]
    # A thin screen's Rytov variance grows as the 5/6 power of the distance behind it.
    on_table = [case["rytov"]["on_table"] for case in summary["cases"]]
    assert on_table == pytest.approx([0.5 * 1.2 ** (5 / 6), 1.2 ** (5 / 6)])
    assert "Rytov variance 1 (1.16 on the table)" in title(figures["case-2-over-time"])
    assert "Rytov variance 1 (1.16 on the table)" in ParsedPage(summary["page"]).text

    def errors(name):
        return [
            panel.get_ylabel().partition("systematic error ")[2] for panel in figures[name].axes
        ]

    for name in ("case-2-over-time", "cases"):  # `delivered`, and then η
        assert errors(name) == ["±0.060)", "±0.030)"]
    assert errors("cases-delivered") == ["±0.020)", "±0.060)"]
    assert errors("paper-figure") == ["±0.010)", "±0.030)"]
    assert "the largest" in figures["cases"].legends[0].get_title().get_text()
    assert "0.030 in eta, and of 0.060 in `delivered`" in recording_words(summary)
    assert [row["from step"] for row in rows(summary["folder"], "calibrations.csv")] == [
        "0",
        "5",
        "7",
    ]


def test_the_error_is_unknown_if_any_calibration_of_a_case_did_not_measure_it(
    campaign, monkeypatch
):
    calibrations = [(0, load_calibration(OLD)), (2, calibration(0.01))]
    monkeypatch.setattr(Recording, "calibrations", lambda self: calibrations)
    with Recording(campaign) as recording:
        summary = summarize_recording(recording)
    assert [case["systematic_error"]["eta"] for case in summary["cases"]] == [None, 0.01]
    assert "systematic error is unknown" in recording_words(summary)


def test_a_calibration_gets_its_page(tmp_path):
    summary = report(OLD, "--out", tmp_path / "page.html")
    assert {step["name"] for step in summary["steps"]} == set(load_calibration(OLD).steps)
    assert "Loss budget" in ParsedPage(tmp_path / "page.html").text
    assert "exists" in report(OLD, "--out", tmp_path / "page.html", code=2)["error"]["cause"]
