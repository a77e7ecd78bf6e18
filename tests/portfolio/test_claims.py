"""Claims in payment: books with an entry date."""

import datetime

import duration_tables as tables
import numpy as np
import polars as pl
import pytest
from book_rows import DATE, figures, results, years
from duration_cases import INCOME, RECOVERY, Case, force, lump, paid

import lifemodel as lm

ISSUES = ["2022-01-15", "2022-03-01", "2022-07-01", "2023-09-09"]


def test_each_claim_equals_its_contract_whatever_the_batch():
    product = INCOME.but(rates=RECOVERY | {"active -> sick": force("0.1 + 0.2 * (duration < 0.5)")}).product()
    day = datetime.date.fromisoformat
    stays = [
        ("2025-03-17", "sick", "2026-11-20"),
        ("2025-12-31", "sick", "2025-12-31"),
        ("2026-02-01", "sick", "2026-12-31"),
        ("2025-06-30", "active", "2026-09-01"),
        ("2026-08-09", "active", None),
    ]
    rows = [
        {"age": 40.2 + i, "term": 2, "rent": 1200, "issue_date": day(a), "state": state, "entry_date": b and day(b)}
        for i, (a, state, b) in enumerate(stays)
    ]
    whole, split = (results(lm.value(product, pl.DataFrame(rows), date=DATE, batch_size=n)) for n in (100, 2))
    assert whole == pytest.approx(np.array([figures(product, row, DATE) for row in rows]), rel=1e-7)
    assert split == pytest.approx(whole, rel=1e-12)


def test_claims_on_a_users_table_against_direct_summation(tmp_path):
    tables.write(tmp_path / "a.csv", tables.INVALIDITY, "year")
    (tmp_path / "mine.toml").write_text(
        'format = 1\nextends = "arret-de-travail"\nbasis.tables.maintien_invalidite = "a.csv"'
    )
    ages, days = [50.0, 53.4, 58.9], [0, 100, 500]
    same = {"issue_date": "2024-12-31", "state": "invalidité", "indemnite": 1, "premium": 0}
    book = pl.DataFrame({"age": ages, "entry_date": [DATE - datetime.timedelta(n) for n in days], **same})
    expected = [
        tables.invalidity_reserve(tables.INVALIDITY[int(age + 2 - stay)], stay, 60 - age, 0.01)
        for age, stay in zip(ages, [years(day, DATE) for day in book["entry_date"]], strict=True)
    ]
    found = lm.value(tmp_path / "mine.toml", book, date=DATE).policies["reserve"]
    assert found.to_list() == pytest.approx(expected, rel=1e-8)


def reserves(flow, rates, **columns):
    product = Case({"benefit": flow}, {"active -> sick": force(0.1)} | rates, interest=0).product()
    book = pl.DataFrame({"issue_date": ISSUES, "state": "sick", "term": 10, "premium": 0, **columns})
    return lm.value(product, book, date=DATE).policies["reserve"].to_list()


def test_a_claim_on_its_anniversary_has_had_that_days_payment():
    """Whatever leap days lie between the issue, the entry and the valuation date."""
    yearly = paid("sick", "1000 * (duration <= 6)", "arrears", clock="entry")
    assert reserves(yearly, {}, age=40, entry_date="2024-12-31") == pytest.approx([4000] * 4)


def test_a_claim_that_reaches_its_longest_duration_on_the_valuation_date_is_valued():
    rates = {"sick -> disabled": {"after": 3}}
    assert reserves(lump("disabled", 1, "term"), rates, age=40, entry_date="2023-12-31") == pytest.approx([1] * 4)


def test_a_claim_that_began_on_a_birthday_has_that_age_at_entry():
    dates = {"birth_date": "1980-05-10", "entry_date": "2025-05-10"}
    assert reserves(lump("sick", "floor(entry_age)", "term"), {}, **dates) == pytest.approx([45] * 4)


def test_a_claim_with_no_dates_is_valued_as_it_begins():
    product = Case({"income": paid("sick", "duration > 0.25")}, {"active -> sick": force(0.1)}, interest=0).product()
    book = pl.DataFrame({"age": 40, "term": [2, 5], "state": "sick", "premium": 0})
    assert lm.value(product, book).policies["reserve"].to_list() == pytest.approx([1.75, 4.75])
