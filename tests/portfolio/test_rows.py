"""Each row of a book is worth what it is worth as a single contract."""

import datetime

import numpy as np
import polars as pl
import pytest
from book_rows import DATE, ENDOWMENT, contract, endowments, figures, reading, results
from duration_cases import PREMIUM, Case, dated, force, lump, on, paid
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import lifemodel as lm


def close(expected):
    return pytest.approx(np.array(expected), rel=1e-7, abs=1e-5)


@st.composite
def products(draw):
    timing, m = st.sampled_from(["advance", "arrears"]), st.sampled_from([1, 2, 12])
    moves = [force("0.002 * x"), {"probability": "q(x)"}, dated("q(x)", "end"), dated(0.1, "start", 2)]
    rates = {name: draw(st.sampled_from(moves)) for name in ("active -> sick", "active -> dead", "sick -> active")}
    death = draw(st.sampled_from(["capital", "max(capital / 2, reserve)", "premiums_paid(0.01)", "premium"]))
    flows = {
        "premiums": PREMIUM | {"frequency": draw(m)},
        "income": paid("sick", "capital / 10 * 1.02 ** years", draw(timing), frequency=draw(m)),
        "death": on("active -> dead", death, draw(st.sampled_from(["immediate", "mid_period"]))),
        "maturity": lump("active", "capital", "term"),
        "costs": paid("active", 3, "advance") | {"kind": draw(st.sampled_from(["management", "collection"]))},
    }
    product = Case(flows, rates, inputs={"capital": 1}).product(tables={"q": lm.table("TD88-90")})
    parts = {name: getattr(product, name) for name in ("name", "model", "inputs", "flows", "basis")}
    return lm.Product(**parts, reserve=draw(st.sampled_from(["pure", "inventory", "gross"])))


inputs = {
    "term": st.sampled_from([1, 2.5, 4, 7]),
    "capital": st.floats(1000, 1e5),
    "premium": st.none() | st.sampled_from([0.0, 250.0]),
}
new_rows = st.fixed_dictionaries(inputs | {"age": st.floats(20, 70)})
rows_in_force = st.fixed_dictionaries(
    inputs
    | {
        "birth_date": st.dates(datetime.date(1950, 1, 1), datetime.date(2000, 1, 1)),
        "issue_date": st.dates(datetime.date(2021, 1, 1), DATE)
        | st.sampled_from([DATE, datetime.date(2022, 12, 31), datetime.date(2024, 2, 29)]),
        "state": st.sampled_from([None, "active", "sick", "dead"]),
    }
)
books = st.tuples(st.none(), st.lists(new_rows, min_size=1, max_size=4)) | st.tuples(
    st.just(DATE), st.lists(rows_in_force, min_size=2, max_size=4)
)


@settings(max_examples=15, phases=[Phase.generate])
@given(products(), books, st.sampled_from([1, 15]))
def test_each_row_equals_its_contract(product, book, copies):
    date, rows = book
    valued = lm.value(product, pl.DataFrame(rows * copies), date=date)
    assert valued.rejected.is_empty()
    assert results(valued) == close([figures(product, row, date) for row in rows] * copies)


def test_a_closed_form():
    flows = {"premiums": PREMIUM | {"timing": "continuous"}, "maturity": lump("active", 1000, "term")}
    product = Case(flows, {"active -> dead": force(0.02)}).product()
    book = pl.DataFrame({"age": 40, "term": [5, 8], "issue_date": ["2023-12-31", "2024-07-02"]})
    rate, term, t = 0.02 + np.log(1.03), np.array([5, 8]), np.array([3, 2 + (5 + 29 / 31) / 12])
    premium = 1000 * rate / np.expm1(rate * term)
    expected = np.column_stack([premium, premium * np.expm1(rate * t) / rate])
    assert results(lm.value(product, book, date=DATE)) == close(expected)


def test_blank_cells_take_defaults_and_a_blank_premium_is_solved():
    rows = [
        ENDOWMENT | {"premium_term": a, "taux": b, "premium": c} for a, b, c in [(None, 0.02, None), (5, None, 900)]
    ]
    assert results(lm.value("mixte", pl.DataFrame(rows))) == close([figures("mixte", row) for row in rows])


def test_a_paid_up_row_equals_the_reduced_contract():
    reduced = lm.issue("mixte", **ENDOWMENT).reduce(3)
    row = ENDOWMENT | {"capital": reduced.inputs["capital"], "premium": 0, "issue_date": "2020-12-31"}
    assert results(lm.value("mixte", pl.DataFrame([row]), date=DATE)) == close([[0, reduced.reserve(6)]])


def test_a_matured_policy_is_nil_and_marked():
    book = pl.DataFrame([ENDOWMENT | {"issue_date": day} for day in ("2016-12-30", "2016-12-31")])
    valued = lm.value("mixte", book, date=DATE)
    assert valued.policies.select("status", "reserve").rows() == [("matured", 0), ("in force", 10_000)]
    assert valued.cash_flows["benefits"].to_list() == [10_000]


def test_tables_by_generation_and_sex(tmp_path):
    (tmp_path / "rente.toml").write_text(
        'format = 1\nextends = "rente-immediate"\nbasis.tables.q = { by = "sex", F = "TGF05", M = "TGH05" }'
    )
    product = lm.product(tmp_path / "rente.toml")
    rows = [
        {"sex": sex, "birth_date": datetime.date(year, 9, 3), "issue_date": datetime.date(2020, 3, 1), "rente": 1000}
        for sex, year in (("F", 1950), ("M", 1950), ("M", 1941))
    ]
    assert results(lm.value(product, pl.DataFrame(rows), date=DATE)) == close([figures(product, r, DATE) for r in rows])


def test_several_products_in_one_book():
    rows = [
        {"product": "mixte", **ENDOWMENT},
        {"product": "RENTE", "age": 70, "rente": 1200},
        {"product": None, **ENDOWMENT},
        {"product": "mixte", **ENDOWMENT, "age": 30},
    ]
    book = lm.value({"rente": "rente-immediate", None: "temporaire-deces"}, pl.DataFrame(rows), present_values=True)
    names = ["mixte", "rente-immediate", "temporaire-deces", "mixte"]
    assert results(book) == close([figures(name, row) for name, row in zip(names, rows, strict=True)])
    assert book.policies["pv: arrerage"].to_list() == close([0, figures(names[1], rows[1])[0], 0, 0])


def test_present_values_by_flow():
    book = endowments(4)
    valued = lm.value("mixte", book, date=DATE, present_values=True).policies
    for row, found in zip(book.to_dicts(), valued.to_dicts(), strict=True):
        expected = contract("mixte", row).present_values(**reading(row, DATE))
        assert {name: found[f"pv: {name}"] for name in expected} == pytest.approx(expected, rel=1e-7)


def test_the_users_columns_are_kept_in_row_order():
    book = endowments(30).reverse().with_columns(reserve=pl.lit("mine"))
    valued = lm.value("mixte", book, date=DATE, batch_size=7).policies
    kept = ["id", "agency", "issue_date", "capital", "count"]
    assert valued.select(kept).rows() == book.select(kept).rows()
    assert set(valued["reserve (given)"]) == {"mine"}


def test_totals_count_each_row_as_many_times_as_it_says():
    book = endowments(9)
    valued = lm.value("mixte", book, date=DATE)
    weighted = np.array(
        [[1, row["count"], *(row["count"] * x for x in figures("mixte", row, DATE))] for row in book.to_dicts()]
    )
    assert valued.totals.columns == ["rows", "policies", "premium", "reserve", "premium_due", "in_force"]
    assert valued.totals[:, :4].to_numpy() == close([weighted.sum(axis=0)])
    assert valued.totals_by("agency")["agency"].to_list() == ["A", "B", "C"]
    assert valued.totals_by("agency")[:, 1:5].to_numpy() == close([weighted[k::3].sum(axis=0) for k in range(3)])
    with pytest.raises(lm.LifemodelError, match="agency"):
        valued.totals_by("agence")


@pytest.mark.parametrize(("batch_size", "threads"), [(1, 1), (7, 3), (39, 2)])
def test_batches_and_threads_change_nothing(batch_size, threads):
    book = endowments(12 if batch_size == 1 else 40)
    whole = lm.value("mixte", book, date=DATE, basis="vie-rachat", threads=1)
    split = lm.value("mixte", book, date=DATE, basis="vie-rachat", batch_size=batch_size, threads=threads)
    assert split.policies.equals(whole.policies)
    assert split.cash_flows.to_numpy() == pytest.approx(whole.cash_flows.to_numpy(), rel=1e-12, abs=1e-8)


@pytest.mark.parametrize("date", [None, DATE])
def test_an_empty_book(date):
    valued = lm.value("mixte", endowments(1).clear(), date=date, basis="vie-rachat")
    assert (valued.rows, valued.policies.height, valued.rejected.height) == (0, 0, 0)
    assert valued.totals["reserve"].to_list() == [0]
    assert valued.cash_flows["cash_flow"].sum() == 0
