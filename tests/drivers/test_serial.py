"""The Thorlabs drivers through pyserial, on emulators."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tl_elliptec import ELL6, ELL14, ElliptecBus

from drivers import DeviceError, DeviceTimeoutError, RotatorSettings, ShutterSettings
from drivers.registry import open_rotator, open_shutter
from drivers.thorlabs import elliptec_bus
from drivers.thorlabs import sc10 as sc10_driver

pytestmark = pytest.mark.timeout(60)
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)


@pytest.fixture
def rotator(elliptec, keep):
    base = {"driver": "ell14", "port": elliptec.port, "timeout_s": 0.6}
    return lambda **changes: keep(open_rotator(RotatorSettings(**base | changes)))


@pytest.fixture
def slider(elliptec, keep):
    base = {"driver": "ell6", "port": elliptec.port, "address": "2", "timeout_s": 0.6}
    return lambda **changes: keep(open_shutter(ShutterSettings(**base | changes)))


@pytest.fixture
def shutter(sc10, keep):
    return keep(open_shutter(ShutterSettings(driver="sc10", port=sc10.port, timeout_s=0.6)))


def damaged(reply, generator):
    """One of the things a bad cable does."""
    at, noise = generator.randrange(len(reply) + 1), generator.randbytes(generator.randint(1, 4))
    digit = generator.choice(b"0123456789ABCDEF").to_bytes()
    head, tail = reply[:at], reply[at + 1 :]
    return generator.choice(
        [head, head + tail, head + noise + tail, head + digit + tail, 2 * reply]
    )


def test_the_emulator_satisfies_an_independent_client(elliptec):
    with ElliptecBus(elliptec.port) as bus:
        mount, slider = ELL14(bus, "0"), ELL6(bus, "2")
        assert (mount.info.ell_type, mount.info.pulses_per_unit) == (14, 143360)
        assert mount.move_absolute(45) == pytest.approx(45)
        assert mount.move_relative(-67.5) == pytest.approx(-22.5)
        mount.home()
        assert (mount.get_position(), mount.get_status()) == (0, 0)
        slider.forward()
        assert slider.get_position_pulses() == 0x1F
    assert {"0ma00004600", "0mrFFFF9700"} <= set(elliptec.requests)


def test_a_move_is_this_transcript(elliptec, rotator):
    assert rotator(timeout_s=5).move_to(45) == 45
    assert elliptec.requests == ["0in", "0in", "0ma00004600", "0gp", "0gp"]


def test_a_negative_position_is_an_angle_below_360(elliptec, rotator):
    elliptec.modules["0"].position = -26880
    assert rotator().angle_deg() == 292.5


def test_modules_share_a_port_until_the_last_closes(elliptec, rotator, slider):
    half, quarter, shutter = rotator(), rotator(address="a"), slider()
    half.move_to(90)
    half.close()
    quarter.move_to(45)
    shutter.set_open(True)
    positions = {address: module.position for address, module in elliptec.modules.items()}
    assert positions == {"0": 143360 // 4, "A": 262144 // 8, "2": 0x1F}
    other_program = ShutterSettings(driver="sc10", port=elliptec.port, timeout_s=0.1)
    with pytest.raises(DeviceError, match="Close any other program"):
        open_shutter(other_program)
    quarter.close()
    shutter.close()
    with pytest.raises(DeviceTimeoutError, match="SC10"):
        open_shutter(other_program)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, "Two devices are set to address 0"),
        ({"address": "2"}, "in fact an ELL6"),
        ({"address": "7"}, "address 7 .* does not answer"),
        ({"port": None}, "`port` of the ell14 is not set"),
        ({"port": "no-such-port"}, "no-such-port did not open"),
        ({"port": "no-such-port", "options": {"baud": 1}}, "no option `baud`"),
    ],
)
def test_wrong_settings_are_named_and_harm_no_other_module(rotator, changes, message):
    first = rotator()
    with pytest.raises(DeviceError, match=message):
        rotator(**changes)
    assert first.move_to(90) == 90


@pytest.mark.parametrize("fault", ["dropped", "stray", "busy", "stalled", "chatter"])
def test_a_move_recovers(elliptec, rotator, fault):
    mount, module = rotator(timeout_s=1.5), elliptec.modules["0"]
    elliptec.dropped = ["0ma00004600"] * (fault == "dropped")
    module.stray_moves = 2 * (fault == "stray")
    module.statuses = {"busy": [0x09], "stalled": [0x02]}.get(fault, [])
    if fault == "chatter":
        elliptec.damage = lambda reply: b"0BO00000001\r\n0BS00\r\nAPO00000002\r\n" + reply
    assert (mount.move_to(45), module.position) == (45, 0x4600)


@pytest.mark.parametrize(
    ("status", "message"),
    [(0x09, "still busy"), (0x02, "mechanical timeout"), (0x08, "too hot"), (0xEE, "status EE")],
)
def test_a_lasting_status_is_named(elliptec, rotator, status, message):
    mount = rotator()
    elliptec.damage = lambda reply: b"0GS%02X\r\n" % status
    with pytest.raises(DeviceError, match=message):
        mount.move_to(45)


@pytest.mark.parametrize(("reply", "message"), [(b"", "not answer"), (b"\xff?\r\n> ", "garbled")])
@pytest.mark.slow
def test_silence_and_noise_end_in_a_timeout(elliptec, sc10, rotator, shutter, reply, message):
    mount = rotator()
    elliptec.damage = sc10.damage = lambda _: reply
    for ask in (mount.angle_deg, shutter.is_open):
        with pytest.raises(DeviceTimeoutError, match=message):
            ask()


def test_an_unplugged_port_is_reported(elliptec, sc10, rotator, shutter):
    mount = rotator()
    elliptec.unplug()
    sc10.unplug()
    for ask in (mount.angle_deg, shutter.is_open):
        with pytest.raises(DeviceError, match="unplugged"):
            ask()


def test_a_slider_can_be_open_at_either_end_and_is_open_half_way(elliptec, slider):
    shutter, module = slider(open_position="backward"), elliptec.modules["2"]
    module.position = 0x10
    assert shutter.is_open()
    shutter.set_open(False)
    assert (module.position, shutter.is_open()) == (0x1F, False)


def test_the_sc10_is_not_toggled_again_when_only_its_reply_is_lost(sc10, shutter):
    sc10.damage = lambda reply: b"" if reply.startswith(b"ens\r") else reply
    shutter.set_open(True)
    assert (sc10.is_open, sc10.requests.count("ens")) == (True, 1)


def test_the_sc10_is_toggled_again_when_the_command_is_lost(sc10, shutter):
    sc10.dropped = ["ens"]
    shutter.set_open(True)
    assert (sc10.is_open, sc10.requests.count("ens")) == (True, 2)


@pytest.mark.parametrize(("fault", "message"), [("interlock", "tripped"), ("jammed", "not opened")])
def test_an_sc10_that_cannot_open_says_why_and_still_closes(sc10, shutter, fault, message):
    setattr(sc10, fault, True)
    with pytest.raises(DeviceError, match=message):
        shutter.set_open(True)
    shutter.set_open(False)
    assert not sc10.enabled


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_damaged_replies_never_give_a_wrong_state(elliptec, sc10, rotator, shutter, seed):
    mount, generator, successes = rotator(), random.Random(seed), 0
    elliptec.damage = sc10.damage = lambda reply: (
        damaged(reply, generator) if generator.random() < 0.15 else reply
    )
    for _ in range(8):
        angle, is_open = 22.5 * generator.randrange(16), generator.random() < 0.5
        try:
            reached = mount.move_to(angle)
            assert reached == pytest.approx(angle, abs=0.01)
            assert elliptec.modules["0"].position == angle / 360 * 143360
            shutter.set_open(is_open)
            assert sc10.is_open == is_open
            successes += 1
        except DeviceError as error:
            assert error.remedy
    assert successes >= 4


@seeded
@given(
    st.sampled_from([b"0PO00004600", b"AGS09", b"0IN0E1140000020231701016800023000"]), st.randoms()
)
def test_a_damaged_elliptec_line_is_refused_or_well_formed(line, generator):
    text = damaged(line, generator).decode("latin-1")
    if reply := elliptec_bus.parse_reply(text):
        assert "".join(reply) in text
        assert len(reply.data) == {"PO": 8, "BO": 8, "GS": 2, "BS": 2, "IN": 30}[reply.kind]


@seeded
@given(st.randoms())
def test_a_damaged_sc10_reply_counts_only_with_its_echo_whole(generator):
    text = damaged(b"ens?\r1\r", generator).decode("latin-1")
    value = sc10_driver.parse_reply("ens?", text)
    assert value is None or ("ens?\r" in text and value in text)


@seeded
@given(st.binary(max_size=40))
def test_noise_is_no_reply(noise):
    text = noise.decode("latin-1")
    assert elliptec_bus.parse_reply(text) is None
    assert sc10_driver.parse_reply("ens?", text) is None
