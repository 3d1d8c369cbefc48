"""What every reader does first: find the file, bound its size, and name it in any failure."""

import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from labtm.errors import InputError
from labtm.formats import read_failure
from labtm.formats import reason as reason

MIB = 2**20


def check_input(path: Path, max_bytes: int | None = None) -> None:
    """Refuse anything but a readable, non-empty, regular file of at most `max_bytes`."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
            raise InputError(f"{path} is {kind}.", "Give the path of a file.")
        path.open("rb").close()
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path} does not exist.", "Check its name and folder.") from None
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path} cannot be opened: {reason(error)}.",
            "Check its name and permissions, and close any program that holds it.",
        ) from error
    if status.st_size == 0:
        raise InputError(f"{path} is empty.", "Save or copy it again.")
    if max_bytes is not None and status.st_size > max_bytes:
        raise InputError(
            f"{path} has {status.st_size / MIB:.1f} MiB, over the limit of "
            f"{max_bytes / MIB:g} MiB for this kind of file.",
            "Check that it is the file you meant.",
        )


def first_bytes(path: Path, count: int) -> bytes:
    """The start of the file: formats are told by content, because suffixes are often wrong."""
    with decoding(path, "a file"), path.open("rb") as file:
        return file.read(count)


def refuse_spreadsheet(path: Path) -> None:
    """Say what an Excel or OpenDocument workbook is, which would otherwise pass for an archive."""
    start = first_bytes(path, 4096)
    marks = (b"[Content_Types].xml", b"xl/", b"docProps/", b"_rels/", b"opendocument")
    zipped = start.startswith(b"PK") and any(mark in start[:100] for mark in marks)
    if zipped or start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{path} is an Excel workbook or another office document, which labtm does not read.",
            "Save the sheet as CSV, with enough digits shown.",
        )


@contextmanager
def decoding(path: Path, kind: str) -> Iterator[None]:
    """Turn a library's failure to read `path` as `kind` ("an image") into an InputError."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    # The decoders document no set of exceptions for damaged data, and raise a dozen kinds.
    except Exception as error:
        raise read_failure(path, error, kind) from error


def quote(text: str) -> str:
    """A short, printable quotation from a file."""
    shown = "".join(c if c.isprintable() else " " for c in text.strip()[:60])
    return f"'{shown}…'" if len(text.strip()) > 60 else f"'{shown}'"


def dimensions(shape: tuple[int, ...]) -> str:
    """An array's shape as "3×4"."""
    return "×".join(map(str, shape)) or "a single number"
