"""What a task has to show, and how it ended."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from drivers import DeviceError
from labtm.errors import InputError


class Result:
    """What a piece of work found. It prints as the same words and tables as its command.

    `summary` is what the command prints with `--json`. `array` is the matrix, the field or the
    picture that the work gave, and None if it gave none.
    """

    def __init__(
        self, summary: Mapping[str, Any], words: str, array: NDArray[Any] | None = None
    ) -> None:
        self.summary, self.array, self._words = dict(summary), array, words

    @property
    def file(self) -> Path | None:
        """The file that was written, or else the one that was read; None if there is neither."""
        return Path(name) if (name := self.summary.get("file")) else None

    def __repr__(self) -> str:
        return self._words


class Ending(NamedTuple):
    """A task's `result`, which holds what was finished before any `faults` or an interruption.

    `resumable` says that its file lacks something, and can be continued.
    """

    result: Result
    faults: Sequence[DeviceError | InputError] = ()
    interrupted: bool = False
    resumable: bool = False


def with_warnings(words: str, warnings: Sequence[str]) -> str:
    """The words, and below them a line for each warning."""
    return "\n".join([words, *(f"Warning: {text}" for text in warnings)])
