"""What a product with accounts may not say or do, and what `check` doubts."""

import polars as pl
import pytest
from pytest import approx

import lifemodel as lm
from lifemodel.model.doubts import product_warnings
from lifemodel.model.fields import changed

DEATH = 'flows.death = {{ kind = "benefit", role = "death", timing = "immediate", amount = "{}" }}'
ACCOUNT = 'accounts.other = {{ opening = 0, next = "{}" }}'


def issue(product, **more):
    return lm.issue(product, **{"age": 40, "term": 5, "premium": 100} | more)


@pytest.mark.parametrize(
    ("more", "why"),
    [
        (ACCOUNT.format("duration"), "the same in every state"),
        (ACCOUNT.format("reserve"), "only an account marked declared"),
        (ACCOUNT.format("growth(fund)"), "needs a series"),
        (ACCOUNT.format("growth(2 * savings)"), "takes the name of a series"),
        (ACCOUNT.format("price(savings)"), "needs a declared account"),
        (ACCOUNT.format("1 / (2 - period)"), r"other: next: division by zero at t = 3 \(age 43\)"),
        ('accounts.other = { opening = "savings", next = 0 }', "worked out once"),
        ('accounts.other = { opening = 0, next = 0, invested = "savings" }', "go together"),
        ('accounts.other = { opening = 0, next = "reserve", declared = true }', "all the accounts are declared"),
        ("accounts.other = { opening = 0 }", "'next' is missing"),
        ("accounts.term = { opening = 0, next = 0 }", "also in inputs"),
        ("accounts.count = { opening = 0, next = 0 }", "already has a meaning"),
        ('accounts = { clock = "calendar", frequency = 5 }', "month ends"),
        ('accounts.clock = "calendar"', "give issue_date"),
        ('accounts.frequency = "term"', "accounts: frequency"),
        ("account_frequency = 2", "unknown key"),
        ('flows.premiums = { clock = "calendar" }', "give issue_date"),
        ('flows.maturity = { clock = "calendar" }', "no calendar clock"),
        ('flows.premiums = { frequency = 12, approximation = "woolhouse" }', "Woolhouse"),
        ('flows.premiums = { end = "savings" }', "worked out once"),
        (DEATH.format("reserve"), "Read the account itself"),
        ('formulas.surrender_value = "reserve"', "Read the account itself"),
        (DEATH.format("savings * duration"), "time spent in a state"),
        ('basis.interest = "savings / 1e6"', "interest depends on"),
        ('basis.series.fund = "savings"', "a series depends on"),
        ('basis.series.fund = "fund.csv"', "write a file as"),
        ("basis.series.fund = { t = [1, 2], values = [1, 1] }", "a value at t = 0"),
        (ACCOUNT.format("fund") + "\nbasis.series.fund = { t = [0, 2], values = [1, 1] }", "stops at t = 2"),
        (
            ACCOUNT.format("growth(fund)") + "\nbasis.series.fund = { t = [0, 9], values = [0, 1] }",
            "levels, not returns",
        ),
        (ACCOUNT.format("growth(fund)") + '\nbasis.series.fund = "2 - t"', "level above 0"),
        ('premium_gap = "loading"', "no tariff premium"),
        ('transformations.up = { set = { savings = 1 }, solve_for = "premium" }', "remove 'solve_for'"),
    ],
)
def test_products(deposit, more, why):
    with pytest.raises(lm.LifemodelError, match=why):
        issue(deposit(more)).reserve(0)


@pytest.mark.parametrize(
    ("more", "why"),
    [
        ('flows.maturity = { amount = "max(capital, bonus)" }', "must be linear"),
        ('flows.maturity = { amount = "price(bonus)" }', "only the 'next'"),
        ('basis.transitions."actif -> rachat" = { force = "bonus / 1000" }', "tariff's rates may not read"),
    ],
)
def test_declared_accounts(with_profit, more, why):
    with pytest.raises(lm.LifemodelError, match=why):
        lm.issue(with_profit(more), age=40, term=5, capital=1000)


@pytest.mark.parametrize(
    ("basis", "why"),
    [
        ("", "'assets'.* missing here"),
        ("series.assets = { t = [0, 3], values = [1, 1.1] }", "stops at t = 3"),
        ("series.assets = 1\nbehaviour.reduction = { force = 0.1 }", "behaviour: reduction"),
        (
            'series.assets = 1\nexpenses.fee = { state = "actif", timing = "advance", amount = "reserve" }',
            "the account itself",
        ),
        ('series.assets = 1\ntransitions."actif -> rachat" = { force = "duration" }', "time spent in a state"),
    ],
)
def test_second_order_bases(fund, toml, basis, why):
    with pytest.raises(lm.LifemodelError, match=why):
        lm.profit_test(issue(fund(), issue_date="2026-12-31"), toml("interest = 0.02\n" + basis))


@pytest.mark.parametrize(
    ("do", "why"),
    [
        (lambda c: lm.profit_test(c, lm.Basis(interest=0), frequency=12), "a frequency of 1"),
        (lambda c: c.transform(1.5, set={"savings": 0}), "only when one ends"),
        (lambda c: c.transform(2, set={"savings": "savings - 1000"}), "would go from 209.09 to -790.91"),
        (lambda c: c.transform(2, paid_in=100), "say what changes"),
        (lambda c: c.transform(2, set={"premium": 0}, solve_for="term"), "remove 'solve_for'"),
        (lambda c: c.transform(2, into=lm.product("mixte")), "say restart=True"),
        (lambda c: c.transform(2, into=c.product, restart=True), "a conversion cannot open them"),
        (lambda c: c.transform(2.5, into=lm.product("mixte"), restart=True), "only when one ends"),
        (lambda c: c.surrender(2, 50), "which account is drawn on"),
        (lambda c: c.simulate(), "cannot be simulated"),
        (lambda c: lm.cantelli(c.product, "actif -> décédé"), "accounts or series"),
    ],
)
def test_calls(deposit, do, why):
    with pytest.raises(lm.LifemodelError, match=why):
        do(issue(deposit('formulas.surrender_value = "savings"')))


def test_a_row_cannot_be_transformed_in_the_past(fund):
    row = {"age": 40, "term": 9, "premium": 9, "issue_date": "2020-12-31", "paid_up_date": "2022-12-31"}
    book = lm.value(fund(), pl.DataFrame([row | {"savings": 9, "last_rate": 0}]), date="2026-12-31")
    assert "give today's terms" in book.rejected["reason"][0]


@pytest.mark.parametrize(
    ("more", "why"),
    [
        ("basis.series.fund = 1\n" + DEATH.format("savings * growth(fund)"), "'death' reads growth"),
        ('basis.series.fund = 1\nbasis.transitions."actif -> décédé" = { force = "growth(fund)" }', "looks ahead"),
        ('basis.series.fund = 1\nformulas.surrender_value = "savings * growth(fund)"', "'surrender_value' reads"),
        ('accounts.savings = { opening = "premium", next = "savings" }', "loss at issue"),
        (
            'model.states = ["actif", "invalide", "décédé"]\n'
            'model.transitions = ["actif -> invalide", "invalide -> décédé"]',
            "not paid in the state 'invalide'",
        ),
    ],
)
def test_warnings(deposit, more, why):
    assert product_warnings(deposit()) == []
    assert any(why in warning for warning in product_warnings(deposit(more)))


def test_only_a_savings_account_needs_a_reserve_held(with_profit, fund):
    assert product_warnings(with_profit()) == product_warnings(fund()) == []
    assert "no reserve_held" in product_warnings(changed(fund(), reserve_held=None))[0]


def test_a_second_order_rate_that_looks_ahead_is_warned_of(fund, toml):
    basis = toml('interest = 0\nseries.assets = 1\ntransitions."actif -> rachat" = { force = "0.1 * growth(assets)" }')
    with pytest.warns(UserWarning, match="looks ahead"):
        lm.profit_test(issue(fund(), issue_date="2026-12-31"), basis)


def test_the_new_names_give_way_to_a_products_own(deposit):
    more = "inputs.period = { default = 7 }\nformulas = { period_length = 2, growth = 3, price = 4 }\n"
    product = deposit(more + ACCOUNT.format("period + period_length + growth + price"))
    assert issue(product).evaluate("other", 1) == 16


def test_blocks_must_agree_on_the_periods(deposit):
    with pytest.raises(lm.LifemodelError, match="accounts: frequency"):
        deposit("accounts.frequency = 1") + lm.Block(account_frequency=12)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("t;valeur\n0;1\n0,0833;1,01\n1;1,2\n", ([0, 1 / 12, 1], [1, 1.01, 1.2])),
        ("Market rates\n\nt,rate (%)\n2,3.5\n0,2.5\n", ([0, 2], [0.025, 0.035])),
        ("t,value\n0,1\n1,\n2,3\n", "blank"),
        ("t,value\n0,1\n1,2\n1,3\n", "same time"),
        ("t,value\n2026,1\n2027,2\n", "a value at t = 0"),
        ("t,a,b\n0,1,2\n1,1,2\n", "column="),
        ("date,value\n2026-12-31,1\n2027-12-31,2\n", "no column headed t"),
    ],
)
def test_files_of_series(toml, tmp_path, text, expected):
    (tmp_path / "series.csv").write_text(text, encoding="utf-8")
    basis = toml('interest = 0\nseries.fund = { file = "series.csv" }')
    if isinstance(expected, str):
        with pytest.raises(lm.LifemodelError, match=expected):
            lm.basis(basis)
    else:
        series = lm.basis(basis).series["fund"]
        assert (list(series.t), list(series.values)) == (approx(expected[0]), approx(expected[1]))


def test_a_surrender_inside_a_period_is_warned_of(fund):
    with pytest.warns(UserWarning, match="as they opened it"):
        issue(fund(), issue_date="2026-12-31").surrender(1.5)
