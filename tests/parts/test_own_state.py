"""What a user's parts remember, and how they fail outside a step."""

import numpy as np
import pytest

import labtm
from labtm import InputError, load_config
from labtm.config.template import save_config
from tests.support.commands import labtm_json
from tests.support.toy_medium import TurningWedge

SHORT = {"run.steps": 3, "run.realizations": 3}


class Sum:
    def __init__(self, modes=10, outputs=1024, regularization=5.0):
        self.matrix, self.regularization = np.zeros((outputs, modes), complex), regularization

    def update(self, launched, field):
        self.matrix += np.outer(field, launched.conj())


class Unprobed:
    """Probes that ask the estimator which mode it knows least of."""

    def __init__(self, estimator):
        self.estimator, self.sent = estimator, 0

    def next_probe(self, shaped):
        self.sent += 1
        return np.eye(10)[np.argmin(abs(self.estimator.matrix).sum(axis=0) > 0.5)]


class Riding:
    def next_probe(self, shaped):
        return shaped + 0.2 * np.roll(shaped, 1)


class Scanning:
    def __init__(self):
        self.target, self.seen = np.ones((32, 32)), 0

    def merit(self, reading):
        self.seen += 1
        return self.seen / 100


class Drifting(TurningWedge):
    phase_drifts = True


def test_objects_that_refer_to_each_other_begin_every_realization_alike():
    probes = Unprobed(estimator := Sum())
    with labtm.open_bench(load_config(settings=SHORT), estimator=estimator, probes=probes) as bench:
        probed = [np.argmax(abs(step.probe.launched)) for step in bench.steps()]
    assert probed == [0, 1, 2] * 3
    assert probes.estimator is estimator
    assert probes.sent == 3


def test_an_objective_is_made_anew_for_each_realization():
    with labtm.open_bench(load_config(settings=SHORT), objective=Scanning) as bench:
        assert [step.merit for step in bench.steps()] == [0.01, 0.02, 0.03] * 3


def test_an_estimator_that_was_used_before_is_warned_of():
    used = Sum()
    used.matrix += 1
    with labtm.open_bench(estimator=used) as bench:
        assert "not start from an empty" in " ".join(bench._controller.status().warnings)


def test_a_class_gets_the_regularization_that_the_recording_states():
    with labtm.open_bench(estimator=Sum) as bench:
        assert bench._controller.bench.loop.estimator._part.get("regularization") == 1e-3


def test_an_object_that_cannot_be_copied_is_refused_at_once_with_the_remedy(tmp_path):
    with (tmp_path / "log").open("w") as file, pytest.raises(InputError, match=r"reset\(\)"):
        labtm.open_bench(probes=Unprobed(file))


def test_the_probes_that_a_subclass_inherits_from_rls_cannot_ride():
    class Subclass(labtm.RlsEstimator): ...

    with pytest.raises(InputError, match="Riding probes must"):
        labtm.open_bench(load_config(settings={"run.probing": "riding"}), estimator=Subclass)


@pytest.mark.parametrize("error", [KeyError("x"), InputError("No.", "Mend it.")])
@pytest.mark.parametrize("action", ["send", "record"])
def test_a_failure_outside_a_step_closes_the_shutter_too(action, error, tmp_path):
    class Failing(Sum):
        names, armed = ("x",), False

        def reset(self, *_):
            if self.armed:
                raise error

        read = reset

    with labtm.open_bench(estimator=Failing, detectors=[Failing]) as bench:
        Failing.armed = True
        with pytest.raises(InputError, match=r"test_own_state\.py, line"):
            getattr(bench, action)([1] if action == "send" else tmp_path / "a.h5")
        assert not bench._controller.status().lit


@pytest.mark.parametrize(
    "chosen", [f"medium.kind={__name__}:Drifting", f"estimator.probes={__name__}:Riding"]
)
def test_a_replay_repeats_a_run_without_the_parts_that_only_sent_its_beams(chosen, tmp_path):
    path, estimator = tmp_path / "a.h5", ("--estimator", f"{__name__}:Sum")
    riding = ("--set", "run.probing=riding") * ("Riding" in chosen)
    short = "--steps", 14, "--realizations", 1
    labtm_json("run", *short, *estimator, *riding, "--set", chosen, "--out", path)
    assert labtm_json("replay", path, *estimator)["estimate_deviation"] < 1e-4


def test_a_file_that_describes_a_medium_must_choose_it(tmp_path):
    (path := tmp_path / "bench.toml").write_text("[medium]\nsteps_per_matrix = 7\n")
    with pytest.raises(InputError, match=r"medium\.steps_per_matrix has no effect"):
        load_config(path)
    path.write_text('[medium]\nkind = "turbulence"\nsteps_per_matrix = 7\n')
    save_config(config := load_config(path), path, force=True)
    assert load_config(path) == config
