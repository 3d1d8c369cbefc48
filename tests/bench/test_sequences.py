"""`labtm matrix` on a DMD with a memory, and on a camera that takes its trigger pulses."""

import pytest

from drivers import DeviceError
from labtm.controller import Controller
from tests.bench.test_matrix_scan import difference, measure
from tests.test_overlap import STILL, table


def wire(twin, triggers=None):
    """`triggers(n)` is how many frames the n-th pulse gives. Returns the calls that are made."""
    dmd, camera, clock, stored, frames, calls = (
        twin.slm1,
        twin.camera,
        twin.devices.clock,
        [],
        [],
        [],
    )

    def play(hold_s):
        for frame in stored:
            dmd.show(frame)
            clock.sleep_until(clock.now() + 0.2)
            frames.extend(camera.capture() for _ in range(triggers(calls.count("pulse"))))
            calls.append("pulse")

    dmd.load_sequence = lambda holograms: stored.__init__(holograms)
    dmd.show_stored = lambda index: calls.append("stored") or dmd.show(stored[index])
    if triggers is not None:
        dmd.play_sequence = play
        camera.arm_trigger = lambda count: frames.clear() or camera.exposure_s
        camera.triggered_frames = lambda: list(frames)
    return calls


@pytest.fixture(scope="module")
def plain():
    with Controller(table(STILL)) as controller:
        return measure(controller, 3).matrix


@pytest.mark.parametrize(
    ("triggers", "pulses", "one_by_one"),
    [
        (None, 0, 42),
        (lambda n: 1, 42, 0),
        (lambda n: int(n != 10), 42, 8),
        (lambda n: 1 + (n == 10), 42, 8),
        (lambda n: 0, 24, 42),
    ],
    ids=["stored", "triggered", "one lost", "one extra", "no cable"],
)
@pytest.mark.slow
def test_the_matrix_is_the_same_whatever_befalls_the_triggers(plain, triggers, pulses, one_by_one):
    with Controller(table(STILL)) as controller:
        calls = wire(controller.bench.twin, triggers)
        measured = measure(controller, 3)
    assert difference(measured.matrix, plain) < 2e-3
    assert (calls.count("pulse"), calls.count("stored")) == (pulses, one_by_one)
    assert ("trigger" in " ".join(measured.warnings)) == (pulses == 24)


def test_a_lost_and_an_extra_trigger_that_cancel_in_the_count_give_no_matrix():
    with Controller(table(STILL)) as controller:
        wire(controller.bench.twin, lambda n: {9: 0, 13: 2}.get(n, 1))
        with pytest.raises(DeviceError, match="Another hologram gave the same field"):
            measure(controller, 3)
