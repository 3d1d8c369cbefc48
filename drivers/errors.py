"""Faults of devices. Each carries its cause and a remedy, both as whole sentences."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager


class DeviceError(RuntimeError):
    """The error for a device that is missing, refuses a setting, or has stopped working."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.cause} {self.remedy}"


class DeviceTimeoutError(DeviceError):
    """The error for a connected device that gave no usable answer in time. A retry may work."""


class ShutterNotClosedError(DeviceError):
    """The error for a bench that was shut down without its shutter confirming that it is closed."""


class DeviceOpenError(DeviceError):
    """The error for devices that did not open. `failures` maps each one's name to its fault."""

    def __init__(self, failures: Mapping[str, DeviceError]) -> None:
        lines = "".join(f"\n  {name}: {error}" for name, error in failures.items())
        super().__init__(
            f"These devices did not open:{lines}\n", "`labtm doctor` checks each of them."
        )
        self.failures = dict(failures)

    def __str__(self) -> str:
        return self.cause + self.remedy


@contextmanager
def reported_as(cause: str, remedy: str) -> Iterator[None]:
    """Turn whatever a vendor's library raises into a DeviceError; `cause` has no full stop."""
    try:
        yield
    except DeviceError:
        raise
    except Exception as error:
        raise DeviceError(f"{cause} ({detail_of(error)}).", remedy) from error


def camera_at_work(model: str, is_open: bool) -> AbstractContextManager[None]:
    """`reported_as` for a call to a camera, which must still be open."""
    if not is_open:
        raise DeviceError("The camera is closed.", "Open it again.")
    return reported_as(
        f"The camera {model} stopped answering",
        "It may be unplugged: check its cable and power, then start again.",
    )


def detail_of(error: BaseException) -> str:
    """A library's message on one line and without a full stop, to be quoted in brackets."""
    return " ".join(str(error).split()).rstrip(".") or type(error).__name__
