import tomllib

import pytest
import tomlkit
from hypothesis import given, settings
from hypothesis import strategies as st

from labtm.files.toml import read_toml

PATHS = [
    r"C:\new\table.lut",
    r"C:\Users\Zoë\my tables\slm 1.csv",
    r"D:\temp",
    r"C:\u2024",
    r"C:\run #3\bench",
    r"C:\Ada's\table.lut",
    r"\\server\share",
    r"\\server\tables\new files",
    r"\\.\COM10",
    r"..\tables",
    r"tables\new",
    r"my tables\new one.lut",
    r"%USERPROFILE%\tables",
    "C:\\",
    "C:\\data\\",
    "data\\",
    "\\\\nas\\runs\\",
]


@pytest.mark.parametrize("meant", PATHS)
@pytest.mark.parametrize("form", ["as typed", "doubled", "literal", "triple"])
def test_a_windows_path_comes_out_as_meant(save, meant, form):
    written = {
        "as typed": f'"{meant}"',
        "doubled": '"' + meant.replace("\\", "\\\\") + '"',
        "literal": f"'''{meant}'''",
        "triple": f'"""{meant}"""',
    }[form]
    text = f'a = {written}\nb = [{written}, "x"]  # or "C:\\old"\nc = {{ d = {written} }} # "x"'
    assert read_toml(save(text)) == {"a": meant, "b": [meant, "x"], "c": {"d": meant}}


def test_a_half_doubled_path_comes_out_as_meant(save):
    assert read_toml(save(r'a = "C:\\data\new"')) == {"a": r"C:\data\new"}


@pytest.mark.parametrize(
    "text",
    [
        r'a = "first line\nsecond line"',
        r'a = "say \"hi\", then go"',
        r'a = "a 2\", not a 1\" lens"',
        r'a = "C:\\caf\u00e9\\t.lut"',
        r'a = "\r\n"',
        'a = """\none "two"\\\n  three"""\nb = "“fine” inside"',
        "a = [1,2]\nb = [1, 2]\nc = [0.5,1.5, 2.5]\nd = ''\ne = \"\"",
    ],
)
def test_deliberate_escapes_keep_their_meaning(save, text):
    assert read_toml(save(text)) == tomllib.loads(text)


@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(st.lists(st.text("\\\"'#,]:. Cntué", max_size=12), max_size=3))
def test_what_a_toml_writer_wrote_is_read_back(tmp_path_factory, strings):
    path = tmp_path_factory.getbasetemp() / "written.toml"
    path.write_text(tomlkit.dumps({"a": strings}), encoding="utf-8")
    assert read_toml(path) == {"a": strings}


def test_pasted_blanks_count_as_blanks_outside_strings(save):
    assert read_toml(save('a\xa0=\xa0"b\xa0c"'.encode("utf-16"))) == {"a": "b\xa0c"}


@pytest.mark.parametrize(
    ("line", "fix"),
    [
        ("name = “pluto”", "straight"),
        ("rytov = 0,5", "decimal point"),
        ("rytov = [0,5, 1,0]", "decimal commas"),
        ("rytov = .5", "both sides"),
        ("sign = −1", "hyphen"),
        ("wavelength = 633 nm", "without a unit"),
        ("wavelength = 633*10^-9", "633e-9"),
        ("steps = 50;", "semicolons"),
        ("flip = True", "lower case"),
        ("table =", "Give a value"),
        ("port = COM3", "in quotes"),
        ('port = "COM3', "Close the quotes"),
        ("seed = 2", "twice"),
        ("steps: 50", "name = value"),
    ],
)
def test_a_slip_gets_its_line_and_fix(save, refusal, line, fix):
    message = refusal(read_toml, save(f"# bench\r\nseed = 1\r\n{line}\r\nlast = 1\r\n"))
    assert "line 3" in message
    assert fix in message


def test_endless_nesting_and_lines_are_refused(save, refusal):
    assert "not valid TOML" in refusal(read_toml, save("a = " + "[\n" * 5000))
    assert "over the limit" in refusal(read_toml, save("a." * 5000 + "b = 1"))
