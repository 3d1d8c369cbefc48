"""Text in the encodings that Windows editors and spreadsheets save."""

import codecs
import re
from pathlib import Path

from labtm.errors import InputError
from labtm.files.source import MIB, check_input, decoding

MAX_TEXT_BYTES = 128 * MIB

# The UTF-32 marks come first, because the little-endian one begins like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_REMEDY = "Save it as plain text in UTF-8 (from a spreadsheet: as CSV)."


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """The file's text, with line feeds for line ends and without byte-order marks."""
    check_input(path, max_bytes)
    with decoding(path, "text"):
        data = path.read_bytes()
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path} is not text in UTF-8, UTF-16 or Windows-1252 (see byte {error.start}).",
            _REMEDY,
        ) from None
    # `copy a+b` on Windows leaves marks inside the file and a Ctrl+Z at its end.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    text = re.sub(r"\r\r\n|\r\n?", "\n", text)
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{path}, line {line}: this is binary data, not text.", _REMEDY)
    return text


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    # In UTF-16, every other byte of Latin text is zero.
    start = data[:4096]
    for high_bytes, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252")
