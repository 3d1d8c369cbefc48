"""Text in the encodings that Windows editors and spreadsheets save."""

import codecs
import re
from pathlib import Path

from labtm.errors import InputError
from labtm.files.source import MIB, check_input, decoding, refuse_foreign_format

MAX_TEXT_BYTES = 64 * MIB

# The UTF-32 marks come first, because the little-endian one begins like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_IN_CP1252 = set(b"\x81\x8d\x8f\x90\x9d")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_REMEDY = "Save it as plain text in UTF-8 (from a spreadsheet: as CSV)."


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """The file's text, with line feeds for line ends and without byte-order marks."""
    check_input(path, max_bytes)
    refuse_foreign_format(path)
    with decoding(path, "text"):
        data = path.read_bytes()
    if data.startswith((b"\x89PNG", b"\xff\xd8\xff", b"II*\0", b"MM\0*")):
        raise InputError(f"{path} is an image, not text.", "Check that it is the file you meant.")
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
        return _decode_legacy(data)


def _decode_legacy(data: bytes) -> str:
    """Windows-1252, also where an old editor has added it to a file in UTF-8."""

    def decode_run(run: re.Match[bytes]) -> str:
        try:
            return run[0].decode("utf-8")
        except UnicodeDecodeError:
            # Western words have no four accents in a row; Cyrillic and Asian code pages do.
            if len(run[0]) >= 4 or set(run[0]) & _NOT_IN_CP1252:
                raise UnicodeDecodeError("cp1252", data, *run.span(), "other code page") from None
            return run[0].decode("cp1252")

    return "".join(map(decode_run, re.finditer(rb"[\x00-\x7f]+|[\x80-\xff]+", data)))
