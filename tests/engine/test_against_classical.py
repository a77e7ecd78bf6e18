"""The engine and the textbook formulas, which share no numerics, on random tables and rates."""

import strategies as some
from builders import DEATH, chance, cover, lump, on, stream
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from lifemodel.classical import annuity, insurance
from lifemodel.mortality import Life, Table

TABLES = st.lists(st.floats(0, 0.9), min_size=3, max_size=8).map(lambda q: Table.from_qx([*q, 1], first_age=60))
RATES = st.sampled_from([0, 0.045]) | st.floats(-0.03, 0.15)
AGES = st.sampled_from([60, 61, 60.5, 61.3])
TERMS = st.sampled_from([None, 2, 2.6, 12])


def within_tolerance(value):
    return approx(value, rel=2e-8, abs=2e-8)


@given(
    TABLES,
    RATES,
    AGES,
    TERMS,
    some.FRACTIONAL,
    st.sampled_from(["immediate", "mid_period", "end_of_period"]),
    st.data(),
)
def test_insurances(table, rate, age, term, fractional, timing, data):
    m = 1 if timing == "immediate" else data.draw(some.FREQUENCIES)
    benefit, amount = data.draw(st.sampled_from([("level", 1), ("increasing", "years + 1")]))
    on_survival = 2 if term and benefit == "level" else 0
    flows = [on(amount, timing, frequency=m), *([lump(on_survival)] if on_survival else [])]
    contract = cover(flows, {DEATH: chance()}, age=age, term=term, q=table, interest=rate, fractional=fractional)
    life = Life(table, age, fractional=fractional)
    options = {"timing": timing, "frequency": m, "benefit": benefit, "on_survival": on_survival}
    assert contract.reserve(0) == within_tolerance(insurance(life, rate, term, **options))
    assert contract.loss().variance == within_tolerance(insurance(life, rate, term, statistic="variance", **options))


@given(TABLES, RATES, AGES, TERMS, some.FRACTIONAL, st.sampled_from(["advance", "arrears", "continuous"]), st.data())
def test_annuities(table, rate, age, term, fractional, timing, data):
    m = 1 if timing == "continuous" else data.draw(some.FREQUENCIES)
    flows = [stream("1.02 ** years", timing, frequency=m)]
    contract = cover(flows, {DEATH: chance()}, age=age, term=term, q=table, interest=rate, fractional=fractional)
    life, options = Life(table, age, fractional=fractional), {"timing": timing, "frequency": m, "indexation": 0.02}
    assert contract.reserve(0) == within_tolerance(annuity(life, rate, term, **options))
    assert contract.loss().variance == within_tolerance(annuity(life, rate, term, statistic="variance", **options))


@given(TABLES, TABLES, RATES, AGES, AGES, some.FRACTIONAL)
def test_annuity_to_the_last_survivor(first, second, rate, age, other, fractional):
    his, hers = chance("q(x)"), chance("r(x)", age=other)
    rates = {"alive -> widow": his, "alive -> widower": hers, "widow -> dead": hers, "widower -> dead": his}
    flows = [stream(1, "arrears", ["alive", "widow", "widower"], frequency=2)]
    contract = cover(flows, rates, age=age, tables={"q": first, "r": second}, interest=rate, fractional=fractional)
    pair = Life(first, age, fractional=fractional).last_survivor(Life(second, other, fractional=fractional))
    assert contract.reserve(0) == within_tolerance(annuity(pair, rate, timing="arrears", frequency=2))
