"""`calendar_year` changes on 31 December, as `years` does on an anniversary."""

import math

import polars as pl
import pytest
from pytest import approx

import lifemodel as lm


def paying(timing="continuous", frequency=1, amount="calendar_year - 2025", **more):
    flow = lm.Stream(kind="benefit", state="actif", timing=timing, frequency=frequency, amount=amount)
    keys = {"inputs": {"term": lm.Input()}, "basis": lm.Basis(interest=0), "flows": {"paid": flow}}
    return lm.Product(name="calendar", model="vie", **keys | more)


def paid(product, **dates):
    return lm.issue(product, age=40, term=2, **dates).reserve(0)


@pytest.mark.parametrize(
    ("issue_date", "right"),
    [("2026-07-31", 5 / 12 + 2 + 3 * 7 / 12), ("2026-12-31", 2 + 3), ("2026-01-01", 3 + 2 / 31 / 12)],
)
def test_a_continuous_amount(issue_date, right):
    assert paid(paying(), issue_date=issue_date) == approx(right)
    policies = pl.DataFrame({"age": 40, "term": 2, "issue_date": [issue_date, "2026-10-31"]})
    assert lm.value(paying(), policies).policies["reserve"].to_list() == approx([right, 2 / 12 + 2 + 3 * 10 / 12])


def test_a_payment_on_31_december_closes_one_year_or_opens_the_next():
    assert paid(paying("arrears"), issue_date="2025-12-31") == approx(1 + 2)
    assert paid(paying("advance"), issue_date="2025-12-31") == approx(1 + 2)
    assert paid(paying("advance", 12), issue_date="2026-12-01") == approx((1 + 12 * 2 + 11 * 3) / 12)


def test_with_a_year_of_issue_alone_it_follows_the_policy_year():
    assert paid(paying(), issue_year=2026) == approx(1 + 2)


def test_with_neither_it_is_refused():
    with pytest.raises(lm.LifemodelError, match="give issue_date or issue_year"):
        paid(paying())


def test_it_gives_way_to_a_product_s_own_name():
    own = {"term": lm.Input(), "calendar_year": lm.Input(default=2030), "later": lm.Input(default="calendar_year + 1")}
    assert paid(paying(inputs=own), issue_date="2026-07-31") == approx(2 * 5)


def test_a_default_cannot_read_it():
    with pytest.raises(lm.LifemodelError, match="cannot use 'calendar_year'"):
        paying(inputs={"term": lm.Input(default="2040 - calendar_year")})


def test_it_outlasts_a_transformation_a_saving_and_a_change_of_scheme(tmp_path):
    inputs = {"term": lm.Input(), "size": lm.Input(default=1), "gift": lm.Input(default=0)}
    product = paying(amount="size * (calendar_year - 2025) + gift", inputs=inputs)
    contract = lm.issue(product, age=40, term=2, issue_date="2026-07-31")
    second_year = 2 * 5 / 12 + 3 * 7 / 12
    assert lm.euler(contract, 1 / 12).reserve(1) == approx(second_year)
    changed = contract.transform(1, set={"size": 0.5}, solve_for="gift")
    assert changed.inputs["gift"] == approx(second_year / 2)
    lm.save(changed, tmp_path / "contract.toml")
    assert lm.load(tmp_path / "contract.toml").reserve(1.5) == approx(0.5 * (1.5 + second_year / 2))


def test_improving_mortality():
    rates = {"actif -> décédé": lm.Rate(force="0.1 * 0.9 ** (calendar_year - 2026)")}
    at_term = {"paid": lm.LumpSum(kind="benefit", state="actif", at="term", amount=1)}
    product = paying(flows=at_term, basis=lm.Basis(interest=0, transitions=rates))
    assert paid(product, issue_date="2026-07-31") == approx(math.exp(-(0.1 * 5 / 12 + 0.09 + 0.081 * 7 / 12)))
