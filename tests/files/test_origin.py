"""A panel's file that names another wavelength or panel."""

import numpy as np
import pytest
from PIL import Image
from scipy.io import savemat

from labtm.errors import InputError
from labtm.files.panel_files import check_panel_files

ROWS = "grey,phase (rad)\n0,0\n128,3.2\n255,6.4\n"


def check(path):
    check_panel_files("slm1", 633, path, None)


@pytest.mark.parametrize(
    "text",
    [
        f"# measured at 785 nm\n{ROWS}",
        f"# measured at 785\n{ROWS}",
        f"PLUTO NIR (650-1100 nm), 785nm\n{ROWS}",
        f"% lambda = 0.785 um\n{ROWS}",
        f"# λ=7.85e-7\n{ROWS}",
        f"# wavelength: 785e-9 m\n{ROWS}",
        f"# Wellenlänge: 0,785 µm\n{ROWS}",
        f"wavelength_nm,785\n{ROWS}",
        f"Wavelength [nm],785\n\n{ROWS}",
        f'# {{"wavelength": 785, "pitch_um": 8}}\n{ROWS}',
        f"{ROWS}# calibrated for 785 nm\n",
        f"{ROWS}Laser: 785 nm\n",
        ROWS.replace("phase (rad)", "phase at 785 nm (rad)"),
        ROWS.replace("phase (rad)", "phase_785nm"),
        "grey,phase,wavelength (nm)\n0,0,785\n128,3.2,785\n255,6.4,785\n",
    ],
)
def test_a_table_for_another_wavelength_is_refused(save, refusal, text):
    message = refusal(check, save(text))
    assert "made for 785 nm" in message
    assert "633 nm" in message


@pytest.mark.parametrize("name", ["slm6543_at785.lut", "table 785nm.csv", "t_0.785um.txt"])
def test_a_name_states_a_wavelength_too(save, refusal, name):
    assert "785 nm, according to its name" in refusal(check, save(ROWS, name))


def test_a_wavelength_beside_matlabs_arrays_counts(tmp_path, refusal):
    savemat(tmp_path / "t.mat", {"phase": np.linspace(0, 7, 256), "lambda": 785e-9})
    assert "785 nm" in refusal(check, tmp_path / "t.mat")


@pytest.mark.parametrize(
    "name", ["CAL_LSH0801531_690nm.bmp", "Wavefront_correction_Data_240236000006(690nm).bmp"]
)
def test_a_flatness_file_for_another_wavelength_is_refused(tmp_path, name):
    Image.fromarray(np.zeros((2, 2), np.uint8)).save(tmp_path / name)
    with pytest.raises(InputError, match="made for 690 nm"):
        check_panel_files("slm1", 633, None, tmp_path / name)
    check_panel_files("slm1", 690, None, tmp_path / name)


@pytest.mark.parametrize(
    ("comment", "name"),
    [
        ("measured at 632.8 nm with a HeNe laser, 500 mW", "slm1_at635.csv"),
        ("PLUTO VIS, 420-650 nm, 1920x1080, pitch 8 um", "slm5758.csv"),
        ("measured at 25 °C on 2024-05-01, serial 1064", "table_1024.csv"),
        ("laser: 500 mW; exposure 850 us; flatness: 300 nm", "format850x600.csv"),
    ],
)
def test_other_numbers_are_no_wavelengths(save, caplog, comment, name):
    check(save(f"# {comment}\n{ROWS}", name))
    assert not caplog.text


@pytest.mark.parametrize(
    ("comment", "name", "words"),
    [
        ("scaled from 785 nm to 633 nm", "a.csv", "mentions 785 nm, but is used at 633 nm"),
        ("", "pluto_785.csv", "mentions 785 nm"),
        ("panel: SLM 2", "a.csv", "SLM 2, but is used for SLM 1"),
    ],
)
def test_a_hint_gets_a_warning(save, caplog, comment, name, words):
    check(save(f"# {comment}\n{ROWS}", name))
    assert words in caplog.text
