"""Runs batches on a Dask cluster, which itself repeats the work of a worker that dies."""

import logging
import time
from collections.abc import Callable, Iterator
from typing import Self

from labtm.errors import InputError
from labtm.files.source import reason
from labtm.study.work import Batch, BatchResult, run_batch
from labtm.study.workers import keep_busy

_CONNECT_S = 10
_RECOUNT_S = 2.0


class ClusterWorkers:
    """The workers of the scheduler at an address. Use it in a `with` block."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
            from distributed.comm import get_address_host_port
        except ImportError:
            raise InputError(
                "--scheduler needs Dask, which is not installed.",
                'Install it with: pip install "dask[distributed]"',
            ) from None
        self._address = address
        try:
            get_address_host_port(address)  # a client that trips over its address hangs at exit
            self._client = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError, NotImplementedError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address!r}: {reason(error)}.",
                "Start one with `dask scheduler`, and give the address that it prints.",
            ) from error
        self._threads, self._counted_at = -1, -float("inf")

    @property
    def count(self) -> int:
        """The cluster's threads, which may come and go."""
        if time.monotonic() - self._counted_at > _RECOUNT_S:
            try:
                threads = sum(self._client.nthreads().values())
            except Exception as error:  # Dask has no common class for its failures
                raise self._failure(error) from error
            if not threads and self._threads:
                logging.getLogger("labtm").warning("The cluster has no workers. Waiting for some.")
            self._threads, self._counted_at = threads, time.monotonic()
        return max(self._threads, 1)

    def run(self, batches: Iterator[Batch], store: Callable[[BatchResult], None]) -> None:
        pool = self._client.get_executor(pure=False)
        try:
            keep_busy(
                lambda batch: pool.submit(run_batch, batch), lambda: self.count, batches, store, {}
            )
        except InputError:
            raise
        except Exception as error:
            raise self._failure(error) from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._client.close()

    def _failure(self, error: BaseException) -> InputError:
        return InputError(
            f"The cluster at {self._address} failed: {reason(error)}.",
            "Check that its scheduler runs, and that it and every worker have this version of "
            "labtm and enough memory. Then continue the study with --resume.",
        )
