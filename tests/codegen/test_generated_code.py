"""The generated code, with its short cuts, against the same expression worked out node by node."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from lifemodel.codegen.compiled import runner
from lifemodel.codegen.expr import NUMPY, TRUE, build, const, number, var
from lifemodel.codegen.program import Assign, Program, While
from lifemodel.codegen.python import evaluate

VARIABLES = [var(f"x{i}") for i in range(3)]
NUMBERS = [-2.0, 0.0, 0.5, 1.0, 3.0]
# Each operation, with its operands: an amount or a condition.
AMOUNTS = ["add aa", "sub aa", "mul aa", "min aa", "max aa", "neg a", "abs a", "floor a", "where caa", "where caa"]
COMPARISONS = ["lt aa", "le aa", "eq aa"]
CONDITIONS = [*COMPARISONS, "and cc", "or cc", "not c", "where ccc"]


def tree(random, kind, depth):
    if kind == "a" and random.random() > depth / 3:
        return random.choice([*VARIABLES, const(0), number(random.choice(NUMBERS))])
    op, operands = random.choice(AMOUNTS if kind == "a" else CONDITIONS if depth > 0 else COMPARISONS).split()
    return op, *(tree(random, operand, depth - 1) for operand in operands)


def column(random):
    """Lanes may differ, or agree, or be given as one number."""
    lanes = random.choices(NUMBERS, k=4)
    return random.choice([np.array(lanes), np.array(lanes), np.full(4, lanes[0]), lanes[0]])


def built(node):
    return build(node[0], *map(built, node[1:])) if isinstance(node, tuple) else node


def direct(node, values):
    if isinstance(node, tuple):
        return NUMPY[node[0]](*(direct(arg, values) for arg in node[1:]))
    return values.get(node, node.value)


@settings(max_examples=300)
@given(st.randoms(use_true_random=True))
def test_the_short_cuts_change_no_result_and_no_input(random):
    trees, columns = [tree(random, kind, 4) for kind in "aac"], [column(random) for _ in VARIABLES]
    values, before = dict(zip(VARIABLES, columns, strict=True)), [np.copy(column) for column in columns]
    for node, found in zip(trees, evaluate(map(built, trees), values), strict=True):
        assert np.all(found == direct(node, values))
    assert all(np.array_equal(column, kept) for column, kept in zip(columns, before, strict=True))


@settings(max_examples=15, deadline=None)
@given(st.randoms(use_true_random=True))
def test_machine_code_for_lanes_in_step_changes_no_result(random):
    """The last variable is shared and changes in a loop, so the compiler splits expressions into cases."""
    start, end, turn = var("start"), var("end"), VARIABLES[-1]
    trees = [tree(random, "a", 4) for _ in range(8)]
    totals = tuple(var(f"total{i}") for i in range(len(trees)))
    added = Assign({total: total + built(node) for total, node in zip(totals, trees, strict=True)})
    first = Assign({turn: start} | dict.fromkeys(totals, const(0)))
    body = [first, While(turn < end, [added, Assign({turn: turn + 0.5})])]
    program = Program(body, totals, (start, end), in_step=(TRUE, Program(body, totals, (start, end))))

    values = {x: column(random) for x in VARIABLES[:-1]}
    found = runner.run(program, values | {start: -2.0, end: 3.5}, 4)
    for node, row in zip(trees, found, strict=True):
        assert np.all(row == sum(direct(node, values | {turn: now}) for now in np.arange(-2, 3.5, 0.5)))
