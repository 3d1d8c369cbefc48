"""Undoes what a failed import of OpenCV leaves behind."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def importing_opencv() -> Iterator[None]:
    """Put this around any import that may load OpenCV, directly or through another package.

    Where its system libraries are missing, OpenCV leaves its own folder at the head of `sys.path`.
    Its `typing` then hides Python's in every child process, which dies on starting. It also leaves
    a mark that makes the next attempt report a recursion instead of the missing library.
    """
    path = list(sys.path)
    try:
        yield
    except BaseException:
        sys.path[:] = path
        vars(sys).pop("OpenCV_LOADER", None)
        raise
