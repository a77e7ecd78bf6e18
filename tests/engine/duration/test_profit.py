"""The profit test and its margins, against a projection on the lattice."""

from itertools import pairwise

import duration_lattice as lattice
import numpy as np
import pytest
from duration_cases import INCOME, PREMIUM, RECOVERY, Case, dated, flow, force, paid

import lifemodel as lm

COST = {"state": "sick", "timing": "advance", "frequency": 2, "clock": "entry", "amount": 15}
MARKOV = {"active -> sick": force(0.3), "active -> dead": force(0.01), "sick -> active": force(0.8)}
SHORT = INCOME.but(flows=INCOME.flows | {"income": INCOME.flows["income"] | {"frequency": 4}}, term=2, per_year=4)
FORCED = SHORT.but(
    rates=RECOVERY | {"sick -> active": dated("0.6 * exp(-duration)", "end", 4, clock="entry", after=0.75)}
)
PAIRS = {
    "recovery": (SHORT, {"active -> sick": force(0.08), "sick -> active": force("2 * (duration < 0.5) + 0.2")}),
    "forced": (FORCED, {"active -> sick": dated(0.2, "end", 2), "sick -> active": force(0.9, after=0.75)}),
    "only experience is timed": (
        Case({"premiums": PREMIUM, "income": paid("sick", 1200)}, MARKOV, per_year=4),
        {"sick -> active": force("2 * exp(-2 * duration)")},
    ),
}


def projection(first, mixes, premium, frequency):
    """For each period: the expected closing reserve, then the expected profit on each mix. The last is experience."""

    def figures(n):
        points = list(range(0, round(first.term * n) + 1, n // frequency))
        reserves = lattice.Lattice(first, n, premium=premium).at_points(points)
        lives = lattice.Lattice(mixes[-1].but(flows={}, interest=0), n)
        rows = []
        for start, end in pairwise(points):
            profits = {state: [np.ones(start + 1)] for state in first.states}
            for mix in mixes:
                needed = lattice.Lattice(mix, n, premium=premium).back(reserves[end], end, start)
                for state, found in profits.items():
                    found.append((reserves[start][state][1] - needed[state][1]) * (1 + mix.interest) ** (1 / frequency))
            expected = lives.back({state: np.array(found) for state, found in profits.items()}, start, 0)
            rows.append([lives.back(reserves[end], end, 0)["active"][1, 0], *expected["active"][1:, 0]])
        return rows

    return lattice.limit(figures, first.per_year, (2, 3, 4, 5, 6, 8))


@pytest.mark.parametrize(("name", "frequency"), [("recovery", 1), ("forced", 1), ("only experience is timed", 2)])
def test_profits_and_margins(name, frequency):
    first, rates = PAIRS[name]
    mixes = [first.but(interest=0.05)]
    mixes.append(mixes[-1].but(flows=first.flows | {"cost": COST | {"kind": "management"}}))
    switched = [transition for transition in first.rates if transition in rates]
    for transition in switched:
        mixes.append(mixes[-1].but(rates=mixes[-1].rates | {transition: rates[transition]}))
    expected = projection(first, mixes, lattice.premium(first.but(per_year=12)), frequency)

    test = lm.profit_test(first.issue(), mixes[-1].basis(expenses={"cost": flow(COST)}), frequency=frequency)

    def close(figures):
        return pytest.approx(figures, rel=1e-6, abs=1e-6)

    assert test.table["closing_reserve"].to_list() == close(expected[:, 0])
    assert test.table["profit"].to_list() == close(expected[:, -1])
    margins = dict(zip(["interest", "expenses", *switched], np.diff(expected[:, 1:], prepend=0).T, strict=True))
    for source in test.margins.columns[1:]:
        assert test.margins[source].to_list() == close(margins.get(source, np.zeros(len(expected)))), source
    assert test.npv == close(expected[:, -1] @ 1.05 ** (-np.arange(1, len(expected) + 1) / frequency))
    assert test.fair_premium == close(lattice.premium(mixes[-1].but(per_year=12)))


def test_the_first_order_basis_leaves_no_profit():
    test = lm.profit_test(FORCED.issue(), FORCED.basis(), frequency=12)
    assert test.table["profit"].to_list() == pytest.approx([0] * 24, abs=1e-6)


def test_claims_keep_their_duration_across_a_transformation():
    """With the first-order basis as experience, the cash flows are worth nothing."""
    changed = SHORT.issue().transform(1, set={"rent": 1200})
    table = lm.profit_test(changed, SHORT.basis()).table
    assert table["profit"].to_list() == pytest.approx([0] * 2, abs=1e-5)
    assert table["cash_flow"].to_numpy() @ 1.03 ** -table["t"].to_numpy() == pytest.approx(0, abs=1e-5)
