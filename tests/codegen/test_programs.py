"""Programs with loops, run in each of the three ways, against the same loops in plain Python."""

import math

import numpy as np
import pytest

from lifemodel.codegen import python
from lifemodel.codegen.compiled import runner
from lifemodel.codegen.expr import TRUE, ZERO, floor, number, var, where
from lifemodel.codegen.program import Assign, Program, While

START, END, RATE = var("start"), var("end"), var("rate")
NOW, LAP, INNER, TOTAL, NOTED = (var(name) for name in ("now", "lap", "inner", "total", "noted"))
RUNNERS = [python.on_floats, python.on_arrays, runner.run]


def nested_loops(in_step):
    """It has a settled variable, a block at two places, a rare loop, and a condition that only the extent decides."""
    grow = Assign({TOTAL: TOTAL * number(0.99) + RATE * LAP})
    is_whole = floor(INNER).equals(INNER)
    bonus = where(is_whole & (RATE > 0.5), RATE, 0.25) * where(is_whole, RATE + LAP, 2)
    inner = [grow, Assign({TOTAL: TOTAL + bonus, INNER: INNER + 0.5}), grow]
    note = While(TOTAL > 20, [Assign({NOTED: where((TOTAL > 20) & NOTED.equals(0), LAP, NOTED)})], rare=True)
    outer = [Assign({LAP: NOW + 1}, settled=True), Assign({INNER: ZERO}), While(INNER < LAP, inner), note]
    body = [Assign({NOW: START, INNER: ZERO, TOTAL: ZERO, NOTED: ZERO}), While(NOW < END, [*outer, Assign({NOW: LAP})])]
    outputs, extent = (TOTAL, NOTED, NOW, RATE), (START, END)
    return Program(body, outputs, extent, in_step=(TRUE, Program(body, outputs, extent)) if in_step else None)


def by_hand(now, end, rate):
    total = noted = 0.0
    while now < end:
        now += 1
        for inner in np.arange(0, now, 0.5):
            is_whole = inner == math.floor(inner)
            total = total * 0.99 + rate * now
            total += (rate if is_whole and rate > 0.5 else 0.25) * (rate + now if is_whole else 2)
            total = total * 0.99 + rate * now
        if total > 20 and not noted:
            noted = now
    return [total, noted, now, rate]


@pytest.mark.usefixtures("each_processor")
@pytest.mark.parametrize("in_step", [False, True])
@pytest.mark.parametrize("run", RUNNERS)
def test_each_lane_gets_the_figures_that_it_would_get_alone(run, in_step):
    program, random = nested_loops(in_step), np.random.default_rng(2)
    for lanes in (1, 7, 129, 1100):
        # The rates are every other number of an array, to show that a column need not be contiguous.
        ends, rates = random.choice([0.0, 2.0, 2.0, 5.0], lanes), random.random(2 * lanes)[::2]
        found = run(program, {START: 0.0, END: ends, RATE: rates}, lanes)
        assert found.T.tolist() == [by_hand(0.0, end, rate) for end, rate in zip(ends, rates, strict=True)]


def test_more_lanes_than_one_call_takes():
    ends = np.arange(20_001.0) % 3
    found = runner.run(nested_loops(False), {START: 0.0, END: ends, RATE: 0.75}, len(ends))
    assert found.T.tolist() == [by_hand(0.0, end, 0.75) for end in range(3)] * 6667


@pytest.mark.parametrize("run", RUNNERS)
def test_variables_are_set_all_at_once(run):
    swap = Program([Assign({START: END, END: START})], (START, END), (START, END))
    assert run(swap, {START: np.array([1.0, 2.0]), END: 3.0}, 2).tolist() == [[3, 3], [1, 2]]


def test_machine_code_is_never_given_a_column_that_is_too_short():
    with pytest.raises(ValueError, match="for 5 lanes"):
        runner.run(nested_loops(False), {START: 0.0, END: 1.0, RATE: np.ones(3)}, 5)
