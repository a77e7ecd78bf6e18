import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from lifemodel import LifemodelError
from lifemodel.mortality import Table, improve

TABLE = Table.from_qx([0.1, 0.2, 1], 60)
BY_AGE = {60: 0.02, 61: 0.01}
BY_YEAR = {(60, 2020): 0.2, (60, 2021): 0.02, (60, 2022): 0.03, (61, 2020): 0.2, (61, 2021): -0.01, (61, 2022): 0.01}


def test_a_scale_by_age():
    assert improve(TABLE, BY_AGE, base_year=2020, year=2030).rates[0] == approx([0.1 * 0.98**10, 0.2 * 0.99**10, 1])
    assert improve(TABLE, BY_AGE, base_year=2020, year=2020) == TABLE
    assert improve(TABLE, 0.01, base_year=2020, year=2021).rates[0] == approx([0.099, 0.198, 1])


def test_a_year_s_rate_leads_into_that_year_and_the_last_one_goes_on():
    table = improve(TABLE, BY_YEAR, base_year=2020, year=2024)
    assert table.rates[0] == approx([0.1 * 0.98 * 0.97**3, 0.2 * 1.01 * 0.99**3, 1])


def test_a_generation_starts_at_its_age_in_the_base_year():
    table = improve(TABLE, BY_YEAR, base_year=2020)
    assert table.cohort(generation=1959) == Table.from_qx([0.2, 1], 61)
    assert table.cohort(generation=1961).rates[0] == approx([0.1 * 0.98, 0.2 * 1.01 * 0.99, 1])
    assert table.is_closed


@settings(derandomize=True, deadline=None, database=None, max_examples=15)
@given(st.integers(1960, 2120), st.integers(60, 62))
def test_a_generation_meets_each_calendar_year_s_table(born, age):
    of_that_year = improve(TABLE, BY_YEAR, base_year=2020, year=born + age)
    assert improve(TABLE, BY_YEAR, base_year=2020).q(age, generation=born) == approx(of_that_year.q(age), rel=1e-13)


@pytest.mark.parametrize("rule, rate", [("nearest", 0.196), ("unchanged", 0.2)])
def test_ages_outside_the_scale(rule, rate):
    assert improve(TABLE, {60: 0.02}, base_year=2020, year=2021, other_ages=rule).q(61) == approx(rate)


def test_a_scale_with_the_other_sign_is_pointed_out():
    with pytest.warns(UserWarning, match="makes mortality rise"):
        improve(TABLE, -0.01, base_year=2020, year=2021)


@pytest.mark.parametrize(
    "table, scale, options, message",
    [
        (TABLE, {60: 0.02}, {}, "other_ages="),
        (TABLE, 1.5, {}, "0.015 for 1.5 %"),
        (TABLE, BY_YEAR, {"base_year": 2010}, "no rate at age 60 for 2011"),
        (TABLE, BY_AGE, {"year": 2019}, "only goes forward"),
        (TABLE, BY_AGE, {"year": 10}, "calendar year"),
        (TABLE, BY_AGE | BY_YEAR, {}, "a scale is"),
        (TABLE, {60: 0.01, 61: -0.1}, {"year": 2050}, "above 1 at age 61"),
        (Table.from_qx([[0.1, 1]], kind="generational"), 0.01, {}, "already"),
        (Table.from_qx([[0.1, 0.2], [0.2, 1]], kind="select"), 0.01, {}, "Give year="),
    ],
)
def test_refusals(table, scale, options, message):
    with pytest.raises(LifemodelError, match=message):
        improve(table, scale, **{"base_year": 2020, **options})
