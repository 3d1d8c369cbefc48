"""Errors that a user can mend. Faults of devices are `drivers.DeviceError`."""


class InputError(ValueError):
    """An error in a setting, an argument or a file. Its message gives cause, then remedy."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.cause} {self.remedy}"


class PartError(InputError):
    """The error for a part of the user's own that failed. Its cause names the file and the line."""


class RecordingError(InputError):
    """The error for a recording that cannot go on. What was written before is intact."""
