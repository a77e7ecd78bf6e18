"""Run the batches of a book on this machine's cores or on a Dask cluster, and give their results in row order."""

import math
import os
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

from attrs import evolve, frozen

from lifemodel.errors import LifemodelError
from lifemodel.portfolio.batch import Results, value_batch
from lifemodel.portfolio.job import Book, Job, Loader

if TYPE_CHECKING:
    import polars as pl

_SMALLEST, _LARGEST, _LARGEST_WITH_DURATION = 5_000, 100_000, 2_000

# Stores one batch's policies where it was valued, by the batch's number. Storing it twice must do no harm.
Store = Callable[[int, "pl.DataFrame"], None]


def _task(
    job: Job, repeats: Mapping[int, str], store: Store | None, number: int, rows: "Loader | pl.DataFrame"
) -> tuple[int, Results]:
    frame = rows() if callable(rows) else rows
    results = value_batch(job, frame, repeats)
    if store:
        store(number, results.policies)
        results = evolve(results, policies=results.policies.clear())
    return frame.height, results


def _in_order(submit: Callable[..., Any], batches: Iterable[object], ahead: int) -> Iterator[tuple[int, Results]]:
    """Only a few batches are under way at once, so memory does not grow with the book."""
    pending: deque[Any] = deque()
    try:
        for number, batch in enumerate(batches):
            pending.append(submit(number, batch))
            if len(pending) > ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


@frozen
class Means:
    batch_size: int | None
    threads: int | None
    client: Any
    progress: bool | None

    def results(
        self, job: Job, book: Book, repeats: Mapping[int, str], store: Store | None
    ) -> Generator[tuple[int, Results], None, None]:
        """Each batch is one task whose result is taken once, so a worker that dies costs only time."""
        work = partial(_task, job, repeats, store)
        if self.client is not None:
            with _connected(self.client) as cluster:
                threads = max(1, sum(cluster.nthreads().values()))
                yield from _in_order(
                    partial(cluster.submit, work, pure=False), book.parts(self._size(job, threads)), 4 * threads
                )
            return
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        threads = self.threads or cores
        with ThreadPoolExecutor(threads) as pool:
            yield from _in_order(partial(pool.submit, work), book.batches(self._size(job, threads)), threads)

    def _size(self, job: Job, threads: int) -> int:
        """By default as large as pays, in a number of batches that keeps every thread busy."""
        largest = _LARGEST_WITH_DURATION if job.follows_entries else _LARGEST // (10 if job.projects else 1)
        rounds = math.ceil(job.rows / threads / largest) or 1
        return self.batch_size or max(math.ceil(job.rows / threads / rounds), min(largest, _SMALLEST))


@contextmanager
def _connected(client: Any) -> Iterator[Any]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise LifemodelError('running on a cluster needs Dask: install lifemodel with its "dask" extra.') from None
    if not isinstance(client, str | Client):
        raise LifemodelError(f"client must be a Dask client or a scheduler's address, not {client!r:.60}.")
    try:
        cluster = Client(client, timeout=10, set_as_default=False) if isinstance(client, str) else client
    except (OSError, ValueError) as error:
        raise LifemodelError(f"no Dask scheduler answers at {client} ({error}). Check the address.") from None
    try:
        yield cluster
    except KilledWorker:
        raise LifemodelError(
            "one batch has stopped several workers. Give them more memory, or a smaller batch_size."
        ) from None
    finally:
        if cluster is not client:
            cluster.close()


@contextmanager
def progress(total: int | None, wanted: bool | None) -> Iterator[Callable[[int], None]]:
    """A bar on the standard error, by default only if that is a terminal."""
    if not (sys.stderr.isatty() if wanted is None else wanted):
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    with Progress(
        *Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True), transient=True
    ) as bar:
        task = bar.add_task("Valuing", total=total)
        yield partial(bar.advance, task)
