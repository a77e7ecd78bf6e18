"""What a book's totals say of premiums and of reserves that an actuary would not net."""

import datetime

import polars as pl
import pytest
from book_rows import DATE
from builders import close

import lifemodel as lm


def value(product, *rows, **options):
    return lm.value(product, pl.DataFrame(rows), date=DATE, **options)


def test_the_premiums_due_in_twelve_months_and_the_policies_in_force():
    same = {
        "age": 40,
        "term": 20,
        "premium_term": 20,
        "capital": 10_000,
        "issue_date": "2016-12-31",
        "state": "actif",
        "count": 2,
    }
    changes = [{}, {"premium_term": 1}, {"premium_term": 10}, {"state": "décédé"}, {"term": 5, "premium_term": 5}]
    valued = value("mixte-indexee", *(same | change for change in changes))
    due = valued.policies["premium"][0] * 1.02**10
    assert valued.policies["premium_due"].to_list() == close([due, 0, 0, 0, 0])
    assert valued.totals.select("policies", "in_force", "premium_due").row(0) == close((10, 6, 2 * due))


def test_the_last_year_s_instalments():
    row = {"age": 40, "term": 10, "capital": 10_000, "fractionnement": 12, "issue_date": "2017-04-01"}
    found = value("capital-differe", row).policies
    assert found["premium_due"][0] == close(found["premium"][0] * 3 / 12)


def test_negative_reserves_are_told_and_can_be_floored():
    loan = {
        "birth_date": "1976-07-01",
        "issue_date": "2011-12-31",
        "term": 20,
        "premium_term": 20,
        "capital": 200_000,
        "count": 3,
    }
    rows = [loan, loan | {"premium_term": 1}]
    plain = value("solde-restant-du", *rows)
    negative, positive = plain.policies["reserve"]
    assert negative < 0 < positive
    assert any("negative" in note and "1 row" in note and f"{3 * negative:,.2f}" in note for note in plain.notes)
    floored = value("solde-restant-du", *rows, reserve_held="max(reserve, surrender_value, 0)")
    assert floored.policies["reserve_held"].to_list() == close([0, positive])
    assert floored.totals.select("reserve", "reserve_held").row(0) == close((3 * (negative + positive), 3 * positive))


def test_a_reserve_is_held_in_force_and_until_the_term_s_sums_are_paid():
    same = {"age": 40, "term": 10, "capital": 10_000, "state": "actif"}
    rows = [same | {"issue_date": day} for day in (DATE, datetime.date(2016, 12, 31), datetime.date(2016, 12, 30))]
    rows.append(same | {"issue_date": datetime.date(2020, 1, 1), "state": "rachat"})
    assert value("mixte", *rows, reserve_held="1 + years").policies["reserve_held"].to_list() == [1, 11, 0, 0]


@pytest.mark.parametrize(("age", "told"), [(55, False), (80, True)])
def test_a_poor_approximation_is_told(age, told):
    row = {"age": age, "rente": 12_000, "state": "dépendant", "issue_date": "2011-12-31"}
    assert any("Woolhouse" in note and "approximation'" in note for note in value("dependance", row).notes) == told
