"""The code written for NumPy, with its short cuts, against the same expression worked out node by node."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from lifemodel.codegen.expr import NUMPY, build, const, number, var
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
