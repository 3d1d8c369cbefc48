import pytest

from labtm.files.text import read_text

TEXT = "pitch = 8 µm – café\nnext\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_and_line_end_gives_the_same_text(save, encoding, newline):
    assert read_text(save(TEXT.replace("\n", newline).encode(encoding))) == TEXT


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"0 0.0\n1 0.1\n\0\0\0\0", "line 3: this is binary"),
        ("таблица.lut".encode("cp1251"), "is not text"),
        (TEXT.encode("utf-16")[:-1], "is not text"),
    ],
)
def test_what_is_no_text_is_refused(save, refusal, content, cause):
    assert cause in refusal(read_text, save(content))


def test_windows_1252_added_to_utf_8_spoils_neither(save):
    assert read_text(save(TEXT.encode() + TEXT.encode("cp1252"))) == 2 * TEXT


def test_a_missing_file_a_folder_and_an_impossible_name_are_told_apart(tmp_path, refusal):
    assert "does not exist" in refusal(read_text, tmp_path / "absent.txt")
    assert "is a folder" in refusal(read_text, tmp_path)
    assert "cannot be opened" in refusal(read_text, tmp_path / "a\0b")


def test_a_file_over_the_limit_is_refused(save, refusal):
    assert "over the limit of 1 MiB" in refusal(read_text, save("x" * (2**20 + 1)), 2**20)
