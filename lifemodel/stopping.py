"""How a run stops when it is told to: by Ctrl-C, or by the system.

Python hands a signal to the main thread alone, between two of its instructions. So long work goes on other threads
while the main one waits in short spells, and that work looks up now and then to see whether it is still wanted.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

Result = TypeVar("Result")

# In seconds. On Windows, Ctrl-C does not cut a wait short.
SHORT_WAIT = 0.1
_STOP: ContextVar[threading.Event | None] = ContextVar("stop", default=None)
# A scheduler's or a user's `kill`, a terminal that is closed, and Ctrl-Break on Windows.
_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


class Terminated(KeyboardInterrupt):
    """The system has told this process to end."""

    def __init__(self, signal_number: int) -> None:
        self.signal_number = signal_number


def stop_if_asked() -> None:
    """Call this between two pieces of a long calculation. It costs next to nothing."""
    stop = _STOP.get()
    if stop is not None and stop.is_set():
        raise KeyboardInterrupt


def start(work: Callable[[], Result], stop: threading.Event) -> "Future[Result]":
    """Begin `work` on a thread that `stop` ends at its next `stop_if_asked`, and that cannot keep the process alive."""
    future: Future[Result] = Future()

    def run() -> None:
        _STOP.set(stop)
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=copy_context().run, args=(run,), name="lifemodel", daemon=True).start()
    return future


def result_of(future: "Future[Result]") -> Result:
    while not future.done():
        wait([future], SHORT_WAIT)
    return future.result()


def interruptibly(work: Callable[[], Result]) -> Result:
    """Make one long call into a library that is deaf to Ctrl-C."""
    stop = threading.Event()
    try:
        return result_of(start(work, stop))
    finally:
        stop.set()


def is_work_left_running() -> bool:
    return any(thread.name == "lifemodel" for thread in threading.enumerate())


@contextmanager
def signals_as_errors() -> Iterator[list[int]]:
    """Inside, a signal that would end the process at once raises `Terminated`, so that drafts get cleared away.

    It gives the list of the signals received. A program's own handlers are left alone.
    """
    received: list[int] = []

    def terminate(number: int, _: object) -> None:
        received.append(number)
        if len(received) == 1:  # a second one must not cut the clearing short
            raise Terminated(number)

    taken = []
    if threading.current_thread() is threading.main_thread():
        taken = [number for number in _ENDING_SIGNALS if signal.getsignal(number) == signal.SIG_DFL]
    try:
        for number in taken:
            signal.signal(number, terminate)
        yield received
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def tidying_before_the_end() -> Iterator[None]:
    """A signal still ends the process, but only once the block has been left."""
    received: list[int] = []
    try:
        with signals_as_errors() as received:
            yield
    finally:
        if received:
            signal.raise_signal(received[0])
