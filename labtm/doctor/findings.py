"""What the doctor reports."""

from dataclasses import dataclass
from enum import StrEnum


class Status(StrEnum):
    """A note only informs; with a warning labtm can measure; with a failure it cannot."""

    OK = "ok"
    NOTE = "note"
    WARNING = "warning"
    FAILED = "failed"


@dataclass(frozen=True)
class Finding:
    """Every warning and failure has a remedy."""

    topic: str
    status: Status
    message: str
    remedy: str = ""
