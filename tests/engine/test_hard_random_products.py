"""Random products with what is hardest: amounts that are not linear, and tables that end within the term."""

import numpy as np
import strategies as some
from builders import DEATH, build, chance, on, premiums, with_flows
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from reference import Reference

import lifemodel as lm
from lifemodel.mortality import Table

FEW = settings(max_examples=8)
NOT_LINEAR = ["0.1 * premiums_paid()", "0.1 * premiums_paid(0.03)", "0.1 * max(400, reserve)", "0.1 * premium"]
SHORT = Table.from_qx([0.1, 0.3, 1], first_age=60)


def money(value):
    return approx(value, rel=1e-7, abs=5e-5)


@st.composite
def outliving_their_table(draw):
    rates = st.builds(
        chance,
        some.pick(["q(x)", "0.7 * q(x)", 0.1]),
        some.pick(["continuous", "start_of_period", "end_of_period"]),
        age=some.pick([None, "age + 0.6"]),
    )
    model = {name: draw(rates) for name in draw(st.permutations([DEATH, "alive -> sick", "sick -> dead"]))}
    flows = [premiums(frequency=4), on("capital"), *draw(st.lists(some.flows(model), min_size=2, max_size=4))]
    return build(flows, model, inputs=("term", "capital"), q=SHORT, interest=0.03, fractional=draw(some.FRACTIONAL))


@FEW
@given(some.products(amounts=NOT_LINEAR, most_states=3), some.AGES, some.TERMS)
def test_amounts_that_are_not_linear_agree_with_an_independent_solution(product, age, term):
    contract = lm.issue(with_flows(product, flow0=premiums(frequency=2)), age=age, term=term, capital=100)
    for level in ("pure", "gross"):
        expected = Reference(contract).reserves([0, 0.4, 1], level)[:, 0]
        assert [expected[0], *contract.reserve([0, 0.4, 1], level=level)] == money([0, *expected])


@FEW
@given(outliving_their_table(), some.pick([60, 60.3, 61]))
def test_nothing_is_lost_at_the_end_of_a_table(product, age):
    contract, times = lm.issue(product, age=age, term=5, capital=100), [0, 1, 1.7, 2, 2.5, 3, 5]
    assert sum(contract.probability(state, times) for state in product.model.states) == approx(np.ones(7), abs=1e-8)
    test = lm.profit_test(contract, product.basis, frequency=2)
    assert np.abs(test.table["profit"].to_numpy()).max() == money(0)
    assert test.table["cash_flow"].to_numpy() @ 1.03 ** -test.table["t"].to_numpy() == money(0)
