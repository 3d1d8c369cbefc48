import numpy as np
import pytest
from PIL import Image

from labtm.files.corrections import read_correction

SHAPE = (3, 5)
GREY = np.arange(15).reshape(SHAPE) * 18
PHASE = GREY * 2 * np.pi / 256
SANTEC = "Y/X,0,1,2,3,4\r\n" + "".join(
    ",".join(map(str, [y, *row])) + "\r\n" for y, row in enumerate(GREY * 4)
)


@pytest.mark.parametrize(
    ("name", "pixels"),
    [
        ("c.bmp", GREY.astype("u1")),
        ("c.bmp", np.dstack([GREY.astype("u1")] * 3)),
        ("c.png", GREY.astype("u1")),
        ("c.png", (GREY * 256).astype("u2")),
        ("c.tif", (GREY * 256).astype("u2")),
    ],
)
def test_an_images_full_range_spans_two_pi(tmp_path, name, pixels):
    Image.fromarray(pixels).save(tmp_path / name)
    correction = read_correction(tmp_path / name, SHAPE)
    assert correction.dtype == np.float32
    np.testing.assert_allclose(correction, PHASE, atol=1e-6)


@pytest.mark.parametrize(
    "content",
    [SANTEC, SANTEC.replace(",", ";"), SANTEC.replace(",", "\t").encode("utf-16"), "\n" + SANTEC],
    ids=["commas", "semicolons", "unicode text", "blank row"],
)
def test_a_santec_table_has_ten_bits(save, content):
    np.testing.assert_allclose(read_correction(save(content, "c.csv"), SHAPE), PHASE, atol=1e-6)


@pytest.mark.parametrize(
    ("text", "shape", "cause"),
    [
        (SANTEC, (5, 3), "transposed"),
        (SANTEC, (4, 5), "3 high, but the panel is 5 wide and 4 high"),
        (SANTEC, (3, 13), "pad the file by 8 columns"),
        (SANTEC, (3, 4), "crop the file by 1 column"),
        (SANTEC[:-8], SHAPE, "line 4"),
        (SANTEC.replace(",72,", ",7x,"), SHAPE, "line 2"),
        (SANTEC.replace("\n1,", "\n2,"), SHAPE, "line 3"),
        (SANTEC.replace("1008", "1024"), SHAPE, "outside 0 to 1023"),
        (SANTEC[4:], SHAPE, "Y/X"),
    ],
)
def test_a_wrong_santec_table_is_refused(save, refusal, text, shape, cause):
    assert cause in refusal(read_correction, save(text, "c.csv"), shape)


@pytest.mark.parametrize(
    ("pixels", "cause"),
    [(PHASE.astype("f4"), "8- or 16-bit"), (np.minimum(GREY * 5, 1023).astype("u2"), "unclear")],
)
def test_an_image_of_unknown_scale_is_refused(tmp_path, refusal, pixels, cause):
    Image.fromarray(pixels).save(tmp_path / "c.tif")
    assert cause in refusal(read_correction, tmp_path / "c.tif", SHAPE)
