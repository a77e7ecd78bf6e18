"""A book's NPV, and its figures under shifts."""

import polars as pl
import pytest
from attrs import evolve
from book_rows import DATE, endowments
from builders import close, refused

import lifemodel as lm
from lifemodel.cli import main

NEW = pl.DataFrame({"age": [35, 50], "term": [20, 10], "capital": [40_000, 10_000], "count": [3, 1]})


def test_new_business_is_the_sum_of_its_profit_tests():
    book = lm.value("mixte", NEW, basis="vie-rachat", hurdle=0.08)
    tests = [
        lm.profit_test(lm.issue("mixte", **row), "vie-rachat", hurdle=0.08) for row in NEW.drop("count").to_dicts()
    ]
    assert book.policies["npv"].to_list() == close([test.npv for test in tests])
    assert (book.npv, book.totals["npv"][0]) == close([3 * tests[0].npv + tests[1].npv] * 2)
    premiums = sum(count * test.npv / test.profit_margin for count, test in zip([3, 1], tests, strict=True))
    assert book.profit_margin == close(book.npv / premiums)
    assert (book.cash_flows["profit"] * (1 + book.irr) ** -book.cash_flows["t"]).sum() == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("frequency", [1, 4])
def test_a_book_in_force_discounts_its_own_profits(frequency):
    book = lm.value("mixte", endowments(7), date=DATE, basis="vie-rachat", hurdle=0.08, frequency=frequency)
    assert book.npv == close((book.cash_flows["profit"] * 1.08 ** -book.cash_flows["t"]).sum())


def test_each_shift_gives_the_book_on_that_basis():
    basis = lm.basis("vie-rachat")
    by_hand = {
        "interest +0.01": evolve(basis, interest=f"{basis.interest} + 0.01"),
        "expenses x 0": evolve(basis, expenses={}),
    }
    shifts = [lm.Shift("interest", add=0.01), lm.Shift("expenses", scale=0)]
    plain, book = (
        lm.value("mixte", endowments(4), date=DATE, basis=basis, hurdle=0.08, shifts=x) for x in (None, shifts)
    )
    assert book.policies.select(plain.policies.columns).equals(plain.policies)
    assert book.cash_flows.equals(plain.cash_flows)
    for name, other in by_hand.items():
        right = lm.value("mixte", endowments(4), date=DATE, basis=other, hurdle=0.08)
        assert book.policies[f"best_estimate: {name}"].to_list() == close(right.policies["best_estimate"].to_list())
        row = book.sensitivities.row(by_predicate=pl.col("shift") == name, named=True)
        assert (row["npv"], row["npv_change"]) == close((right.npv, right.npv - plain.npv))


def test_on_the_command_line(tmp_path, capsys):
    NEW.write_csv(path := tmp_path / "new.csv")
    assert main(["value", "mixte", str(path), "--basis", "vie-rachat", "--hurdle", "8%", "--sensitivities"]) == 0
    printed = capsys.readouterr().out
    assert f"{lm.value('mixte', NEW, basis='vie-rachat', hurdle=0.08).npv:,.2f}" in printed
    assert "interest +0.01" in printed


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: lm.value("mixte", NEW, hurdle=0.08), ["basis="]),
        (lambda: lm.value("mixte", NEW, basis="vie-rachat", hurdle=8), ["0.08"]),
        (lambda: lm.value("mixte", NEW, basis="vie-rachat").npv, ["hurdle="]),
        (lambda: lm.value("mixte", NEW, basis="vie-rachat", shifts=["interest"]), ["Shift"]),
    ],
)
def test_refusals(call, words):
    with refused(*words):
        call()
