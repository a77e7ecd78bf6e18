"""What holds for any state model and any product."""

import math

import numpy as np
import strategies as some
from attrs import evolve
from builders import DEATH, LEVELS, build, close, force, lump, on, premiums, stream, with_basis
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from reference import Reference
from scipy.integrate import quad

import lifemodel as lm

FEW = settings(max_examples=10)


def money(value):
    return approx(value, rel=1e-7, abs=2e-5)


@given(some.contracts(), st.sampled_from(LEVELS))
def test_reserves_agree_with_an_independent_solution(contract, level):
    times = [0, 0.4, 1, 1.5, contract.horizon]
    found = np.array([contract.reserve(times, state, level) for state in contract.product.model.states])
    assert money(Reference(contract).reserves(times, level)) == found.T


@FEW
@given(some.contracts())
def test_probabilities_sum_to_one_and_agree_with_an_independent_solution(contract):
    times = [0, 0.4, 1, 1.5, contract.horizon]
    found = np.array([contract.probability(state, times) for state in contract.product.model.states])
    assert found.sum(axis=0) == close(np.ones(5), 1e-9)
    assert found.min() >= 0
    assert close(Reference(contract).lives(times)) == found.T


@FEW
@given(some.contracts())
def test_every_level_balances_at_issue(contract):
    assert [contract.reserve(0, level=level) for level in LEVELS] == money([0, 0, 0, 0])


@FEW
@given(some.models(), some.AGES, some.FRACTIONAL, st.data())
def test_forward_and_backward_present_values_agree(model, age, fractional, data):
    states = sorted({state for name in model for state in name.split(" -> ")})
    sums = data.draw(
        st.lists(st.tuples(st.integers(1, 99), st.sampled_from([0.5, 1, 2.2, 3]), st.sampled_from(states)), min_size=2)
    )[:5]
    product = build([lump(*x) for x in sums], model, q="TD88-90", interest=0.03, fractional=fractional)
    contract = lm.issue(product, age=age, term=3, premium=0)
    assert contract.reserve(0) == close(sum(x * 1.03**-t * contract.probability(state, t) for x, t, state in sums))


@FEW
@given(some.contracts(amounts=some.PLAIN, reserve=["gross"]))
def test_present_values_add_over_flows(contract):
    product, parts = contract.product, contract.present_values(0.5)
    alone = {
        name: lm.issue(evolve(product, flows={name: flow}), premium=0, **contract.inputs).reserve(0.5)
        for name, flow in product.flows.items()
        if flow.kind != "premium"
    }
    assert alone == money({name: parts[name] for name in alone})
    assert sum(alone.values()) == money(lm.issue(product, premium=0, **contract.inputs).reserve(0.5))
    assert sum(alone.values()) - parts["flow0"] == money(contract.reserve(0.5))


@FEW
@given(st.floats(20, 80), st.floats(-0.02, 0.08), st.sampled_from([1, 4]), st.floats(0, 3), st.floats(0.1, 5.9))
def test_prospective_and_retrospective_reserves_agree(age, rate, m, on_death, t):
    t = round(t, 3)
    flows = [premiums(frequency=m), on(100 * on_death), stream(5, "arrears"), lump(100)]
    contract = lm.issue(build(flows, {DEATH: force("1e-4 * 1.09 ** x")}, interest=rate), age=age, term=6)

    def endowment(s):
        return math.exp(-1e-4 * 1.09**age * (1.09**s - 1) / math.log(1.09)) * (1 + rate) ** -s

    income = sum(contract.premium / m * endowment(k / m) for k in range(6 * m) if k / m < t)
    outgo = sum(5 * endowment(k) for k in range(1, 7) if k <= t)
    outgo += quad(lambda s: 100 * on_death * 1e-4 * 1.09 ** (age + s) * endowment(s), 0, t)[0]
    assert contract.reserve(t) == money((income - outgo) / endowment(t))


@FEW
@given(some.contracts(reserve=["gross"]), st.sampled_from([0.04, 2, "0.01 * x + t"]))
def test_an_exit_that_pays_the_reserve_changes_nothing(contract, rate):
    product, exit_ = contract.product, "alive -> gone"
    model = lm.StateModel([*product.model.states, "gone"], [*product.model.transitions, exit_])
    wider = evolve(product, model=model, flows=product.flows | {"exit": on("reserve", transition=exit_)})
    other = lm.issue(with_basis(wider, transitions=product.basis.transitions | {exit_: force(rate)}), **contract.inputs)
    assert other.premium == money(contract.premium)
    # Between anniversaries, `reserve` in an amount is Woolhouse's own figure and not the one that is read.
    approximate = any(getattr(flow, "approximation", None) for flow in product.flows.values())
    times = [0, 1] if approximate else [0.3, 1, 1.6]
    for state in product.model.states:
        assert other.reserve(times, state) == money(contract.reserve(times, state))
