"""Whether a book's steps are worth compiling: its first batch is tried uncompiled, against the clock.

The answer holds for the whole book, so that a row's figures do not depend on its batch.
"""

import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from functools import partial

import numpy as np

from lifemodel.codegen import python
from lifemodel.codegen.expr import Column, Expr, Floats
from lifemodel.codegen.program import Program

# Takes the seconds that compiling should last, and shows it meanwhile.
WhileCompiling = Callable[[float], AbstractContextManager[object]]

# From so many rows compiling always pays, and trying would cost more than it could save.
SURELY_PAYS_FROM = 50_000
# Less work than this is not worth loading the compiler for.
_LEAST_SECONDS = 0.25
# With so many lanes, machine code that is in the cache already is quicker than any trial.
_MANY_LANES = 5_000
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
    """Runs a batch uncompiled, until it is clear that the whole book would take longer than compiling it."""

    def __init__(self, rows: int, batch_rows: int) -> None:
        self.run, self.batches = uncompiled(rows), max(1.0, rows / max(batch_rows, 1))
        self.spent = 0.0
        self.met: dict[Program, tuple[Mapping[Expr, Column], int]] = {}
        self.to_compile: dict[Program, float] = {}

    def __call__(self, program: Program, values: Mapping[Expr, Column], lanes: int) -> Floats:
        ahead = 0.0
        if program not in self.met:
            self.met[program] = values, lanes
            if lanes >= _MANY_LANES and not self._seconds_to_compile():
                raise CompilingPays
            ahead = _forecast(program, values, lanes)
        whole_book = (self.spent + ahead) * self.batches
        if whole_book > _LEAST_SECONDS and whole_book > self._seconds_to_compile():
            raise CompilingPays
        started = time.thread_time()
        results = self.run(program, values, lanes)
        self.spent += time.thread_time() - started
        return results

    def _seconds_to_compile(self) -> float:
        from lifemodel.codegen.compiled import runner

        for program in self.met.keys() - self.to_compile.keys():
            self.to_compile[program] = runner.seconds_to_compile(program, *self.met[program])
        return sum(self.to_compile.values())


def _forecast(program: Program, values: Mapping[Expr, Column], lanes: int) -> float:
    """The seconds that a call will take, from the time that a few of its lanes do. A long call cannot be cut short."""
    if lanes <= python.FEW_LANES:
        return 0.0
    sample = np.linspace(0, lanes - 1, 3).astype(np.intp)
    few = {x: np.broadcast_to(column, lanes)[sample] for x, column in values.items()}
    # The first call also writes the program's source.
    python.on_floats(program, few, len(sample))
    started = time.perf_counter()
    python.on_floats(program, few, len(sample))
    return (time.perf_counter() - started) / len(sample) * (_LANES_TO_START + lanes / _LANES_FOR_ONE)
