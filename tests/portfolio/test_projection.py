"""A book's cash flows, best estimate, profit and margins."""

from math import exp, log

import duration_lattice as lattice
import numpy as np
import polars as pl
import pytest
from book_rows import DATE, ENDOWMENT, contract, endowments, years
from duration_cases import INCOME, PREMIUM, RECOVERY, Case, force, lump, on

import lifemodel as lm

SIMPLE = Case(
    {"premiums": PREMIUM, "death": on("active -> dead", 500), "maturity": lump("active", 1000, "term")},
    {"active -> dead": force(0.02)},
)


def close(expected):
    return pytest.approx(np.asarray(expected, float), rel=1e-7, abs=1e-5)


@pytest.mark.parametrize("frequency", [1, 4])
def test_new_business_is_the_sum_of_its_profit_tests(frequency):
    book = endowments(4).drop("issue_date").with_columns(premium=pl.Series([None, 300, None, 0]))
    options = {"frequency": frequency, "order": ["actif -> rachat", "expenses"]}
    valued = lm.value("mixte", book, basis="vie-rachat", **options)
    tests = [(row["count"], lm.profit_test(contract("mixte", row), "vie-rachat", **options)) for row in book.to_dicts()]
    for found, name in ((valued.cash_flows, "table"), (valued.margins, "margins")):
        parts = [getattr(test, name).with_columns(pl.exclude("t") * count) for count, test in tests]
        expected = pl.concat(parts).group_by("t").sum().sort("t")
        assert sorted(found.columns) == sorted(expected.columns)
        assert found.select(expected.columns).to_numpy() == close(expected.to_numpy())
    assert valued.policies["best_estimate"].to_list() == close([-test.npv for _, test in tests])


def test_policies_on_their_anniversary_go_on_with_their_profit_test():
    test = lm.profit_test(lm.issue("mixte", **ENDOWMENT), "vie-rachat")
    valued = lm.value("mixte", pl.DataFrame([ENDOWMENT | {"issue_date": "2022-12-31"}]), date=DATE, basis="vie-rachat")
    rest = test.table.filter(pl.col("t") > 4)
    assert valued.cash_flows["t"].to_list() == [1, 2, 3, 4, 5, 6]
    for name in ("premiums", "benefits", "expenses", "closing_reserve", "cash_flow", "profit"):
        assert valued.cash_flows[name].to_list() == close(rest[name] / rest["in_force"][0]), name
    assert valued.margins.drop("t").to_numpy() == close(test.margins.drop("t")[-6:].to_numpy() / rest["in_force"][0])


def direct(rows, mu, discount, frequency, periods):
    """Premiums, deaths and maturities by period from the valuation date; and the value of each policy."""
    table, values = np.zeros((periods, 3)), []
    for row in rows:
        t = years(row["issue_date"], DATE)
        left = row["term"] - t
        dues = [k - t for k in range(row["term"]) if k >= t]
        for due in dues:
            table[int(due * frequency + 1e-9), 0] += row["count"] * 90 * exp(-mu * due)
        table[:, 1] -= row["count"] * 500 * np.diff(np.exp(-mu * np.minimum(np.arange(periods + 1) / frequency, left)))
        table[int(left * frequency - 1e-9), 2] += row["count"] * 1000 * exp(-mu * left)
        edges = np.append(np.arange(left), left)
        alive = np.array([exp(-mu * u) * discount(u) for u in edges])
        deaths = 500 * mu * np.diff(edges) * np.diff(alive) / np.diff(np.log(alive))
        values.append(deaths.sum() + 1000 * alive[-1] - sum(90 * exp(-mu * u) * discount(u) for u in dues))
    return table, values


@pytest.mark.parametrize("frequency", [1, 12])
def test_cash_flows_on_the_first_order_basis(frequency):
    book = endowments(6).drop("capital").with_columns(premium=90)
    valued = lm.value(SIMPLE.product(), book, date=DATE, frequency=frequency)
    found = valued.cash_flows.select("premiums (premium)", "death", "maturity").to_numpy()
    table, values = direct(book.to_dicts(), 0.02, lambda u: 1.03**-u, frequency, len(found))
    assert found == close(table)
    assert valued.policies["reserve"].to_list() == close(values)
    with pytest.raises(lm.LifemodelError, match="basis"):
        _ = valued.margins


def test_a_second_order_curve_starts_at_the_valuation_date(tmp_path):
    logs = [-k * log(1.01 + 0.004 * k) for k in range(11)]
    (tmp_path / "curve.csv").write_text("\n".join(["t,discount", *(f"{k},{exp(logs[k])!r}" for k in range(1, 11))]))
    basis = SIMPLE.but(rates={"active -> dead": force(0.05)}, interest=lm.curve(tmp_path / "curve.csv")).basis()
    book = endowments(6).drop("capital").with_columns(premium=90)
    valued = lm.value(SIMPLE.product(), book, date=DATE, basis=basis)
    flows = valued.cash_flows
    table, values = direct(book.to_dicts(), 0.05, lambda u: exp(np.interp(u, range(11), logs)), 1, flows.height)
    assert flows.select("premiums", "death", "maturity").to_numpy() == close(table)
    assert valued.policies["best_estimate"].to_list() == close(values)

    factors, best = np.exp(logs[1 : flows.height + 1]), book["count"].to_numpy() @ values
    assert valued.totals["best_estimate"][0] == pytest.approx(best)
    assert flows["cash_flow"].to_numpy() @ factors == pytest.approx(-best)
    assert flows["profit"].to_numpy() @ factors == pytest.approx(valued.totals["reserve"][0] - best)
    assert valued.margins.drop("t").sum_horizontal().to_list() == close(flows["profit"])


def test_claims_in_payment_on_a_second_order_basis():
    first = INCOME.but(term=2)
    second = first.but(rates=RECOVERY | {"sick -> active": force("2 * (duration < 0.75)")}, interest=0.05)
    rows = [("sick", "2023-09-01"), ("sick", "2024-01-01"), ("active", None)]
    same = {"age": 40, "term": 2, "rent": 1200, "premium": 50, "issue_date": "2023-07-01"}
    book = pl.DataFrame([same | {"state": state, "entry_date": entry} for state, entry in rows])
    valued = lm.value(first.product(), book, date="2024-01-01", basis=second.basis())
    readings = [(0.5, "sick", 1 / 3), (0.5, "sick", 0), (0.5, "active", 0.5)]
    reserves, best = (lattice.reserves(case, readings, 50.0) for case in (first, second))
    assert valued.policies["reserve"].to_list() == pytest.approx(reserves, rel=1e-6)
    assert valued.policies["best_estimate"].to_list() == pytest.approx(best, rel=1e-6)
    profit = valued.cash_flows["profit"].to_numpy() @ 1.05 ** -valued.cash_flows["t"].to_numpy()
    assert profit == pytest.approx(sum(reserves - best), rel=1e-6)


def test_each_product_has_its_basis():
    rows = [{"product": "mixte", **ENDOWMENT}, {"product": "invalidite", "age": 60, "rente": 1000}]
    bases = {"mixte": "vie-rachat", "invalidite": "invalidite"}
    valued = lm.value(None, pl.DataFrame(rows), basis=bases)
    tests = [lm.profit_test(contract(row["product"], row), bases[row["product"]]) for row in rows]
    expected = pl.concat([test.margins for test in tests], how="diagonal").group_by("t").sum().sort("t")
    assert valued.margins.select(expected.columns).to_numpy() == close(expected.to_numpy())
    with pytest.raises(lm.LifemodelError, match="none for the product 'invalidite'"):
        lm.value(None, pl.DataFrame(rows), basis={"mixte": "vie-rachat"})


def test_cash_flows_are_not_projected_from_a_file_that_has_changed(tmp_path):
    """They are worked out when first asked for: they must be those of the book that was valued, or be refused."""
    for name, write in (("book.parquet", pl.DataFrame.write_parquet), ("book.csv", pl.DataFrame.write_csv)):
        write(pl.DataFrame([ENDOWMENT]), tmp_path / name)
        valued = lm.value("mixte", tmp_path / name)
        write(pl.DataFrame([ENDOWMENT | {"capital": 20_000}]), tmp_path / name)
        with pytest.raises(lm.LifemodelError, match="changed"):
            _ = valued.cash_flows
