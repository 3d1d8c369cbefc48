"""Ordinary and colour cameras behind the GenICam driver, and their time stamps."""

import time

import pytest

from drivers import DeviceError
from tests.support.genicam_xml import Feature


def offer(virtual_camera, *formats):
    virtual_camera.features["PixelFormat"] = Feature(formats[0], formats)


@pytest.mark.parametrize(
    ("formats", "has_polarizers"),
    [
        (("Mono8", "Mono12", "YUV422Packed"), None),
        (("Mono8", "Polarized8", "BayerRG8"), True),
        (("Mono8", "PolarizedAngles_0d_45d_90d_135d_Mono8"), True),
    ],
)
def test_only_the_pixel_formats_prove_polarizers(virtual_camera, connect, formats, has_polarizers):
    offer(virtual_camera, *formats)
    assert connect().has_polarizers is has_polarizers


@pytest.mark.parametrize("formats", [("RGB8",), ("BayerRGPolarized8",), ("Mono8", "BayerRG8")])
def test_a_colour_camera_is_refused_by_name(virtual_camera, connect, formats):
    offer(virtual_camera, *formats)
    with pytest.raises(DeviceError, match="Virtual IMX250MZR is a colour camera"):
        connect()


def test_a_camera_that_only_seems_to_be_in_colour_opens_with_a_named_format(
    virtual_camera, connect
):
    offer(virtual_camera, "Mono8", "BayerRG8")
    assert (connect(pixel_format="Mono8").capture().pixels >> 4 == virtual_camera.image >> 4).all()


@pytest.mark.parametrize("ticks_per_s", [1e9, 125e6])
def test_frames_have_the_camera_s_own_intervals(virtual_camera, connect, ticks_per_s):
    if ticks_per_s != 1e9:
        virtual_camera.ticks_per_s = ticks_per_s
        virtual_camera.features["GevTimestampTickFrequency"] = Feature(int(ticks_per_s))
    camera, deadline = connect(), time.perf_counter() + 20
    while (first_s := camera.capture().time_s) is None:
        assert time.perf_counter() < deadline
    truly_first_s, virtual_camera.delay_s = virtual_camera.exposed_at, 0.05
    interval_s = camera.capture().time_s - first_s
    assert interval_s == pytest.approx(virtual_camera.exposed_at - truly_first_s, abs=1e-6)


def test_ticks_of_an_unstated_length_give_no_time(virtual_camera, connect):
    virtual_camera.ticks_per_s = 125e6
    camera = connect()
    assert {camera.capture().time_s for _ in range(100)} == {None}
