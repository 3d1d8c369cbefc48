"""Where batches run: in this process, in local processes, or on a Dask cluster."""

import logging
import multiprocessing
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from functools import partial
from itertools import chain, islice
from types import ModuleType
from typing import Protocol

from threadpoolctl import threadpool_limits

from labtm.errors import InputError
from labtm.parts.loading import NO_OBJECTS, PartObjects
from labtm.study.plan import Plan
from labtm.study.sampling import LARGEST_WORKER_BYTES, worker_bytes
from labtm.study.work import Batch, BatchResult, release, run_batch
from labtm.study.worker_lifetime import start_worker

MOST_WORKERS = 61  # as many processes as Windows can wait for
_MEMORY_BYTES = 2 * LARGEST_WORKER_BYTES
_DEATHS_IN_A_ROW = 3

Flying = dict[Future[BatchResult], Batch]


class Workers(Protocol):
    """Runs batches in any order."""

    @property
    def count(self) -> int:
        """How many batches run at once."""

    def run(self, batches: Iterator[Batch], store: Callable[[BatchResult], None]) -> None:
        """Hand each batch's outcome to `store`, on this thread."""


def usable_cores() -> int:
    """How many cores this process may use."""
    allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
    return len(allowed) or os.cpu_count() or 1


def default_workers(plan: Plan) -> int:
    """One for each core that this process may use, unless they would take too much memory."""
    fitting = _MEMORY_BYTES // max(worker_bytes(case.config, case.modes) for case in plan.cases)
    realizations = sum(case.realizations for case in plan.cases)
    return min(usable_cores(), fitting, realizations, MOST_WORKERS)


class LocalWorkers:
    """Processes on this computer; a single worker is this process itself.

    Only that one can use the `objects` that a script has handed in.
    """

    def __init__(self, count: int, objects: PartObjects = NO_OBJECTS) -> None:
        if not 1 <= count <= MOST_WORKERS:
            raise InputError(
                f"A study cannot have {count} local workers.",
                f"Give --workers from 1 to {MOST_WORKERS}, or use a cluster with --scheduler.",
            )
        self.count, self._objects = count, objects

    def run(self, batches: Iterator[Batch], store: Callable[[BatchResult], None]) -> None:
        if self.count == 1:
            _run_here(batches, store, self._objects)
            return
        deaths = 0

        def stored(outcome: BatchResult) -> None:
            nonlocal deaths
            deaths = 0
            store(outcome)

        while True:
            flying: Flying = {}
            try:
                self._run_pool(batches, stored, flying)
                return
            except BrokenProcessPool:
                deaths += 1
                if deaths >= _DEATHS_IN_A_ROW:
                    raise InputError(
                        f"A worker died {deaths} times in a row, perhaps because memory ran out.",
                        "Continue the study with --resume and fewer --workers.",
                    ) from None
                logging.getLogger("labtm").warning(
                    "A worker died. Its realizations are simulated again."
                )
                batches = chain(list(flying.values()), batches)

    def _run_pool(
        self, batches: Iterator[Batch], store: Callable[[BatchResult], None], flying: Flying
    ) -> None:
        context = multiprocessing.get_context("spawn")
        theirs, ours = context.Pipe(duplex=False)
        pool = ProcessPoolExecutor(self.count, context, start_worker, (theirs,))
        # The pipe closes first, so an interruption need not wait for the batches in flight.
        with closing(theirs), pool, closing(ours):
            keep_busy(partial(_submit, pool), lambda: self.count, batches, store, flying)
            pool.shutdown()


def keep_busy(
    submit: Callable[[Batch], Future[BatchResult]],
    workers: Callable[[], int],
    batches: Iterator[Batch],
    store: Callable[[BatchResult], None],
    flying: Flying,
) -> None:
    """Keep two batches a worker under way. After an exception, `flying` holds those not stored."""
    while True:
        for batch in islice(batches, max(0, 2 * workers() - len(flying))):
            unsent: Future[BatchResult] = Future()
            flying[unsent] = batch  # in case submitting fails
            flying[submit(batch)] = batch
            del flying[unsent]
        if not flying:
            return
        # In short waits, because Windows delivers no Ctrl+C during one.
        for future in wait(flying, 0.25, FIRST_COMPLETED).done:
            store(future.result())
            del flying[future]


def _submit(pool: ProcessPoolExecutor, batch: Batch) -> Future[BatchResult]:
    """Submitting may start a worker, which would run the user's script again if it knew of it.

    That script may open a real bench.
    """
    script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        return pool.submit(run_batch, batch)
    finally:
        sys.modules["__main__"] = script


def _run_here(
    batches: Iterator[Batch], store: Callable[[BatchResult], None], objects: PartObjects
) -> None:
    try:
        with threadpool_limits(1):  # and afterwards as before
            for batch in batches:
                store(run_batch(batch, objects))
    finally:
        release()
