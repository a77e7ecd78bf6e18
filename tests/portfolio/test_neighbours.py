"""A row's figures owe nothing to the rows beside it."""

import polars as pl
import pytest
from attrs import evolve
from book_rows import DATE
from builders import close

import lifemodel as lm

STABILISING = lm.Rate(probability=0.1, timing="end_of_period")
BASIS = evolve(lm.basis("vie-rachat"), behaviour={"reduction": lm.Rate(force=0.05), "stabilisation": STABILISING})


@pytest.mark.parametrize("gap", ["loading", "reserve"])
@pytest.mark.parametrize("history", [{}, {"stabilisation_date": "2024-02-28", "paid_up_date": "2025-03-31"}])
def test_solved_and_given_premiums_side_by_side(gap, history):
    same = {"age": 56, "issue_date": "2017-06-30", "term": 13, "capital": 100_000, **history}
    rows = pl.DataFrame([same | {"premium": premium} for premium in (None, 11_500.0, 8000.0)])

    def figures(frame):
        book = lm.value("mixte-indexee", frame, date=DATE, basis=BASIS, premium_gap=gap, guaranteed=True)
        return book.policies.select("reserve", "best_estimate", "paid_up_capital").rows()

    assert figures(rows) == [close(figures(rows[i])[0]) for i in range(3)]
