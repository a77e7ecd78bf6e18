"""A Dask cluster, whose failures become refusals. Every call that may wait on the network can be interrupted."""

import math
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, wait
from contextlib import closing, contextmanager
from typing import Any

from lifemodel.errors import LifemodelError
from lifemodel.stopping import SHORT_WAIT, interruptibly, start

# In seconds.
WAIT_FOR_SCHEDULER = 10
WAIT_FOR_FIRST_WORKER = 10
WAIT_FOR_LOST_WORKERS = 60  # they may be restarting
_BETWEEN_ROLL_CALLS = 1
_WAIT_TO_CLOSE = 0.5


class Cluster:
    def __init__(self, client: Any) -> None:
        self.client = client
        self.threads = self._count_threads()
        self.address = client.scheduler.address
        self.tasks: set[Any] = set()
        self.workers_seen_at = time.monotonic()
        self.patience: float = WAIT_FOR_LOST_WORKERS if self.threads else WAIT_FOR_FIRST_WORKER
        if getattr(client.cluster, "_adaptive", None):
            self.patience = math.inf  # it starts workers when there is work, and they may have to queue
        if not self.threads:
            warnings.warn(f"the Dask scheduler at {self.address} has no workers yet. Waiting for one.", stacklevel=2)

    def submit(self, work: Callable[..., Any], *arguments: object) -> Any:
        task = self.client.submit(work, *arguments, pure=False)
        self.tasks.add(task)
        return task

    def result(self, task: Any) -> Any:
        fetching = start(task.result, threading.Event())
        next_roll_call = time.monotonic() + _BETWEEN_ROLL_CALLS
        while not wait([fetching], SHORT_WAIT).done:
            if time.monotonic() >= next_roll_call:
                self._check_workers()
                next_roll_call = time.monotonic() + _BETWEEN_ROLL_CALLS
        self.workers_seen_at = time.monotonic()
        self.tasks.remove(task)
        return fetching.result()

    def close(self) -> None:
        if self.tasks:
            _briefly(lambda: self.client.cancel(list(self.tasks)))

    def _count_threads(self) -> int:
        return int(sum(interruptibly(self.client.nthreads).values()))

    def _check_workers(self) -> None:
        if self._count_threads():
            self.workers_seen_at = time.monotonic()
            self.patience = max(self.patience, WAIT_FOR_LOST_WORKERS)
        elif time.monotonic() - self.workers_seen_at > self.patience:
            raise LifemodelError(
                f"the Dask scheduler at {self.address} has no workers. Start some, with: dask worker {self.address}"
            )


@contextmanager
def connected(given: Any) -> Iterator[Cluster]:
    """`given` is a client, which stays open, or a scheduler's address."""
    client = _client(given)
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    try:
        with closing(Cluster(client)) as cluster:
            yield cluster
    except KilledWorker:
        raise LifemodelError(
            "one batch has stopped several workers. Give them more memory, or use fewer rows with batch_size=."
        ) from None
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
            raise
        raise LifemodelError(
            "the Dask scheduler was lost, or has cancelled the work. Check that it is running, and value again."
        ) from None
    finally:
        if client is not given:
            _briefly(client.close)


def _briefly(tidy: Callable[[], object]) -> None:
    """Begin something whose outcome does not matter, and do not wait long on a scheduler that may be gone."""
    wait([start(tidy, threading.Event())], _WAIT_TO_CLOSE)


def _client(given: Any) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise LifemodelError('running on a cluster needs Dask: install lifemodel with its "dask" extra.') from None
    if isinstance(given, Client):
        return given
    if not isinstance(given, str):
        raise LifemodelError(f"client must be a Dask client or a scheduler's address, not {given!r:.60}.")
    try:
        return interruptibly(lambda: Client(given, timeout=WAIT_FOR_SCHEDULER, set_as_default=False))
    except (OSError, ValueError) as error:
        raise LifemodelError(f"no Dask scheduler answers at {given} ({error}). Check the address.") from None
