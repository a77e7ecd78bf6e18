"""Splitting into cases takes work out of the loop, and changes no value."""

import math

import numpy as np

from lifemodel.codegen import python
from lifemodel.codegen.compiled.cases import split_into_cases
from lifemodel.codegen.expr import ZERO, build, data, var, where
from lifemodel.codegen.program import Assign, Program, While
from lifemodel.codegen.schedule import Loop, blocks, schedule

START, END, RATE, NOW, TOTAL = (var(name) for name in ("start", "end", "rate", "now", "total"))
DUE = NOW > 1


def adding(amount):
    loop = While(NOW < END, [Assign({TOTAL: TOTAL + amount, NOW: NOW + 1})])
    return split_into_cases(Program([Assign({NOW: START, TOTAL: ZERO}), loop], (TOTAL,), (START, END)))


def total(program, rate, end=4.0):
    return python.on_floats(program, {START: 0.0, END: end, RATE: rate}, 1).item()


def test_only_the_last_choice_stays_in_the_loop():
    program = adding(1 - where(DUE & (RATE > 0), RATE, 0) * RATE)
    [loop] = [step for step in schedule(program, masked=False).body if isinstance(step, Loop)]
    left = [node.op for block in blocks(loop.body) for node in block.nodes if RATE in node.free]
    assert left == ["where", "add"]
    assert (total(program, 0.5), total(program, -0.5)) == (2 + 2 * 0.75, 4)


def test_zero_times_nan_is_still_nan():
    assert math.isnan(total(adding(where(DUE, 1, 0) * RATE), math.nan, end=1.0))


def test_a_table_is_not_read_for_a_case_that_never_comes():
    program = adding(build("gather", data(np.array([5.0, 7.0])), where(DUE, RATE, 0)))
    assert total(program, 1e9, end=2.0) == 10
