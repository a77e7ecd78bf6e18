"""A bonus that buys capital on the tariff, against the textbook's recursions."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

import lifemodel as lm

TERM, CAPITAL = 6, 1000
REAL = """interest = 0.04
series.assets = "1.04 ** t"
transitions."actif -> décédé" = { probability = 0.01, timing = "end_of_period" }
transitions."actif -> rachat" = { probability = 0.05, timing = "end_of_period" }
"""


def annuity(t):
    return sum((0.98 / 1.01) ** k for k in range(TERM - t))


def endowment(t):
    return 1 - 0.01 / 1.01 * annuity(t)


PREMIUM = CAPITAL * endowment(0) / annuity(0)


def reserve(t, bonus):
    return (CAPITAL + bonus) * endowment(t) - PREMIUM * annuity(t)


def bonuses(earning, since=0, bonus=0.0):
    reached = {since: bonus}
    for t in range(since + 1, TERM + 1):
        reached[t] = reached[t - 1] + (0.85 * earning - 0.01) / 1.01 * reserve(t, reached[t - 1]) / endowment(t)
    return reached


def by_hand(since=0, bonus=0.0):
    """Each year's profit, the cost of its bonus, and its margin on lapses."""
    reached, alive, years = bonuses(0.04, since, bonus), 1.0, []
    for t in range(since + 1, TERM + 1):
        before, after = reserve(t, reached[t - 1]), reserve(t, reached[t])
        outgo = 0.01 * (CAPITAL + reached[t - 1]) + 0.99 * (0.05 * 0.95 * before + 0.95 * after)
        profit = (reserve(t - 1, reached[t - 1]) + PREMIUM) * 1.04 - outgo
        years.append(alive * np.array([profit, 0.99 * 0.95 * (before - after), 0.99 * 0.05 * 0.05 * before]))
        alive *= 0.99 * 0.95
    return np.array(years).T


@pytest.fixture
def contract(with_profit):
    return lm.issue(with_profit(), age=40, term=TERM, capital=CAPITAL)


def test_the_tariff_holds_the_bonus_at_the_value_reached(contract):
    reached = bonuses(0.02)
    assert contract.premium == approx(PREMIUM)
    assert contract.evaluate("bonus", list(reached)) == approx(list(reached.values()))
    expected = [reserve(t, bonus) for t, bonus in reached.items()]
    assert contract.reserve(list(reached)) == approx(expected, abs=1e-7)
    assert contract.schedule()["reserve"].to_list() == approx(expected, abs=1e-7)
    assert contract.surrender_value(3) == approx(0.95 * expected[3])


def test_its_cost_is_a_margin_and_surrenders_read_the_reserve_reached(contract, toml):
    profit, cost, lapses = by_hand()
    test = lm.profit_test(contract, toml(REAL))
    assert test.table["profit"].to_list() == approx(profit)
    assert test.margins["bonus"].to_list() == approx(cost)
    assert test.margins["actif -> rachat"].to_list() == approx(lapses)
    assert test.margins.drop("t").sum_horizontal().to_list() == approx(profit)


def test_a_reserve_held_above_the_tariffs(contract, toml):
    plain, held = (lm.profit_test(contract, toml(REAL), reserve_held=x) for x in (None, "1.1 * reserve"))
    assert held.table["closing_reserve"].to_list() == approx(1.1 * plain.table["closing_reserve"].to_numpy())
    assert held.npv == approx(plain.npv)
    assert held.margins.drop("t").sum_horizontal().to_list() == approx(held.table["profit"].to_list())


def test_rows_in_force(with_profit, toml):
    rows = pl.DataFrame(
        {"age": 40, "term": TERM, "capital": CAPITAL, "issue_date": ["2024-12-31", "2022-12-31"], "bonus": [30, 70]}
    )
    book = lm.value(with_profit(), rows, date="2026-12-31", basis=toml(REAL), guaranteed=True)
    for row, (t, bonus) in zip(book.policies.iter_rows(named=True), [(2, 30), (4, 70)], strict=True):
        profit, _, _ = by_hand(t, bonus)
        assert row["reserve"] == approx(reserve(t, bonus))
        assert row["best_estimate"] == approx(reserve(t, bonus) - profit @ 1.04 ** -np.arange(1, TERM - t + 1))
        assert row["paid_up_capital"] == approx(reserve(t, 0) / endowment(t))


def test_a_reduction_keeps_the_bonus_reached(contract, toml):
    reduced = contract.reduce(3)
    assert reduced.inputs["capital"] == approx(reserve(3, 0) / endowment(3))
    assert contract.guaranteed_values()["paid_up_capital"][2] == approx(reduced.inputs["capital"])
    assert reduced.reserve(3) == approx(contract.reserve(3))
    assert reduced.evaluate("capital + bonus", 4) == approx(reduced.evaluate("capital + bonus", 3) * (1 + 0.007 / 1.01))
    test = lm.profit_test(reduced, toml(REAL))
    assert test.table["profit"][:3].to_list() == approx(by_hand()[0][:3])


def test_a_bonus_is_cashed_at_its_price(contract):
    assert contract.transform(3, set={"bonus": 0}).history[0].paid_out == approx(bonuses(0.02)[3] * endowment(3))


def test_the_loss_counts_the_bonus_reached(contract):
    assert contract.loss(3).mean == approx(reserve(3, bonuses(0.02)[3]))


def test_cover_for_life_declares_no_bonus_once_nobody_is_left(toml):
    product = toml("""model = "vie"\ninputs.capital = {}
        accounts.bonus = { opening = 0, next = "bonus + 0.02 * reserve / price(bonus)", declared = true }
        flows.premium = { kind = "premium", state = "actif", at = 0 }
        flows.death = { kind = "benefit", role = "death", timing = "end_of_period", amount = "capital + bonus" }
        basis = { interest = 0, tables.q = "TH00-02", transitions."actif -> décédé".probability = "q(x)" }""")
    contract = lm.issue(product, age=100, capital=1000)
    # Paid up, the capital grows by 2 % a year.
    dying = -np.diff(contract.lives()["lives: actif"].to_numpy())
    expected = 1000 - dying @ (1000 * 1.02 ** np.arange(len(dying)))
    assert lm.profit_test(contract, contract.product.basis).npv == approx(expected)
