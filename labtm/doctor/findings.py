"""What the doctor reports."""

from dataclasses import dataclass
from enum import StrEnum


class Severity(StrEnum):
    """How serious a finding is.

    A note only informs. With a warning labtm can still measure, and with a failure it cannot.
    """

    OK = "ok"
    NOTE = "note"
    WARNING = "warning"
    FAILED = "failed"


@dataclass(frozen=True)
class Finding:
    """The result of one of the doctor's checks. Every warning and failure has a remedy."""

    topic: str
    status: Severity
    message: str
    remedy: str = ""
