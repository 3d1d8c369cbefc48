"""Names for files that the user did not name."""

from datetime import datetime
from itertools import count
from pathlib import Path


def dated_name(stem: str, suffix: str) -> Path:
    """A name in the working folder that no file has yet."""
    stamp = f"{stem}-{datetime.now():%Y%m%d-%H%M%S}"
    names = (Path(f"{stamp}{f'-{n}' if n > 1 else ''}{suffix}") for n in count(1))
    return next(name for name in names if not name.exists())
