"""Accounts, series and the calendar clock, against recursions written out by hand."""

import math
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import quad

import lifemodel as lm
from lifemodel.engine.accounts import rolling

DATES, LEVELS = [0, 1, 2, 3, 4, 5, 6, 12], [1, 1.05, 1.02, 1.1, 1.13, 1.12, 1.2, 1.5]


def assets(t):
    return math.exp(np.interp(t, DATES, np.log(LEVELS)))


def fund_by_hand(ends, premium, savings=0.0, last_rate=0.01, floor=0.0, gone=0.0, so_far=1.0, top_ups=()):
    """The profit of each period, and the best estimate. `gone` is the part of the first period that is past."""
    alive, profits, best = 1.0, [], 0.0
    for start, end in pairwise([0, *ends]):
        length, interest = end - start + gone, 1.03 ** (end - start)
        growth, paid = so_far * assets(end) / assets(start), premium * length
        staying = 0.99**length * (0.96 - max((0.02 if start < 2 else 0.06) - last_rate, 0)) ** length
        dying = 1 - 0.99**length
        last_rate = max(1.01**length - 1, 0.85 * (growth - 1))
        closing = (savings + paid) * (1 + last_rate)
        at_start = 0 if gone else paid - (20 + 0.002 * savings) * length
        at_end = dying * max(closing, floor) + (1 - dying - staying * (end != ends[-1])) * closing
        earned = (savings + paid) * (growth - so_far * interest)
        held = staying * closing * (end != ends[-1])
        profits.append(alive * ((savings + at_start) * interest + earned - at_end - held))
        best += alive * (at_end / interest - at_start) / 1.03**start
        alive, savings, gone, so_far = alive * staying, closing + dict(top_ups).get(end, 0), 0.0, 1.0
    return profits, best


def test_a_calendar_fund_has_short_first_and_last_periods(fund, market):
    contract = lm.issue(fund(), age=40, term=5, premium=1200, minimum=4000, issue_date="2026-07-31")
    ends = [*(5 / 12 + np.arange(5)), 5]
    profits, best = fund_by_hand(ends, 1200, floor=4000)
    test = lm.profit_test(contract, market)
    assert test.table["t"].to_list() == approx(ends)
    assert test.table["in_force"][0] == 1
    assert test.table["premiums"][0] == approx(500)
    assert test.table["profit"].to_list() == approx(profits)
    assert test.margins.drop("t").sum_horizontal().to_list() == approx(profits)
    book = lm.value(
        fund(),
        pl.DataFrame([{"age": 40, "term": 5, "premium": 1200, "minimum": 4000, "issue_date": "2026-07-31"}]),
        basis=market,
    )
    assert book.policies["best_estimate"][0] == approx(best)


def test_the_tariff_rolls_on_its_own_series(fund):
    contract = lm.issue(fund(), age=40, term=5, premium=1200, issue_date="2026-07-31")
    first = 500 * 1.01 ** (5 / 12)
    dates = ["2026-12-30", "2026-12-31", "2027-06-30", "2027-12-31"]
    assert contract.evaluate("savings", dates) == approx([0, first, first, (first + 1200) * 1.01])
    assert contract.evaluate("period", dates) == approx([0, 1, 1, 2])
    assert contract.evaluate("period_length", [0, 1, 4.9]) == approx([5 / 12, 1, 7 / 12])
    # It credits the interest that it discounts at, so the reserve is the account.
    assert contract.reserve("2027-12-31") == approx((first + 1200) * 1.01)
    schedule = contract.schedule()
    assert schedule["t"].to_list() == approx([0, *(5 / 12 + np.arange(5)), 5])
    assert schedule["premium"].to_list() == approx([500, 1200, 1200, 1200, 1200, 700, 0])
    assert schedule["savings"][1] == schedule["reserve_held"][1] == approx(first)


@pytest.mark.parametrize("compiled", [False, True])
def test_rows_in_force_go_on_from_their_accounts(fund, market, compiled):
    rows = pl.DataFrame(
        {
            "age": [40, 50, 60],
            "issue_date": ["2019-07-31", "2020-12-31", "2026-03-31"],
            "term": [10, 9, 8],
            "premium": [1200, 0, 600],
            "savings": [9000, 50_000, 460],
            "last_rate": [0.02, 0.015, 0.01],
        }
    )
    book = lm.value(fund(), rows, date="2026-12-31", basis=market, compiled=compiled)
    left = [[1, 2, 2 + 7 / 12], [1, 2, 3], [*range(1, 8), 7.25]]
    found = [
        fund_by_hand(ends, row["premium"], row["savings"], row["last_rate"])
        for ends, row in zip(left, rows.iter_rows(named=True), strict=True)
    ]
    assert book.policies["best_estimate"].to_list() == approx([best for _, best in found])
    assert book.policies["reserve_held"].to_list() == [9000, 50_000, 460]
    assert book.cash_flows["profit"][1] == approx(sum(profits[1] for profits, _ in found))


def test_inside_a_period_a_row_gives_the_growth_so_far(fund, market):
    row = {"age": 40, "issue_date": "2019-12-31", "term": 10, "premium": 0, "savings": 9000, "last_rate": 0.02}
    book = lm.value(fund(), pl.DataFrame([row | {"growth_assets": 1.04}]), date="2026-06-30", basis=market)
    ends = [0.5, 1.5, 2.5, 3.5]
    profits, best = fund_by_hand(ends, 0, 9000, 0.02, gone=0.5, so_far=1.04)
    assert book.policies["best_estimate"][0] == approx(best)
    assert book.cash_flows["profit"].to_numpy() @ 1.03 ** -np.arange(1, 5) == approx(profits @ 1.03 ** -np.array(ends))
    # On the tariff, the rest of the year earns 1 %.
    assert book.policies["reserve"][0] == approx(9000 * (1 + 0.85 * (1.04 * 1.01**0.5 - 1)) / 1.01**0.5)


def test_a_row_that_lacks_a_value_is_rejected_or_rolled(fund):
    row = {"age": 40, "issue_date": "2024-12-31", "term": 10, "premium": 100, "savings": 150, "last_rate": 0.01}
    row |= {"growth_assets": 1.01**0.5}
    rows = pl.DataFrame([row, row | {"savings": None}, row | {"growth_assets": None}, row | {"growth_assets": 0.02}])
    reasons = lm.value(fund(), rows, date="2026-06-30").rejected["reason"]
    assert [reason.split(".")[0] for reason in reasons[:2]] == ["savings is missing", "growth_assets is missing"]
    assert "1.02 for 2 %" in reasons[2]
    rolled = lm.value(fund(), rows, date="2026-06-30", roll_accounts=True).policies
    assert rolled["reserve_held"].to_list() == approx([150, 101, 150])
    assert rolled["reserve"].to_list() == approx(np.array([250, 201, 250]) * 1.01**0.5)
    assert "give the valuation date" in lm.value(fund(), rows).rejected["reason"][0]


def test_a_large_book_is_rolled_in_lots(fund, market, monkeypatch):
    rows = pl.DataFrame(
        {"age": 40, "term": np.arange(30) % 7 + 1, "premium": np.arange(30) * 10.0, "issue_date": "2026-12-31"}
    )
    monkeypatch.setattr(rolling, "_MOST_CELLS", 100)
    book = lm.value(fund(), rows, basis=market)
    expected = [fund_by_hand(list(range(1, term + 1)), premium)[1] for term, premium in rows["term", "premium"].rows()]
    assert book.policies["best_estimate"].to_list() == approx(expected)


@pytest.mark.parametrize("issued", ["2026-01-15", "2026-01-31", "2026-02-28", "2026-04-30"])
def test_month_ends_end_periods_whatever_the_day_of_issue(deposit, issued):
    product = deposit(
        'accounts = { frequency = 12, clock = "calendar", savings = { opening = 0, next = "savings + 1" } }'
    )
    contract = lm.issue(product, age=40, term=2, premium=0, issue_date=issued)
    by_june = 6 - int(issued[5:7]) + issued.endswith("15")
    assert contract.evaluate("savings", ["2026-06-30", "2026-07-31", "2027-02-28"]) == approx(
        by_june + np.array([0, 1, 8])
    )
    row = {"age": 40, "term": 2, "premium": 0, "issue_date": issued, "savings": by_june}
    book = lm.value(product, pl.DataFrame([row]), date="2026-06-30", basis=lm.Basis(interest=0))
    assert book.policies["best_estimate"][0] == approx(contract.evaluate("savings", 2))


def test_a_calendar_stream_needs_no_account(toml):
    product = toml("""model = "vie"\ninputs.term = {}\nbasis.interest = 0.02
        basis.transitions."actif -> décédé" = { force = 0.1 }
        [flows.rent]\nkind = "benefit"\nstate = "actif"\namount = 12
        timing = "arrears"\nfrequency = 4\nclock = "calendar" """)
    months = np.array([2, 5, 8, 11, 12])
    expected = np.diff(months, prepend=0) @ (1.02 * math.exp(0.1)) ** -(months / 12)
    assert lm.issue(product, age=60, term=1, issue_date="2026-07-31").reserve(0) == approx(expected)


def test_continuous_moves_and_kinks_read_the_account(deposit):
    product = deposit("""
        flows.death = { kind = "benefit", role = "death", timing = "immediate", amount = "max(savings, 130 * t)" }
        basis.transitions."actif -> décédé" = { force = "0.05 + savings / 5000" }""")
    savings, alive, expected = 0.0, 1.0, 0.0
    for year in range(4):
        force = 0.05 + savings / 5000

        def claims(s, savings=savings, force=force, year=year):
            return force * math.exp(-force * s) * 1.02**-s * max(savings, 130 * (year + s))

        expected += alive * 1.02**-year * (quad(claims, 0, 1, points=[(savings / 130) % 1])[0] - 150)
        savings, alive = (savings + 150) * 1.03, alive * math.exp(-force)
    expected += alive * savings / 1.02**4
    assert lm.issue(product, age=40, term=4, premium=150).reserve(0) == approx(expected, rel=1e-8)


def test_the_variance_of_the_loss(deposit):
    product = deposit('basis.transitions."actif -> décédé" = { probability = 0.1, timing = "end_of_period" }')
    losses = np.array([-100, -100 - 100 / 1.02, -100 - 100 / 1.02 + 209.09 / 1.02**2])
    chances = np.array([0.1, 0.09, 0.81])
    loss = lm.issue(product, age=40, term=2, premium=100).loss()
    assert loss.variance == approx(chances @ (losses - chances @ losses) ** 2)


def test_a_premium_that_reaches_a_minimumthrough_the_account_is_solved_when_asked(deposit):
    product = deposit("""
        accounts.savings = { opening = 0, next = "savings + 0.5 * premium" }
        flows.maturity = { amount = "max(savings, 1000) + 0.1 * savings" }""")
    with pytest.raises(lm.LifemodelError, match="Give the premium"):
        lm.issue(product, age=40, term=2)
    assert "Give the premium" in lm.value(product, pl.DataFrame([{"age": 40, "term": 2}])).rejected["reason"][0]
    premium = lm.issue(product, age=40, term=2, solve_for="premium").premium
    assert premium == approx(1000 / (1.02**2 + 1.02 - 0.1))


def test_an_input_that_an_account_reads_can_be_solved_for(deposit):
    product = deposit('inputs.rate = {}\naccounts.savings = { opening = 0, next = "(savings + premium) * (1 + rate)" }')
    assert lm.issue(product, age=40, term=5, premium=100, solve_for="rate").inputs["rate"] == approx(0.02)


def test_an_account_keeps_the_products_tables_whoever_reads_it(deposit, toml):
    product = deposit("""
        formulas.charge = "100 * q(age + years)"
        accounts.savings = { opening = 0, next = "savings + premium - charge" }
        basis.tables.q = "TH00-02" """)
    basis = toml("""interest = 0\ntables.q = "TF00-02"
        expenses.shared = { state = "actif", timing = "advance", amount = "charge" }
        expenses.own = { state = "actif", timing = "advance", amount = "100 * q(x)" }""")
    table = lm.profit_test(lm.issue(product, age=60, term=1, premium=100), basis).table
    assert table["shared"][0] == approx(100 * lm.table("TH00-02").q(60))
    assert table["own"][0] == approx(100 * lm.table("TF00-02").q(60))


def test_a_series_can_drive_the_lapses_of_a_product_with_no_account(toml):
    contract = lm.issue("mixte", age=40, term=10, capital=1000)
    rates = """interest = 0.02\n{}\ntransitions."actif -> décédé" = {{ force = 0.01 }}
        transitions."actif -> rachat" = {{ force = "{}" }}"""
    series = toml(rates.format("series.market = { t = [0, 3, 10], values = [0.02, 0.2, 0.2] }", "market"))
    found, plain = (lm.profit_test(contract, x) for x in (series, toml(rates.format("", "0.02 if t < 3 else 0.2"))))
    for name in ("table", "margins"):
        assert getattr(found, name).columns == getattr(plain, name).columns
        assert getattr(found, name).to_numpy() == approx(getattr(plain, name).to_numpy(), abs=1e-5)


def test_a_top_up_joins_the_account_that_was_really_reached(fund, market):
    contract = lm.issue(fund(), age=40, term=4, premium=1200, issue_date="2026-12-31")
    topped = contract.transform(2, set={"savings": "savings + 5000"})
    assert (topped.history[0].paid_in, topped.history[0].solved_for) == (approx(5000), None)
    assert topped.evaluate("savings", 3) == approx(contract.evaluate("savings", 3) + 5050)
    profits, _ = fund_by_hand([1, 2, 3, 4], 1200, top_ups=[(2, 5000)])
    test = lm.profit_test(topped, market)
    assert test.table["profit"].to_list() == approx(profits)
    assert test.margins.drop("t").sum_horizontal().to_list() == approx(profits)


def test_withdrawals_reductions_and_surrenders(fund, tmp_path):
    contract = lm.issue(fund(), age=40, term=6, premium=1000, issue_date="2026-12-31")
    changed = contract.transform(2, set={"savings": "savings - 500"}, charge=10).reduce(3)
    assert (changed.history[0].paid_out, changed.history[1].paid_out, changed.premium) == (approx(490), 0, 0)
    assert changed.evaluate("savings", 6) == approx((2030.1 - 500 + 1000) * 1.01**4)
    lm.save(changed, tmp_path / "contract.toml")
    assert lm.load(tmp_path / "contract.toml").schedule().equals(changed.schedule())
    ended = contract.surrender(2).history[0]
    assert (ended.reserve, ended.paid_out) == approx((2030.1, 0.98 * 2030.1))
    assert contract.guaranteed_values()["surrender_value"][1] == approx(0.98 * 2030.1)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    frequency=st.sampled_from([1, 4]),
    clock=st.sampled_from(["issue", "calendar"]),
    months=st.integers(0, 11),
    timing=st.sampled_from(["continuous", "start_of_period", "end_of_period"]),
)
def test_best_estimate_and_profits_make_the_reserve_held(frequency, clock, months, timing):
    product = lm.Product(
        name="deposit",
        model="vie",
        inputs={"term": lm.Input()},
        accounts={"savings": lm.Account(opening=0, next="savings * max(growth(fund), 1)")},
        account_frequency=frequency,
        account_clock=clock,
        reserve_held="1.1 * savings",
        flows={
            "death": lm.OnTransition(kind="benefit", role="death", timing="immediate", amount="savings"),
            "maturity": lm.LumpSum(kind="benefit", state="actif", at="term", amount="savings"),
        },
        basis=lm.Basis(interest=0.01, series={"fund": 1}),
    )
    rate = lm.Rate(probability="0.05 + savings / 1e5", timing=timing)
    basis = lm.Basis(interest=0.03, series={"fund": lm.Series(DATES, LEVELS)}, transitions={"actif -> décédé": rate})
    row = {"age": 50, "term": 6, "issue_date": f"2024-{months + 1:02}-15", "savings": 1000, "growth_fund": 1.01}
    book = lm.value(product, pl.DataFrame([row]), date="2026-12-31", basis=basis, frequency=frequency)
    flows = book.cash_flows
    profits = flows["profit"].to_numpy() @ 1.03 ** -flows["t"].to_numpy()
    assert book.policies["best_estimate"][0] + profits == approx(1100)
    assert book.margins.drop("t").sum_horizontal().to_list() == approx(flows["profit"].to_list())


def test_notes_count_the_rows_that_are_rolled_or_held_as_they_opened(fund):
    rows = pl.DataFrame({"age": 40, "issue_date": "2024-12-31", "term": 10, "premium": 100, "savings": [150, None]})
    rows = rows.with_columns(last_rate=0.01, growth_assets=1.005)
    notes = " | ".join(lm.value(fund(), rows, date="2026-06-30", roll_accounts=True).notes)
    assert "or the growth since: 2 rows" in notes
    assert "on the tariff's series: 1 row" in notes
    assert "opened it" not in " | ".join(lm.value(fund(), rows, date="2026-12-31").notes)


def test_a_surrender_pays_for_the_account_that_was_really_reached(fund, market):
    contract = lm.issue(fund(), age=40, term=6, premium=1000, issue_date="2026-12-31")
    kept, ended = (lm.profit_test(x, market).table for x in (contract, contract.surrender(3)))
    assert ended["paid out"][2] == approx(0.98 * kept["closing_reserve"][2])
    assert ended["profit"][2] == approx(kept["profit"][2] + 0.02 * kept["closing_reserve"][2])
