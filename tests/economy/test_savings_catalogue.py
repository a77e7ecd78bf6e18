"""The catalogue's savings products, against their rules written out year by year."""

import numpy as np
import polars as pl
import pytest
from attrs import evolve
from pytest import approx

import lifemodel as lm

NAMES = ["fonds-euros", "unites-de-compte", "multisupport", "mixte-participation"]
ASSETS, FUND = np.array([1, 1.05, 1.05, 1.12, 1.15]), np.array([1, 1.3, 0.8, 0.7, 1.1])
MARKET = np.array([0.02, 0.01, 0.05, 0.02, 0.02])
PATH = lm.scenarios({"actifs": ASSETS, "fonds": FUND, "marche": MARKET}, frequency=1, values="levels")
Q = lm.table("TH00-02")


def death_rate(age):
    return lm.mortality.Life(Q, age).death(1)


def dynamic_lapse(gap):
    """The ACPR's rule, with the means of its ceiling's and its floor's parameters."""
    alpha, beta, gamma, delta, least, most = -0.05, -0.01, 0.01, 0.03, -0.05, 0.3
    return most * np.clip((beta - gap) / (beta - alpha), 0, 1) + least * np.clip((gap - gamma) / (delta - gamma), 0, 1)


@pytest.mark.parametrize("guarantee", ["aucune", "simple", "indexee", "cliquet"])
def test_a_multisupport_contract(guarantee):
    row = {"age": 72, "term": 4, "issue_date": "2026-12-31", "versement": 1000, "versement_annuel": 100}
    row |= {"taux": 0.01, "part_euros": 0.3, "garantie": guarantee}
    book = lm.value("multisupport", pl.DataFrame([row]), basis="multisupport", scenarios=PATH, present_values=True)

    euros = units = floor = rate = levies = top_ups = exits = 0
    alive = 1
    for year in range(4):
        paid = 0.98 * (100 + (1000 if year == 0 else 0))
        lapse = 0.05 + (dynamic_lapse(rate - MARKET[year]) if year else 0)
        rate = max(0.01, 0.9 * (ASSETS[year + 1] / ASSETS[year] - 1) - 0.006)
        interest = (euros + 0.3 * paid) * rate
        euros += 0.3 * paid + (1 - 0.172) * interest
        units = (units + 0.7 * paid) * 0.992 * FUND[year + 1] / FUND[year]
        floor = (floor + paid) * (1.035 if guarantee == "indexee" else 1)
        dying, value = 0.7 * death_rate(72 + year), alive / 1.03 ** (year + 1)
        levies += value * 0.172 * interest
        if guarantee != "aucune" and year < 3:
            top_ups += value * dying * max(floor - euros - units, 0)
        staying = (1 - dying) * (1 - lapse)
        exits += value * (1 if year == 3 else 1 - staying) * (euros + units)
        floor = max(floor, euros + units) if guarantee == "cliquet" else floor
        alive *= staying

    def total(pattern):
        return book.totals.select(f"^best_estimate: {pattern}$").sum_horizontal().item()

    found = total("prelevements.*"), total("garantie_plancher"), total("(deces|rachat|terme)")
    assert found == approx((levies, top_ups, exits))


def test_participation_buys_capital_on_the_tariff():
    """With no deaths and a single premium, the capital grows as the fund's share does beyond the technical rate."""
    product = lm.product("mixte-participation")
    product = evolve(product, basis=evolve(product.basis, transitions={}))
    contract = lm.issue(product, age=40, term=4, capital=1000, premium_term=1, frais_gestion=0)
    test = lm.profit_test(contract, lm.Basis(interest=0.03), scenarios=PATH)
    bonuses = np.maximum((1 + 0.9 * (ASSETS[1:] / ASSETS[:-1] - 1)) / 1.01, 1)
    assert test.table["terme"][-1] == approx(1000 * bonuses.prod())


@pytest.mark.parametrize("name", NAMES)
def test_a_product_is_labelled_and_reads_back_equal(name, tmp_path):
    product = lm.product(name)
    assert all(spec.label for spec in product.inputs.values())
    lm.save(product, tmp_path / "copy.toml")
    assert lm.product(tmp_path / "copy.toml") == product
