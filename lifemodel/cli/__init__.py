"""The command line: each command parses, calls and prints."""

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from contextvars import copy_context

import lifemodel
from lifemodel.cli import catalogue, curve, price, profit, report, table, transform, value
from lifemodel.errors import LifemodelError
from lifemodel.sheets.text import FILES_READ


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="lifemodel", description=lifemodel.__doc__)
    parser.add_argument("--version", action="version", version=f"lifemodel {lifemodel.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (catalogue, price, profit, transform, value, report, table, curve):
        module.register(commands)
    args, extra = parser.parse_known_args(arguments)
    # Inputs may come after the flags, which argparse does not allow for.
    if extra and (not hasattr(args, "inputs") or any(word.startswith("-") for word in extra)):
        parser.error(f"unrecognized arguments: {' '.join(extra)}")
    args.inputs = [*getattr(args, "inputs", ()), *extra]
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        copy_context().run(_run, args)
        sys.stdout.flush()
    except LifemodelError as error:
        print(f"lifemodel: {_with_flags(str(error), args)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("lifemodel: interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0


def _run(args: argparse.Namespace) -> None:
    FILES_READ.set(set())
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
        args.run(args)


def _with_flags(message: str, args: argparse.Namespace) -> str:
    """Advice that is worded for Python, as it is typed on this command's line."""
    for option in ("columns", "where"):
        if hasattr(args, option):
            message = re.sub(rf'{option}=\{{"([^"]*)": "?([^"}}]*)"?\}}', rf'--{option} "\1=\2"', message)
    return message
