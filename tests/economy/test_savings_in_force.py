"""The catalogue's savings products between two year ends, and what they say of doubtful input."""

import polars as pl
import pytest
from pytest import approx

import lifemodel as lm

OLD = {"age": 60, "term": 10, "issue_date": "2020-12-31", "euros": 55_000.0, "dernier_taux": 0.02}
NEW = {"age": 60, "term": 10, "issue_date": "2026-03-01", "versement": 50_000, "growth_actifs": 1.01}
TO_YEAR_END = (6 + 1 / 31) / 12  # from 30 June: six months and a day


def value(row, date="2026-12-31", **options):
    return lm.value("fonds-euros", pl.DataFrame([row]), date=date, basis="fonds-euros", **options)


def has_note(result, words):
    return any(words in note for note in result.notes)


def issue(name="fonds-euros", **inputs):
    return lm.issue(name, **{"age": 72, "term": 10, "issue_date": "2026-07-15", "versement": 50_000} | inputs)


def test_shifts_of_rates_that_read_a_series():
    shifts = [lm.Shift("lapse", scale=1.5), lm.Shift("lapse", scale=30), lm.Shift("interest", add=-0.01)]
    book = value(OLD, shifts=shifts)
    assert book.rejected.is_empty()
    assert has_note(book, "under 'lapse x 30'") and not has_note(book, "under 'lapse x 1.5'")
    assert has_note(book, "'interest -0.01' leaves the series as they are")
    assert not has_note(book, "solved for")


def test_the_payments_of_the_running_period_are_owed():
    book = value(NEW, "2026-06-30", hurdle=0.03)
    assert book.totals["reserve_held"][0] == approx(49_000)
    assert book.npv + book.totals["best_estimate"][0] == approx(49_000)
    contract = issue(versement_annuel=1200, issue_date="2026-06-30")
    dates = ["2026-06-30", "2026-11-30", "2026-12-31", "2027-01-31"]
    first = 0.98 * (50_000 + 1200 * TO_YEAR_END)
    assert [contract.surrender_value(date) for date in dates] == approx([0, first, first, first + 0.98 * 1200])


@pytest.mark.parametrize(
    ("row", "date", "reason"),
    [
        (NEW | {"euros": 49_000}, "2026-06-30", "in its first period"),
        (NEW | {"euros": 49_000}, "2026-03-01", "in its first period"),
        (OLD | {"euros": -1}, "2026-12-31", "below the account's minimum, 0"),
        (OLD | {"dernier_taux": 2.1}, "2026-12-31", "above the account's maximum, 0.2"),
    ],
)
def test_an_account_that_cannot_be_is_rejected(row, date, reason):
    assert reason in value(row, date).rejected["reason"][0]


def test_a_negative_account_with_no_minimum_is_noted(tmp_path):
    file = tmp_path / "own.toml"
    file.write_text('format = 1\nextends = "fonds-euros"\naccounts.extra = { opening = 0, next = "extra" }\n')
    book = lm.value(file, pl.DataFrame([OLD | {"extra": -1}]), date="2026-12-31")
    assert has_note(book, "an account is negative")


@pytest.mark.parametrize(
    ("timing", "date", "is_noted"),
    [
        ({"timing": "end_of_period"}, "2026-12-31", True),
        ({"timing": "end_of_period"}, "2026-06-30", False),
        ({"timing": "end_of_period", "frequency": 12}, "2026-12-30", False),
        ({"timing": "end_of_period", "clock": "calendar"}, "2026-12-31", False),
        ({"timing": "end_of_period", "clock": "calendar"}, "2026-12-30", True),
        ({}, "2026-12-31", False),
    ],
)
def test_a_date_inside_a_period_of_dated_moves_is_noted(timing, date, is_noted):
    basis = lm.Basis(interest=0.02, transitions={"actif -> décédé": lm.Rate(probability=0.01, **timing)})
    rows = pl.DataFrame([{"age": 40, "term": 20, "capital": 1000, "issue_date": "2020-06-30"}])
    book = lm.value("temporaire-deces", rows, date=date, basis=basis)
    assert has_note(book, "inside a period of dated moves") == is_noted


def test_the_floor_covers_its_share_of_the_last_year():
    """The life is 75 on 30 June 2029. The units lose only their charge."""
    deaths = lm.Rate(probability=0.1, timing="end_of_period", clock="calendar")
    basis = lm.Basis(interest=0, series={"fonds": 1}, transitions={"actif -> décédé": deaths})
    paid = lm.profit_test(issue("unites-de-compte", issue_date="2026-06-30"), basis).table["garantie_plancher"]
    dying = 0.9 ** (TO_YEAR_END + 2) * 0.1
    last = (1 - TO_YEAR_END) * dying * 49_000 * (1 - 0.992 ** (TO_YEAR_END + 3))
    assert paid.filter(paid > 0)[-1] == approx(last)


def test_a_payment_that_would_bring_nothing_in():
    with pytest.warns(UserWarning, match="Give versement or versement_annuel"):
        issue(premium=5000)
    with pytest.raises(lm.LifemodelError, match="versement has been paid already"):
        issue().transform("2027-12-31", set={"versement": 80_000})
    with pytest.raises(lm.LifemodelError, match=r"solve\('versement'"):
        lm.profit_test(issue(), "fonds-euros").premium_for(npv=0)


def test_a_withdrawal_from_units():
    contract = issue("unites-de-compte")
    with pytest.raises(lm.LifemodelError, match=r"a guaranteed floor too.*unites, plancher"):
        contract.surrender("2027-12-31", amount=40_000)
    both = {"unites": "unites - 40000", "plancher": "plancher * (1 - 40000 / unites)"}
    changed = contract.transform("2027-12-31", set=both)
    units = contract.evaluate("unites", "2027-12-31")
    assert changed.evaluate("plancher", "2028-12-31") == approx(49_000 * (1 - 40_000 / units))
    assert has_note(lm.profit_test(changed, "unites-de-compte"), "quoted on the tariff's series")
    assert not lm.profit_test(contract, "unites-de-compte").notes
