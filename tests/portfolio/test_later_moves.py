"""An extract made after the valuation date."""

import datetime

import pytest
from builders import close
from closing.census_rows import census, income, savings

import lifemodel as lm

DATE, LATER = "2026-12-31", "2027-02-15"


def test_a_later_exit_has_not_happened_yet():
    rows = {"state": "dead", "entry_date": LATER}, {"state": "dead", "entry_date": DATE}, {"entry_date": LATER}
    book = lm.value(savings(), census(*rows), date=DATE)
    assert book.policies["reserve"].to_list() == close([600, 0, 600])
    assert book.policies["state"].to_list() == ["alive", "dead", "alive"]
    assert any("their entry_date being later: 2 rows" in note for note in book.notes)


@pytest.mark.parametrize(
    ("row", "state", "since"),
    [
        ({"state": "sick"}, "alive", None),
        ({"previous_state": "alive"}, "alive", None),
        ({"previous_state": "sick", "previous_entry_date": DATE}, "sick", datetime.date(2026, 12, 31)),
        ({"previous_state": "sick", "previous_entry_date": "2027-01-10"}, "alive", None),
    ],
)
def test_the_earlier_state_is_the_one_that_a_movement_closes_on(row, state, since):
    extract = census({"state": "dead", "entry_date": LATER} | row)
    book = lm.value(income(), extract, date=DATE)
    assert book.policies.select("state", "entry_date").row(0) == (state, since)
    year = lm.movement(income(), extract, start="2025-12-31", end=DATE)
    assert book.totals["reserve"][0] == close(year.totals["closing"][0])


@pytest.mark.parametrize("row", [{}, {"state": "alive"}, {"previous_state": "sick"}])
def test_an_earlier_state_that_is_not_sure_is_asked_for(row):
    book = lm.value(income(), census({"state": "dead", "entry_date": LATER} | row), date=DATE)
    assert "Give previous_state" in book.rejected["reason"].item()
    assert book.rejected["entry_date"].item() == datetime.date(2027, 2, 15)


def test_the_words_for_a_state_hold_for_the_previous_one():
    extract = census({"state": "D", "entry_date": LATER, "previous_state": "S", "previous_entry_date": DATE})
    book = lm.value(income(), extract, date=DATE, words={"state": {"D": "dead", "S": "sick"}})
    assert book.policies["state"].item() == "sick"
