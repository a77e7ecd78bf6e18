"""In each scenario, a book is worth what an ordinary valuation gives on a basis made of that scenario alone."""

import numpy as np
import polars as pl
import pytest
from attrs import evolve
from builders import DEATH, build, chance, lump, on, refused
from pytest import approx
from scenario_cases import BOOKS, DATE, PATHS, ordinary

import lifemodel as lm

PUT = """
format = 1
model = "vie"
inputs = { term = {}, single = {} }
reserve_held = "units"
accounts.units = { opening = "single", next = "units * growth(fund)" }
flows.guarantee = { kind = "benefit", state = "actif", at = "term", amount = "max(single - units, 0)" }
basis = { interest = 0, series.fund = 1 }
"""
ONE_PUT = pl.DataFrame({"age": [50], "term": [2], "single": [100]})
UP_AND_DOWN = {"fund": [[1, 1.2, 1.5], [1, 0.9, 0.6]], "deflator": [[1, 0.9, 0.8], [1, 1, 0.9]]}


@pytest.fixture
def put(tmp_path):
    (tmp_path / "put.toml").write_text(PUT, encoding="utf-8")
    return tmp_path / "put.toml"


def levels(series):
    return lm.scenarios(series, frequency=1, values="levels")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("case", BOOKS)
def test_each_scenario_gives_its_ordinary_valuation(case):
    product, basis, rows, date = BOOKS[case]
    book = lm.value(product, rows, basis=basis, date=date, scenarios=PATHS, present_values=True, compiled=True)
    alone = [lm.value(product, rows, basis=ordinary(basis, PATHS, row), date=date) for row in range(len(PATHS))]
    assert book.rejected.is_empty()
    assert book.by_scenario["best_estimate"].to_list() == approx([x.totals["best_estimate"][0] for x in alone])
    for name in ("reserve", "best_estimate"):
        assert book.policies[name].to_numpy() == approx(np.mean([x.policies[name] for x in alone], axis=0))

    certain = lm.value(product, rows, basis=ordinary(basis, PATHS.certainty_equivalent, 0), date=date)
    gap = book.totals["best_estimate"][0] - certain.totals["best_estimate"][0]
    assert book.time_value == approx(gap, abs=1e-3)

    flows = book.cash_flows.filter(pl.col("t") > 0)
    for name in flows.columns:
        mean = np.mean([x.cash_flows.filter(pl.col("t") > 0)[name] for x in alone], axis=0)
        assert flows[name].to_numpy() == approx(mean, rel=1e-6, abs=1e-6), name
    if case != "behaviour":
        parts = book.policies.select("^best_estimate: .*$").sum_horizontal()
        assert parts.to_numpy() == approx(book.policies["best_estimate"].to_numpy())


@pytest.mark.parametrize("case", ["fonds-euros", "mixte-participation", "continuous deaths"])
def test_neither_compiling_nor_batches_change_a_figure(case):
    product, basis, rows, date = BOOKS[case]
    whole = lm.value(product, rows, basis=basis, date=date, scenarios=PATHS, compiled=True)
    apart = lm.value(product, rows, basis=basis, date=date, scenarios=PATHS, compiled=False, batch_size=1)
    assert apart.by_scenario.to_numpy() == approx(whole.by_scenario.to_numpy())


def test_a_guarantee_by_hand(put):
    book = lm.value(put, ONE_PUT.with_columns(count=3), basis=lm.Basis(interest=0.5), scenarios=levels(UP_AND_DOWN))
    assert book.by_scenario.rows() == [(1, 0), (2, approx(3 * 40 * 0.9))]
    assert book.policies["best_estimate"].item() == approx(18)
    # On the certainty-equivalent path the fund ends at (0.8 x 1.5 + 0.9 x 0.6) / 1.7, which is above 1.
    assert book.totals.select("best_estimate", "standard_error", "time_value").row(0) == approx((54, 54, 54))
    assert book.cash_flows["guarantee"].to_list() == approx([0, 60])
    assert book.notes == ()


def test_one_scenario_has_no_standard_error_and_no_time_value(put):
    falling = levels({name: paths[1] for name, paths in UP_AND_DOWN.items()})
    book = lm.value(put, ONE_PUT, basis=lm.Basis(interest=0), scenarios=falling)
    assert book.totals.select("best_estimate", "standard_error", "time_value").row(0) == (approx(36), None, 0)


def test_a_series_under_another_name_is_noted(put):
    basis = lm.Basis(interest=0.1, series={"fund": "0.9 ** t"})
    book = lm.value(put, ONE_PUT, basis=basis, scenarios=levels({"equity": UP_AND_DOWN["fund"]}))
    assert book.totals["best_estimate"][0] == approx(19 / 1.21)
    assert [note.rpartition(" ")[2] for note in book.notes] == ["all", "equity", "fund"]
    with refused("the product reads 'fund', which is missing"):
        lm.value(put, ONE_PUT, basis=lm.Basis(interest=0.1), scenarios=levels({"equity": UP_AND_DOWN["fund"]}))


def test_a_period_that_ends_between_dates_is_noted_and_one_past_the_last_is_refused(put):
    rows = pl.DataFrame({"age": 50, "term": [2, 1.5, 2.5], "single": 100}, strict=False)
    book = lm.value(put, rows, basis=lm.Basis(interest=0), scenarios=levels(UP_AND_DOWN))
    assert book.policies["best_estimate"][1] == approx((100 - 100 * (0.9 * 0.6) ** 0.5) * 0.9**0.5 / 2)
    assert book.notes[-1].endswith("understates guarantees: 1 row")
    assert "they stop at t = 2 and the contract goes on" in book.rejected["reason"].item()
    assert book.by_scenario["best_estimate"].mean() == approx(book.policies["best_estimate"].sum())


def test_a_row_that_fails_in_one_scenario_is_in_no_total():
    product = build([on(100, "end_of_period")], {DEATH: chance(0.1, "end_of_period")}, inputs=("term", "weight"))
    basis = lm.Basis(interest=0, transitions={DEATH: chance("weight * market", "end_of_period")})
    rows = pl.DataFrame({"age": 40, "term": 1, "weight": [1, 3]})
    book = lm.value(product, rows, basis=basis, scenarios=levels({"market": [[0.1, 0], [0.5, 0]]}))
    assert book.rejected["reason"].item().startswith("in scenario 2: ")
    assert book.by_scenario["best_estimate"].to_list() == approx([10, 50])
    assert book.cash_flows["benefits"].to_list() == approx([30])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("case", [case for case in BOOKS if case != "behaviour"])
def test_with_a_basis_alone_the_best_estimate_is_split_too(case):
    product, basis, rows, date = BOOKS[case]
    policies = lm.value(product, rows, basis=basis, date=date, present_values=True).policies
    assert policies.select("^best_estimate: .*$").sum_horizontal().to_numpy() == approx(policies["best_estimate"])


def test_the_split_by_hand():
    product = build({"cost": lump(100)}, {DEATH: chance(0.2, "end_of_period")})
    basis = lm.Basis(interest=0.25, transitions={DEATH: chance(0.1, "end_of_period")})
    basis = evolve(basis, expenses={"cost": lm.LumpSum(state="alive", at=0, amount=7, upfront=True)})
    totals = lm.value(product, pl.DataFrame({"age": [40], "term": 1}), basis=basis, present_values=True).totals
    assert totals.select("best_estimate: cost", "best_estimate: cost (expense)").row(0) == approx((72, 7))


def test_what_cannot_go_with_scenarios():
    product, basis, rows, _ = BOOKS["fonds-euros"]
    with refused("needs a second-order basis"):
        lm.value(product, rows, date=DATE, scenarios=PATHS)
    with refused("hurdle= cannot be combined with scenarios="):
        lm.value(product, rows, date=DATE, basis=basis, scenarios=PATHS, hurdle=0.08)
    with refused("what lm.scenarios"):
        lm.value(product, rows, date=DATE, basis=basis, scenarios="paths.csv")
    with refused("margins are not worked out under scenarios"):
        _ = lm.value(product, rows, date=DATE, basis=basis, scenarios=PATHS).margins


def test_few_rows_in_many_scenarios_are_compiled(put, monkeypatch):
    from lifemodel.codegen.compiled import runner

    calls, run = [], runner.run
    monkeypatch.setattr(runner, "run", lambda *given, **named: calls.append(1) or run(*given, **named))
    paths = levels({name: np.tile(rows, (2500, 1)) for name, rows in UP_AND_DOWN.items()})
    book = lm.value(put, ONE_PUT, basis=lm.Basis(interest=0, series={"fund": 1}), scenarios=paths)
    assert calls
    assert book.totals["best_estimate"][0] == approx(40 * 0.9 / 2)
