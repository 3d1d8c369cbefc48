import pytest

from tests.support.commands import labtm_json


def test_a_focused_bench_measures_its_true_eta_in_a_campaign_over_cn2(tmp_path):
    options = ("--set", "fibre.focus_m=2.5", "--sweep", "cn2=1e-9,4e-9", "--steps", 11)
    weak, strong = labtm_json("run", *options, "--out", tmp_path / "run.h5")["cases"]
    assert strong["rytov"]["asked"] == pytest.approx(4 * weak["rytov"]["asked"])
    assert weak["eta"]["vacuum"]["median"] > 0.96  # where the paper's receiver has 0.86
    for beam in ("vacuum", "gaussian", "shaped"):
        true = strong["eta_true"][beam]["median"]
        assert strong["eta"][beam]["median"] == pytest.approx(true, abs=0.005)
    assert strong["differences"]["delivered"] < 0


@pytest.mark.parametrize("command", [("run", "--seed", 1), ("study", "--workers", 1)])
@pytest.mark.slow
def test_a_loop_that_is_too_slow_is_warned_of(tmp_path, command):
    slow = ("--set", "run.step_ms=1000", "--rytov", 0.1, "--steps", 40, "--realizations", 1)
    summary = labtm_json(*command, *slow, "--out", tmp_path / "slow.h5")
    assert summary["gains"]["delivered"] < 0
    assert any("worse than the plain Gaussian" in warning for warning in summary["warnings"])
