"""The compiled step gives the figures of the uncompiled one."""

import duration_lattice as lattice
import numpy as np
import polars as pl
import pytest
from book_rows import DATE, endowments, figures, results
from duration_cases import Case, dated, force, lump, paid

import lifemodel as lm

# More rows than one block of lanes holds, and not a whole number of blocks.
BOOK = endowments(300).with_columns(pl.col("capital") % 17_000 + 500)


def close(expected):
    return pytest.approx(np.asarray(expected), rel=1e-8, abs=1e-6)


def test_a_floor_with_solved_and_given_premiums_and_bad_rows():
    row = pl.int_range(pl.len())
    book = BOOK.with_columns(
        premium=pl.when(row % 3 == 0).then(100.0),
        age=pl.when(row == 7).then(200).otherwise("age"),
        state=pl.when(row % 11 == 5).then(pl.lit("décédé")),
    )
    name = "capital-differe-plancher"
    compiled, plain = (lm.value(name, book, date=DATE, compiled=flag) for flag in (True, False))
    assert compiled.rejected["id"].to_list() == ["00007"]
    assert results(compiled) == close(results(plain))
    assert results(compiled)[:7] == close([figures(name, x, DATE) for x in book[:7].to_dicts()])
    split = lm.value(name, book, date=DATE, compiled=True, batch_size=37, threads=2)
    assert results(split) == pytest.approx(results(compiled), rel=1e-12, abs=1e-9)


def test_a_refusal_from_inside_the_step(tmp_path):
    (tmp_path / "short.csv").write_text("\n".join(["age,qx", *(f"{age},0.01" for age in range(35, 66))]))
    (tmp_path / "mine.toml").write_text(
        'format = 1\nextends = "capital-differe-plancher"\nbasis.tables.q = "short.csv"'
    )
    compiled, plain = (lm.value(tmp_path / "mine.toml", BOOK, date=DATE, compiled=flag) for flag in (True, False))
    outside = BOOK.filter((pl.col("age") < 35) | (pl.col("age") + pl.col("term") > 66))
    assert compiled.rejected["id"].to_list() == outside["id"].to_list()
    assert compiled.rejected.equals(plain.rejected)
    assert results(compiled) == close(results(plain))


def test_cash_flows_and_margins():
    book = BOOK.rename({"capital": "rente"})[:150]
    case = Case(
        {"single": lump("active", "premium", 0) | {"kind": "premium"}, "income": paid("active", "rente", "arrears")},
        {"active -> dead": dated("x / 1000", "end")},
        inputs={"rente": 1},
    )
    basis = case.but(interest=0.05, rates={"active -> dead": dated("x / 900", "end")}).basis()
    compiled, plain = (lm.value(case.product(), book, date=DATE, basis=basis, compiled=x) for x in (True, False))
    assert compiled.policies["best_estimate"].to_list() == close(plain.policies["best_estimate"])
    assert compiled.cash_flows.to_numpy() == close(plain.cash_flows.to_numpy())
    assert compiled.margins.to_numpy() == close(plain.margins.to_numpy())


def test_duration():
    income = paid("sick", "100 * (duration > 0.25)", "arrears", frequency=12, clock="entry")
    case = Case({"income": income}, {"active -> sick": force(0.2), "sick -> dead": force("0.1 + 0.4 * duration")})
    # Time counts calendar months, so these dates fall on sixths of the first year.
    rows = [("sick", "2023-09-01"), ("active", None), ("sick", "2024-01-01")]
    same = {"age": 40, "term": 2, "premium": 0, "issue_date": "2023-07-01"}
    book = pl.DataFrame([same | {"state": state, "entry_date": entry} for state, entry in rows] * 50)
    valued = lm.value(case.product(), book, date="2024-01-01", compiled=True)
    expected = lattice.reserves(case, [(0.5, "sick", 1 / 3), (0.5, "active", 0.5), (0.5, "sick", 0)])
    assert valued.policies["reserve"].to_list() == pytest.approx(np.tile(expected, 50), rel=1e-6)
