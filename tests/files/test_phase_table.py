import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from labtm.files.phase_table import read_phase_table

GREY = np.arange(256)
PHASE = 7.5 * (0.8 * GREY / 255 + 0.2 * (GREY / 255) ** 2)
WANTED = np.linspace(0, 7.5, 512)
INVERSE = WANTED, np.rint(np.interp(WANTED, PHASE, GREY))


def rows(*columns, header="", separator="\t"):
    lines = (separator.join(f"{value:.7g}" for value in row) for row in zip(*columns, strict=True))
    return "\n".join([header, *lines, ""])


FORMS = {
    "two columns": rows(GREY, PHASE),
    "one column": rows(PHASE),
    "one row": ",".join(map(str, PHASE)),
    "one column with decimal commas": "\n".join(f"{p:.6f}".replace(".", ",") for p in PHASE),
    "semicolons": rows(GREY, PHASE, separator=";").replace(".", ","),
    "counted from one": rows(GREY + 1, PHASE),
    "last grey first": rows(GREY[::-1], PHASE[::-1]),
    "named columns": rows(PHASE, PHASE / 9, GREY, header="phase (rad)\terror\tgrey level"),
    "wrapped": rows(GREY, PHASE % (2 * np.pi)),
    "wrapped about zero": rows(GREY, np.angle(np.exp(1j * PHASE))),
    "wrapped degrees": rows(GREY, np.degrees(PHASE) % 360, header="grey\tphase [°]"),
    "bare degrees": rows(GREY, np.degrees(PHASE)),
    "waves": rows(GREY, PHASE / (2 * np.pi), header="# grey phase_waves"),
    "over two pi": rows(GREY, PHASE / (2 * np.pi), header="grey\tphase/2π"),
    "units of pi": rows(GREY, PHASE / np.pi, header="Phase in units of pi\ngrey\tvalue"),
    "pi radians": rows(GREY, PHASE / np.pi, header="grey\tphase (π rad)"),
    "title that states no unit": rows(GREY, PHASE, header="Phase 0 to 2pi at 25 deg, lambda = 633"),
    "title with a range": rows(GREY, PHASE, header="Phase table, 2pi at grey 217"),
    "milliradians": rows(GREY, PHASE * 1e3, header="grey\tphase (mrad)"),
    "two rows": rows(*np.c_[GREY, PHASE]),
    "unit of another column": rows(GREY, PHASE, GREY, header="grey\tphase\tangle (deg)"),
    "unit in a comment": rows(GREY, PHASE / np.pi, header="# unit: pi\n# by me\ngrey\tphase"),
    "unit in a row": rows(GREY, PHASE / np.pi, header="grey,phase\n,pi", separator=","),
    "MATLAB's writetable": rows(GREY, PHASE / np.pi, header="Grey\tPhase_pi_"),
    "wide brackets": rows(GREY, PHASE / np.pi, header="grey\tphase（pi）"),
    "multiples": rows(GREY, PHASE / np.pi, header="grey\tphase (multiples of pi)"),
    "remark in brackets": rows(GREY, PHASE, header="grey\tphase (unwrapped, 633 nm)"),
    "range in brackets": rows(GREY, PHASE, header="grey (8 bit)\tphase (0 to 2pi)"),
    "radians over pi": rows(GREY, PHASE / np.pi, header="grey\tphase (rad)/pi"),
    "LaTeX": rows(GREY, PHASE / np.pi, header="grey\t$\\phi/\\pi$"),
    "row of metadata": rows(GREY, PHASE, header="wavelength,633", separator=","),
    "wavelength in the title": rows(GREY, PHASE, header="grey\tphase_633_nm"),
    "with intensity": rows(GREY, PHASE, PHASE, PHASE, header="grey\tpower\tphase\tphase error"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_radians(save, form):
    np.testing.assert_allclose(read_phase_table(save(FORMS[form]), 256), PHASE, atol=1e-5)


def test_a_falling_table_stays_falling(save):
    np.testing.assert_allclose(read_phase_table(save(rows(GREY, -PHASE)), 256), -PHASE, atol=1e-5)


@pytest.mark.parametrize("grey", [[0, 1023], [0, 512, 1023], range(0, 1024, 64)])
def test_a_sparse_table_is_interpolated_to_every_level(save, grey):
    path = save(rows(grey, np.array(grey) * 2 * np.pi / 1024))
    expected = np.arange(1024) * 2 * np.pi / 1024
    np.testing.assert_allclose(read_phase_table(path, 1024), expected, atol=1e-5)


def test_whole_degrees_after_a_comma_are_a_second_column(save):
    path = save(rows(GREY, np.rint(np.degrees(PHASE)), separator=","))
    np.testing.assert_allclose(read_phase_table(path, 256), PHASE, atol=0.01)


def test_measurement_noise_is_made_monotonic(save):
    noisy = PHASE + np.random.default_rng(0).normal(0, 0.04, 256)
    phase = read_phase_table(save(rows(GREY, noisy)), 256)
    assert (np.diff(phase) >= 0).all()
    assert np.std(phase - PHASE) < np.std(noisy - PHASE)


@pytest.mark.parametrize("direction", [1, -1])
def test_a_lut_of_grey_levels_is_inverted(save, direction):
    wanted = GREY * 2 * np.pi / 256
    drive = np.rint(np.interp(wanted, PHASE - PHASE[20], GREY)).astype(int)[::direction]
    phase = read_phase_table(save(rows(GREY, drive), "slm.lut"), 256)
    np.testing.assert_allclose(phase[drive], wanted, atol=0.025)
    assert (phase[:20] == phase[20]).all()


def test_a_lut_of_controller_values_makes_grey_linear(save):
    path = save(rows(GREY, np.rint(600 + 150 * PHASE), separator=" "), "slm5758_at633.LUT")
    np.testing.assert_allclose(read_phase_table(path, 256), GREY * 2 * np.pi / 256)


@pytest.mark.parametrize(
    ("text", "name", "cause"),
    [
        (rows(GREY, 0 * GREY + 7), "a.lut", "is constant"),
        (rows(GREY[:200], GREY[:200]), "a.lut", "only grey levels 0 to 199"),
        (rows(GREY, 8 * GREY)[:-3], "a.lut", "turns back near grey level 255"),
        (rows(GREY, 0 * PHASE), "a.txt", "is constant"),
        (rows(GREY[:-1], PHASE[:-1]), "a.txt", "only grey levels 0 to 254"),
        (rows(GREY[9:], PHASE[9:]), "a.txt", "only grey levels 9 to 255"),
        (rows(PHASE[:250]), "a.txt", "250 values for 256"),
        (rows(np.delete(GREY, range(50, 150)), PHASE[:156] * 2), "a.txt", "no rows between"),
        (rows(4 * GREY, PHASE), "a.txt", "line 66: grey level 256 is outside"),
        (rows(GREY, PHASE) + "3 0.1", "a.txt", "line 258: grey level 3 is given twice"),
        (rows(GREY, PHASE / 3), "a.txt", "does not show their unit"),
        (rows(GREY, GREY), "a.txt", "does not show their unit"),
        (rows(GREY, PHASE / 3, header="grey phase (rad)"), "a.txt", "spans 0.796π"),
        (rows(GREY, PHASE, header="grey phase (deg)"), "a.txt", "read as degrees"),
        (rows(GREY, 7 * np.sin(GREY / 100)), "a.txt", "turns back"),
        (rows(GREY, PHASE, PHASE), "a.txt", "3 columns"),
        (rows(PHASE[::17], GREY[::17]), "a.txt", "columns swapped"),
        (rows(np.rint(np.degrees(PHASE)), GREY), "a.txt", "columns swapped"),
        (rows(*INVERSE), "a.txt", "columns swapped"),
        (rows(*INVERSE, header="phase (rad)\tgrey"), "a.txt", "inverse table"),
        (rows(*INVERSE[::-1]), "a.txt", "inverse table"),
        (rows(GREY, PHASE, header="grey\tintensity"), "a.txt", "does not give phase"),
        (rows(GREY, PHASE, header="grey\tphase (x10 rad)"), "a.txt", "does not give phase"),
        (
            rows(GREY, PHASE, header="grey (10 bit)\tphase"),
            "a.txt",
            "not for a panel with 256 grey levels",
        ),
        (rows(GREY, PHASE, header="grey\tU (V)"), "a.txt", "does not give phase"),
        (rows(GREY, PHASE, header="# laser power against grey level"), "a.txt", "not give phase"),
        (rows(GREY, PHASE * 99, header="grey\tretardance (nm)"), "a.txt", "does not give phase"),
        (rows(GREY, PHASE * 99, header="grey\tretardance"), "a.txt", "does not show their unit"),
        (rows(GREY, PHASE, header="voltage (mV)\tphase"), "a.txt", "not against grey level"),
    ],
    ids=lambda value: value[:24],
)
def test_an_unusable_table_is_refused(save, refusal, text, name, cause):
    assert cause in refusal(read_phase_table, save(text, name), 256)


SPARSE = np.linspace(0, 255, 6).astype(int)
LINEAR = np.arange(256) * 0.026
FRAME = pd.DataFrame({"grey": SPARSE, "phase (rad)": LINEAR[SPARSE]})
WRITERS = {
    "to_csv": FRAME.to_csv,
    "tabs": lambda path: FRAME.to_csv(path, sep="\t"),
    "spaces": lambda path: FRAME.to_csv(path, sep=" "),
    "German": lambda path: FRAME.to_csv(path, sep=";", decimal=","),
    "quoted": lambda path: FRAME.to_csv(path, quoting=1),
    "saved twice": lambda path: (FRAME.to_csv(path), pd.read_csv(path).to_csv(path)),
    "sorted": lambda path: FRAME[::-1].to_csv(path),
    "no header": lambda path: FRAME.to_csv(path, header=False),
    "no names": lambda path: pd.DataFrame(FRAME.values).to_csv(path),
    "no names or index": lambda path: pd.DataFrame(FRAME.values).to_csv(path, index=False),
    "other names": lambda path: FRAME.set_axis(["x", "y"], axis=1).to_csv(path),
    "series": lambda path: pd.Series(LINEAR, name="phase").to_csv(path),
    "series without a name": lambda path: pd.Series(LINEAR).to_csv(path),
    "to_string": FRAME.to_string,
    "npy": lambda path: np.save(path.with_suffix(".npy"), FRAME.values),
    "npz": lambda path: np.savez(path.with_suffix(".npz"), phase=LINEAR / np.pi, unit="pi"),
    "MATLAB vectors": lambda path: savemat(path, {"phase": LINEAR, "gray": GREY, "n": 1}),
    "MATLAB struct": lambda path: savemat(path, {"s": {"table": FRAME.values.T}}),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_pandas_numpy_and_matlab_give_the_same_table(tmp_path, writer):
    WRITERS[writer](tmp_path / "table")
    (path,) = tmp_path.iterdir()
    np.testing.assert_allclose(read_phase_table(path, 256), LINEAR, atol=1e-6)


def test_a_workbook_is_called_a_workbook(tmp_path, refusal):
    with zipfile.ZipFile(tmp_path / "table.xlsx", "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
    assert "Save the sheet as CSV" in refusal(read_phase_table, tmp_path / "table.xlsx", 256)
