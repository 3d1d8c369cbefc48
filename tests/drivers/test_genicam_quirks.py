"""What real GenICam cameras do differently: slow arming, limits on exposure, GigE, damaged XML."""

import pytest
from numpy.testing import assert_array_equal

from drivers import DeviceError, DeviceTimeoutError
from drivers.registry import open_camera
from labtm.config import load_config, with_settings
from labtm.devices.opening import open_named_device
from tests.support.genicam_xml import Feature
from tests.support.thorlabs_sdk import StandInTlSdk


def assert_fresh_frames(virtual_camera, camera, count):
    for _ in range(count):
        virtual_camera.image = 4095 - virtual_camera.image
        assert_array_equal(camera.capture().pixels, virtual_camera.image)


def test_no_trigger_is_sent_before_the_camera_says_that_it_is_armed(virtual_camera, connect):
    virtual_camera.features["TriggerArmed"] = Feature(False)
    virtual_camera.arming_s = virtual_camera.rearming_s = 0.05
    assert_fresh_frames(virtual_camera, connect(), 3)
    assert (virtual_camera.triggers, virtual_camera.lost_triggers) == (3, 0)


@pytest.mark.parametrize("arming_s", [0.005, 0.1])
def test_a_camera_that_arms_without_saying_so_is_triggered_again(virtual_camera, connect, arming_s):
    virtual_camera.arming_s, virtual_camera.rearming_s = arming_s, 0.005
    camera = connect(timeout_s=0.4)
    assert_fresh_frames(virtual_camera, camera, 3)
    assert virtual_camera.triggers == 3
    assert virtual_camera.lost_triggers <= 3


def test_a_slow_frame_is_neither_lost_nor_taken_for_the_next(virtual_camera, connect):
    virtual_camera.delay_s = 0.3
    camera = connect(timeout_s=0.4)
    assert_fresh_frames(virtual_camera, camera, 1)
    before = virtual_camera.triggers
    assert_fresh_frames(virtual_camera, camera, 2)
    assert virtual_camera.triggers == before + 2


def test_a_long_exposure_lowers_the_frame_rate_and_a_short_one_frees_it(virtual_camera, connect):
    virtual_camera.tie_exposure_to_frame_rate()
    camera = connect()
    for exposure_s in (0.1, 2.0, 0.05):
        assert camera.set_exposure(exposure_s) == pytest.approx(exposure_s)
        assert virtual_camera["ExposureTime"] == pytest.approx(exposure_s * 1e6)
        assert virtual_camera["AcquisitionFrameRate"] > 0.8 / exposure_s
    assert camera.set_exposure(60) == pytest.approx(10, abs=1e-3)
    assert camera.set_exposure(0.01) == pytest.approx(0.01)
    assert not virtual_camera["AcquisitionFrameRateEnable"]


def test_a_frame_rate_in_the_options_is_kept_and_caps_the_exposure(virtual_camera, connect):
    virtual_camera.tie_exposure_to_frame_rate()
    camera = connect(options={"AcquisitionFrameRateEnable": True, "AcquisitionFrameRate": 10})
    assert camera.set_exposure(1.0) == pytest.approx(0.0999)
    assert virtual_camera["AcquisitionFrameRate"] == 10


def test_an_option_that_undoes_the_preparation_is_noticed(virtual_camera, connect):
    def load_user_set(name):
        if name == "Preset":
            virtual_camera.features["ReverseX"].value = True

    virtual_camera.features["Preset"] = Feature("None", ("None", "Factory"))
    virtual_camera.after_write = load_user_set
    with pytest.raises(DeviceError, match="changed ReverseX"):
        connect(options={"Preset": "Factory"})


@pytest.fixture
def gige(virtual_camera):
    virtual_camera.features["GevSCPSPacketSize"] = Feature(9000, limits=(576, 9000, 4))
    virtual_camera.stream_features = {
        "StreamAutoNegotiatePacketSize": Feature(False),
        "StreamPacketResendEnable": Feature(False),
        "StreamMaxNumResendRequestsPerImage": Feature(1, limits=(0, 1000, 1)),
        "GVSPAdjustPacketSize": Feature(None),
        "StreamResetCounters": Feature(None),
    }
    return virtual_camera


def test_a_gige_stream_negotiates_its_packet_size_and_resends(gige, connect):
    connect().capture()
    assert gige["StreamAutoNegotiatePacketSize"] and gige["StreamPacketResendEnable"]
    assert gige.commands[:2] == ["GVSPAdjustPacketSize", "AcquisitionStart"]


def test_options_reach_the_stream_s_features_and_commands(gige, connect):
    options = {"StreamMaxNumResendRequestsPerImage": 500, "StreamResetCounters": True}
    connect(options=options | {"StreamPacketResendEnable": False, "GVSPAdjustPacketSize": False})
    assert gige["StreamMaxNumResendRequestsPerImage"] == 500
    assert not gige["StreamPacketResendEnable"]
    assert gige.commands == ["StreamResetCounters"]


def test_a_packet_size_in_the_options_is_not_negotiated_away(gige, connect):
    gige.stream_features["StreamAutoNegotiatePacketSize"].value = True
    connect(options={"GevSCPSPacketSize": 1400})
    assert (gige["GevSCPSPacketSize"], gige["StreamAutoNegotiatePacketSize"]) == (1400, False)
    assert gige.commands == []


def test_a_command_takes_only_true_or_false(gige, connect):
    with pytest.raises(DeviceError, match="StreamResetCounters is a command"):
        connect(options={"StreamResetCounters": 5})


def test_the_remedy_for_a_timeout_names_jumbo_frames_and_the_firewall(virtual_camera, connect):
    virtual_camera.fall_silent()
    with pytest.raises(DeviceTimeoutError, match=r"jumbo frames.*firewall"):
        connect(timeout_s=0.05).capture()


def test_a_description_with_latin_1_text_is_read(virtual_camera, keep):
    settings = virtual_camera.settings()
    virtual_camera.rig.xml = virtual_camera.rig.xml.replace(
        b'<Float Name="ExposureTime">', b'<Float Name="ExposureTime"><ToolTip>In \xb5s</ToolTip>'
    )
    assert_fresh_frames(virtual_camera, keep(open_camera(settings)), 1)


@pytest.mark.parametrize(
    "damage", [lambda xml: xml[:3000], lambda xml: xml.replace(b"Reg<", b"X<")]
)
def test_a_damaged_description_is_named_and_the_camera_released(virtual_camera, connect, damage):
    settings = virtual_camera.settings()
    virtual_camera.rig.xml = damage(virtual_camera.rig.xml)
    with pytest.raises(DeviceError, match=r"description of its features.*firmware") as caught:
        open_camera(settings)
    assert not virtual_camera.rig.is_open
    assert "AccessException" not in str(caught.value)
    assert_fresh_frames(virtual_camera, connect(), 1)


@pytest.mark.parametrize(
    ("name", "left", "raw"),
    [
        ("SequencerMode", Feature("On", ("Off", "On")), "Off"),
        ("SequenceEnable", Feature(True), False),
        ("GainRaw", Feature(120, limits=(0, 360, 1)), 0),
        ("GainRaw", Feature(300, limits=(136, 512, 1)), 136),
        ("GainAbs", Feature(6.0, limits=(0.0, 24.0, 0)), 0),
        ("DigitalShift", Feature(2, limits=(0, 4, 1)), 0),
        ("DefectCorrectStaticEnable", Feature(True), False),
        ("DefectPixelCorrectionMode", Feature("On", ("Off", "On")), "Off"),
    ],
)
def test_what_the_last_user_left_is_undone_and_recorded(virtual_camera, connect, name, left, raw):
    del virtual_camera.features["Gain"]
    virtual_camera.features[name] = left
    assert connect().settings_in_force()[name] == (raw, raw)
    assert virtual_camera[name] == raw


def test_a_camera_starts_from_its_default_set_and_keeps_its_link_s_settings(gige, connect):
    gige.features |= {
        "SequencerMode": Feature("On", ("Off", "On")),
        "Denoising": Feature(True),
        "DefectCorrectStaticEnable": Feature(False),
        "BlackLevel": Feature(9.0, limits=(0.0, 10.0, 0)),
    }
    defaults = {"Denoising": False, "DefectCorrectStaticEnable": True, "BlackLevel": 0.0}
    gige.offer_default_set(GevSCPSPacketSize=1500, GammaEnable=True, **defaults)
    connect(options={"BlackLevel": 2.0})
    assert not (gige["Denoising"] or gige["DefectCorrectStaticEnable"] or gige["GammaEnable"])
    assert (gige["BlackLevel"], gige["GevSCPSPacketSize"]) == (2, 9000)


@pytest.mark.parametrize("kind", ["Binning", "Decimation"])
@pytest.mark.parametrize("axes", [("Horizontal", "Vertical"), ("Vertical", "Horizontal")])
def test_an_axis_that_only_follows_the_other_is_accepted(virtual_camera, connect, kind, axes):
    follower, leader = (kind + axis for axis in axes)
    features = virtual_camera.features
    features |= {name: Feature(2, limits=(1, 4, 1)) for name in (follower, leader)}
    virtual_camera.stuck.add(follower)
    virtual_camera.after_write = lambda _: setattr(
        features[follower], "value", features[leader].value
    )
    connect()
    assert virtual_camera[follower] == virtual_camera[leader] == 1


@pytest.mark.parametrize("driver", ["genicam", "thorcam"])
def test_a_camera_of_another_pitch_is_refused(request, monkeypatch, driver):
    if driver == "thorcam":
        camera = StandInTlSdk(monkeypatch)
    else:
        camera = request.getfixturevalue("virtual_camera")
        camera.features["SensorPixelWidth"] = Feature(3.45, limits=(0.0, 100.0, 0))
    given = camera.settings().model_dump(exclude_defaults=True)
    config = load_config(settings={f"camera.{key}": value for key, value in given.items()})
    with pytest.raises(DeviceError, match=r"pitch of 3\.45 µm, not 5\.86 µm"):
        open_named_device("camera", with_settings(config, {"camera.pitch_um": 5.86}))
    open_named_device("camera", config).close()
