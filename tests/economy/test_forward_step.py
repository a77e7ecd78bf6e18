"""The forward step shares no equation with the backward one, so each checks the other."""

import numpy as np
import polars as pl
import pytest
from attrs import evolve
from builders import DEATH, LAPSE, build, chance, force, lump, on, premiums, stream
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from strategies import AGES, FREQUENCIES, PLAIN, TERMS, WINDOWS, pick

import lifemodel as lm
from lifemodel.contract.schedule import flow_values
from lifemodel.engine import Carried, forward_step, read
from lifemodel.interest import PointCurve

CURVE = PointCurve.from_rates([0.4, 1.3, 2, 9], [0.01, 0.03, 0.02, 0.04])
TRANSITIONS = [DEATH, "alive -> sick", "sick -> alive", "sick -> dead"]
OF_ACCOUNTS = [
    "fund",
    "max(capital, closing)",
    "peak * period_length",
    "10 * level + period",
    "(peak - fund) ** 5 / 1e8 + peak ** 0.5",
]


@st.composite
def dated_rates(draw, probabilities):
    keys = {"frequency": draw(FREQUENCIES), "dependent": draw(st.booleans()), **draw(WINDOWS)}
    return chance(draw(pick(probabilities)), draw(pick(["end_of_period", "start_of_period"])), **keys)


@st.composite
def dated_flows(draw, amounts):
    amount, state = draw(pick(amounts)), draw(pick(["alive", "sick"]))
    shape = draw(pick(["move", "stream", "lump"]))
    if shape == "lump":
        return lump(amount, draw(pick(["term", 1, 0.75, 0])), state)
    keys = {"frequency": draw(FREQUENCIES), **draw(WINDOWS)}
    if shape == "stream":
        return stream(amount, draw(pick(["advance", "arrears"])), state, **keys)
    timing = draw(pick(["immediate", "mid_period", "end_of_period"]))
    if timing == "immediate":
        del keys["frequency"]
    return on(amount, timing, draw(pick(TRANSITIONS)), **keys)


@st.composite
def dated_products(draw):
    """Half of them have accounts, which their rates and amounts read."""
    rolls = draw(st.booleans())
    probabilities = ["3 * q(x)", 0.15, "0.1 + 0.03 * years", *(["min(fund / 2000, 0.3)"] if rolls else [])]
    rates = {name: draw(dated_rates(probabilities)) for name in TRANSITIONS}
    flows = draw(st.lists(dated_flows(PLAIN + OF_ACCOUNTS if rolls else PLAIN), min_size=2, max_size=4))
    interest = draw(pick([0.03, "0.01 + 0.01 * years", CURVE]))
    bare = build([lump()], dict.fromkeys(TRANSITIONS), inputs=("term", "capital"), q="TD88-90", interest=interest)
    parts = {"flows": {f"flow{k}": flow for k, flow in enumerate([premiums(frequency=2), *flows])}}
    basis = evolve(bare.basis, transitions=rates)
    if rolls:
        basis = evolve(basis, series={"level": lm.Series([0, 1.2, 2, 5], [1, 1.3, 0.9, 1.1])})
        accounts = {
            "fund": lm.Account(opening="capital", next="closing"),
            "peak": lm.Account(opening=0, next="max(peak, fund) * (1 - q(age + years))"),
        }
        parts |= {"accounts": accounts, "account_frequency": draw(FREQUENCIES), "reserve_held": "fund"}
        parts["formulas"] = {"closing": "(fund + 5) * max(growth(level), 0.95)"}
    return evolve(bare, basis=basis, **parts)


def both_ways(contract, t=0.0, state=0):
    terms, refusals = contract.at_issue, {}
    plan, values = terms.plan, list(flow_values(terms.plan).values())
    carried = Carried(plan, forward_step(plan, plan.first, values), terms.policies, t, state, 1, compiled=False)
    forwards, backwards = carried.to_the_end(), read(plan, values, terms.policies, t, refusals, state).values
    assert not refusals and not carried.doubtful.any()
    return forwards.ravel(), backwards.ravel()


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=40)
@given(dated_products(), AGES, TERMS, pick([0.0, 0.5, 1.0, 1.1]), pick([0, 2]))
def test_forward_and_backward_values_agree(product, age, term, t, state):
    contract = lm.issue(product, age=age, term=term, capital=100, premium=12)
    forwards, backwards = both_ways(contract, 0.0 if product.accounts else t, state)
    assert forwards == approx(backwards, rel=1e-9, abs=1e-9)


def test_a_life_is_followed_until_its_table_closes():
    product = build(
        [premiums(), on(100, "end_of_period")], {DEATH: chance(timing="end_of_period")}, inputs=(), q="TD88-90"
    )
    forwards, backwards = both_ways(lm.issue(product, age=95.5))
    assert forwards[1] == approx(100)
    assert forwards == approx(backwards)


@pytest.mark.parametrize(
    ("flow", "rate"),
    [
        (on(), force(0.01)),
        (stream(timing="continuous"), chance(0.01, "end_of_period")),
        (stream(frequency=12, approximation="woolhouse"), chance(0.01, "end_of_period")),
        (stream("0.1 * reserve"), chance(0.01, "end_of_period")),
        (on("premiums_paid()"), chance(0.01, "end_of_period")),
        (on("duration"), chance(0.01, "end_of_period")),
    ],
)
def test_what_does_not_happen_on_dates_is_left_to_the_backward_step(flow, rate):
    plan = lm.issue(build([premiums(), flow], {DEATH: rate}), age=40, term=5).at_issue.plan
    assert forward_step(plan, plan.first, list(flow_values(plan).values())) is None


@pytest.mark.parametrize("compiled", [False, True])
def test_a_book_with_accounts_keeps_the_reasons_for_its_rejected_rows(compiled):
    bare = build([lump()], {LAPSE: chance("rate", "end_of_period")}, inputs=("term", "rate"))
    accounts = {"fund": lm.Account(opening=100, next="fund * 1.1")}
    product = evolve(bare, accounts=accounts, flows={"maturity": lump("fund")}, reserve_held="fund")
    book = lm.value(product, pl.DataFrame({"age": 40, "term": [3, 3, 5], "rate": [0.1, 1.5, 0.2]}), compiled=compiled)
    assert book.policies["reserve"].to_numpy() == approx(100 * np.array([0.99**3, 0.88**5]))
    assert "the probability is 1.5" in book.rejected["reason"].item()
