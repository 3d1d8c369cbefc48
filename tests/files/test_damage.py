"""Damaged files give a sound result or an InputError: never another exception, never a hang."""

import io
from functools import partial

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy.io import savemat
from scipy.sparse import csc_array

from labtm.errors import InputError
from labtm.files.cn2_profile import read_cn2_profile
from labtm.files.corrections import read_correction
from labtm.files.delimited import parse_table
from labtm.files.fields import read_field
from labtm.files.frames import read_frame
from labtm.files.pairs import read_pairs
from labtm.files.phase_table import read_phase_table
from labtm.files.toml import read_toml
from tests.support.requirements import require

COUNTS = np.arange(24, dtype=np.uint16).reshape(4, 6) * 171
PAIRS = {"inputs": np.eye(3, 2) * 1j, "outputs": np.ones((3, 4))}
TOML = rb"""# bench
[slm1]
table = "C:\new\table.lut"  # "old"
centre = [480, 540.5]
note = '''x'''
flip = { x = true, dir = "D:\runs\" }
"""
PIECES = [
    *(bytes([byte]) for byte in b"\0\xff\x7f\n\r\t ,;.\"'\\#[]{}=-e09|"),
    *(b"nan", b"1e308", b"-1e308", b"1e-320", b"9" * 30, b"\xff" * 4, b'"""', b"\xef\xbb\xbf"),
    *(character.encode() for character in "−²٣\xa0\u2028\x85"),
]


def written(write, *args, **kwargs):
    file = io.BytesIO()
    write(file, *args, **kwargs)
    return file.getvalue()


def save_hdf5(file):
    with h5py.File(file, "w") as hdf5:
        hdf5["inputs"] = PAIRS["inputs"]
        hdf5.create_dataset("outputs", data=PAIRS["outputs"], compression="gzip")


def image(suffix, pixels):
    return written(Image.fromarray(pixels).save, {".tif": "tiff"}.get(suffix, suffix[1:]))


def deep_colour():
    require("opencv")
    import cv2

    return cv2.imencode(".png", np.dstack([COUNTS] * 3))[1].tobytes()


def mat(compress, variables=PAIRS):
    # The first bytes hold the time of writing.
    return b"MATLAB".ljust(116) + written(savemat, variables, do_compression=compress)[116:]


def sound_frame(path):
    frame = read_frame(path).counts
    assert frame.max() <= 4095
    return frame


def sound_phase(path):
    phase = read_phase_table(path, 256)
    assert phase.shape == (256,)
    assert (np.diff(phase) >= 0).all() or (np.diff(phase) <= 0).all()
    return phase


def sound_toml(path):
    assert isinstance(read_toml(path), dict)
    return 0


SAMPLES = {
    "table.csv": (lambda path: parse_table(path).values, b'Title\nx;y\n0;0,5\n1.000;"1,5e-3"\n'),
    "phase.txt": (sound_phase, b"grey\tphase (rad)\n0\t0.0\n85\t2.1\n170\t4.3\n255\t6.5\n"),
    "phase.lut": (sound_phase, b"0 10\n85 70\n170 140\n255 230\n"),
    "cn2.csv": (read_cn2_profile, b"h (km),Cn2\n0,1.7e-14\n0.5,2e-16\n20,1e-19\n"),
    "bench.toml": (sound_toml, TOML),
    "utf16.toml": (sound_toml, TOML.decode().encode("utf-16")),
    "frame.png": (sound_frame, image(".png", COUNTS)),
    "rgb.png": (sound_frame, deep_colour),
    "frame.tif": (sound_frame, image(".tif", COUNTS)),
    "frame.bmp": (sound_frame, image(".bmp", np.dstack([COUNTS.astype("u1")] * 3))),
    "frame.npy": (sound_frame, written(np.save, COUNTS)),
    "santec.csv": (partial(read_correction, shape=(2, 2)), b"Y/X,0,1\n0,5,6\n1,7,1023\n"),
    "field.npy": (read_field, written(np.save, COUNTS * 1j)),
    "pairs.npz": (read_pairs, written(np.savez_compressed, **PAIRS)),
    "v6.mat": (read_pairs, mat(compress=False)),
    "v7.mat": (read_pairs, mat(compress=True)),
    "v4.mat": (read_pairs, written(savemat, PAIRS, format="4")),
    "struct.mat": (read_pairs, mat(False, {"s": {**PAIRS, "inputs": csc_array(np.eye(3, 2))}})),
    "pandas.csv": (sound_phase, b"# 633 nm\n,grey,phase\n,,rad\n0,0,0.0\n1,128,3.1\n2,255,6.5\n"),
    "float.npy": (sound_frame, written(np.save, COUNTS / 999 - 0.1)),
    "pairs.h5": (read_pairs, written(save_hdf5)),
}


def damage(data, random):
    """Overwrite, insert, delete, repeat or cut off at one to three places."""
    for _ in range(random.randint(1, 3)):
        at, length = random.randint(0, len(data)), random.randint(1, 16)
        head, tail = data[:at], data[at:]
        piece = random.choice([random.choice(PIECES), random.randbytes(1)])
        overwritten = head + piece + tail[len(piece) :]
        others = [head + piece + tail, head + tail[length:], head + tail[:length] + tail, head]
        data = random.choice([overwritten, random.choice(others)])
    return data


def check(reader, path):
    try:
        result = reader(path)
    except InputError as error:
        assert str(path) in error.cause
        assert error.remedy
    else:
        arrays = result[:2] if isinstance(result, tuple) else [result]
        assert all(np.isfinite(array).all() for array in arrays)


@pytest.mark.timeout(60, method="thread")
@pytest.mark.parametrize("name", SAMPLES)
def test_damage_ends_in_a_result_or_a_message(tmp_path, name):
    reader, clean = SAMPLES[name]
    path, clean = tmp_path / name, clean() if callable(clean) else clean
    path.write_bytes(clean)
    reader(path)

    @settings(derandomize=True, database=None, deadline=None, max_examples=150)
    @given(st.randoms(use_true_random=True))
    def read_damaged(random):
        path.write_bytes(damage(clean, random))
        check(reader, path)

    read_damaged()
