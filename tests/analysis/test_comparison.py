import numpy as np
import pytest
import xarray as xr

from labtm import load_config
from labtm.analysis.differences import CaseComparison
from labtm.analysis.remarks import comparison_remarks
from labtm.analysis.results import Results, describe
from labtm.step import BEAMS

# Each realization has air of its own, which all beams and cases share.
AIR = np.random.default_rng(0).uniform(0.1, 0.3, 20).repeat(5)


def case(delivered, eta, settings=None, air=AIR, learning=0, **fields):
    """Results in which the shaped beam leads the Gaussian by so much in each figure."""
    figures = {
        name: (("step", "beam"), np.c_[np.full(air.size, 0.9), base, base + lead])
        for name, base, lead in (("delivered", air, delivered), ("eta", 2 * air, eta))
    }
    steps = np.arange(air.size)
    marks = {"realization": steps // 5, "index": steps % 5, "learning": steps % 5 < learning}
    data = xr.Dataset(
        figures | {"merit": ("step", 2 * air + eta)},
        {"beam": list(BEAMS)} | {name: ("step", values) for name, values in marks.items()},
    )
    results = Results(load_config(settings=settings), data, "η", np.arange(0), None, **fields)
    return results, describe(results)


def compared(*cases):
    comparison = CaseComparison()
    for results, summary in cases:
        comparison.add(results, summary)
    return cases[-1][1]


def test_a_case_that_wins_in_eta_but_delivers_less_loses():
    summary = compared(case(0.2, 0.2), case(0.19, 0.3))
    assert summary["differences"] == pytest.approx({"delivered": -0.01, "eta": 0.1})
    low, high = summary["confidence"]["differences"]["delivered"]
    assert -0.012 < low <= high < -0.008  # paired, since either median alone is far less certain
    assert np.ptp(summary["confidence"]["delivered"]["shaped"]) > 0.05
    assert comparison_remarks(summary)[1].startswith(
        "Shaped beam minus the first case's shaped beam: -0.010 ["
    )
    assert summary["gain"] == pytest.approx(0.3)


def test_cases_are_compared_only_on_the_air_that_both_count():
    worsening = AIR - np.tile(0.02 * np.arange(5), 20)
    first, late = case(0.2, 0.2, air=worsening), case(0.2, 0.2, air=worsening[:50], learning=3)
    summary = compared(first, late)
    assert summary["delivered"]["shaped"] != first[1]["delivered"]["shaped"]
    assert summary["differences"]["delivered"] == 0
    assert summary["confidence"]["differences"]["delivered"] == [0, 0]


def test_eta_decides_where_delivered_is_withheld():
    assert case(0.1, 0.1, withheld={"delivered": "unknown"})[1]["compared_by"] == ["eta"]


def test_delivering_less_than_the_gaussian_is_warned_of_whatever_eta_does():
    assert case(0.05, -0.1)[1]["advice"] == case(-0.001, 0)[1]["advice"] == []
    (warning,) = case(-0.05, 0.1, {"run.latency_steps": 2})[1]["advice"]
    assert "worse than the plain Gaussian" in warning and "chance" not in warning
    assert '"riding"' in warning and "run.latency_steps" in warning
    (warning,) = case(-0.05, 0.1, {"run.probing": "riding"}, AIR[:25])[1]["advice"]
    assert "chance" in warning and "riding" not in warning
