"""A bad row is set aside with its reason, and changes nothing for the others."""

import re

import numpy as np
import polars as pl
import pytest
from book_rows import DATE, endowments, results
from builders import build, close, lump, premiums
from duration_cases import INCOME, PREMIUM, RECOVERY, Case, force, paid
from duration_tables import INCAPACITY, write
from hypothesis import given, settings
from hypothesis import strategies as st

import lifemodel as lm

GOOD = {
    "age": "50",
    "term": "10",
    "capital": "10000",
    "issue_date": "2020-06-15",
    "state": "",
    "count": "2",
    "premium": "",
}
FLAWS = [
    ({"capital": ""}, "capital.*missing|missing.*capital"),
    ({"capital": "beaucoup"}, "capital.*beaucoup"),
    ({"capital": "-5"}, "capital"),
    ({"capital": "inf"}, "capital"),
    ({"age": "140"}, "age"),
    ({"term": "0"}, "term"),
    ({"issue_date": ""}, "issue_date"),
    ({"issue_date": "2020-02-30"}, "2020-02-30"),
    ({"issue_date": "2027-01-01"}, "issue_date 2027-01-01 is after"),
    ({"state": "actf"}, "actf.*actif"),
    ({"count": "-1"}, "count"),
    ({"count": ""}, "count"),
    ({"premium": "-1"}, "premium"),
    ({"id": "0"}, "duplicate id '0'.*row 2"),
    ({"premium": "1,2,3"}, "cells|columns|fields"),
]


def saved(folder, changes):
    rows = [{"id": str(i), **GOOD, **change} for i, change in enumerate([{}, *changes])]
    (folder / "book.csv").write_text("\n".join(map(",".join, [rows[0], *(row.values() for row in rows)])))
    return folder / "book.csv"


@pytest.fixture(scope="module")
def reserve():
    return lm.issue("mixte", age=50, term=10, capital=10_000, issue_date="2020-06-15").reserve(DATE)


@pytest.mark.parametrize(("flaw", "reason"), FLAWS, ids=[str(flaw) for flaw, _ in FLAWS])
def test_each_kind_of_bad_row(tmp_path, reserve, flaw, reason):
    book = lm.value("mixte", saved(tmp_path, [flaw, {}]), date=DATE)
    assert book.rejected["row"].to_list() == [3]
    assert re.search(reason, book.rejected["reason"][0])
    assert book.policies["id"].to_list() == ["0", "2"]
    assert book.totals["reserve"][0] == pytest.approx(4 * reserve)


@settings(max_examples=10)
@given(st.lists(st.sampled_from([{}] * 6 + [flaw for flaw, _ in FLAWS]), max_size=25), st.integers(2, 30))
def test_rows_in_are_rows_valued_plus_rows_rejected(tmp_path_factory, reserve, changes, batch_size):
    path = saved(tmp_path_factory.mktemp("book"), [*changes, {}])
    book, good = lm.value("mixte", path, date=DATE, batch_size=batch_size), 2 + changes.count({})
    assert book.rows == len(changes) + 2
    assert book.rejected["row"].to_list() == [i for i, change in enumerate(changes, 3) if change]
    assert book.policies["reserve"].to_list() == pytest.approx([reserve] * good)
    assert book.cash_flows["in_force"][0] == 2 * good


def test_a_book_with_no_sound_row():
    book = lm.value("mixte", endowments(3).with_columns(age=200), date=DATE, basis="vie-rachat")
    assert (book.policies.height, book.rejected.height, book.totals["reserve"][0]) == (0, 3, 0)
    assert book.cash_flows["profit"].sum() == 0


@pytest.mark.parametrize("column", ["capital", "premium", "count", "taux"])
def test_nan_is_not_a_blank(column):
    book = endowments(2).with_columns(pl.Series(column, [0.01, float("nan")]))
    valued = lm.value("mixte", book, date=DATE)
    assert valued.rejected["id"].to_list() == ["00001"]
    assert column in valued.rejected["reason"][0]


def test_an_age_outside_the_table():
    book = pl.DataFrame({"birth_date": ["1950-01-01", "1905-01-01"], "issue_date": "1970-01-01", "capital": 1})
    valued = lm.value("vie-entiere", book, date=DATE)
    assert valued.policies.height == 1
    assert re.search(r"age 12\d.*table", valued.rejected["reason"][0])


@pytest.mark.parametrize("size", [2, 40])
def test_a_premium_with_no_root(size):
    flows = {"premiums": PREMIUM, "income": paid("active", "100 + share * premium", "advance")}
    product = Case(flows, {"active -> dead": force(0.1)}, inputs={"share": 0}).product()
    valued = lm.value(product, pl.DataFrame({"age": 40, "term": 5, "share": [1.0] + [0.5] * (size - 1)}))
    assert valued.policies["premium"].to_list() == pytest.approx([200] * (size - 1))
    assert "premium" in valued.rejected["reason"][0]


@pytest.mark.parametrize("size", [2, 40])
def test_a_row_that_only_experience_refuses_is_in_no_total(size):
    flows = {"premiums": PREMIUM, "income": paid("active", 100, "arrears")}
    case = Case(flows, {"active -> dead": force(0.1)})
    basis = case.but(rates={"active -> dead": {"probability": "x / 60"}}).basis()
    book = pl.DataFrame({"age": [59.0] + [40.0] * (size - 1), "term": 5})
    valued, sound = (lm.value(case.product(), rows, basis=basis) for rows in (book, book[1:]))
    assert "outside [0, 1]" in valued.rejected["reason"].item()
    assert valued.cash_flows.to_numpy() == pytest.approx(sound.cash_flows.to_numpy())


def test_an_unknown_product_and_a_missing_one():
    valued = lm.value(None, endowments(3).with_columns(product=pl.Series(["mixte", "mixtte", None])), date=DATE)
    unknown, missing = valued.rejected["reason"]
    assert re.search("mixtte.*mixte", unknown)
    assert "product is missing" in missing
    assert valued.policies["id"].to_list() == ["00000"]


@pytest.mark.parametrize(
    ("entry", "reason"),
    [
        ("2025-01-01", "entry_date 2025-01-01 is before issue_date"),
        (None, "entry_date is missing"),
        ("2025-07-01", "longer than a stay in 'sick'"),
    ],
)
def test_a_bad_entry_date(entry, reason):
    product = INCOME.but(rates=RECOVERY | {"sick -> dead": {"after": 1}}).product()
    row = {"age": 40, "term": 2, "rent": 1, "issue_date": "2025-06-01", "state": "sick", "premium": 0}
    valued = lm.value(product, pl.DataFrame([row | {"entry_date": day} for day in (entry, "2026-10-01")]), date=DATE)
    assert reason in valued.rejected["reason"].item()
    assert valued.policies.height == 1


def test_a_claim_outside_its_table(tmp_path):
    rates = {
        "active -> sick": force(0.1),
        "sick -> dead": {"probability": "stays(entry_age, duration)", "per": "month"},
    }
    product = Case({"income": paid("sick", 1)}, rates).product(
        tables={"stays": lm.table(write(tmp_path / "a.csv", INCAPACITY))}
    )
    same = {"issue_date": "2026-01-01", "entry_date": "2026-03-01", "state": "sick", "premium": 0}
    valued = lm.value(product, pl.DataFrame({"age": [30, 55, 55], "term": [2, 2, 5], **same}), date=DATE)
    young, long = valued.rejected["reason"]
    assert "entry age 30 is outside the table" in young
    assert re.search("duration.*outside the table", long)
    assert np.isfinite(results(valued)).all()


def test_a_row_too_costly_to_follow_does_not_stop_the_book():
    flows = {"income": paid("sick", "duration > franchise", "arrears", frequency="m", clock="entry")}
    product = Case(flows, RECOVERY, inputs={"franchise": 0, "m": 1}).product()
    book = pl.DataFrame(
        {"age": 20.123, "term": [1.0, 80.777], "franchise": [0.25, 0.1234], "m": [1, 365], "premium": 0}
    )
    valued = lm.value(product, book)
    assert (valued.policies.height, valued.rejected.height) == (1, 1)


@pytest.mark.parametrize(
    ("book", "message"),
    [
        (endowments(2).rename({"capital": "capitol"}), "capital.*capitol|capitol.*capital"),
        (endowments(2).drop("issue_date"), "issue_date"),
        (endowments(2).with_columns(premium_trem=3), "premium_trem.*premium_term"),
    ],
    ids=["misspelt", "absent", "optional"],
)
def test_a_missing_column_is_refused_before_any_work(tmp_path, book, message):
    with pytest.raises(lm.LifemodelError, match=message):
        lm.value("mixte", book, date=DATE, out=tmp_path / "out.csv")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("date", "31/12"),
        ("batch_size", 0),
        ("threads", -1),
        ("threads", 0),
        ("frequency", 0.5),
        ("client", 3),
        ("bassis", "vie"),
    ],
)
def test_a_bad_option_is_refused_by_name(option, value):
    with pytest.raises(lm.LifemodelError, match=option):
        lm.value("mixte", endowments(2), **{option: value})


def test_a_state_other_than_the_first_needs_a_valuation_date():
    """With an issue date, the row is a policy in force whose valuation date was forgotten."""
    book = pl.DataFrame({"age": 40, "rente": 1000, "state": ["actif", "décédé"], "issue_date": "2020-01-01"})
    valued = lm.value("invalidite", book)
    assert valued.policies["state"].to_list() == ["actif"]
    assert "date" in valued.rejected["reason"].item()


def test_a_premium_that_only_a_scan_finds_is_that_of_the_single_contract():
    """At a premium of nil the amount is undefined. With k = 0 it is so at any premium."""
    product = build([premiums(), lump("100 / k + 400 / sqrt(premium)")], inputs=("term", "k"))
    book = lm.value(product, pl.DataFrame({"age": 40, "term": 2, "k": [1.0, 0.0, 0.5] * 11}))
    assert book.rejected.height == 11
    assert [2 * p - 100 / k - 400 / p**0.5 for p, k in book.policies.select("premium", "k").rows()] == close(
        [0] * 22, 1e-6
    )
    assert book.policies["premium"][0] == close(lm.issue(product, age=40, term=2, k=1).premium)
