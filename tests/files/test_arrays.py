"""Pairs and fields in every array format."""

import io
import struct
import tracemalloc
import zipfile
import zlib

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from labtm.files.images import read_field
from labtm.files.pairs import read_pairs

RNG = np.random.default_rng(0)
INPUTS = RNG.normal(size=(7, 3)) + 1j * RNG.normal(size=(7, 3))
OUTPUTS = RNG.normal(size=(7, 32, 32)) + 1j * RNG.normal(size=(7, 32, 32))
FLAT = OUTPUTS.reshape(7, 1024)


def save_npz(path, **arrays):
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays)


def save_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        for name, values in arrays.items():
            file[f"run 1/{name}"] = values


def save_mat_v73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            values = np.atleast_2d(values).T
            file[name] = np.rec.fromarrays([values.real, values.imag], names="real,imag")
    with path.open("rb+") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


WRITERS = {
    "npz": save_npz,
    "hdf5": save_hdf5,
    "mat v6": lambda path, **arrays: savemat(path, {"note": "text", **arrays}),
    "mat v7": lambda path, **arrays: savemat(path, {"s": {"a": 1}, **arrays}, do_compression=True),
    "mat v7.3": save_mat_v73,
}


@pytest.fixture(params=WRITERS)
def store(request, tmp_path):
    def write(**arrays):
        WRITERS[request.param](tmp_path / "data.bin", **arrays)
        return tmp_path / "data.bin"

    return write


@pytest.mark.parametrize("outputs", [OUTPUTS, FLAT], ids=["images", "vectors"])
def test_every_format_gives_the_same_pairs(store, outputs):
    pairs = read_pairs(store(inputs=INPUTS, outputs=outputs, wavelength=633e-9))
    for found, expected in zip(pairs, (INPUTS, FLAT), strict=True):
        np.testing.assert_array_equal(found, expected, strict=True)
        assert found.flags.c_contiguous


@pytest.mark.parametrize("dtype", ["u1", "i2", "f4", "c8"])
def test_narrow_types_become_complex128(store, dtype):
    inputs, _ = read_pairs(store(Inputs=np.eye(2, dtype=dtype), Outputs=FLAT[:2]))
    np.testing.assert_array_equal(inputs, np.eye(2, dtype=complex), strict=True)


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"inputs": INPUTS.T, "outputs": FLAT.T}, "both look transposed"),
        ({"inputs": INPUTS.T, "outputs": FLAT}, "the inputs look transposed"),
        ({"inputs": INPUTS, "outputs": OUTPUTS.T}, "the outputs look transposed"),
        ({"inputs": INPUTS, "outputs": FLAT[:6]}, "7 inputs do not match 6 outputs"),
        ({"inputs": INPUTS, "y": FLAT}, "y (7×1024)"),
        ({"inputs": np.where(INPUTS[4, 1] == INPUTS, np.nan, 1), "outputs": FLAT}, "index [4, 1]"),
        ({"inputs": np.ones((1, 5000)), "outputs": FLAT[:1]}, "limit of 4096 modes"),
    ],
)
def test_wrong_pairs_are_explained(store, refusal, arrays, cause):
    assert cause in refusal(read_pairs, store(**arrays))


def test_a_file_cut_short_is_refused(store, refusal):
    path = store(inputs=INPUTS, outputs=FLAT)
    path.write_bytes(path.read_bytes()[:-100])
    assert "cut short" in refusal(read_pairs, path)


def test_a_field_is_the_only_plane_or_the_one_named_so(store, refusal):
    plane = OUTPUTS[0, :20]
    np.testing.assert_array_equal(read_field(store(target=plane, x=np.arange(32.0))), plane)
    np.testing.assert_array_equal(read_field(store(field=plane, mask=INPUTS)), plane)
    assert "exactly one 2-D array" in refusal(read_field, store(a=plane, b=plane))
    assert "zero everywhere" in refusal(read_field, store(a=0 * plane))


def test_a_field_is_read_from_npy(tmp_path):
    np.save(tmp_path / "f.npy", OUTPUTS[0].T)
    np.testing.assert_array_equal(read_field(tmp_path / "f.npy"), OUTPUTS[0].T)


def test_nothing_is_unpickled(tmp_path, refusal):
    class MakesAFolder:
        def __reduce__(self):
            return (tmp_path / "unpickled").mkdir, ()

    save_npz(tmp_path / "p.npz", inputs=np.full((7, 3), MakesAFolder()), outputs=FLAT)
    assert "not a plain array" in refusal(read_pairs, tmp_path / "p.npz")
    assert not (tmp_path / "unpickled").exists()


def test_a_big_endian_matlab_file_is_read(save):
    body = struct.pack(">4I4I2H4s2I4d", 6, 8, 6, 0, 5, 8, 2, 2, 1, 1, b"a", 9, 32, 1, 2, 3, 4)
    data = b"MATLAB 5.0".ljust(124) + b"\x01\x00MI" + struct.pack(">2I", 14, len(body)) + body
    np.testing.assert_array_equal(read_field(save(data, "f.mat")), [[1, 3], [2, 4]])


def test_an_unknown_type_in_a_matlab_file_is_refused(tmp_path, refusal):
    path = tmp_path / "f.mat"
    savemat(path, {"a": np.eye(2)})
    path.write_bytes(path.read_bytes().replace(b"\x09\0\0\0\x20", b"\0\0\0\0\x20"))
    assert "unknown type" in refusal(read_field, path)


def lying_npy(path, shape):
    with path.open("wb") as file:
        header = {"descr": "<c16", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)


def lying_npz(path, shape):
    lying_npy(path, shape)
    content = path.read_bytes()
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("field.npy", content)


def unwritten_hdf5(path, shape):
    with h5py.File(path, "w") as file:
        file.create_dataset("field", shape, "c16", chunks=(64, 64))


def swollen_mat(path, shape):
    file = io.BytesIO()
    savemat(file, {"field": np.ones(shape)})
    packed = zlib.compress(file.getvalue()[128:] + bytes(2**23))
    path.write_bytes(file.getvalue()[:128] + struct.pack("=2I", 15, len(packed)) + packed)


@pytest.mark.parametrize(
    ("write", "shape", "cause"),
    [
        (lying_npy, (10**6, 10**6), "limit"),
        (lying_npy, (4000, 4000), "promises"),
        (lying_npz, (10**6, 10**6), "limit"),
        (lying_npz, (4000, 4000), "promises"),
        (unwritten_hdf5, (10**6, 10**6), "limit"),
        (swollen_mat, (2, 2), "not as long as its header says"),
    ],
)
def test_a_size_is_checked_before_memory_is_taken(tmp_path, refusal, write, shape, cause):
    write(tmp_path / "f", shape)
    tracemalloc.start()
    try:
        message = refusal(read_field, tmp_path / "f")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert cause in message
    assert peak < 2**21
