import struct
import sys
import zlib

import numpy as np
import pytest
from PIL import Image, PngImagePlugin
from scipy.io import savemat

from labtm.files.frames import read_frame
from tests.support.requirements import SHARED_DATA, require

COUNTS = np.random.default_rng(0).integers(0, 4096, (6, 8)).astype(np.uint16)
COUNTS[0, 0] = 4095
BYTES = (COUNTS >> 4).astype(np.uint8)


def store(path, pixels):
    if path.suffix == ".npy":
        np.save(path, pixels)
    elif pixels.itemsize == 1 or (pixels.ndim == 2 and pixels.itemsize < 8):
        Image.fromarray(pixels).save(path)
    else:
        require("opencv")
        import cv2

        assert cv2.imwrite(str(path), pixels)
    return path


def counts_in(path, bits=None):
    return read_frame(path, bits).counts


def as_channels(pixels, channels):
    alpha = np.full_like(pixels, np.iinfo(pixels.dtype).max)
    return pixels if channels == 1 else np.dstack([pixels, pixels, pixels, alpha][:channels])


@pytest.mark.parametrize("channels", [1, 3, 4])
@pytest.mark.parametrize("suffix", [".png", ".tif", ".npy"])
@pytest.mark.parametrize(
    "words", [COUNTS, COUNTS << 4, COUNTS << 4 | 9], ids=["right", "left", "16 bit"]
)
def test_deep_frames_give_twelve_bit_counts(tmp_path, words, suffix, channels):
    frame = counts_in(store(tmp_path / f"f{suffix}", as_channels(words, channels)))
    assert frame.dtype == np.uint16
    assert frame.flags.c_contiguous
    np.testing.assert_array_equal(frame, COUNTS)


@pytest.mark.parametrize("channels", [1, 3, 4])
@pytest.mark.parametrize("suffix", [".png", ".tif", ".bmp", ".npy"])
def test_eight_bit_frames_saturate_at_4080(tmp_path, suffix, channels):
    frame = counts_in(store(tmp_path / f"f{suffix}", as_channels(BYTES, channels)))
    np.testing.assert_array_equal(frame, COUNTS & 0xFF0)


@pytest.mark.parametrize("suffix", [".png", ".tif", ".bmp"])
def test_a_grey_palette_is_applied(tmp_path, suffix):
    image = Image.fromarray(255 - BYTES)
    image.putpalette(np.repeat(np.arange(255, -1, -1), 3).tolist())
    image.save(tmp_path / f"f{suffix}")
    np.testing.assert_array_equal(counts_in(tmp_path / f"f{suffix}"), COUNTS & 0xFF0)


def test_big_endian_tiff_is_read(tmp_path):
    Image.fromarray(COUNTS.astype(">u2")).save(tmp_path / "f.tif")
    np.testing.assert_array_equal(counts_in(tmp_path / "f.tif"), COUNTS)


@pytest.mark.parametrize("dtype", [">u2", "i2", "i8", "f4"])
def test_arrays_of_any_type_and_order_are_read(tmp_path, dtype):
    frame = counts_in(store(tmp_path / "f.npy", np.asfortranarray(COUNTS.astype(dtype))))
    assert frame.flags.c_contiguous
    np.testing.assert_array_equal(frame, COUNTS)


@pytest.mark.parametrize("shift", [0, 4])
def test_a_dark_frame_stays_dark_in_either_alignment(tmp_path, shift):
    dark = COUNTS % 50
    np.testing.assert_array_equal(counts_in(store(tmp_path / "f.png", dark << shift)), dark)


@pytest.mark.parametrize("full_scale", [255, 1023])
def test_saturation_of_a_shallow_camera_shows_in_a_16_bit_file(tmp_path, full_scale):
    frame = counts_in(store(tmp_path / "f.png", np.minimum(COUNTS, full_scale)))
    np.testing.assert_array_equal(frame >= 4080, full_scale <= COUNTS)


@pytest.mark.parametrize(
    ("words", "bits", "expected"),
    [
        (COUNTS >> 2, 10, COUNTS & 0xFFC),
        (COUNTS << 2, 14, COUNTS),
        (COUNTS, 16, COUNTS >> 4),
        (COUNTS & 0xFF0, 12, COUNTS & 0xFF0),
        (COUNTS << 4, 12, COUNTS),
        (COUNTS << 4 | COUNTS >> 8, 12, COUNTS),
    ],
)
def test_a_stated_depth_overrides_detection(tmp_path, words, bits, expected):
    np.testing.assert_array_equal(counts_in(store(tmp_path / "f.png", words), bits), expected)


@pytest.mark.parametrize(
    ("name", "pixels", "bits", "cause"),
    [
        ("f.png", np.dstack([BYTES, BYTES, ~BYTES]), None, "colour"),
        ("f.png", np.dstack([COUNTS, COUNTS, COUNTS ^ 1]), None, "colour"),
        ("f.png", COUNTS[:5], None, "8 wide and 5 high"),
        ("f.jpg", BYTES, None, "JPEG"),
        ("f.pgm", BYTES, None, "not a PNG"),
        ("f.npy", np.where(COUNTS > 9, np.nan, 1), None, "NaN"),
        ("f.tif", np.where(COUNTS > 9, np.nan, 1).astype("f4"), None, "NaN"),
        ("f.npy", COUNTS - 2000.0, None, "further below zero than noise"),
        ("f.npy", COUNTS * 1j, None, "complex128"),
        ("f.npy", np.stack([COUNTS] * 3), None, "3×6×8, not one image"),
        ("f.png", COUNTS, 10, "too large for 10 bits"),
        ("f.png", BYTES, 12, "stores 8 bits"),
        ("f.png", BYTES, 40, "8 to 16"),
    ],
)
def test_what_is_no_raw_mosaic_is_refused(tmp_path, refusal, name, pixels, bits, cause):
    assert cause in refusal(read_frame, store(tmp_path / name, pixels), bits)


def test_a_missing_opencv_is_not_taken_for_damage(tmp_path, refusal, monkeypatch):
    path = store(tmp_path / "f.png", as_channels(COUNTS, 3))
    monkeypatch.setitem(sys.modules, "cv2", None)
    assert "needs OpenCV" in refusal(read_frame, path)


def test_a_stack_of_pages_is_refused(tmp_path, refusal):
    page = Image.fromarray(BYTES)
    page.save(tmp_path / "f.tif", save_all=True, append_images=[page])
    assert "several images" in refusal(read_frame, tmp_path / "f.tif")


@pytest.mark.parametrize("side", [10_000, 100_000])
def test_a_header_that_claims_a_huge_image_is_refused(tmp_path, refusal, side):
    path = store(tmp_path / "f.png", BYTES)
    data = bytearray(path.read_bytes())
    data[16:24] = struct.pack(">II", side, side)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    path.write_bytes(data)
    assert "limit" in refusal(read_frame, path)


def test_a_png_with_one_wrong_byte_is_never_read_as_other_pixels(tmp_path, refusal):
    path = tmp_path / "f.png"
    Image.fromarray(COUNTS).save(path, compress_level=0)
    data = bytearray(path.read_bytes())
    data[-30] ^= 1
    path.write_bytes(data)
    assert "damaged" in refusal(read_frame, path)


@pytest.mark.requires("measured data")
def test_a_full_frame_of_a_real_sensor_keeps_its_saturation():
    frame = counts_in(SHARED_DATA / "mosaics/polarizer_IMX250MZR.png")
    assert frame.shape == (2048, 2448)
    assert np.mean(frame >= 4080) == pytest.approx(0.13, abs=0.01)


def test_a_frame_is_found_among_other_arrays(tmp_path):
    savemat(tmp_path / "f.mat", {"shot": {"img": COUNTS * 1.0, "exposure": 0.01}})
    np.savez(tmp_path / "f.npz", frame=COUNTS, dark=COUNTS * 0)
    for name in ("f.mat", "f.npz"):
        np.testing.assert_array_equal(counts_in(tmp_path / name), COUNTS)


@pytest.mark.parametrize("peak", [1e-9, 1, 2.5, 90.5, 1e7])
@pytest.mark.parametrize("name", ["f.npy", "f.tif"])
def test_fractions_keep_twelve_bits_at_any_scale(tmp_path, name, peak):
    frame = read_frame(store(tmp_path / name, COUNTS * (peak / 4095)))
    np.testing.assert_allclose(frame.counts, COUNTS * (4000 / 4095), atol=0.51)
    assert not frame.clipped


@pytest.mark.parametrize("dtype", ["f4", "i2", "i4", "u2"])
def test_a_dark_subtracted_frame_keeps_its_differences(tmp_path, dtype):
    signed = (COUNTS // 4).astype(int) - 40
    frame = read_frame(store(tmp_path / "f.npy", signed.astype(dtype)))
    assert signed.min() < 0
    np.testing.assert_array_equal(frame.counts, signed - signed.min())
    assert frame.gain == 1


def test_saturation_still_shows_in_a_scaled_frame(tmp_path):
    fringes = np.sin(np.arange(10_000) / 7).reshape(100, 100) ** 2 * np.linspace(0, 1, 100)
    assert not read_frame(store(tmp_path / "f.npy", fringes)).clipped
    assert read_frame(store(tmp_path / "f.npy", np.minimum(fringes, 0.7))).clipped


def test_the_depth_that_a_file_states_is_used(tmp_path):
    ten_bits, image = COUNTS >> 3, Image.fromarray(COUNTS >> 3)
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"sBIT", b"\x0a")
    image.save(tmp_path / "a.png", pnginfo=chunks)
    image.save(tmp_path / "b.tif", tiffinfo={281: 1023})
    image.save(tmp_path / "c.tif", description="Camera 1\nBitDepth=10")
    np.savez(tmp_path / "d.npz", frame=ten_bits, bit_depth=10)
    for path in tmp_path.iterdir():
        np.testing.assert_array_equal(counts_in(path), ten_bits << 2)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("pixels", [COUNTS, BYTES], ids=["16 bits", "8 bits"])
def test_a_tiff_that_viewers_would_turn_is_refused(tmp_path, refusal, pixels, orientation):
    Image.fromarray(pixels).save(path := tmp_path / "a.tif", tiffinfo={274: orientation})
    if orientation == 1:
        np.testing.assert_array_equal(read_frame(path).counts >> 4, BYTES)
    else:
        assert f"Orientation tag {orientation}" in refusal(read_frame, path)


def test_the_tags_count_also_where_pillow_cannot_read_the_pixels(tmp_path, refusal):
    Image.fromarray(COUNTS.astype("f4")).save(path := tmp_path / "a.tif", tiffinfo={274: 3})
    single, double = (struct.pack("<HHIH", 258, 3, 1, bits) for bits in (32, 64))
    path.write_bytes(path.read_bytes().replace(single, double))
    assert "Orientation tag 3" in refusal(read_frame, path)


def test_a_tiff_that_viewers_would_invert_is_refused(tmp_path, refusal):
    Image.fromarray(BYTES).save(path := tmp_path / "a.tif", tiffinfo={262: 0})
    assert "WhiteIsZero" in refusal(read_frame, path)
