import numpy as np
import pytest

from drivers.genicam.formats import MOSAIC_FORMATS, unpack
from tests.support.mosaic_packing import format_bits, pack


@pytest.mark.parametrize(
    ("name", "data", "pixels"),
    [
        ("Mono12p", "BC3A12", [0xABC, 0x123]),
        ("Mono12Packed", "AB3C12", [0xABC, 0x123]),
        ("PolarizeMono12", "BC0A2301", [0xABC, 0x123]),
        ("Polarized16", "C0AB3012", [0xABC, 0x123]),
        ("Polarized10p", "FF03100080", [0xFFF, 0, 4, 0x802]),
        ("Mono8", "FF00", [0xFFF, 0]),
    ],
)
def test_known_bytes_give_known_pixels(name, data, pixels):
    assert unpack(bytes.fromhex(data), MOSAIC_FORMATS[name], (1, len(pixels))).tolist() == [pixels]


@pytest.mark.parametrize("name", [name for name in MOSAIC_FORMATS if name.startswith("Mono")])
@pytest.mark.parametrize("padding", [0, 3])
@pytest.mark.parametrize("width", [8, 10])
def test_counts_survive_to_the_depth_of_the_format(name, padding, width):
    counts = np.random.default_rng(1).integers(0, 4096, (6, width), dtype=np.uint16)
    counts[0, :2] = 0, 4095
    pixels = unpack(pack(counts, name, padding), MOSAIC_FORMATS[name], counts.shape, padding)
    lost = max(12 - format_bits(name), 0)
    np.testing.assert_array_equal(pixels >> lost, counts >> lost)
    assert pixels[0, :2].tolist() == [0, 4095]
    assert pixels.dtype == np.uint16


def test_a_short_buffer_is_refused():
    with pytest.raises(ValueError, match="too few"):
        unpack(bytes(23), MOSAIC_FORMATS["Mono12p"], (4, 4))


def test_left_aligned_data_in_a_right_aligned_format_is_refused():
    with pytest.raises(ValueError, match="12 bits"):
        unpack(bytes.fromhex("C0AB3012"), MOSAIC_FORMATS["Mono12"], (1, 2))
