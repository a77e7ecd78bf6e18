"""Every product of the catalogue, against textbook formulas or an independent solution."""

import numpy as np
import pytest
from builders import LEVELS, close
from pytest import approx
from reference import Reference

import lifemodel as lm
from lifemodel.classical import annuity, insurance
from lifemodel.mortality import Life

CAPITAL = {"age": 47.3, "term": 6, "capital": 10_000}
ANNUITY = {"age": 85, "rente": 1000}
LOADED = CAPITAL | {"taux_rachat": 0.03, "frais_gestion": 0.002, "frais_encaissement": 0.04, "fractionnement": 2}
POLICIES = {
    **{f"capital-differe{x}": LOADED for x in ("", "-plancher", "-primes", "-primes-capitalisees", "-reserve")},
    **dict.fromkeys(["mixte", "mixte-10-x", "mixte-indexee", "solde-restant-du"], CAPITAL),
    **dict.fromkeys(["temporaire-deces", "temporaire-croissante", "temporaire-decroissante"], CAPITAL),
    **dict.fromkeys(
        ["rente-immediate", "rente-protegee-prime", "rente-protegee-reserve", "rente-protegee-solde"], ANNUITY
    ),
    "rente-temporaire": ANNUITY | {"term": 5, "periodicite": 4, "frais_service": 0.03},
    "rente-differee": ANNUITY | {"differe": 5},
    "rente-reversible": ANNUITY | {"age_conjoint": 80},
    "invalidite": {"age": 59.5, "rente": 1000, "capital": 500},
    "vie-entiere": {"age": 85, "capital": 10_000},
    "dependance": ANNUITY,
    "predeces": {"age": 60, "age_conjoint": 75, "rente": 1000},
}
EXAMPLES = {
    "rente-reversible": "deux-vies",
    "invalidite": "invalidite",
    "dependance": "dependance",
    "predeces": "predeces",
}
TERMED = [name for name in POLICIES if "term" in lm.product(name).inputs]
PRESETS = [(name, preset) for name in POLICIES for preset in lm.product(name).transformations]


def issue(name, **more):
    return lm.issue(name, **POLICIES[name] | more)


@pytest.mark.parametrize("name", POLICIES)
def test_a_product_is_labelled_and_reads_back_equal(name, tmp_path):
    product = lm.product(name)
    assert product.description and all(spec.label for spec in product.inputs.values())
    assert "taux" in product.inputs
    lm.save(product, tmp_path / "copy.toml")
    assert lm.product(tmp_path / "copy.toml") == product


@pytest.mark.parametrize("name", POLICIES)
def test_a_product_has_its_schedule_and_a_profit_test_on_the_example_basis(name):
    contract = issue(name)
    schedule = contract.schedule()
    assert np.isfinite(schedule.to_numpy()).all()
    assert [contract.reserve(0, level=level) for level in LEVELS] == approx([0] * 4, abs=1e-4)
    assert schedule["reserve"][2] == close(contract.reserve(2))
    test = lm.profit_test(contract, EXAMPLES.get(name, "vie" if name.startswith("rente") else "vie-rachat"))
    table = test.table
    assert test.margins.drop("t").sum_horizontal().to_numpy() == close(table["profit"].to_numpy(), 1e-6)
    assert test.npv == approx(table["cash_flow"].to_numpy() @ 1.03 ** -table["t"].to_numpy(), abs=1e-3)


@pytest.mark.parametrize("name", TERMED)
def test_a_product_with_a_term_agrees_with_an_independent_solution(name):
    contract = issue(name)
    reference = Reference(contract)
    assert contract.reserve([0, 2.4, 5]) == approx(reference.reserves([0, 2.4, 5])[:, 0], abs=1e-4)
    assert reference.reserves([0], "gross")[0, 0] == approx(0, abs=1e-4)


@pytest.mark.parametrize("name, preset", PRESETS)
def test_a_preset_carries_the_reserve_over(name, preset):
    contract = issue(name, **({"age": 40, "term": 20, "capital": 0} if name == "invalidite" else {}))
    assert contract.transform(at=3, preset=preset).reserve(3) == close(contract.reserve(3))


@pytest.mark.parametrize(
    "name, more, level, rising",
    [
        ("temporaire-deces", {}, 1, 0),
        ("temporaire-croissante", {"hausse": 0.1}, 0.9, 0.1),
        ("temporaire-decroissante", {}, 7 / 6, -1 / 6),
    ],
)
def test_term_covers(name, more, level, rising):
    life = Life(lm.table("TH00-02"), 47.3)
    values = [insurance(life, 0.01, 6, timing="immediate", benefit=benefit) for benefit in ("level", "increasing")]
    assert issue(name, premium_term=1, **more).premiums.pure == close(10_000 * np.dot(values, [level, rising]))


@pytest.mark.parametrize("name", [name for name, preset in PRESETS if preset == "reduction"])
def test_guaranteed_values_are_what_a_reduction_gives(name):
    contract = issue(name)
    unknown = contract.product.transformations["reduction"].solve_for
    for t, paid_up in contract.guaranteed_values().select("t", f"paid_up_{unknown}").gather_every(2).rows()[:4]:
        if paid_up is None:
            with pytest.raises(lm.LifemodelError):
                contract.reduce(t)
        else:
            assert paid_up == close(contract.reduce(t).inputs[unknown], 1e-6)


def test_ten_over_x():
    life = Life(lm.table("TH00-02"), 47.3)
    value = insurance(life, 0.01, 6, on_survival=2.5, timing="mid_period")
    assert issue("mixte-10-x", rapport=25).premiums.pure == close(10_000 * value / annuity(life, 0.01, 6))


def test_whole_life():
    life = Life(lm.table("TH00-02"), 85)
    outgo = 10_000 * insurance(life, 0.01, timing="immediate") + 10 * annuity(life, 0.01)
    assert issue("vie-entiere", fractionnement=4).premium == close(outgo / 0.97 / annuity(life, 0.01, frequency=4))


def test_annuities():
    life, spouse = (Life(lm.table("XR"), age) for age in (85, 80))
    own, hers, joint = (
        1000 * annuity(x, 0.015, timing="arrears", frequency=4) for x in (life, spouse, life.joint(spouse))
    )
    deferred = 1000 * annuity(life, 0.015, timing="arrears", deferred=5) / annuity(life, 0.015, 5)
    assert issue("rente-immediate", periodicite=4, frais_service=0.03).premium == close(1.03 * own)
    assert issue("rente-reversible", periodicite=4).premium == close(own + 0.6 * (hers - joint))
    assert issue("rente-differee").premium == close(deferred)


def test_a_loan_with_no_interest_falls_by_equal_steps():
    assert issue("solde-restant-du", taux_pret=0).evaluate("garantie", [0, 3.5]) == close([10_000, 5_000])
