"""Rows that were transformed before the valuation date."""

import datetime

import polars as pl
import pytest
from book_rows import DATE, months_later
from builders import close
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import lifemodel as lm

POLICY = {"age": 50, "term": 20, "capital": 100_000}
ISSUED, STOPPED = datetime.date(2016, 12, 31), datetime.date(2024, 12, 31)


def book(product, *rows, **options):
    return lm.value(
        product, pl.DataFrame([POLICY | {"issue_date": ISSUED} | row for row in rows]), date=DATE, **options
    )


@pytest.mark.parametrize("product", ["mixte", "capital-differe-primes", "mixte-indexee"])
def test_a_paid_up_row(product):
    right = lm.issue(product, **POLICY).reduce(at=8)
    dated = book(product, {"paid_up_date": STOPPED}, guaranteed=True)
    assert dated.policies.select("premium", "reserve", "premium_due", "paid_up_capital").row(0) == close(
        (0, right.reserve(10), 0, right.inputs["capital"])
    )
    assert any("as at issue" in note for note in dated.notes)
    undated = book(product, {"capital": right.inputs["capital"], "premium": 0})
    if product == "mixte":
        assert undated.policies["reserve"][0] == close(right.reserve(10))
    else:
        assert "paid_up_date" in undated.rejected["reason"][0]


def test_presets_apply_in_date_order_and_only_once_their_date_has_come():
    early, later = datetime.date(2020, 3, 15), datetime.date(2027, 1, 1)
    contract = lm.issue("mixte-indexee", **POLICY, issue_date=ISSUED)
    cases = [
        (None, None, contract),
        (early, STOPPED, contract.stabilise(early).reduce(STOPPED)),
        (STOPPED, None, contract.stabilise(STOPPED)),
        (STOPPED, later, contract.stabilise(STOPPED)),
        (later, early, contract.reduce(early)),
        (DATE, DATE, contract.stabilise(DATE).reduce(DATE)),
    ]
    rows = [{"stabilisation_date": first, "paid_up_date": second} for first, second, _ in cases]
    valued = book("mixte-indexee", *rows * 5, basis="vie-rachat")
    assert valued.policies["reserve"].to_list() == close([right.reserve(DATE) for *_, right in cases] * 5)
    assert valued.policies["premium"].to_list() == close([right.premium for *_, right in cases] * 5)
    assert valued.cash_flows["opening_reserve"][0] == close(valued.totals["reserve"][0])


def test_the_amount_that_was_quoted_replaces_the_one_solved_for():
    rows = [{"paid_up_date": STOPPED, "paid_up_capital": amount} for amount in (40_000, None)]
    right = [lm.issue("mixte", age=50, term=20, capital=40_000, premium=0), lm.issue("mixte", **POLICY).reduce(at=8)]
    assert book("mixte", *rows).policies["reserve"].to_list() == close([x.reserve(10) for x in right])


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"premium": 0.0}, "premium is 0"),
        ({"paid_up_date": datetime.date(2015, 1, 1)}, "before issue_date"),
        ({"term": 5}, "after the end of cover"),
        ({"state": "décédé", "entry_date": datetime.date(2020, 1, 1)}, "after the entry"),
        ({"premium": 9000.0, "paid_up_date": datetime.date(2017, 1, 31)}, "no admissible capital"),
    ],
)
def test_a_history_that_cannot_be_is_rejected_alone(row, words):
    good = {"paid_up_date": STOPPED, "premium": None, "state": "actif", "entry_date": None}
    valued = book("mixte", good, good | row, good)
    assert valued.policies["reserve"].to_list() == close([lm.issue("mixte", **POLICY).reduce(at=8).reserve(10)] * 2)
    (reason,) = valued.rejected["reason"]
    assert words in reason
    assert "paid_up_date" in reason


def test_guaranteed_values():
    contract = lm.issue("mixte", **POLICY)
    rows = [{"issue_date": datetime.date(2019, 12, 31), "state": state} for state in ("actif", "décédé")]
    found = book("mixte", *rows, guaranteed=True).policies
    assert found["surrender_value"].to_list() == close([contract.surrender_value(7), 0])
    assert found["paid_up_capital"][0] == close(contract.reduce(at=7).inputs["capital"])
    assert found["paid_up_capital"][1] is None
    assert book("temporaire-deces", {}, guaranteed=True).policies["surrender_value"][0] == 0


# Each product with its required inputs, and the input that gives its instalments a year, if it has one.
CATALOGUE = {
    "mixte": ({"term": 12, "capital": 10_000}, None),
    "mixte-indexee": ({"term": 12, "capital": 10_000}, None),
    "capital-differe": ({"term": 12, "capital": 10_000}, "fractionnement"),
    "capital-differe-primes": ({"term": 12, "capital": 10_000}, "fractionnement"),
    "temporaire-croissante": ({"term": 12, "capital": 10_000}, None),
    "vie-entiere": ({"capital": 10_000}, None),
    "rente-temporaire": ({"term": 12, "rente": 1200}, "periodicite"),
    "rente-reversible": ({"age_conjoint": datetime.date(1968, 2, 29), "rente": 1200}, "periodicite"),
    "dependance": ({"rente": 1200}, None),
}


def days(first, last):
    """Any day, but more often a month's end or 29 February."""
    anyone = st.dates(datetime.date(first, 1, 1), datetime.date(last, 12, 31))
    month_ends = anyone.map(lambda day: months_later(day.replace(day=1), 1) - datetime.timedelta(1))
    leap_days = st.sampled_from([datetime.date(y, 2, 29) for y in range(first, last + 1) if y % 4 == 0])
    return st.one_of(month_ends, leap_days, anyone, anyone.map(lambda day: day.replace(day=1)))


@settings(max_examples=60)
@given(st.sampled_from(sorted(CATALOGUE)), days(1960, 1970), days(2018, 2020), days(2025, 2028), st.data())
def test_a_row_is_its_contract_and_counts_its_instalments_on_a_calendar(name, born, issued, date, data):
    product, (inputs, split) = lm.product(name), CATALOGUE[name]
    a_year = data.draw(st.sampled_from([1, 2, 4, 12])) if split else 1
    policy = {"birth_date": born, "issue_date": issued, **inputs, **({split: a_year} if split else {})}
    events = data.draw(st.dictionaries(st.sampled_from([*product.transformations, "none"]), days(2021, 2026)))
    events.pop("none", None)
    state = data.draw(st.sampled_from([product.model.states[0], *product.model.states]))
    contract = at_issue = lm.issue(product, **policy)
    for preset, day in sorted(events.items(), key=lambda event: (event[1], event[0] == "reduction")):
        if day <= date:
            # Nothing is left to stabilise once premiums have stopped.
            assume(contract.premium > 0)
            contract = contract.transform(day, preset=preset)
    columns = {"paid_up_date" if preset == "reduction" else f"{preset}_date": day for preset, day in events.items()}
    row = lm.value(product, pl.DataFrame([policy | columns | {"state": state}]), date=date, guaranteed=True).policies
    assert (row["premium"][0], row["reserve"][0]) == close((contract.premium, contract.reserve(date, state)))
    due_days = [months_later(issued, k * 12 // a_year) for k in range(12 * a_year + 1)]
    if split == "fractionnement":
        stopped = min(date, events.get("reduction", date))
        paid = sum(day < stopped for day in due_days) * at_issue.premium / a_year
        assert contract.evaluate("premiums_paid()", date) == close(paid)
        coming = sum(date <= day < months_later(date, 12) for day in due_days[:-1]) * contract.premium / a_year
        if (date.month, date.day) not in [(2, 28), (2, 29)]:
            assert row["premium_due"][0] == close(coming if state == "actif" else 0)
    if name == "rente-temporaire":
        certain = lm.Basis(interest=0, transitions={"actif -> décédé": lm.Rate(force=0)})
        left = lm.value(product, pl.DataFrame([policy]), date=date, basis=certain).policies["best_estimate"][0]
        assert left == close(sum(day > date for day in due_days) * 1200 / a_year)
