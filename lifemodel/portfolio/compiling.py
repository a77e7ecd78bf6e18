"""Whether a book's steps are worth compiling: its first batch is tried uncompiled, against the clock.

The answer holds for the whole book, so that a row's figures do not depend on its batch.
"""

import time
import timeit
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from functools import partial

import numpy as np

from lifemodel.codegen import python
from lifemodel.codegen.expr import Column, Expr, Floats
from lifemodel.codegen.program import Program

# Takes the seconds that compiling should last, and shows it meanwhile.
WhileCompiling = Callable[[float], AbstractContextManager[object]]

# A smaller book has no trial, so that its last digits never depend on the clock.
MAY_PAY_FROM = 250
# From so many rows compiling always pays, and trying would cost more than it could save.
SURELY_PAYS_FROM = 50_000
# Less work than this is not worth loading the compiler for.
_LEAST_SECONDS = 0.25
# With so many rows, machine code that is in the cache already is quicker than any trial.
_MANY_ROWS = 5_000
# How often a step is usually called for a batch, if it is called more than once.
_CALLS_TO_PROJECT, _CALLS_TO_SOLVE = 20, 4
# A book that is projected gains about so many times more from compiling than its first steps show.
_WITH_PROJECTION = 2
# A call on arrays costs as much as so many lanes on plain floats, plus one for each so many of its own lanes.
_LANES_TO_START, _LANES_FOR_ONE = 25, 25


class CompilingPays(Exception):
    """Stops the trial, so that the book starts again compiled."""


def run_compiled(
    program: Program, values: Mapping[Expr, Column], lanes: int, while_compiling: WhileCompiling = nullcontext
) -> Floats:
    from lifemodel.codegen.compiled import runner

    return runner.run(program, values, lanes, while_compiling=while_compiling)


def compiled(while_compiling: WhileCompiling | None) -> python.Runner:
    """A new runner. Values that the batches of a book share are kept for as long as their runner lives."""
    return partial(run_compiled, while_compiling=while_compiling or nullcontext)


def uncompiled(rows: int) -> python.Runner:
    """Chosen by the size of the book. A heavy program has many lanes for each row, and goes by its own."""
    light = python.on_floats if rows <= python.FEW_LANES else python.on_arrays
    return lambda program, values, lanes: (python.run if program.heavy else light)(program, values, lanes)


class Trial:
    """Runs a batch uncompiled, until it is clear that what is left of the book would take longer than compiling it."""

    def __init__(self, rows: int, batch_rows: int, *, projects: bool) -> None:
        self.run, self.batch_rows = uncompiled(rows), batch_rows
        self.batches = max(1.0, rows / max(batch_rows, 1))
        self.projects = projects
        self.calls = Counter[Program]()
        self.spent = 0.0
        self.met: dict[Program, tuple[Mapping[Expr, Column], int]] = {}
        self.to_compile: dict[Program, float] = {}

    def __call__(self, program: Program, values: Mapping[Expr, Column], lanes: int) -> Floats:
        self.met.setdefault(program, (values, lanes))
        self.calls[program] += 1
        if min(lanes, self.batch_rows) >= _MANY_ROWS and not self._seconds_to_compile():
            raise CompilingPays
        # What is spent cannot be saved. But a batch that has already run long is likely to go on.
        in_this_batch = max(self._expected(program, values, lanes), self.spent / 2)
        left = in_this_batch + (self.spent + in_this_batch) * (self.batches - 1)
        if left > _LEAST_SECONDS and left > self._seconds_to_compile():
            raise CompilingPays
        started = time.thread_time()
        results = self.run(program, values, lanes)
        self.spent += time.thread_time() - started
        return results

    def _expected(self, program: Program, values: Mapping[Expr, Column], lanes: int) -> float:
        """The seconds that the program has yet to take in this batch, as far as its first two calls tell."""
        if self.calls[program] == 1:
            return _forecast(program, values, lanes, lanes) * (_WITH_PROJECTION if self.projects else 1)
        if self.calls[program] == 2:
            # It is called again and again: for each period of a projection, or each try at a premium.
            calls = _CALLS_TO_PROJECT if self.projects else _CALLS_TO_SOLVE
            return calls * _forecast(program, values, lanes, self.batch_rows)
        return 0.0

    def _seconds_to_compile(self) -> float:
        from lifemodel.codegen.compiled import runner

        for program in self.met.keys() - self.to_compile.keys():
            self.to_compile[program] = runner.seconds_to_compile(program, *self.met[program])
        return sum(self.to_compile.values())


def _forecast(program: Program, values: Mapping[Expr, Column], lanes: int, size: int) -> float:
    """The seconds that a call on `size` lanes like these will take, from a few of them. It cannot be cut short."""
    if size <= python.FEW_LANES or not lanes:
        return 0.0
    sample = np.linspace(0, lanes - 1, 3).astype(np.intp)
    few = {x: np.broadcast_to(column, lanes)[sample] for x, column in values.items()}
    # The first call also writes the program's source, and any may be held up by another process.
    seconds = min(timeit.repeat(lambda: python.on_floats(program, few, len(sample)), number=1, repeat=3))
    return seconds / len(sample) * (_LANES_TO_START + size / _LANES_FOR_ONE)
