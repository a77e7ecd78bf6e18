"""The catalogue's products that read a rate card, against sums over months."""

import numpy as np
import pytest
from pytest import approx

import lifemodel as lm


def yearly_forces(age, years, coefficient=1.0):
    table = lm.table("TH00-02")
    return np.array([-np.log(1 - coefficient * table.q(age + k)) for k in range(years)])


@pytest.mark.parametrize(("fumeur", "rate", "coefficient"), [("non", 0.0029, 0.5), ("oui", 0.0051, 0.9)])
def test_assurance_emprunteur(fumeur, rate, coefficient):
    contract = lm.issue("assurance-emprunteur", age=42, term=10, capital=200_000, quotite=0.5, fumeur=fumeur)
    monthly = 0.035 / 12
    instalment, owed = 200_000 * monthly / (1 - (1 + monthly) ** -120), [200_000.0]
    for _ in range(119):
        owed.append(owed[-1] * (1 + monthly) - instalment)
    alive = np.exp(-np.append(0, np.repeat(yearly_forces(42, 10, coefficient), 12).cumsum() / 12))
    outgo = 0.5 * -np.diff(alive) @ owed + 0.0001 * 100_000 * alive[:-1:12].sum()
    assert contract.evaluate("mensualite") == approx(rate * 100_000 / 12)
    assert contract.reserve(0) == approx(outgo - rate * 100_000 / 12 * alive[:-1].sum())


@pytest.mark.parametrize(("age", "loading"), [(69, 0.015), (70, 0.010)])
def test_obseques_for_a_single_premium(age, loading):
    """With no interest, all are paid the capital but those who die of illness in the first year."""
    policy = {"age": age, "capital": 5000, "premium_term": 1, "fractionnement": 1, "taux": 0, "frais_gestion": 0}
    refunded = 0.95 * lm.table("TH00-02").q(age)
    premium = 5000 * (1 - refunded + loading) / (1 - 0.05 - refunded)
    assert lm.issue("obseques", **policy).premium == approx(premium)


def test_obseques_may_be_reduced_and_profit_tested():
    contract = lm.issue("obseques", age=80, capital=5000, premium_term=10)
    assert contract.reduce(at=3).reserve(3) == approx(contract.reserve(3))
    test = lm.profit_test(contract, "vie-rachat")
    assert test.margins.drop("t").sum_horizontal().sum() == approx(test.table["profit"].sum())
