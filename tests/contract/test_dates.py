"""Instalments fall on their days, whatever the length of the months."""

import datetime

import polars as pl
import pytest
from book_rows import months_later
from builders import build, close, refused, stream
from hypothesis import given
from hypothesis import strategies as st

import lifemodel as lm


def annuity(frequency, timing="arrears"):
    return build([stream(12_000, timing, frequency=frequency)], interest=0)


@pytest.mark.parametrize(("month", "frequency", "to_come"), [(7, 2, 2), (4, 4, 2), (3, 12, 3), (6, 12, 6)])
def test_the_instalment_of_1_january_is_still_due_on_31_december(month, frequency, to_come):
    book = pl.DataFrame({"age": [65], "term": 1, "issue_date": datetime.date(2026, month, 1)})
    found = lm.value(annuity(frequency), book, date="2026-12-31").policies["reserve"][0]
    assert found == close(to_come * 12_000 / frequency)


def test_an_instalment_in_arrears_is_paid_on_its_month_end():
    contract = lm.issue(annuity(4), age=65, issue_date="2025-12-31", term=2)
    days = ["2026-03-30", "2026-03-31", "2026-06-30", "2026-09-30"]
    assert contract.reserve(days) == close([24_000, 21_000, 18_000, 15_000])


def test_tomorrow_s_premium_is_not_in_the_surrender_value():
    policy = {"birth_date": "1980-01-01", "issue_date": "2020-07-01", "term": 10, "capital": 100_000}
    contract = lm.issue("capital-differe", fractionnement=2, **policy)
    assert contract.evaluate("premiums_paid()", "2026-12-31") == close(13 * contract.premium / 2)
    assert contract.surrender_value("2026-12-31") == pytest.approx(contract.surrender_value("2026-12-30"), abs=5)


CLAIM = lm.StateModel(["well", "ill"], ["well -> ill"])
MONTH_ENDS = st.builds(
    lambda months, back: months_later(datetime.date(2019, 12, 31), months) - datetime.timedelta(back),
    st.integers(0, 14),
    st.sampled_from([0, 1, 2, 3, 15, 30]),
)


def claim(amount, timing="arrears"):
    """A monthly benefit for the first four years of a claim that never ends."""
    flow = lm.Stream(
        kind="benefit",
        state="ill",
        timing=timing,
        frequency=12,
        clock="entry",
        amount=f"12 * ({amount}) * (duration <= 4)",
    )
    return lm.Product(
        name="claim", model=CLAIM, inputs={"term": lm.Input()}, flows={"f": flow}, basis=lm.Basis(interest=0)
    )


def valued(product, issued, entered, date):
    row = {"age": [40], "term": 10, "issue_date": issued, "state": "ill", "entry_date": entered}
    found = lm.value(product, pl.DataFrame(row), date=date).policies["reserve"][0]
    assert found == close(lm.issue(product, age=40, term=10, issue_date=issued).reserve(date, "ill", duration=entered))
    return found


@pytest.mark.parametrize("months", [3, 12])
@given(issued=MONTH_ENDS, late=st.integers(-2, 2), later=MONTH_ENDS)
def test_a_carence_ends_on_its_day(months, issued, late, later):
    entered = months_later(issued, months) + datetime.timedelta(late)
    covered = valued(claim(f"t - duration >= {months} / 12"), issued, entered, months_later(later, 28)) > 0
    assert covered == (late >= 0)


@pytest.mark.parametrize("timing", ["arrears", "advance"])
@given(issued=MONTH_ENDS, months=st.integers(1, 10), late=st.integers(-2, 2), later=MONTH_ENDS)
def test_a_claim_s_instalments_fall_on_its_own_days(timing, issued, months, late, later):
    entered, date = months_later(issued, months) + datetime.timedelta(late), months_later(later, 27)
    days = [months_later(entered, k) for k in range(49)]
    to_come = sum(day > date for day in days[1:]) if timing == "arrears" else sum(day >= date for day in days)
    assert valued(claim(1, timing), issued, entered, date) == close(to_come)


def test_a_date_of_entry_must_lie_in_the_contract():
    with refused("date of entry", "2020-01-31"):
        lm.issue(claim(1), age=40, term=10, issue_date="2020-01-31").reserve("2022-01-01", "ill", duration="2019-01-01")


def test_a_history_saved_without_dates_keeps_its_days_and_its_figures(tmp_path):
    """From 1 July 2020, 31 December 2023 was t = 3 + 183 / 366."""
    contract = lm.issue("mixte", age=40, term=10, capital=10_000, issue_date="2020-07-01")
    quoted, path = contract.reduce(at=3.5), tmp_path / "policy.toml"
    lm.save(quoted, path)
    assert "date = 2024-01-01" in path.read_text(encoding="utf-8")
    assert lm.load(path) == quoted
    path.write_text(path.read_text(encoding="utf-8").replace("date = 2024-01-01\n", ""), encoding="utf-8")
    old = lm.load(path)
    assert old.history[0].at == close(3 + (5 + 30 / 31) / 12)
    assert (old.inputs, old.history[0].carried) == (quoted.inputs, quoted.history[0].carried)
    assert old.evaluate("premium", ["2023-12-30", "2023-12-31"]) == close([contract.premium, 0])


def test_a_saved_date_cannot_be_moved(tmp_path):
    path = tmp_path / "policy.toml"
    lm.save(lm.issue("mixte", age=40, term=10, capital=10_000, issue_date="2020-07-01").reduce("2023-03-10"), path)
    path.write_text(path.read_text(encoding="utf-8").replace("2023-03-10", "2023-04-10"), encoding="utf-8")
    with refused("2023-04-10", "quote it again"):
        lm.load(path)
