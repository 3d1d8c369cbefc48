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

_EXPORT = "Save a table as CSV, and an array or an image as .npy."
_UNPACK = "Unpack it, and give the file that was inside."
# What a file is, by the bytes with which it may begin.
_FOREIGN_FORMATS = {
    (b"SIMPLE  =",): ("a FITS file", f"Open it with astropy.io.fits. {_EXPORT}"),
    (b"Octave-1-",): ("in Octave's binary format", "Save it with save -v7."),
    (b"HDF5-based Julia", b"Julia data file"): ("a JLD file of Julia's", _EXPORT),
    (b"TDSm",): ("a TDMS file of LabVIEW's", _EXPORT),
    (b"CPYA ", b"CPYUA "): ("a project of Origin's", _EXPORT),
    (b"PAR1\x15",): ("a Parquet file", _EXPORT),
    (b"CDF\x01", b"CDF\x02"): ("a classic netCDF file", _EXPORT),
    (b"\x80\x04\x95", b"\x80\x05\x95"): ("a pickle of Python's", _EXPORT),
    (b"%PDF-",): ("a PDF document", "Copy its numbers into a plain text file."),
    (b"{\\rtf",): ("formatted text (RTF)", "Save it as plain text."),
    (b"\x1f\x8b\x08", b"7z\xbc\xaf", b"Rar!\x1a", b"\xfd7zXZ"): ("a packed file", _UNPACK),
}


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


def refuse_foreign_format(path: Path) -> None:
    """Name a format that labtm does not read, which would pass for bad text or a bad archive."""
    start = first_bytes(path, 4096)
    for marks, (kind, remedy) in _FOREIGN_FORMATS.items():
        if start.startswith(marks):
            raise InputError(f"{path} is {kind}, which labtm does not read.", remedy)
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
