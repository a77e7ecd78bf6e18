"""Machine code takes several turns of a loop at once, and reads costly functions from tables. No figure may change."""

import numpy as np
import pytest
from attrs import evolve
from pytest import approx

from lifemodel.codegen import expr as ex
from lifemodel.codegen.compiled import runner
from lifemodel.codegen.compiled.tabulating import tabulated
from lifemodel.codegen.expr import TRUE, ZERO, var, where
from lifemodel.codegen.program import Assign, Program, While

START, END, NOW, TOTAL, RATE, SEEN = map(var, ["start", "end", "now", "total", "rate", "seen"])


def in_step(body, outputs):
    program = Program(body, outputs, (START, END))
    return evolve(program, in_step=(TRUE, program))


@pytest.mark.parametrize("period", [1, 3, 40])
def test_turns_taken_at_once_give_the_same_bits(period):
    """The conditions change at each turn, now and then, or more seldom than the turns are noted for."""
    due = ex.floor(NOW / ex.number(period)).equals(NOW / ex.number(period))
    turn = Assign({TOTAL: TOTAL * where(due, RATE, 1.01) + NOW * 0.1 + due * RATE, NOW: NOW + 1})
    look = While(NOW.equals(21), [Assign({SEEN: where(NOW.equals(21), TOTAL, SEEN)})], rare=True)
    program = in_step([Assign({NOW: START, TOTAL: RATE, SEEN: ZERO}), While(NOW < END, [turn, look])], (TOTAL, SEEN))
    rate, end = np.random.default_rng(0).random(3_001), np.resize([0.0, 1, 16, 17, 50], 3_001)

    total, seen = rate.copy(), np.zeros(len(rate))
    for now in range(50):
        following = total * rate + now * 0.1 + rate if now % period == 0 else total * 1.01 + now * 0.1
        total = np.where(now < end, following, total)
        if now == 20:
            seen = np.where(now < end, total, 0)

    found = runner.run(program, {START: 0.0, END: end, RATE: rate}, len(rate))
    assert found.tolist() == [total.tolist(), seen.tolist()]


def test_a_function_of_one_entry_is_read_from_a_table_of_its_own():
    yearly = np.array([0.0, 0.01, 0.5, 1.0])
    q = ex.build("gather", ex.data(yearly), START)
    monthly, mixed = 1 - ex.exp(ex.log(1 - q) / ex.number(12)), ex.exp(q * END)
    program = Program([Assign({RATE: monthly, TOTAL: mixed})], (RATE, TOTAL), (START, END))

    (assign,) = tabulated(program).body
    assert not {"exp", "log"} & {node.op for node in ex.ordered([assign.values[RATE]], lambda _: True)}
    found = runner.run(program, {START: np.arange(4.0), END: 2.0}, 4)
    assert found == approx(np.array([1 - (1 - yearly) ** (1 / 12), np.exp(2 * yearly)]), abs=1e-15)
