"""Run the batches of a book on this machine's cores or on a Dask cluster, and give their results in row order."""

import math
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import closing, contextmanager
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any

from attrs import evolve, frozen

from lifemodel.portfolio.batch import Results
from lifemodel.portfolio.cluster import connected
from lifemodel.portfolio.compiling import (
    MAY_PAY_FROM,
    SURELY_PAYS_FROM,
    CompilingPays,
    Trial,
    WhileCompiling,
    compiled,
    run_compiled,
)
from lifemodel.portfolio.job import Book, Job, Loader
from lifemodel.stopping import result_of, start, stop_if_asked

if TYPE_CHECKING:
    import polars as pl

# Rows in a batch.
_SMALLEST = 5_000
_LARGEST = 100_000
_LARGEST_OF_CLAIMS = 25_000
_LARGEST_PROJECTED = 10_000
_LARGEST_WITH_DURATION = 2_000

_SECONDS_TO_STOP = 0.5

# Stores one batch's policies where it was valued, by the batch's number. Storing it twice must do no harm.
Store = Callable[[int, "pl.DataFrame"], None]
# Works out the results of one batch.
Answer = Callable[[Job, "pl.DataFrame"], Results]
# The number of rows in a batch, and their results.
Valued = tuple[int, Results]


def _task(answer: Answer, job: Job, store: Store | None, number: int, rows: "Loader | pl.DataFrame") -> Valued:
    frame = rows() if callable(rows) else rows
    results = answer(job, frame)
    if store:
        store(number, results.policies)
        results = evolve(results, policies=results.policies.clear())
    return frame.height, results


def _in_order(
    submit: Callable[[int, Any], Any],
    result: Callable[[Any], Valued],
    batches: Iterable[tuple[int, object]],
    ahead: int,
) -> Iterator[Valued]:
    """Only a few batches are under way at once, so memory does not grow with the book."""
    pending: deque[Any] = deque()
    for number, batch in batches:
        pending.append(submit(number, batch))
        if len(pending) > ahead:
            yield result(pending.popleft())
    while pending:
        yield result(pending.popleft())


class _Threads:
    """So many batches at a time on this machine. Unlike Python's own pool, it can be stopped in mid-batch."""

    def __init__(self, count: int) -> None:
        self.places = threading.Semaphore(count)
        self.stop = threading.Event()
        self.running: list[Future[Valued]] = []

    def submit(self, work: Callable[..., Valued], *arguments: object) -> "Future[Valued]":
        def in_turn() -> Valued:
            with self.places:
                stop_if_asked()
                return work(*arguments)

        future = start(in_turn, self.stop)
        self.running = [*(other for other in self.running if not other.done()), future]
        return future

    def close(self) -> None:
        self.stop.set()
        wait(self.running, _SECONDS_TO_STOP)


@frozen
class Means:
    batch_size: int | None
    threads: int | None
    client: Any
    progress: bool | None

    def results(
        self, job: Job, book: Book, answer: Answer, store: Store | None, bar: "Bar"
    ) -> Generator[Valued, None, None]:
        """Each batch is one task whose result is taken once, so a worker that dies costs only time."""
        if job.compiled is None and job.rows >= SURELY_PAYS_FROM:
            job = evolve(job, compiled=True)
        if self.client is not None:
            with connected(self.client) as cluster:
                count = max(1, cluster.threads)
                parts = book.parts(self._size(job, count))
                # A cluster's workers keep what they compile, and have too much to do for a trial to matter.
                if job.compiled is None and (job.rows >= _SMALLEST or job.follows_entries):
                    job = evolve(job, compiled=True)
                if job.compiled:
                    # Sent by name, so that all the batches on a worker have one runner, and share what it keeps.
                    job = evolve(job, run_steps=run_compiled)
                work = partial(_task, answer, job, store)
                yield from _in_order(partial(cluster.submit, work), cluster.result, enumerate(parts), ahead=4 * count)
            return
        count = self.threads or _cores()
        batches: Iterator[tuple[int, pl.DataFrame]] = enumerate(book.batches(self._size(job, count)))
        with closing(_Threads(count)) as threads:
            worth_a_trial = job.compiled is None and (job.rows >= MAY_PAY_FROM or job.follows_entries)
            if worth_a_trial and (first := next(batches, None)):
                trial = evolve(job, run_steps=Trial(job.rows, first[1].height, projects=job.projects))
                try:
                    yield result_of(threads.submit(_task, answer, trial, store, *first))
                except CompilingPays:
                    job, batches = evolve(job, compiled=True), chain([first], batches)
            job = evolve(job, run_steps=compiled(bar.compiling) if job.compiled else job.runner())
            yield from _in_order(partial(threads.submit, _task, answer, job, store), result_of, batches, ahead=count)

    def _size(self, job: Job, threads: int) -> int:
        """By default as large as pays, in a number of batches that keeps every thread busy."""
        if self.batch_size:
            return self.batch_size
        if job.claims_only:
            largest = _LARGEST_OF_CLAIMS
        elif job.follows_entries:
            largest = _LARGEST_WITH_DURATION
        elif job.projects:
            largest = _LARGEST_PROJECTED
        else:
            largest = _LARGEST
        rows_for_each = job.rows / threads
        rounds = max(1, math.ceil(rows_for_each / largest))
        return max(math.ceil(rows_for_each / rounds), min(largest, _SMALLEST))


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@frozen
class Bar:
    advance: Callable[[int], None]
    compiling: WhileCompiling | None = None


@contextmanager
def progress(total: int | None, wanted: bool | None) -> Iterator[Bar]:
    """A bar on the standard error, by default only if that is a terminal."""
    has_console = sys.stderr is not None  # there is none under pythonw.exe
    if not has_console or not (sys.stderr.isatty() if wanted is None else wanted):
        yield Bar(lambda _: None)
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    with Progress(
        *Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True), transient=True
    ) as bar:
        task = bar.add_task("Valuing", total=total)

        @contextmanager
        def compiling(_seconds: float) -> Iterator[None]:
            bar.update(task, description="Compiling, once for each product", refresh=True)
            try:
                yield
            finally:
                bar.update(task, description="Valuing")

        yield Bar(partial(bar.advance, task), compiling)
