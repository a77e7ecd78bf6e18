"""Formulas mean what they mean in Python, but that halves round away from zero."""

import math

import pytest
from builders import build, close, cover, lump, refused
from hypothesis import given, settings
from hypothesis import strategies as st

import lifemodel as lm

CONTRACT = cover([lump()], term=5, given={"a": 2.5, "b": -3})
NAMES = {"a": 2.5, "b": -3, "t": 1.25, "x": 41.25, "years": 1, "floor": math.floor, "ceil": math.ceil}
SHAPES = [
    *(f"({{}} {symbol} {{}})" for symbol in ("+", "-", "*", "<", ">=", "==", "!=", "and", "or")),
    *("min({}, {})", "max({}, {}, 1)", "abs({})", "floor({})", "ceil({})", "(-{})", "(not {})", "({} if {} else {})"),
    *("({} / 4)", "({} // 2)", "({} % 2)", "(({}) % (-4))", "({} ** 2)", "({} < {} <= {})"),
]
FORMULAS = st.recursive(
    st.sampled_from(["a", "b", "t", "x", "years", "0", "1", "0.5"]),
    lambda inner: st.builds(str.format, st.sampled_from(SHAPES), inner, inner, inner),
    max_leaves=20,
)


@settings(max_examples=200)
@given(FORMULAS)
def test_a_random_formula_has_pythons_value(formula):
    assert CONTRACT.evaluate(formula, 1.25) == close(float(eval(formula, dict(NAMES))), 1e-12)


@pytest.mark.parametrize(
    "formula, value",
    [
        ("exp(log(a)) + sqrt(16)", 6.5),
        ("-a ** 2 + b ** 3 + 2 ** -1 + b ** years", -6.25 - 27 + 0.5 - 3),
        ("0 ** years + 0 ** (years - 1)", 1),
        ("round(a) + round(-0.5) + round(1.005, 2) + round(1250, -2)", 3 - 1 + 1.01 + 1300),
        ("1 / (a - 2.5) if a > 3 else 80_000", 80_000),
        ("a > 3 and log(b)", 0),
    ],
)
def test_values(formula, value):
    assert CONTRACT.evaluate(formula, 1.25) == close(value, 1e-12)


def test_defaults_may_read_other_inputs_in_any_order():
    inputs = {"term": lm.Input(default="2 * half"), "half": lm.Input(default="(60 - age) / 2", whole=True)}
    product = build([lump("term")], inputs=inputs)
    assert lm.issue(product, age=40, premium=0).reserve(0) == 20
    with refused("half", "whole"):
        lm.issue(product, age=41, premium=0)


def test_choices_of_words_and_of_numbers():
    inputs = {"term": lm.Input(choices=[1, 2]), "fumeur": lm.Input(choices=["oui", "non"], default="non")}
    product = build([lump("2 if fumeur == 'Oui' else 1")], inputs=inputs)
    assert [lm.issue(product, age=40, term=1, premium=0, fumeur=word).reserve(0) for word in ("oui", None)] == [2, 1]
    with refused("term", "1, 2"):
        lm.issue(product, age=40, term=3, premium=0)
    with refused("fumeur", "is a word"):
        build([lump("fumeur")], inputs=inputs)
