"""Exposure, expected events and crude rates, against counts by hand."""

from math import exp, log

import numpy as np
import polars as pl
import pytest
from builders import DEATH, LAPSE, build, chance, close, force, lump, refused
from closing.census_rows import RECOVERY, SICK, SICK_DEATH, YEAR, census, events, income, savings
from pytest import approx

import lifemodel as lm

NO_MOVES = dict.fromkeys([SICK, DEATH, RECOVERY, SICK_DEATH], force(0))


def basis(rates):
    return lm.Basis(interest=0, transitions=rates)


def test_actual_against_expected():
    """Time lived in 2025 and 2026: 2 years, 9 months, 6 months, and nil for a policy that ended before."""
    rows = census(
        {"issue_date": "2020-01-31"},
        {"issue_date": "2021-03-31", "state": "dead", "entry_date": "2025-09-30"},
        {"issue_date": "2026-01-31", "state": "lapsed", "entry_date": "2026-07-31"},
        {"issue_date": "2020-01-31", "state": "dead", "entry_date": "2024-05-31"},
    )
    study = lm.study(
        savings(), rows, start="2024-12-31", end="2026-12-31", basis=basis({DEATH: force(0.1), LAPSE: force(0.4)})
    )
    assert study.totals.select("transition", "exposure", "events", "expected").rows() == [
        (DEATH, close(3.25), 1, close(0.325)),
        (LAPSE, close(3.25), 1, close(1.3)),
    ]
    assert study.policies["exposure"].to_list() == close([2, 0.75, 0.5, 0])
    # The exact 95 % limits for one event are -log(0.975) and 5.5716.
    assert study.totals.select("ratio", "lower", "upper").row(1) == approx(
        (1 / 1.3, -log(0.975) / 1.3, 5.5716 / 1.3), 1e-4
    )


@pytest.mark.parametrize("compiled", [False, True])
def test_by_age_and_policy_year_on_the_tariff(compiled):
    """The birthday falls at t = 5.25, the anniversary at t = 6, and the death at t = 6.25, on the next birthday."""
    product = build([lump()], {DEATH: force("x / 1000")})
    rows = census({"state": "dead", "entry_date": "2027-03-31"}, age=40.75, count=3)
    study = lm.study(product, rows, start="2025-12-31", end="2027-12-31", by=["age", "policy_year"], compiled=compiled)
    assert study.table.select("age", "policy_year", "exposure", "events", "expected").rows() == [
        close((45, 6, 0.75, 0, 0.75 * 0.045875)),
        close((46, 6, 2.25, 0, 2.25 * 0.046375)),
        close((46, 7, 0.75, 3, 0.75 * 0.046875)),
    ]


@pytest.mark.parametrize("timing", ["end_of_period", "start_of_period"])
@pytest.mark.parametrize(
    ("row", "dates_seen"),
    [
        ({}, 1),
        ({"issue_date": "2020-06-30"}, 1),
        ({"issue_date": "2020-06-30", "state": "dead", "entry_date": "2026-06-29"}, 0),
        ({"issue_date": "2020-06-30", "state": "lapsed", "entry_date": "2026-06-30"}, 1),
        ({"state": "lapsed", "entry_date": "2026-12-31"}, 1),
        ({"state": "lapsed", "entry_date": "2025-12-31"}, 0),
        ({"issue_date": "2025-12-31", "term": 0.5}, 0),
    ],
)
def test_a_dated_move_is_expected_on_each_date_seen(timing, row, dates_seen):
    study = lm.study(savings(), census(row), **YEAR, basis=basis({LAPSE: chance(0.2, timing)}))
    assert study.totals["expected"].sum() == close(0.2 * dates_seen)


def test_dated_moves_compete():
    rates = {DEATH: chance(0.1, "end_of_period"), LAPSE: chance(0.2, "end_of_period")}
    assert lm.study(savings(), census(), **YEAR, basis=basis(rates)).totals["expected"].to_list() == close([0.1, 0.18])


def test_each_state_has_its_own_exposure_and_duration():
    history = events((1, "2025-10-31", "sick"), (1, "2026-03-31", "alive"))
    rates = NO_MOVES | {SICK: force(0.1), RECOVERY: force("exp(-duration)")}
    study = lm.study(income(), census(id=1), **YEAR, events=history, basis=basis(rates))
    found = {row[0]: row[1:] for row in study.totals.select("transition", "exposure", "expected", "ratio").rows()}
    assert found[SICK] == close((0.75, 0.075, 0))
    assert found[RECOVERY][:2] == close((0.25, exp(-2 / 12) - exp(-5 / 12)))
    assert found[SICK_DEATH] == (close(0.25), 0, None)


def test_a_forced_move_is_expected_of_a_life_that_reaches_it():
    rows = census(
        {"state": "dead", "entry_date": "2026-06-30", "previous_state": "sick", "previous_entry_date": "2025-06-30"}
    )
    study = lm.study(build([lump()], NO_MOVES | {SICK_DEATH: lm.Rate(after=1)}), rows, **YEAR)
    assert study.totals.filter(transition=SICK_DEATH).select("events", "expected").row(0) == close((1, 1))


def test_the_age_is_that_of_the_life_concerned():
    product = build([lump()], {DEATH: force(0.1, age="age - 7")})
    assert lm.study(product, census(), **YEAR, by="age").table["age"].to_list() == [38]


def test_by_a_column_across_batches():
    rows = census(
        {"agency": "N"},
        {"agency": "S", "state": "dead", "entry_date": "2026-03-31"},
        {"agency": "N"},
        {"age": -1, "agency": "S"},
    )
    study = lm.study(savings(), rows, **YEAR, by="Agency", batch_size=1)
    assert study.table.filter(transition=DEATH).select("agency", "exposure", "rate").rows() == [
        ("N", 2, 0),
        ("S", 0.25, 4),
    ]
    assert study.experience(DEATH, agency="S").rates()["q"].to_list() == close([1 - exp(-4)])
    with refused("by", "unknown column 'agence'", "agency"):
        lm.study(savings(), rows, **YEAR, by="agence")
    with refused("by="):
        study.totals_by("term")
    with refused("no life was exposed"):
        study.experience(DEATH, agency="W")
    with refused("confidence"):
        lm.study(savings(), rows, **YEAR, confidence=95)


def test_crude_rates_give_back_the_law_that_made_the_deaths():
    """Lives die on each day in the numbers that Makeham's law expects."""
    a, b, c = 5e-4, 2e-5, 1.1
    age, day = (grid.ravel() for grid in np.meshgrid(np.arange(50, 95, 5), np.arange(1, 367)))

    def alive(days):
        t = np.minimum(days, 365) / 365
        return 1e6 * np.exp(-a * t - b * c**age * (c**t - 1) / log(c))

    count = np.where(day > 365, alive(365), alive(day - 1) - alive(day))
    dates = np.datetime64("2025-12-31") + day
    rows = pl.DataFrame({"age": age, "count": count, "entry_date": dates}).with_columns(
        term=10, issue_date=pl.lit("2025-12-31"), state=pl.lit("dead")
    )
    study = lm.study(savings(), rows, **YEAR, basis=basis({DEATH: force(f"{a} + {b} * {c} ** x")}))
    law = study.experience(DEATH).fit_makeham()
    assert (law.a, law.b, law.c) == approx((a, b, c), rel=0.01)
    assert study.totals["ratio"][0] == approx(1, abs=1e-3)


@pytest.mark.parametrize("timing", ["end_of_period", "start_of_period"])
def test_moves_between_the_dates_of_a_dated_rate_are_noted(timing):
    rows = census({"entry_date": "2026-12-31"}, {"entry_date": "2026-05-31"}, state="lapsed")
    notes = lm.study(savings(), rows, **YEAR, basis=basis({LAPSE: chance(0.2, timing)})).notes
    assert any("on which the basis expects them: 1." in note for note in notes)
