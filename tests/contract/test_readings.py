"""Reserves, schedules and guaranteed values, read at a time or on a date."""

import datetime
import math
import pickle

import numpy as np
import pytest
from builders import DEATH, build, chance, close, lump, on, premiums, refused, stream, with_basis

import lifemodel as lm
from lifemodel.classical import annuity, insurance
from lifemodel.mortality import Life

TERMS = {"term": 10, "capital": 10_000}
TABLE = lm.table("TH00-02")


@pytest.fixture(scope="module")
def mixte():
    return lm.issue("mixte", age=50, **TERMS)


def endowment(t):
    return insurance(Life(TABLE, 50 + t), 0.01, 10 - t, on_survival=1, timing="mid_period")


def due(t):
    return annuity(Life(TABLE, 50 + t), 0.01, 10 - t)


def reserve(t):
    return 10_000 * (endowment(t) - endowment(0) / due(0) * due(t))


def test_the_schedule_of_an_endowment(mixte):
    table, pure = mixte.schedule(), 10_000 * endowment(0) / due(0)
    reserves = np.array([*map(reserve, range(10)), 10_000])
    gross = (pure + 20 + 100 / due(0)) / 0.97
    risk = TABLE.q(np.arange(50, 60)) * (10_000 * 1.01**-0.5 - reserves[1:] / 1.01)
    assert (table["t"].to_list(), table["age"].to_list()) == (list(range(11)), list(range(50, 61)))
    assert table["reserve"].to_numpy() == close(reserves, 1e-6)
    assert table["premium"].to_list() == close([gross] * 10 + [0])
    assert table["loadings"].to_list() == close([gross - pure] * 10 + [0])
    assert table["risk_premium"].to_list() == close([*risk, 0], 1e-6)
    assert table["savings_premium"].to_list() == close([*(reserves[1:] / 1.01 - reserves[:-1]), 0], 1e-6)
    assert table["capital_at_risk"].to_numpy() == close(10_000 - reserves, 1e-6)
    assert table["surrender_value"].to_list() == close([*(0.95 * reserves[:-1]), 10_000], 1e-6)
    assert table["pv: prime"].to_list() == close([gross * due(t) for t in range(10)] + [0])


def test_guaranteed_values(mixte):
    table = mixte.guaranteed_values()
    assert table["t"].to_list() == list(range(1, 11))
    assert table["premiums_paid"].to_list() == close([k * mixte.premium for k in range(1, 11)])
    assert table["surrender_value"].to_list() == close([0.95 * reserve(t) for t in range(1, 10)] + [10_000])
    paid_up = [reserve(t) / (endowment(t) + 0.002 * due(t)) for t in range(1, 10)]
    assert table["paid_up_capital"].to_list() == close([*paid_up, 10_000])


def test_a_schedule_with_monthly_premiums_and_a_broken_term():
    table = lm.issue(build([premiums(frequency=12), lump(300)]), age=40, term=2.5).schedule()
    assert table["t"].to_list() == [0, 1, 2, 2.5]
    assert table["premium"].to_list() == close([120, 120, 60, 0])
    assert table["reserve"].to_list() == close([0, 120, 240, 300])


def test_the_last_row_of_a_schedule_for_life_holds_one_year():
    contract = lm.issue("vie-entiere", age=90, capital=1000)
    assert contract.schedule()["premium"].to_list() == close([contract.premium] * 21)
    last = lm.issue("rente-immediate", age=100, rente=1000).schedule().row(-1, named=True)
    assert (last["age"], last["risk_premium"]) == close((120, -1000 / 1.015))


def test_the_schedule_of_another_state():
    rates = {"alive -> sick": chance(0.1), "sick -> dead": chance(0.5)}
    table = lm.issue(build([premiums(), stream(8, "arrears", "sick")], rates), age=40, term=3).schedule("sick")
    assert table["reserve"].to_list() == close([7, 6, 4, 0])
    assert table["premium"].to_list() == [0] * 4


def test_the_table_of_lives():
    rates = {"alive -> sick": chance(0.1, "start_of_period"), "sick -> dead": chance(0.5)}
    table = lm.issue(build([premiums(), on(1, transition="sick -> dead")], rates), age=40, term=2).lives(1000)
    assert table.row(-1) == close((2, 42, 810, 70, 120))


def test_times_in_any_order_and_names_in_any_spelling(mixte):
    assert mixte.reserve([7, 2, 7]) == close([reserve(7), reserve(2), reserve(7)])
    assert mixte.probability("DECEDE", [7, 2]) == close([1 - TABLE.l(50 + t) / TABLE.l(50) for t in (7, 2)])
    assert mixte.reserve(np.int64(3), state="Decede") == 0
    assert mixte.reserve([]).tolist() == mixte.probability("actif", []).tolist() == []


@pytest.mark.parametrize(
    "read, words",
    [
        (lambda c: c.reserve(10.1), ["10.1", "0 to 10"]),
        (lambda c: c.reserve(-1), ["0 to 10"]),
        (lambda c: c.reserve(math.nan), ["finite"]),
        (lambda c: c.reserve(None), ["number"]),
        (lambda c: c.reserve(1, state="actf"), ["actf", "actif"]),
        (lambda c: c.reserve(1, level="zilmer"), ["zillmer"]),
        (lambda c: c.probability("décés", 1), ["décédé"]),
        (lambda c: c.reserve("2030-01-01"), ["issue_date"]),
        (lambda c: c.evaluate("reserv"), ["reserve"]),
        (lambda c: c.evaluate("1 / t"), ["division by zero"]),
        (lambda c: c.loss([1, 2]), ["single"]),
    ],
)
def test_bad_readings(mixte, read, words):
    with refused(*words):
        read(mixte)


def test_a_product_with_no_surrender_value_says_so():
    with refused("surrender_value"):
        lm.issue("temporaire-deces", age=50, **TERMS).surrender_value(3)


@pytest.mark.parametrize(
    "rule, born, age",
    [
        ("exact", "1976-09-15", 49 + 181 / 365),
        ("exact", "1976-03-15", 50),
        ("last_birthday", "1976-03-16", 49),
        ("nearest", "1976-09-15", 49),
        ("nearest", "1976-09-13", 50),
        ("millesime", "1976-12-31", 50),
    ],
)
def test_age_rules(rule, born, age):
    contract = lm.issue(with_basis("mixte", age_rule=rule), birth_date=born, issue_date="2026-03-15", **TERMS)
    assert contract.inputs["age"] == close(age, 1e-12)


@pytest.mark.parametrize(
    "issued, date, t",
    [
        ("2026-03-15", "2029-03-15", 3),
        ("2026-03-15", datetime.date(2027, 12, 31), 1 + (9 + 16 / 31) / 12),
        ("2026-03-15", "2026-12-31", (9 + 16 / 31) / 12),
        ("2024-02-29", "2025-02-28", 1),
        ("2024-02-29", "2028-02-28", 3 + (11 + 30 / 31) / 12),
    ],
)
def test_a_date_is_months_and_a_share_of_the_month_in_days(issued, date, t):
    assert lm.issue("mixte", age=50, issue_date=issued, **TERMS).evaluate("t", date) == close(t, 1e-12)


@pytest.mark.parametrize(
    "given, words",
    [
        ({"birth_date": "1976-03-15"}, ["age", "issue_date"]),
        ({"birth_date": "2027-01-01", "issue_date": "2026-01-01"}, ["after"]),
        ({"birth_date": "01/02/1976", "issue_date": "2026-01-01"}, ["birth_date", "2026-12-31"]),
        ({"birth_date": "1976-02-30", "issue_date": "2026-01-01"}, ["birth_date"]),
        ({"birth_date": "1976-01-01", "issue_date": "2026-01-01", "age": 40}, ["40", "50"]),
        ({"age": 50, "issue_date": "2026-01-01", "issue_year": 2020}, ["issue_year"]),
    ],
)
def test_bad_dates(given, words):
    with refused(*words):
        lm.issue("mixte", **TERMS, **given)


def test_a_contract_is_a_frozen_value(mixte):
    assert pickle.loads(pickle.dumps(mixte)) == mixte == lm.issue("mixte", age=50, **TERMS)
    assert len({mixte, lm.issue("mixte", age=50, **TERMS)}) == 1
    with pytest.raises(TypeError):
        mixte.inputs["capital"] = 1


def test_products_that_differ_by_one_rate_share_no_figure():
    found = [
        lm.issue(build([premiums(), on(100)], {DEATH: chance(q)}), age=40, term=1).premium for q in (0.1, 0.2, 1, 0)
    ]
    assert found == close([10, 20, 100, 0])
