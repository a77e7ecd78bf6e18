"""A move that the tariff makes certain: retirement at 65, on 30 June 2026."""

import polars as pl
import pytest
from builders import close
from closing.census_rows import YEAR

import lifemodel as lm

MEMBER = {"age": 55, "age_conjoint": 50, "rente": 1e4, "issue_date": "2016-06-30"}
RETIRED = {"state": "retraite", "entry_date": "2026-06-30"}


def members(*rows):
    return pl.DataFrame([MEMBER | row for row in rows])


def test_a_movement_makes_it_as_if_the_extract_had():
    year = lm.movement("predeces", members({}, RETIRED, {"age": 60}, {"age": 55.3}, {"age": 40}), **YEAR)
    blank, stated, long_ago, between_days, active = year.policies.select("opening", "risk_premium", "closing").rows()
    assert blank == close(stated)
    assert long_ago == close((0, 0, 0))
    assert between_days[2] == 0 < active[2]
    assert year.policies["residual"].abs().max() < 0.005
    assert any(note.startswith("'couple -> retraite' is taken as made") and "3 rows" in note for note in year.notes)


def test_a_study_expects_it():
    study = lm.study("predeces", members({}, RETIRED), **YEAR)
    found = study.totals.filter(transition="couple -> retraite").select("exposure", "events", "expected").row(0)
    assert found == pytest.approx((1, 2, 2), abs=0.01)  # half a year each, to the day


def test_a_later_move_is_refused_by_name():
    year = lm.movement("predeces", members({"state": "conjoint", "entry_date": "2026-10-31"}), **YEAR)
    assert "couple -> retraite: the rate is 100 %" in year.rejected["reason"].item()
