"""The simulated Sagnac's knobs, and the advice on how to turn them."""

import json
import math
import os
import sys

import numpy as np
import pytest

from calibration.alignment import AlignmentMonitor
from calibration.sagnac import ArmComparison
from labtm import InputError, load_config
from labtm.config.knobs import KNOBS, bench_knobs
from labtm.controller import Controller
from labtm.controller.knobs import misalign, turn_knob
from tests.support.commands import labtm


@pytest.fixture
def aligning():
    controllers = []

    def begin(settings):
        controllers.append(Controller(load_config(settings=settings)))
        controllers[-1].align(AlignmentMonitor)
        return controllers[-1]

    yield begin
    for controller in controllers:
        controller.disconnect()


@pytest.mark.parametrize(
    "settings",
    [
        {"preset": "bench-rough", "seed": 3, "simulation.image_turn_deg": 92},
        {"preset": "phase-stepping", "seed": 2, "simulation.image_mirrored": True},
        {"simulation.handedness": -1, "simulation.plate_angle_error_deg": 28},
    ],
)
@pytest.mark.slow
def test_following_the_advice_aligns_the_sagnac_for_good(aligning, settings):
    controller = aligning(settings)
    misalign(controller, np.random.default_rng(1))
    turns = []
    while (seen := controller.advance()).advice and len(turns) < 20:
        turns.append(turn := seen.turn)
        turn_knob(controller, turn.knob, turn.clicks if turn.tried else np.sign(turn.clicks))
    assert not seen.advice and len(turns) > 5

    controller.disconnect()
    controller.connect()
    truth = controller.bench.twin.flaws
    assert math.hypot(*truth.tilt_fringes) < 1.1 and math.hypot(*truth.shear_waists) < 0.12


def test_the_half_wave_plate_divides_the_light_by_malus_law(aligning):
    controller = aligning({})
    turn_knob(controller, KNOBS[4], 15)
    assert controller.advance().balance == pytest.approx(math.tan(math.radians(60)) ** -2, 0.02)
    turn_knob(controller, KNOBS[4], 1000)
    assert controller.config.simulation.knob_clicks[4] == 90


def test_only_a_simulated_sagnac_has_knobs():
    assert not bench_knobs(load_config(preset="real-medium"))
    assert KNOBS[5] not in bench_knobs(load_config(preset="phase-stepping"))
    with pytest.raises(InputError, match="simulated Sagnac"):
        misalign(Controller(load_config(settings={"camera.driver": "genicam"})))


def test_the_advice_for_real_mounts_says_where_the_light_must_go():
    arms = ArmComparison((0.2, -3), 0, (0, 0), (0.3, -0.1), 9, 0.5, None)
    shear, tilt, balance = arms.advice(1, 0.1, 1.25, 0.8)
    assert (
        "towards −x" in shear and "y knob" in tilt and "13° in the direction that dims" in balance
    )


@pytest.mark.requires("posix")
def test_keys_in_the_terminal_turn_the_knobs_and_leave_the_terminal_as_it_was(monkeypatch, capsys):
    import termios

    from labtm.cli.app import build_app

    keyboard, terminal = os.openpty()
    before, advance = termios.tcgetattr(terminal), Controller.advance
    typed = iter([b"Ll\x1b[Dw?"])  # with an arrow key, which ends in a D

    def advance_and_type(controller):
        os.write(keyboard, next(typed, b""))
        return advance(controller)

    monkeypatch.setattr(Controller, "advance", advance_and_type)
    with os.fdopen(terminal, encoding="ascii") as stdin, os.fdopen(keyboard, "wb"):
        monkeypatch.setattr(sys, "stdin", stdin)
        build_app()(["align", "--readings", "2", "--json"], standalone_mode=False)
        assert termios.tcgetattr(terminal) == before
    result = json.loads(capsys.readouterr().out)
    assert result["knob_clicks"] == [0, 1, 6, 0, 0, 0]
    assert result["tilt_fringes"] == pytest.approx([1.2, 0.05], abs=0.03)
    monkeypatch.undo()
    again = labtm("align", "--readings", 1, "--set", "simulation.knob_clicks=0,1,6,0,0,0")
    assert "last mirror's x knob anticlockwise by 6 clicks (key J)" in again.stdout
