import contextlib
import tomllib
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from labtm import Config, InputError, load_config
from labtm.config.loading import parse_setting
from labtm.config.schema import all_settings
from labtm.config.template import reference_tables, save_config, to_toml

ROOT = Path(__file__).parents[2]


def written(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "bench.toml"
    path.write_bytes(text.encode(encoding))
    return path


def test_settings_override_the_file_and_the_file_its_preset(tmp_path):
    path = written(tmp_path, 'preset = "link"\nseed = 4\n[turbulence]\nrytov = 2\nscreens = 8')
    config = load_config(path, settings={"turbulence.rytov": 0.5})
    assert (config.channel.length_m, config.seed) == (1000, 4)
    assert (config.turbulence.screens, config.turbulence.rytov) == (8, 0.5)
    assert load_config(path, preset="bench").channel.length_m == 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[turbulence]\nrytow = 1", "Did you mean turbulence.rytov"),
        ("rytov = 1", "Did you mean turbulence.rytov"),
        ("[turbulance]\nrytov = 1", "Did you mean turbulence.rytov"),
        ("[channel]\nwavelength_m = 633", "Did you mean channel.wavelength_nm"),
        ("[channel]\nwavelength_nm = 633e-9", "if you meant metres, write 633"),
        ("[channel]\nwavelength_nm = 0.633", "if you meant micrometres, write 633"),
        ("[channel]\nwaist_mm = 500", "Check the units"),
        ("[slm1]\npitch_um = 8e-6", "if you meant metres, write 8"),
        ("[slm1]\nsettle_ms = 0.05", "if you meant seconds, write 50"),
        ("[estimator]\nforgetting = 1.2", "from 0.01 up to 1"),
        ("[estimator]\nmodes = 100000", "up to 231"),
        ("[run]\nsteps = true", "whole number"),
        ("[turbulence]\nrytov = nan", "from 0 up to 50"),
        ("[slm1]\nphase_sign = 2", "1 or -1"),
        ("[fibre]\ncore_diameter_um = 0.6", "V number"),
        ("run = 3", "is a table"),
        ('preset = "lab"', "Choose bench or bench-imperfect or"),
        ("format_version = 2\nnovelty = 1", "Update labtm"),
        ("[run]\nsteps = 0\nstepz = 1", "2 settings are wrong"),
    ],
)
def test_a_mistake_gets_its_cause_and_remedy(tmp_path, text, words):
    with pytest.raises(InputError) as raised:
        load_config(written(tmp_path, text))
    assert words in str(raised.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_means_the_same(tmp_path, encoding, monkeypatch):
    folder = tmp_path / "Mesures d'été"
    folder.mkdir()
    text = '[run]\r\nnote = "10 µW"\r\n[slm1]\r\nphase_table = "tables\\new é.lut"\r\n'
    monkeypatch.chdir(tmp_path)
    config = load_config(written(folder, text, encoding).relative_to(tmp_path))
    assert config.run.note == "10 µW"
    assert config.slm1.phase_table == folder / "tables" / "new é.lut"


@pytest.mark.parametrize("preset", ["bench", "bench-imperfect", "link"])
def test_a_saved_configuration_reads_back_the_same(tmp_path, preset):
    changes = {
        "run.note": 'two\nlines, a "quote" and C:\\new',
        "slm1.options": {"wav_um": 0.633, "name": "a"},
        "slm2.beam_centre_px": (900, 500),
        "camera.producers": [tmp_path / "a b.cti"],
        "calibration": tmp_path / "é.h5",
    }
    for config in (load_config(preset=preset), load_config(preset=preset, settings=changes)):
        save_config(config, tmp_path / "bench.toml", force=True)
        assert load_config(tmp_path / "bench.toml") == config


def test_every_default_that_the_template_shows_is_the_default(tmp_path):
    lines = to_toml(Config()).splitlines()[3:]
    shown = [line[2:] if line[:2] == "# " and " = " in line else line for line in lines]
    assert load_config(written(tmp_path, "\n".join(shown))) == Config()


@pytest.mark.parametrize(
    ("assignment", "value"),
    [
        ("turbulence.rytov=0.5", 0.5),
        ("run.gaussian = false", False),
        ("estimator.kind=rls", "rls"),
        ("run.note=a=b, 12", "a=b, 12"),
        ("camera.serial=0123", "0123"),
        ("slm2.beam_centre_px=[1,2]", [1, 2]),
        ("estimator.modes=none", None),
        ("calibration=none", None),
        ("slm1.phase_table=", None),
        ("run.note=[1]", "[1]"),
        ('run.note=it\'s "done"', 'it\'s "done"'),
        ("slm2.beam_centre_px=1,2", [1, 2]),
        ("slm2.beam_centre_px=(1, 2)", [1, 2]),
        ("camera.producers=C:\\a.cti", ["C:\\a.cti"]),
        ("camera.producers=[a.cti, b.cti]", ["a.cti", "b.cti"]),
        ("turbulence.rytov=.5", 0.5),
    ],
)
def test_a_setting_on_the_command_line_needs_no_quotes(assignment, value):
    assert parse_setting(assignment)[1] == value


@pytest.mark.parametrize(
    "line",
    [
        "run.note = 'single quotes'",
        "run.note = '''three'''",
        'run.note = "tab\\t and \\u00b5" # why',
        "estimator.kind = 'predictive'",
        "preset = 'link'",
        'slm1.phase_table = "C:\\new\\table.lut"',
        "slm1.phase_table = 'tables\\a.lut'",
        'calibration = "~/c.h5"',
        "camera.producers = [\"C:\\bin\\a.cti\", 'b.cti',]",
        "camera.serial = '0123'",
        "run.steps = 1e3",
        "run.steps = 1_000 # many",
        "seed = 0x1F",
        'slm1."phase_sign" = -1',
        "slm1 . options . wav_um = 0.633",
        'slm1.options = { path = "C:\\new\\a.dll", on = true }',
        "turbulence = { rytov = 2, wind_mean_m_s = 1 }",
    ],
)
def test_a_line_of_the_file_means_the_same_on_the_command_line(tmp_path, monkeypatch, line):
    monkeypatch.chdir(tmp_path)
    from_file = load_config(written(tmp_path, line))
    assert load_config(settings=dict([parse_setting(line)])) == from_file != Config()


def test_a_long_note_is_told_its_limit_and_the_longest_is_saved(tmp_path):
    with pytest.raises(InputError, match="10,001 characters, over the limit of 10,000"):
        load_config(settings={"run.note": "x" * 10_001})
    config = load_config(settings={"run.note": "x" * 10_000})
    save_config(config, tmp_path / "bench.toml", force=False)
    assert load_config(tmp_path / "bench.toml") == config


def test_one_option_of_a_driver_can_be_set_beside_the_files(tmp_path):
    path = written(tmp_path, "[slm1.options]\na = 1")
    assert load_config(path, settings={"slm1.options.b": 2}).slm1.options == {"a": 1, "b": 2}


def test_the_first_formats_file_still_opens():
    config = load_config(ROOT / "tests/fixtures/bench-v1.toml")
    assert (config.seed, config.slm2.display, config.estimator.forgetting) == (7, 2, 0.9)
    assert config.slm1.phase_table == ROOT / "tests/fixtures/tables/slm1.lut"


def test_the_manuals_reference_is_the_models():
    """Mend it with: python dev/write_settings_page.py"""
    assert (
        (ROOT / "docs/reference/settings.md")
        .read_text(encoding="utf-8")
        .endswith(reference_tables())
    )


SEEDED = settings(
    derandomize=True,
    deadline=None,
    max_examples=400,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: (
        st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)
KEYS = st.sampled_from([*all_settings(), "run", "run.steps.x", "", ".", "slm1.options.a"])


@SEEDED
@given(st.dictionaries(KEYS, VALUES, max_size=3))
@pytest.mark.slow
def test_any_values_give_a_configuration_or_a_message(values):
    with contextlib.suppress(InputError):
        assert isinstance(load_config(settings=values), Config)


@SEEDED
@given(
    st.lists(st.tuples(st.integers(0, 2000), st.integers(0, 9), st.binary(max_size=5)), max_size=3)
)
def test_a_damaged_file_gives_a_configuration_or_a_message(tmp_path, edits):
    data = bytearray((ROOT / "tests/fixtures/bench-v1.toml").read_bytes())
    for place, length, replacement in edits:
        data[place % len(data) : place % len(data) + length] = replacement
    (tmp_path / "bench.toml").write_bytes(data)
    with contextlib.suppress(InputError):
        assert isinstance(load_config(tmp_path / "bench.toml"), Config)


def test_single_settings_complete_a_file_that_is_refused_alone(tmp_path):
    path = written(tmp_path, 'preset = "link"\n[turbulence]\nprofile = "table"')
    settings = {"seed": 3, "turbulence.profile_file": "cn2.csv"}
    config = load_config(path, settings=settings)
    assert (config.seed, config.turbulence.profile_file) == (3, Path.cwd() / "cn2.csv")
    with pytest.raises(InputError, match=r"toml: .*has no file"):
        load_config(path, settings={"seed": 3})
    with pytest.raises(InputError, match=r"further settings: .*seed"):
        load_config(path, settings=settings | {"seed": -1})


def test_the_template_lists_only_the_simulated_flaws_that_were_changed():
    assert "[simulation]" not in to_toml(load_config(preset="bench-rough"))
    text = to_toml(load_config(preset="bench-rough", settings={"simulation.brightness": 2}))
    assert tomllib.loads(text)["simulation"] == {"brightness": 2}
