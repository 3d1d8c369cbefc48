"""Pairs and fields in every array format."""

import io
import struct
import tracemalloc
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from scipy.io import loadmat, savemat
from scipy.sparse import csc_array, issparse

from labtm.files.arrays import open_arrays
from labtm.files.fields import read_field
from labtm.files.pairs import read_pairs
from labtm.replay.pairs import estimate_from_pairs
from tests.support.requirements import not_available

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
            parts = np.rec.fromarrays([values.real, values.imag], names="real,imag")
            file[name] = parts if np.iscomplexobj(values) else values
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
    assert not pairs.warnings
    for found, expected in zip(pairs[:2], (INPUTS, FLAT), strict=True):
        np.testing.assert_array_equal(found, expected, strict=True)
        assert found.flags.c_contiguous


@pytest.mark.parametrize("dtype", ["u1", "i2", "f4", "c8"])
def test_narrow_types_become_complex128(store, dtype):
    inputs, *_ = read_pairs(store(Inputs=np.eye(2, dtype=dtype), Outputs=FLAT[:2]))
    np.testing.assert_array_equal(inputs, np.eye(2, dtype=complex), strict=True)


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"inputs": INPUTS, "outputs": FLAT[:6, :3]}, "7 inputs do not match 6 outputs"),
        ({"inputs": INPUTS, "outputs": FLAT[:6]}, "7 inputs do not match 6 outputs"),
        ({"inputs": INPUTS, "y": FLAT}, "y (7×1024)"),
        ({"inputs": np.where(INPUTS[4, 1] == INPUTS, np.nan, 1), "outputs": FLAT}, "index [4, 1]"),
        ({"inputs": np.ones((1, 5000)), "outputs": FLAT[:1]}, "limit of 4096 modes"),
    ],
)
def test_wrong_pairs_are_explained(store, refusal, arrays, cause):
    assert cause in refusal(read_pairs, store(**arrays))


@pytest.mark.parametrize(
    ("inputs", "outputs"),
    [
        (INPUTS.T, FLAT.T),
        (INPUTS.T, FLAT),
        (INPUTS, FLAT.T),
        (INPUTS.T, np.moveaxis(OUTPUTS, 0, 2)),
        (INPUTS, np.moveaxis(OUTPUTS, 0, 2)),
    ],
)
def test_pairs_as_columns_are_read_and_said_to_be(store, inputs, outputs):
    pairs = read_pairs(store(inputs=inputs, outputs=outputs))
    np.testing.assert_array_equal(pairs.inputs, INPUTS)
    np.testing.assert_array_equal(pairs.outputs, FLAT)
    assert "7 pairs of 3 modes" in pairs.warnings[0]


def test_matlab_pairs_that_fit_either_way_say_which_was_taken(tmp_path):
    savemat(tmp_path / "p.mat", {"inputs": INPUTS.T, "outputs": FLAT[:, :3].T})
    np.testing.assert_array_equal(read_pairs(tmp_path / "p.mat").outputs, FLAT[:, :3])
    savemat(tmp_path / "p.mat", {"inputs": INPUTS[:3], "outputs": FLAT[:3, :3]})
    assert "first axis" in read_pairs(tmp_path / "p.mat").warnings[0]


def cells(arrays):
    result = np.empty((1, len(arrays)), object)
    for index, array in enumerate(arrays):
        result[0, index] = array
    return result


def struct_array():
    result = np.empty((1, 7), [("input", object), ("output", object)])
    result["input"], result["output"] = cells(INPUTS[..., None]), cells(OUTPUTS)
    return result


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"inputs": INPUTS, "outputs": FLAT, "note": "text"}, {"format": "4"}),
        ({"data": {"run": {"inputs": INPUTS, "outputs": FLAT}, "by": "me"}}, {}),
        ({"data": {"outputs": OUTPUTS, "inputs": INPUTS}}, {"do_compression": True}),
        ({"inputs": cells(INPUTS[..., None]), "outputs": cells(OUTPUTS)}, {"do_compression": True}),
        ({"pairs": struct_array()}, {"do_compression": True}),
        ({"inputs": csc_array(INPUTS), "outputs": FLAT}, {}),
    ],
    ids=["v4", "struct", "packed struct", "cells", "struct array", "sparse"],
)
def test_matlabs_containers_give_the_same_pairs(tmp_path, variables, options):
    savemat(tmp_path / "p.mat", variables, **options)
    pairs = read_pairs(tmp_path / "p.mat")
    np.testing.assert_array_equal(pairs.inputs, INPUTS)
    np.testing.assert_array_equal(pairs.outputs, FLAT)


def test_cells_and_sparse_matrices_of_version_73_are_read(tmp_path):
    path, sparse = tmp_path / "p.mat", csc_array(np.eye(7, 3))
    save_mat_v73(path, **{f"#refs#/{t}": image for t, image in enumerate(OUTPUTS)})
    with h5py.File(path, "r+") as file:
        references = [[file[f"#refs#/{t}"].ref] for t in range(7)]
        file["s/outputs"] = np.array(references, h5py.ref_dtype)
        group = file.create_group("s/inputs")
        group.update(data=sparse.data, ir=sparse.indices, jc=sparse.indptr)
        group.attrs["MATLAB_sparse"] = 7
    pairs = read_pairs(path)
    np.testing.assert_array_equal(pairs.inputs, np.eye(7, 3))
    np.testing.assert_array_equal(pairs.outputs, FLAT)


def test_files_that_matlab_itself_saved_are_read_as_scipy_reads_them():
    paths = sorted((Path(scipy.io.__file__).parent / "matlab/tests/data").glob("test*_[4-7].*.mat"))
    if not paths:
        not_available("SciPy's own test files")
    compared = 0
    for path in paths:
        with open_arrays(path) as arrays:
            for array in (a for a in arrays if a.numeric and "hdf5" not in path.name):
                top, *fields = array.name.split("/")
                expected = loadmat(path)[top]
                for field in fields:
                    expected = expected[field].ravel()[0] if expected.size == 1 else expected[field]
                if expected.dtype == object:
                    expected = np.stack(expected.ravel()).reshape(array.shape)
                expected = expected.toarray() if issparse(expected) else expected
                np.testing.assert_array_equal(array.read(), expected)
                compared += 1
    assert compared > 40


def test_an_intensity_is_not_taken_for_a_field(store, refusal):
    assert "not a complex field" in refusal(read_field, store(intensity=np.ones((4, 4))))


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


def test_a_header_that_claims_gigabytes_takes_no_memory(tmp_path, refusal):
    (path := tmp_path / "field.npy").write_bytes(b"\x93NUMPY\x02\x00\xff\xff\xff\x7f{'descr'")
    tracemalloc.start()
    try:
        refusal(read_field, path)
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("parts", [("real", "imaginary"), ("Re", "Im"), ("IMAG", "REAL")])
def test_the_parts_of_complex_numbers_are_known_by_name(tmp_path, parts):
    stored = np.empty(INPUTS.shape, [(part, "f8") for part in parts])
    for part in parts:
        stored[part] = INPUTS.real if part[0] in "rR" else INPUTS.imag
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["field"] = stored
    np.testing.assert_array_equal(read_field(tmp_path / "a.h5"), INPUTS)


@pytest.mark.parametrize("reader", [read_field, read_pairs])
def test_octave_s_hdf5_is_never_read_transposed(tmp_path, refusal, reader):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["field/type"], file["field/value"] = np.bytes_("matrix"), INPUTS.real.T
        file["field"].attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)
    assert "save -v7" in refusal(reader, tmp_path / "a.h5")


@pytest.mark.parametrize(
    ("inputs", "outputs", "words"),
    [
        (INPUTS, abs(FLAT) ** 2, "real and never negative"),
        (INPUTS.real, abs(FLAT) ** 2 - 0.1, "hardly ever negative"),
        (INPUTS, np.angle(FLAT), "although the inputs are complex"),
        (INPUTS.real, FLAT.real, ""),
        (INPUTS, FLAT, ""),
    ],
)
def test_outputs_without_a_phase_are_warned_of(inputs, outputs, words):
    said = " ".join(estimate_from_pairs(inputs + 0j, outputs + 0j, 1, None).warnings)
    assert words in said and bool(said) == bool(words)
