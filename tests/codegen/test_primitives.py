"""Each compiled operation against Python's own, over its whole range, on vectors and on shared numbers."""

import math
import operator
from bisect import bisect_right

import numpy as np
import pytest

from lifemodel.codegen.compiled import primitives, runner
from lifemodel.codegen.expr import TRUE, build, data, var
from lifemodel.codegen.program import Assign, Program

pytestmark = pytest.mark.usefixtures("each_processor")

X, Y, RESULT = var("x"), var("y"), var("result")
START = var("start")
RANDOM = np.random.default_rng(1)
# exp's series is least exact half-way between two multiples of log 2, and log's at the square root of 2.
EXPONENTS = np.concatenate(
    [np.linspace(-708, 709, 5001), np.linspace(-1, 1, 5001), (np.arange(-1000, 1000) + 0.5) * math.log(2)]
)
POSITIVES = np.concatenate(
    [np.geomspace(5e-324, 1e308, 5001), np.linspace(0.5, 2, 5001), 1 + np.geomspace(1e-16, 0.1, 200)]
)


def compiled(expression, x, y=0.0):
    program = Program([Assign({RESULT: expression})], (RESULT,), (START, START))
    return runner.run(program, {X: np.array(x, float), Y: np.array(y, float), START: 0.0}, len(x))[0]


def compiled_as_shared(expression, x):
    """With x as the extent of lanes in step, it is worked out on single numbers."""
    body = [Assign({RESULT: expression})]
    program = Program(body, (RESULT,), (X, X), in_step=(TRUE, Program(body, (RESULT,), (X, X))))
    return np.array([runner.run(program, {X: float(value)}, 1)[0, 0] for value in x])


def error_in_last_places(name, x):
    expected = np.array([getattr(math, name)(value) for value in x])
    return np.max(np.abs(compiled(build(name, X), x) - expected) / np.spacing(np.abs(expected)))


@pytest.mark.parametrize(("name", "x"), [("exp", EXPONENTS), ("log", POSITIVES), ("sqrt", POSITIVES)])
def test_a_function_is_right_to_the_last_place(name, x):
    assert error_in_last_places(name, x) <= 1
    assert compiled_as_shared(build(name, X), x[::200]).tolist() == compiled(build(name, X), x[::200]).tolist()


@pytest.mark.parametrize(
    ("name", "series", "x", "term"),
    [("exp", "EXP_SERIES", EXPONENTS, term) for term in (2, 7, 12)]
    + [("log", "LOG_SERIES", POSITIVES, term) for term in (0, 4, 7)],
)
def test_a_wrong_coefficient_would_be_seen(monkeypatch, name, series, x, term):
    coefficients = list(getattr(primitives, series))
    coefficients[term] *= 1.2
    monkeypatch.setattr(primitives, series, coefficients)
    assert error_in_last_places(name, x) > 1


def test_the_ends_of_each_range():
    inf, nan = math.inf, math.nan
    check = np.testing.assert_array_equal
    check(compiled(build("exp", X), [-inf, -1e300, -746, 0, 710, 1e300, inf, nan]), [0, 0, 0, 1, inf, inf, inf, nan])
    check(compiled(build("log", X), [-inf, -1, -0.0, 0, 1, inf, nan]), [nan, nan, -inf, -inf, 0, inf, nan])
    check(compiled(build("sqrt", X), [-1, 0, inf, nan]), [nan, 0, inf, nan])
    check(compiled(build("floor", X), [-inf, -0.5, 1e300, inf, nan]), [-inf, -1, 1e300, inf, nan])
    check(compiled(X / Y, [1, -1, 0], [0, 0, 0]), [inf, -inf, nan])
    check(compiled(build("pow", X, Y), [-8, -2, 0, 0], [0.5, 3, 0, 2]), [nan, -8, 1, 0])
    for comparison in ("lt", "le", "eq"):
        check(compiled(build(comparison, X, Y), [nan, 1, nan], [1, nan, nan]), [0, 0, 0])


@pytest.mark.parametrize(
    ("op", "function"),
    [
        *((op, getattr(operator, op)) for op in ("add", "sub", "mul", "lt", "le", "eq")),
        ("div", operator.truediv),
        ("min", min),
        ("max", max),
        ("pow", lambda a, b: math.pow(abs(a), b)),
    ],
)
def test_an_operation_on_two_numbers(op, function):
    x, y = RANDOM.normal(0, 5, (2, 201))
    y[::7] = x[::7]
    found = compiled(build(op, abs(X) if op == "pow" else X, Y), x, y)
    assert found.tolist() == [function(a, b) for a, b in zip(x.tolist(), y.tolist(), strict=True)]


@pytest.mark.parametrize(("op", "function"), [("neg", operator.neg), ("abs", abs), ("floor", math.floor)])
def test_an_operation_on_one_number(op, function):
    x = [*RANDOM.normal(0, 5, 50), -2.0, 0.0, 3.0, 2.0**60]
    assert compiled(build(op, X), x).tolist() == [function(value) for value in x]


@pytest.mark.parametrize("length", [1, 2, 3, 8, 9, 100])
def test_tables(length):
    table = np.sort(RANDOM.integers(0, 60, length)).astype(float)
    x = [-math.inf, *np.arange(-1, 61, 0.5), math.inf]
    expected = [bisect_right(table, value) for value in x]
    assert compiled(build("search", data(table), X), x).tolist() == expected
    assert compiled_as_shared(build("search", data(table), X), x).tolist() == expected
    assert compiled(build("gather", data(table), X), range(length)).tolist() == table.tolist()
    assert compiled_as_shared(build("gather", data(table), X), range(length)).tolist() == table.tolist()
