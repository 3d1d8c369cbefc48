"""What real GenICam cameras do differently: slow arming, limits on exposure, GigE, damaged XML."""

import pytest
from numpy.testing import assert_array_equal

from drivers import DeviceError, DeviceTimeoutError
from drivers.registry import open_camera
from tests.support.genicam_xml import Feature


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
