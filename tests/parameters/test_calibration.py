import shutil
from dataclasses import fields, replace
from pathlib import Path

import h5py
import numpy as np
import pytest

from drivers import DeviceInfo, Roi
from labtm.config import with_settings
from labtm.controller import Controller
from labtm.errors import InputError
from labtm.parameters.bench import BenchParameters
from labtm.parameters.calibration import load_calibration, parameters_for, write_calibration
from tests.calibration.benches import run

# A whole calibration of a simulated bench whose camera has coarse pixels, which keeps it small.
VERSION_1 = Path(__file__).parents[1] / "fixtures" / "calibration-v1.h5"
# The same of the rough bench.
VERSION_2 = VERSION_1.with_name("calibration-v2.h5")
VERSION_3 = VERSION_1.with_name("calibration-v3.h5")


@pytest.fixture(scope="module")
def stored():
    return load_calibration(VERSION_1)


@pytest.fixture
def copy(tmp_path):
    return Path(shutil.copy(VERSION_1, tmp_path / "copy.h5"))


def check(calibration, settings=None, **devices):
    config = with_settings(calibration.config, settings or {})
    present = {name: info for name, info in {**calibration.devices, **devices}.items() if info}
    return replace(calibration, missing=()).check(config, present)


def test_a_file_of_version_1_opens_whole(stored):
    assert stored.values.keys() == {field.name for field in fields(BenchParameters)[:17]}
    assert stored.created.tzinfo is not None
    assert stored.devices["camera"] == DeviceInfo("simulated", "polarization camera", "seed-1")
    assert stored.config.camera.pitch_um == 27.6
    assert (len(stored.steps), stored.missing) == (11, ("reflectance", "stray", "geometry"))
    assert stored.steps["signs"]["value"] == pytest.approx(-0.644, abs=1e-3)
    assert stored.budget["ideal_eta"] == pytest.approx(0.863, abs=1e-3)
    parameters = parameters_for(stored.config, stored, (2048, 2448))
    assert (parameters.window, parameters.slm2_centre) == (Roi(1190, 990, 76, 76), (944, 553))
    assert parameters.reference.shape == (38, 38)
    assert check(stored) == ()


def test_a_file_of_version_2_opens_whole_and_runs(tmp_path):
    stored = load_calibration(VERSION_2)
    assert (len(stored.values), len(stored.steps), stored.missing) == (26, 14, ())
    assert stored.geometry.second_leg_m == pytest.approx(0.477, abs=1e-3)
    assert stored.geometry.image_mirrored
    assert stored.uncertainty.eta == pytest.approx(0.016, abs=1e-3)
    with h5py.File(tmp_path / "c.h5", "w") as file:
        write_calibration(file, stored)
    assert replace(load_calibration(tmp_path / "c.h5"), values={}) == replace(stored, values={})
    with Controller(stored.config, stored) as controller:
        checks = [controller.bench.channel.vacuum() for _ in range(4)]
        errors = [
            check.eta - controller.bench.twin.true_score(check.frame_id).eta for check in checks
        ]
        assert controller.status().warnings == ()
    assert abs(np.median(errors)) < stored.uncertainty.eta


@pytest.mark.parametrize("path", [VERSION_2, VERSION_3])
def test_the_best_grey_level_has_the_reflectance_1_and_delivered_is_true(path):
    stored = load_calibration(path)
    assert stored.values["slm2_reflectance"].max() == pytest.approx(1)
    assert ("camera_gamma" in stored.measurements) == (path == VERSION_3)
    with Controller(stored.config, stored) as controller:
        checks = [controller.bench.channel.vacuum() for _ in range(4)]
        truths = [controller.bench.twin.true_score(check.frame_id) for check in checks]
    read = np.median([(check.eta, check.delivered) for check in checks], axis=0)
    assert read == pytest.approx(np.median(truths, axis=0), abs=0.02)


@pytest.mark.parametrize("hot_pixels", [0, 7])
def test_what_is_written_is_read_back(stored, tmp_path, hot_pixels):
    values = {**stored.values, "hot_pixels": stored.values["hot_pixels"][:hot_pixels]}
    original = replace(stored, values=values, missing=("piston",))
    with h5py.File(tmp_path / "c.h5", "w") as file:
        write_calibration(file, original)
    read = load_calibration(tmp_path / "c.h5")
    assert replace(read, values={}) == replace(original, values={})
    assert all(np.array_equal(read.values[name], value) for name, value in values.items())


@pytest.mark.parametrize(
    "settings",
    [
        {"channel.wavelength_nm": 780},
        {"channel.length_m": 1.2},
        {"channel.receive_aperture_mm": 2.5},
        {"channel.waist_mm": 0.4},
        {"camera.pitch_um": 3.45},
        {"slm1.carrier_period_px": 6},
        {"slm1.beam_centre_px": [400, 540]},
        {"slm2.bit_depth": 10},
    ],
)
def test_settings_that_falsify_it_are_refused_by_name(stored, settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        check(stored, settings)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"camera.exposure_ms": 5}, "exposure is 5 ms"),
        ({"camera.beam_centre_px": [900, 900]}, "a different ROI"),
        ({"camera.pixel_format": "Mono8"}, "may not hold"),
        ({"slm1.flatness": "flat.bmp"}, "may not hold"),
        ({"slm2.phase_sign": -1}, "used in its place"),
        ({"quarter_wave_plate.angle_deg": 10}, "used in its place"),
    ],
)
def test_doubtful_settings_are_flagged(stored, settings, words):
    (warning,) = check(stored, settings)
    assert words in warning


def test_a_plate_that_the_settings_now_turn_elsewhere_is_flagged(stored):
    values = {name: value for name, value in stored.values.items() if name != "half_wave_deg"}
    (warning,) = check(replace(stored, values=values), {"half_wave_plate.angle_deg": 10})
    assert "may not hold" in warning


def test_settings_that_do_not_matter_pass(stored):
    settings = {"turbulence.rytov": 0.5, "estimator.modes": 21, "channel.output_pixels": 16}
    same = {"slm1.beam_centre_px": [480, 540], "camera.exposure_ms": 16.67}
    assert check(stored, settings | same, shutter=None) == ()


@pytest.mark.parametrize("name", ["camera", "slm1", "slm2"])
def test_another_camera_or_panel_is_refused(stored, name):
    with pytest.raises(InputError, match=f"as {name}, but this is .*B7"):
        check(stored, **{name: replace(stored.devices[name], serial="B7")})


def test_a_renumbered_monitor_and_a_missing_rotator_are_flagged(stored):
    renamed = replace(stored.devices["slm1"], model="display 2")
    warnings = check(stored, slm1=renamed, half_wave_plate=None)
    assert ["display 2" in warnings[0], "operated by hand" in warnings[1]] == [True, True]


@pytest.mark.parametrize("value", [None, np.zeros((3, 3)), np.full((38, 38), np.nan), "text"])
def test_a_missing_or_unusable_value_is_refused(copy, value):
    with h5py.File(copy, "r+") as file:
        del file["values/reference"]
        if value is not None:
            file["values/reference"] = value
    with pytest.raises(InputError, match="damaged"):
        load_calibration(copy)


def test_a_flipped_bit_in_a_map_is_refused(copy):
    with h5py.File(copy) as file:
        offset = file["values/reference"].id.get_chunk_info(0).byte_offset
    data = bytearray(copy.read_bytes())
    data[offset + 4000] ^= 1
    copy.write_bytes(data)
    with pytest.raises(InputError, match="damaged"):
        load_calibration(copy)


def test_a_newer_format_is_refused(copy):
    with h5py.File(copy, "r+") as file:
        file.attrs["format_version"] = 4
    with pytest.raises(InputError, match="Update labtm"):
        load_calibration(copy)


def test_a_file_of_version_1_runs_and_says_which_steps_it_lacks(stored):
    with Controller(stored.config, stored) as controller:
        step = controller.run.advance()
        assert "lacks the steps reflectance, stray, geometry" in controller.status().warnings[0]
    assert step.vacuum.eta == pytest.approx(step.truth["vacuum"].eta, abs=0.02)
    assert not step.vacuum.calibration_in_doubt
    assert (stored.geometry, stored.uncertainty) == (None, None)


@pytest.mark.slow
def test_the_steps_that_version_1_lacks_complete_it(stored):
    outcome = run(stored.config, stored, stored.missing)
    assert (outcome.calibration.missing, outcome.warnings) == ((), ())
    assert outcome.calibration.geometry.magnification == pytest.approx(1, abs=0.03)
    assert outcome.calibration.uncertainty.eta < 0.02


def test_a_panels_file_for_another_wavelength_is_refused_unless_it_is_replaced(stored, tmp_path):
    table = tmp_path / "panel_at785.csv"
    table.write_text("".join(f"{g},{g / 40}\n" for g in range(256)), encoding="utf-8")
    config = with_settings(stored.config, {"slm1.phase_table": table})
    with pytest.raises(InputError, match=r"785 nm.*633 nm"):
        Controller(config).connect()
    with Controller(config, stored) as controller:
        assert controller.run.advance().vacuum.eta > 0.8
