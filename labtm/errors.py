"""Errors that a user can mend. Faults of devices are `drivers.DeviceError`."""


class InputError(ValueError):
    """A setting, argument or file is wrong. The message gives the cause, then the remedy."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.cause} {self.remedy}"
