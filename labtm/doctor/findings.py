"""What the doctor reports."""

from dataclasses import dataclass
from enum import StrEnum


class Severity(StrEnum):
    """A note only informs; with a warning labtm can measure; with a failure it cannot."""

    OK = "ok"
    NOTE = "note"
    WARNING = "warning"
    FAILED = "failed"


@dataclass(frozen=True)
class Finding:
    """Every warning and failure has a remedy."""

    topic: str
    status: Severity
    message: str
    remedy: str = ""
