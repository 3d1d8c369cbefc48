import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from labtm import InputError
from labtm.analysis.results import describe
from labtm.study.file import StudyFile, load_study, spans

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "study-v1.h5"


@pytest.fixture
def copy(tmp_path):
    return Path(shutil.copy(VERSION_1, tmp_path / "s.h5"))


def test_a_study_of_version_1_opens_whole():
    data = load_study(VERSION_1)
    assert dict(data["eta"].sizes) == {"case": 2, "realization": 2, "step": 5, "beam": 4}
    assert data["case"].values.tolist() == ["rytov=0.5", "rytov=2.0"]
    assert data.attrs["note"] == "Format 1"
    assert all(np.isfinite(data[name]).all() for name in data)
    assert data["learning"][1, 1].values.tolist() == [True] * 3 + [False] * 2
    with StudyFile(VERSION_1) as file:
        results = file.results(1)
    assert results.gallery.probe_field.shape == (3, 8, 8)
    assert np.abs(results.gallery.shaped_field).sum(axis=(1, 2)).all()
    shaped = data["eta"].sel(case="rytov=2.0", beam="shaped")[:, 3:]
    assert describe(results)["eta"]["shaped"]["median"] == pytest.approx(float(shaped.median()))


def test_a_study_of_version_2_opens_whole():
    path = VERSION_1.with_name("study-v2.h5")
    data = load_study(path)
    assert dict(data["eta"].sizes) == {"case": 2, "realization": 2, "step": 5, "beam": 7}
    assert data["case"].values.tolist() == ["probing=separate", "probing=riding"]
    assert all(np.isfinite(data[name]).all() for name in data)
    with StudyFile(path) as file:
        results = file.results(1)
    assert (results.config.turbulence.boiling_ms, results.config.study.piston_rad) == (8, 0.3)
    np.testing.assert_array_equal(results.gallery.probe_field, results.gallery.shaped_field)
    best = float(data["delivered"].sel(case="probing=riding", beam="conjugate")[:, 3:].median())
    assert describe(results)["delivered"]["conjugate"]["median"] == pytest.approx(best)


def test_a_study_of_version_3_opens_whole():
    data = load_study(VERSION_1.with_name("study-v3.h5"))
    centroid = data["extra_centroid_y_mm"]
    assert dict(centroid.sizes) == {"case": 2, "realization": 1, "step": 6, "beam": 4}
    assert data["case"].values.tolist() == ["estimator=rls", "estimator=kalman:Kalman"]
    assert np.isfinite(centroid).all(["case", "realization", "step"]).values.tolist() == [
        beam != "limit" for beam in data["beam"].values
    ]


def test_rows_count_only_once_they_are_marked_done(copy):
    with h5py.File(copy, "r+") as file:
        file["cases/0/done"][0] = False
    assert np.isnan(load_study(copy)["eta"][0, 0]).all()
    with StudyFile(copy) as file:
        results = file.results(0)
    assert results.data["realization"].values.tolist() == [1] * 5
    assert results.gallery is None


def test_a_newer_format_is_refused(copy):
    with h5py.File(copy, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match="Update labtm"):
        load_study(copy)


@pytest.mark.parametrize("kept", [0.01, 0.5, 0.99])
def test_a_file_that_was_cut_short_is_explained(copy, kept):
    copy.write_bytes(copy.read_bytes()[: int(kept * copy.stat().st_size)])
    with pytest.raises(InputError, match="cut short"):
        load_study(copy)


def test_spans_cover_just_what_is_chosen():
    chosen = np.array([1, 1, 1, 0, 0, 1, 0, 1], bool)
    assert list(spans(chosen, 2)) == [range(2), range(2, 3), range(5, 6), range(7, 8)]
