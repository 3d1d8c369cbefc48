"""Ties a local worker's life to its study's. Light to import, so that it takes hold at once."""

import os
import signal
import threading
from multiprocessing.connection import Connection, wait


def start_worker(parent_pipe: Connection) -> None:
    """Leave Ctrl+C to the study, and end as soon as it closes the pipe's other end or dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        wait([parent_pipe])
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
