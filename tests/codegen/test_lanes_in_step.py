import numpy as np
import polars as pl
from builders import build, stream
from pytest import approx

import lifemodel as lm
from lifemodel.codegen import expr as ex
from lifemodel.codegen.compiled.runner import run_crossed
from lifemodel.codegen.expr import ZERO, var
from lifemodel.codegen.program import Assign, Program, While


def test_policies_with_the_same_term_keep_their_own_frequency():
    product = build([stream(100, frequency="m")], inputs=("term", "m"), interest=0.02)
    m = np.array([1, 12, 4, 2])
    book = lm.value(product, pl.DataFrame({"age": 40, "term": 10, "m": m, "premium": 0}), compiled=True)
    assert book.policies["reserve"].to_list() == approx(100 * (1 - 1.02**-10) / (m * (1 - 1.02 ** (-1 / m))))


def test_rows_of_lanes_read_a_table_side_by_side():
    now, end, total, first, lane = map(var, ["now", "end", "total", "first", "lane"])
    table = np.random.default_rng(0).random((4, 1040))
    add = Assign({total: total + ex.build("gather", ex.data(table), now * 1040 + lane), now: now + 1})
    program = Program([Assign({now: ZERO, total: first}), While(now < end, [add])], (total,), (first, end))
    opening = np.arange(2080.0).reshape(2, 1040)
    (found,) = run_crossed(program, {end: np.array([4.0, 2.0]), first: opening}, lane, (2, 1040), [first])
    assert found == approx(opening + np.array([table.sum(axis=0), table[:2].sum(axis=0)]))
