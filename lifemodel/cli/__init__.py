"""The command line: each command parses, calls and prints."""

import argparse
import io
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from contextvars import copy_context
from typing import NoReturn

import lifemodel
from lifemodel.cli import (
    catalogue,
    curve,
    layout,
    movement,
    price,
    profit,
    report,
    scenarios,
    solvency,
    study,
    table,
    transform,
    value,
)
from lifemodel.cli.advice import in_flags
from lifemodel.cli.output import tell
from lifemodel.errors import REWORD_ADVICE, LifemodelError, printable
from lifemodel.sheets.text import FILES_READ
from lifemodel.stopping import Terminated, is_work_left_running, signals_as_errors

# A shell gives 128 plus the signal's number for a program that a signal has ended.
_BY_SIGNAL = 128
_INTERRUPTED = 130
_BROKEN_PIPE = 141


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(printable(message))


def main(arguments: Sequence[str] | None = None) -> int:
    with _consoles():
        status = _status(_parse(arguments))
    if arguments is None and status > _BY_SIGNAL and is_work_left_running():
        # Python's orderly exit would pull its libraries from under a thread that is still compiling or reading.
        os._exit(status)
    return status


def _parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(prog="lifemodel", description=lifemodel.__doc__)
    parser.add_argument("--version", action="version", version=f"lifemodel {lifemodel.__version__}")
    parser.set_defaults(premium_gap=None)  # for a command that issues a contract and has no such flag
    commands: argparse._SubParsersAction[argparse.ArgumentParser]
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)  # type: ignore[assignment]
    books = value, solvency, layout, movement, study
    for module in (catalogue, price, profit, transform, *books, report, table, curve, scenarios):
        module.register(commands)
    for command in commands.choices.values():
        command.set_defaults(command=command)
    args, extra = parser.parse_known_args(arguments)
    # Inputs may come after the flags, which argparse does not allow for.
    if extra and (not hasattr(args, "inputs") or any(word.startswith("-") for word in extra)):
        parser.error(f"unrecognized arguments: {' '.join(extra)}")
    args.inputs = [*getattr(args, "inputs", ()), *extra]
    return args


def _status(args: argparse.Namespace) -> int:
    """Run the command. However it ends, that is one message and an exit code."""
    try:
        with signals_as_errors():
            copy_context().run(_run, args)
            sys.stdout.flush()
    except LifemodelError as error:
        tell(args, f"lifemodel: {error}")
        return 1
    except KeyboardInterrupt as interrupt:
        tell(args, "lifemodel: interrupted.")
        return _BY_SIGNAL + interrupt.signal_number if isinstance(interrupt, Terminated) else _INTERRUPTED
    except BrokenPipeError:
        _give_up_printing()
        return _BROKEN_PIPE
    except OSError as error:
        # A file of ours has its own refusal. This is a full disk under the standard output, or an impossible name.
        _give_up_printing()
        place = f"{error.filename}: " if error.filename else ""
        tell(args, f"lifemodel: {place}{error.strerror or error}.")
        return 1
    except MemoryError:
        tell(args, "lifemodel: the memory is full. For a book, write to a file with out=, and lower batch_size=.")
        return 1
    return 0


def _run(args: argparse.Namespace) -> None:
    FILES_READ.set(set())
    REWORD_ADVICE.set(lambda message: in_flags(message, args))
    with warnings.catch_warnings(), ExitStack() as stack:
        warnings.showwarning = lambda message, *_, **__: tell(args, f"warning: {message}")
        if getattr(args, "scheduler", None):
            # Dask logs a traceback for each failure that our refusal is about to name.
            stack.callback(logging.disable, logging.root.manager.disable)
            logging.disable(logging.CRITICAL)
        args.run(args)


@contextmanager
def _consoles() -> Iterator[None]:
    """Under pythonw.exe there is nowhere to print. Into a file or a pipe, Windows would not write UTF-8."""
    with ExitStack() as stack:
        for stream, redirect in ((sys.stdout, redirect_stdout), (sys.stderr, redirect_stderr)):
            if stream is None:
                nowhere = stack.enter_context(open(os.devnull, "w", encoding="utf-8"))
                stack.enter_context(redirect(nowhere))
        if isinstance(sys.stdout, io.TextIOWrapper):
            encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
            sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
        yield


def _give_up_printing() -> None:
    """If what waits to be printed cannot be, drop it: Python would try again on leaving, with a traceback."""
    try:
        sys.stdout.flush()
    except OSError:
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
