import numpy as np
import pytest

from labtm.files.tables import read_phase_table

GREY = np.arange(256)
PHASE = 7.5 * (0.8 * GREY / 255 + 0.2 * (GREY / 255) ** 2)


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
    ],
    ids=lambda value: value[:24],
)
def test_an_unusable_table_is_refused(save, refusal, text, name, cause):
    assert cause in refusal(read_phase_table, save(text, name), 256)
