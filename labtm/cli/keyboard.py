"""Reads single keys from the terminal, without waiting for them or for Enter."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

# What an arrow or a function key sends, which would otherwise pass for letters.
_SPECIAL_KEY = re.compile(r"\x1b[\[O][0-9;]*.|[\x00\xe0].", re.DOTALL)


@contextmanager
def typed_keys() -> Iterator[Callable[[], str]]:
    """Yields a function that gives what was typed since its last call. Ctrl+C keeps working."""
    if sys.stdin is None or not sys.stdin.isatty():
        yield str
        return
    with _raw_keys() as read:
        yield lambda: _SPECIAL_KEY.sub("", read())


if sys.platform == "win32":
    import msvcrt

    @contextmanager
    def _raw_keys() -> Iterator[Callable[[], str]]:
        def read() -> str:
            typed = ""
            while msvcrt.kbhit():
                typed += (key := msvcrt.getwch()) + (msvcrt.getwch() if key in "\x00\xe0" else "")
            return typed

        yield read

else:
    import select
    import termios
    import tty

    @contextmanager
    def _raw_keys() -> Iterator[Callable[[], str]]:
        def read() -> str:
            waiting = select.select([terminal], [], [], 0)[0]
            return os.read(terminal, 1024).decode("ascii", "ignore") if waiting else ""

        terminal = sys.stdin.fileno()
        if _is_in_background(terminal):
            yield str
            return
        before = termios.tcgetattr(terminal)
        tty.setcbreak(terminal, termios.TCSANOW)
        try:
            yield read
        finally:
            with suppress(termios.error):  # The terminal may have been closed.
                termios.tcsetattr(terminal, termios.TCSAFLUSH, before)

    def _is_in_background(terminal: int) -> bool:
        """Such a job would be stopped if it touched the terminal."""
        try:
            return os.tcgetpgrp(terminal) != os.getpgrp()
        except OSError:
            return False
