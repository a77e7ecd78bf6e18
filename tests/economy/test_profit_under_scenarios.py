import numpy as np
import polars as pl
import pytest
from builders import refused
from pytest import approx
from scenario_cases import INDICES, PATHS, ordinary

import lifemodel as lm

SAVINGS = {"age": 60, "term": 5, "issue_date": "2026-12-31", "versement": 10_000, "versement_annuel": 600}
ENDOWMENT = {"age": 45, "term": 6, "capital": 10_000}
CONTRACTS = {
    "multisupport": lambda: lm.issue("multisupport", **SAVINGS, taux=0.01, garantie="cliquet"),
    "mixte-participation": lambda: lm.issue("mixte-participation", **ENDOWMENT),
    "vie-rachat": lambda: lm.issue("mixte", **ENDOWMENT).reduce(3),
}


@pytest.mark.parametrize("basis", CONTRACTS)
@pytest.mark.parametrize("hurdle", [None, 0.08])
def test_each_scenario_gives_its_ordinary_profit_test(basis, hurdle):
    contract = CONTRACTS[basis]()
    test = lm.profit_test(contract, basis, hurdle=hurdle, scenarios=PATHS)
    alone = [lm.profit_test(contract, ordinary(basis, PATHS, row), hurdle=hurdle) for row in range(2)]
    npvs = [one.npv for one in alone]
    assert test.by_scenario["npv"].to_list() == approx(npvs)
    assert (test.npv, test.quantile(0), test.in_scenario(2).npv) == approx((np.mean(npvs), min(npvs), npvs[1]))
    assert test.standard_error == approx(abs(npvs[0] - npvs[1]) / 2)
    assert test.percentiles["mean"][-1] == approx(test.npv)
    for table in ("table", "margins"):
        mean = np.mean([getattr(one, table).to_numpy() for one in alone], axis=0)
        assert getattr(test, table).select(getattr(alone[0], table).columns).to_numpy() == approx(mean, abs=1e-6)


@pytest.mark.parametrize("name", ["fonds-euros", "unites-de-compte", "multisupport"])
def test_the_best_estimate_and_the_profits_add_up_to_the_reserve_held(name):
    """What is invested earns its series, which is worth the interest only on average."""
    options = {"indices": INDICES, "zero_coupons": {"marche": 10}}
    paths = lm.economy.hull_white(0.03, n=500, years=5, reversion=0.05, volatility=0.01, **options)
    book = lm.value(name, pl.DataFrame([SAVINGS]), basis=name, scenarios=paths, compiled=False)
    test = lm.profit_test(lm.issue(name, **SAVINGS), name, scenarios=paths)
    both = book.by_scenario["best_estimate"] + test.by_scenario["npv"]
    assert both.mean() == approx(book.totals["reserve_held"][0], abs=4 * both.std() / 500**0.5)


def test_with_nothing_invested_they_add_up_in_every_scenario():
    name = "mixte-participation"
    book = lm.value(name, pl.DataFrame([ENDOWMENT]), basis=name, scenarios=PATHS)
    test = lm.profit_test(lm.issue(name, **ENDOWMENT), name, scenarios=PATHS)
    assert book.by_scenario["best_estimate"].to_numpy() == approx(-test.by_scenario["npv"].to_numpy())
    assert book.time_value == approx(test.time_value)


def test_periods_between_dates_are_warned_of_and_short_scenarios_are_refused():
    with pytest.warns(UserWarning, match="understates guarantees"):
        lm.profit_test(
            lm.issue("fonds-euros", **SAVINGS | {"issue_date": "2026-06-30"}), "fonds-euros", scenarios=PATHS
        )
    with refused("scenarios", "stop at t = 7"):
        lm.profit_test(lm.issue("fonds-euros", **SAVINGS | {"term": 10}), "fonds-euros", scenarios=PATHS)
