"""The lines of a movement, against quadrature and closed forms."""

import datetime
from math import exp, log

import polars as pl
import pytest
from builders import DEATH, LAPSE, MAKEHAM, build, cents, chance, close, force, lump, on, premiums, refused, stream
from closing.census_rows import RECOVERY, SICK, YEAR, census, events, income, savings, totals

import lifemodel as lm

BOOK = """id,product,age,issue_date,term,capital,state,entry_date,paid_up_date
stays,E,45,2020-07-01,20,100000,,,
dies,E,55,2018-03-15,15,50000,dead,2026-09-10,
surrenders,E,40,2021-10-01,20,80000,lapsed,2026-05-20,
stops paying,E,35,2015-04-01,25,60000,,,2026-04-01
matures,E,50,2016-06-01,10,30000,,,
new,E,30,2026-02-01,30,40000,,,
annuitant,A,65,2019-09-01,55,6000,,,
annuitant dies,A,70,2014-11-01,50,4000,dead,2026-08-15,
"""
PAID_UP = {"reduction": lm.Preset(set={"premium": 0}, solve_for="capital")}


@pytest.fixture(scope="module")
def products():
    options = {"inputs": ("term", "capital"), "reserve": "inventory", "interest": 0.02}
    endowment = [premiums(), on("capital"), lump("capital"), on("reserve * (0.95 if t < 10 else 1)", transition=LAPSE)]
    endowment += [stream("0.001 * capital", kind="management"), stream("0.04 * premium", kind="collection")]
    annuity = [lm.LumpSum(kind="premium", state="alive", at=0), stream("capital", "arrears")]
    return {
        "E": build(endowment, {DEATH: force(MAKEHAM), LAPSE: None}, presets=PAID_UP, **options),
        "A": build(annuity, {DEATH: force(MAKEHAM)}, **options),
    }


@pytest.mark.parametrize("options", [{}, {"compiled": True, "batch_size": 3, "threads": 2}])
def test_a_year_of_endowments_and_annuities(products, saved, options):
    """The figures come from a separate quadrature of each line."""
    year = lm.movement(products, saved(BOOK), **YEAR, investment_income=9000, expenses=1100, **options)
    right = {"opening": 239_522.20, "premiums": 8551.02, "loadings": 561.55, "technical_interest": 3878.95}
    right |= {"risk_premium": -1647.49, "payments": 36_000, "released": 81_124.25, "closing": 135_913.85, "residual": 0}
    assert totals(year, *right) == cents(list(right.values()))
    sources = {"interest": 5121.05, "expenses": -538.45, DEATH: 12_459.21, LAPSE: 850.88}
    assert dict(year.surplus.rows()) == cents(sources)
    assert year.result == close(year.surplus["amount"].sum())
    assert year.policies["status"].to_list()[:5] == ["in force", "ended", "ended", "in force", "matured"]
    assert year.totals_by("product")["payments"].to_list() == [6000, 30_000]


def test_the_acquisition_loading_is_no_part_of_an_inventory_reserve():
    new = census(term=20, capital=100_000, issue_date="2026-02-01")
    assert totals(lm.movement("mixte", new, **YEAR), "loadings", "residual") == cents([411.14, 0])


def test_a_pure_endowment_in_closed_form():
    """V(t) = 1000 exp(-k (10 - t)) with k = δ + μ, so interest is δ ∫V and the risk premium is -μ ∫V."""
    product = build([lump(1000)], {DEATH: force(0.03)}, interest=0.02)
    k = log(1.02) + 0.03
    first, last = 1000 * exp(-5 * k), 1000 * exp(-4.5 * k)
    year = lm.movement(
        product,
        census({"state": "dead", "entry_date": "2026-06-30"}, issue_date="2020-12-30"),
        start="2025-12-30",
        end="2026-12-30",
    )
    area = (last - first) / k
    assert totals(year, "opening", "technical_interest", "risk_premium", "released", "closing") == close(
        [first, log(1.02) * area, -0.03 * area, last, 0]
    )


@pytest.mark.parametrize(
    ("row", "lines"),
    [
        # The premium due on the first day is the period's; that due on the last is the next period's.
        ({}, {"opening": 500, "premiums": 100, "closing": 600}),
        ({"issue_date": "2025-12-31"}, {"premiums": 100, "closing": 100}),
        ({"issue_date": "2026-12-31"}, {}),
        # The reserve at the term still holds the maturity.
        ({"term": 5}, {"opening": 1000, "payments": 1000}),
        ({"term": 6, "capital": 600}, {"opening": 500, "premiums": 100, "closing": 600}),
        ({"term": 4}, {}),
        # Events count on (start, end].
        ({"state": "dead", "entry_date": "2025-12-31"}, {}),
        (
            {"state": "dead", "entry_date": "2026-12-31"},
            {"opening": 500, "premiums": 100, "released": 600, "claims": 1000},
        ),
        (
            {"state": "lapsed", "entry_date": "2026-03-01"},
            {"opening": 500, "premiums": 100, "released": 600, "claims": 540},
        ),
        ({"state": "dead", "entry_date": "2027-01-01"}, {"opening": 500, "premiums": 100, "closing": 600}),
        # A premium below the tariff's leaves a reserve at issue.
        ({"issue_date": "2026-06-30", "premium": 90}, {"at_issue": 100, "premiums": 90, "closing": 190}),
    ],
)
def test_the_ends_of_the_period(row, lines):
    names = ["opening", "at_issue", "premiums", "payments", "released", "claims", "closing", "residual"]
    assert totals(lm.movement(savings(), census(row), **YEAR), *names) == close([lines.get(name, 0) for name in names])


def test_later_policies_and_moves_past_the_term_are_noted():
    rows = census({"issue_date": "2027-01-01"}, {"term": 5.5, "state": "dead", "entry_date": "2026-09-01"})
    year = lm.movement(savings(), rows, **YEAR)
    assert (year.rows, year.policies.height, year.rejected.height) == (2, 1, 0)
    assert totals(year, "payments", "claims") == [1000, 0]
    assert "left out, being issued after the period: 1 row" in year.notes
    assert "a move after the end of cover plays no part: 1 row" in year.notes


def test_a_charge_on_a_transformation_is_a_line_and_a_gain():
    product = savings(presets={"reduction": lm.Preset(set={"premium": 0}, solve_for="capital", charge=30)})
    rows = census({"paid_up_date": "2026-06-30"}, {"paid_up_date": "2024-06-30"}, {"paid_up_date": "2027-06-30"})
    year = lm.movement(product, rows, **YEAR, investment_income=0, expenses=0)
    found = year.policies.select("opening", "premiums", "transformations", "closing", "residual").rows()
    assert found == [close((500, 100, -30, 570, 0)), close((370, 0, 0, 370, 0)), close((500, 100, 0, 600, 0))]
    assert dict(year.surplus.rows())["transformations"] == close(30)


def test_opening_and_closing_are_the_reserves_held():
    rows = census({}, {"state": "dead", "entry_date": "2026-03-01"})
    year = lm.movement(savings(), rows, **YEAR, reserve_held="max(reserve, 550)")
    found = year.policies.select("opening", "released", "held_gap", "closing", "residual").rows()
    assert found == [close((550, 0, -50, 600, 0)), close((550, 600, -50, 0, 0))]


@pytest.mark.parametrize(("timing", "paid"), [("continuous", 100), ("end_of_period", 0)])
def test_a_death_on_the_day_of_an_instalment_follows_the_tariff(timing, paid):
    """The last instalment is due at t = 6, on the day of the death."""
    product = build([stream(100, "arrears")], {DEATH: chance(0.1, timing)})
    year = lm.movement(product, census({"state": "dead", "entry_date": "2026-12-31"}, term=6), **YEAR)
    assert totals(year, "opening", "risk_premium", "payments", "released", "residual") == close(
        [90, -10, paid, 100 - paid, 0]
    )


def test_woolhouse_pays_real_instalments():
    """With no interest, instalments are worth 100 Σ exp(-0.1 j / 12), and Woolhouse's lumps a little more."""
    product = build([stream(1200, "arrears", frequency=12, approximation="woolhouse")], {DEATH: force(0.1)})
    year = lm.movement(product, census(term=6), **YEAR)
    lumps, real = 550 + 650 * exp(-0.1), 100 * sum(exp(-0.1 * j / 12) for j in range(1, 13))
    assert totals(year, "opening", "payments", "approximation", "residual") == close([lumps, 1200, real - lumps, 0])


def test_a_claim_and_a_recovery_release_the_gap_between_two_reserves():
    history = events((1, "2026-03-31", "sick"), (1, "2026-08-31", "alive"))
    year = lm.movement(income(), census(id=1), **YEAR, events=history)
    contract = lm.issue(income(), age=40, term=10)
    gap = contract.reserve([5.25, 5 + 8 / 12], "sick") - contract.reserve([5.25, 5 + 8 / 12])
    assert totals(year, f"released: {SICK}", f"released: {RECOVERY}") == close([-gap[0], gap[1]])
    assert totals(year, "payments", "premiums", "residual") == cents([5000 / 12, contract.premium * 7 / 12, 0])


def test_claims_by_duration_open_and_close_on_their_valuations():
    """Monthly benefits run from each claim's own day, after three months of franchise."""
    policy = {"age": 58, "term": 4, "indemnite": 12_000, "issue_date": "2024-03-10"}
    before = census({"state": "incapacité", "entry_date": "2025-02-27"}, {}, **policy)
    after = census(
        {"state": "incapacité", "entry_date": "2025-02-27"},
        {
            "state": "invalidité",
            "entry_date": "2026-10-20",
            "previous_state": "incapacité",
            "previous_entry_date": "2026-02-20",
        },
        **policy,
    )
    year = lm.movement("arret-de-travail", after, **YEAR).policies
    for line, rows, date in (("opening", before, YEAR["start"]), ("closing", after, YEAR["end"])):
        assert year[line].to_list() == cents(
            lm.value("arret-de-travail", rows, date=date).policies["reserve"].to_list()
        )
    # The second is paid from June to September, then in November and December.
    assert year["payments"].to_list() == close([12_000, 6000])
    assert year["residual"].to_list() == cents([0, 0])


def test_two_halves_add_up_to_the_year(products, saved):
    path, days = saved(BOOK), ["2025-12-31", "2026-05-20", "2026-12-31"]
    whole, first, second = (
        lm.movement(products, path, start=days[a], end=days[b]) for a, b in ((0, 2), (0, 1), (1, 2))
    )
    lines = ["premiums", "loadings", "technical_interest", "risk_premium", "payments", "released"]
    assert (first.totals + second.totals).select(lines).row(0) == cents(whole.totals.select(lines).row(0))


def test_the_residual_is_not_plugged():
    """Euler's steps follow the dates of each pass, so the lines miss the closing reserve."""
    product = build([lump(1e6)], {DEATH: force(0.3)}, interest=0.05, method="euler", step=1)
    year = lm.movement(product, census(), start="2025-06-30", end="2026-09-30")
    assert abs(year.totals["residual"][0]) > 100
    assert any("do not add up" in note for note in year.notes)


def test_last_years_extract_shows_changes_of_data_and_vanished_policies():
    before = census(
        {"id": "same"},
        {"id": "raised"},
        {"id": "gone"},
        {"id": "faulty"},
        {"id": "fewer", "count": 4},
        count=1,
        capital=1000,
    )
    after = census(
        {"id": "same"},
        {"id": "raised", "capital": 1200},
        {"id": "faulty", "age": -1},
        {"id": "fewer", "count": 2},
        {"id": "found"},
        count=1,
        capital=1000,
    )
    for opening in (before, lm.value(savings(), before, date=YEAR["start"])):
        year = lm.movement(savings(), after, **YEAR, opening=opening, investment_income=0, expenses=0)
        assert year.policies["data_changes"].to_list() == close([0, 100, -500, 500])
        lines = totals(year, "opening", "vanished", "left_out", "data_changes", "premiums", "closing")
        assert lines == close([4000, 500, 500, -400, 520, 3120])
        assert year.vanished.select("id", "opening").rows() == [("gone", close(500))]
        assert year.result == close(900) == year.surplus["amount"].sum()
        assert year.totals_by("id")["opening"].sum() == close(4000)
    assert any("no longer there: 1 row ('gone')" in note for note in year.notes)


def test_faults_of_the_whole_call_are_refused():
    rows = census(id=1)
    with refused("reversed", "2025-12-31"):
        lm.movement(savings(), rows, start="2026-12-31", end=datetime.date(2025, 12, 31))
    with refused("both investment_income"):
        lm.movement(savings(), rows, **YEAR, expenses=1)
    with refused("positive"):
        lm.movement(savings(), rows, **YEAR, investment_income=1, expenses=-1)
    with refused("investment_income"):
        _ = lm.movement(savings(), rows, **YEAR).surplus
    with refused("opening", "2024-12-31"):
        lm.movement(savings(), rows, **YEAR, opening=lm.value(savings(), rows, date="2024-12-31"))
    with refused("no column for id"):
        lm.movement(savings(), census(), **YEAR, opening=rows)


def test_a_book_with_no_sound_row_has_nil_totals():
    for rows in (census(age=-1), census().clear().with_columns(pl.col("issue_date").str.to_date())):
        assert totals(lm.movement(savings(), rows, **YEAR), "opening", "closing") == [0, 0]
        assert lm.study(savings(), rows, **YEAR, by="age").table["exposure"].sum() == 0


def test_a_reduction_with_no_date_is_noted():
    year = lm.movement(savings(presets=PAID_UP), census({"premium": 0}, {"premium": 100}), **YEAR)
    assert any("paid up since before the period: 1 row" in note for note in year.notes)


def test_moves_that_happen_as_the_tariff_expects_bring_no_gain():
    """Of 100 lives, 10 die at the year's end and 18 fall sick. The sick are paid that day's instalment."""
    rates = {DEATH: chance(0.1, "end_of_period"), SICK: chance(0.2, "end_of_period")}
    flows = [premiums("arrears"), stream(50, "arrears", "sick"), on("0.5 * reserve + premiums_paid() + 7 * years")]
    moved = {"entry_date": "2026-12-31"}
    rows = census({"count": 72}, moved | {"state": "dead", "count": 10}, moved | {"state": "sick", "count": 18})
    year = lm.movement(build(flows, rates, interest=0.03), rows, **YEAR, investment_income=0, expenses=0)
    assert totals(year, "payments") == close([18 * 50])
    assert year.surplus.filter(pl.col("source") != "interest")["amount"].to_list() == cents([0, 0, 0])


def test_a_row_that_lacks_its_account_is_rejected_alone():
    product = lm.Product(
        name="Savings",
        model=savings().model,
        inputs={"term": lm.Input()},
        accounts={"fund": lm.Account(opening=100, next="1.01 * fund")},
        flows={"maturity": lump("fund")},
        basis=lm.Basis(interest=0),
    )
    found = lm.movement({"U": product, "T": savings()}, census({"product": "U"}, {"product": "T"}), **YEAR)
    assert found.policies["product"].to_list() == ["T"]
    assert "fund is missing" in found.rejected["reason"][0]


def test_instalments_on_the_calendar_fall_on_each_month_end():
    """The third life dies on 31 May, and is paid that day."""
    annuity = stream(1200, "arrears", frequency=12, clock="calendar")
    product, days = build([annuity], {DEATH: force(0.05)}, interest=0.02), ["2026-02-28", "2026-06-30"]
    before = census(*({"issue_date": day} for day in ("2020-03-15", "2020-07-30", "2020-01-10")))
    after = before.with_columns(state=pl.Series([None, None, "dead"]), entry_date=pl.Series([None, None, "2026-05-31"]))
    found = lm.movement(product, after, start=days[0], end=days[1]).policies
    for line, rows, day in zip(("opening", "closing"), (before, after), days, strict=True):
        assert found[line].to_list() == close(lm.value(product, rows, date=day).policies["reserve"].to_list())
    assert found["payments"].to_list() == close([400, 400, 300])
    assert found["residual"].to_list() == cents([0, 0, 0])
