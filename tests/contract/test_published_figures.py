"""Catalogue products against printed figures, and against direct sums of printed formulas."""

import pytest
from attrs import evolve
from builders import NO_LOADINGS, cents, close, force, on, stream, with_basis, with_flows
from pytest import approx

import lifemodel as lm

PLAN = {"age": 40, "term": 8, "capital": 100_000}
INDEXED = {"age": 40, "term": 20, "capital": 10_000}


def endowment(table, **inputs):
    return lm.issue(with_basis("mixte", table), taux=0.045, capital=10_000, **NO_LOADINGS, **inputs)


def levels(contract):
    return [contract.premiums.pure, contract.premiums.inventory, contract.premiums.gross]


@pytest.mark.parametrize("premium_term, premium", [(1, 92_800.91), (10, 9_759.35)])
def test_endowment_with_a_surrender_penalty(premium_term, premium):
    product = with_flows("capital-differe", deces=on("capital", transition="actif -> décédé"))
    product = with_basis(product, transitions={"actif -> décédé": force(0.001), "actif -> rachat": force(0.05)})
    terms = {"term": 10, "premium_term": premium_term, "penalite": 0.2, "duree_penalite": 5}
    contract = lm.issue(product, age=30, capital=100_000, **terms)
    assert [contract.premium, contract.reserve(0), contract.reserve(10)] == cents([premium, 0, 100_000])
    fictitious = lm.cantelli(product, "actif -> rachat", absorbed_by="actif -> décédé")
    other = lm.issue(fictitious, age=30, capital=100_000, **terms)
    assert other.premium == cents(premium)
    assert other.evaluate(fictitious.flows["deces"].amount, [2, 7]) == cents([9_090.91, 100_000])


@pytest.mark.parametrize("age, premium", [(40, 12_438.25), (50, 12_538.20), (60, 12_821.52)])
def test_floor_under_the_death_benefit(age, premium):
    assert lm.issue("capital-differe-plancher", **PLAN | {"age": age}).premium == cents(premium)
    assert lm.issue("capital-differe-reserve", **PLAN | {"age": age}).premium == cents(12_360.13)


def test_a_single_premium_keeps_the_reserve_above_the_floor():
    assert lm.issue("capital-differe-plancher", premium_term=1, **PLAN).premium == cents(100_000 * 1.0025**-8)


@pytest.mark.parametrize("on_death, premium", [(80_000, 12_424.26), (100_000, 12_490.55)])
def test_fixed_death_benefits_bound_the_premium_with_a_floor(on_death, premium):
    product = with_flows("capital-differe-plancher", deces=on(on_death, transition="actif -> décédé"))
    assert lm.issue(product, **PLAN).premium == cents(premium)


@pytest.mark.parametrize(
    "suffix, single, yearly",
    [
        ("", 96_559.57, 12_248.69),
        ("-primes", 97_869.46, 12_350.63),
        ("-primes-capitalisees", 97_884.02, 12_351.39),
        ("-reserve", 97_885.18, 12_351.45),
        ("-plancher", 97_885.18, 12_429.62),
    ],
)
def test_death_covers_with_surrender(suffix, single, yearly):
    found = [lm.issue(f"capital-differe{suffix}", taux_rachat=0.02, premium_term=p, **PLAN).premium for p in (1, 8)]
    assert found == cents([single, yearly])


def test_refunding_accumulated_premiums_is_refunding_the_reserve():
    contract = lm.issue("capital-differe-primes-capitalisees", **PLAN)
    assert contract.premium == cents(12_360.13)
    assert contract.reserve(4.5) == close(contract.premium * sum(1.0025 ** (4.5 - k) for k in range(5)))


@pytest.mark.parametrize("refund, single", [("prime", 201_794.1), ("solde", 201_336.8), ("reserve", 201_502.3)])
def test_annuity_with_capital_protection(refund, single):
    product = lm.product(f"rente-protegee-{refund}")
    to_a_hundred = evolve(product, inputs=product.inputs | {"term": lm.Input(default=35)})
    assert lm.issue(to_a_hundred, age=65, rente=12_000).premium == approx(single, abs=0.06)


@pytest.mark.parametrize("premium_term, premium", [(1, 5_727.58), (None, 465.38), (14, 434.20)])
def test_loan_cover(premium_term, premium):
    loan = {"age": 30, "term": 20, "capital": 250_000, "frais_gestion": 0, "frais_encaissement": 0}
    assert lm.issue("solde-restant-du", premium_term=premium_term, **loan).premium == cents(premium)


def test_endowment_with_five_premiums():
    contract = endowment("TD88-90", age=50, term=10, premium_term=5)
    assert [contract.premium, *contract.reserve([5, 6])] == cents([1_454.50, 8_078.98, 8_423.47])
    assert contract.transform(at=5, set={"premium_term": 10}).premium == cents(0)


def test_capital_for_a_premium():
    terms = {"age": 50, "term": 10, "premium_term": 5, "taux": 0.045, "premium": 2_909.001384, **NO_LOADINGS}
    assert lm.issue(with_basis("mixte", "TD88-90"), solve_for="capital", **terms).inputs["capital"] == cents(20_000)


def test_a_longer_term_pays_for_an_extra_risk():
    contract = endowment("TD73-77", age=40, term=30)
    longer = contract.transform(at=10, solve_for="term", charge="0.065 * (capital - reserve)")
    assert [contract.reserve(10), longer.history[0].charge, longer.reserve(10)] == cents([2_179.33, 508.34, 1_670.98])
    assert (longer.inputs["term"], longer.inputs["premium_term"]) == approx((35.443178, 30), abs=1e-5)


def test_indexed_endowment_at_three_levels():
    single, yearly = lm.issue("mixte-indexee", premium_term=1, **INDEXED), lm.issue("mixte-indexee", **INDEXED)
    assert levels(single) == close([6_271.421495, 6_878.500618, 7_317.553849])
    assert levels(yearly) == close([413.219381, 453.219381, 482.148278])
    assert [single.reserve(8, level="pure"), single.reserve(8)] == close([8_762.950304, 9_232.400066])
    assert yearly.surrender_value(13) == close(7_442.584897)
    assert yearly.reserve(8) == close(yearly.reserve(8, level="pure"))


def test_indexed_endowment_paid_monthly():
    assert lm.issue("mixte-indexee", fractionnement=12, **INDEXED).evaluate("versement") == close(
        482.148278 * 1.03 / 12
    )


def test_indexed_endowment_reduced():
    reduced = lm.issue("mixte-indexee", **INDEXED).reduce(at=8)
    entered = lm.issue("mixte-indexee", age=40, term=20, capital=6_043.414332, indexation=0, premium=0)
    assert reduced.inputs["capital"] == close(6_043.414332)
    assert [reduced.surrender_value(13), entered.surrender_value(13)] == close([4_651.296710] * 2)


def test_indexed_endowment_stabilised():
    stable = lm.issue("mixte-indexee", **INDEXED).stabilise(at=8)
    assert [stable.inputs["capital"], stable.surrender_value(13)] == close([11_486.856676, 6_533.983637])
    assert levels(stable) == close([342.282353, 388.229780, 413.010404])


@pytest.mark.parametrize(
    "age, spouse, pension_age, value",
    [(50, 50, 55, 0.82393771), (55, 52, 60, 0.63873367), (60, 62, 55, 0.46267196), (60, 35, 55, 0.25577628)],
)
def test_predeces(age, spouse, pension_age, value):
    assert lm.issue("predeces", age=age, age_conjoint=spouse, age_rente=pension_age, rente=1).premium == close(value)


@pytest.mark.parametrize(
    "age, single, yearly, in_claim",
    [(50, 4_408.53, 253.19, 122_670.58), (65, 6_128.46, 509.26, 84_353.19), (80, 5_926.87, 948.52, 39_492.63)],
)
def test_dependance(age, single, yearly, in_claim):
    contract = lm.issue("dependance", age=age, rente=12_000)
    assert [contract.premium, contract.reserve(0, "dépendant")] == cents([yearly, in_claim])
    assert lm.issue("dependance", age=age, rente=12_000, premium_term=1).premium == cents(single)


def test_dependance_on_the_basis_behind_its_printed_tables():
    contract = lm.issue("dependance", age=50, rente=12_000, taux=0.025, frais_service=0.03, frais_encaissement=0.03)
    in_claim = [130_541, 116_614, 102_231, 87_347, 71_161, 54_916, 39_794]
    assert contract.reserve(range(0, 31, 5), "dépendant") == approx(in_claim, rel=1.1e-3)
    assert contract.premium == approx(273, rel=0.012)


def test_dependance_table_of_active_lives():
    lives = lm.issue("dependance", age=20, rente=1).lives(98_701)
    assert lives["lives: actif"].gather([1, 5, 10, 15]).to_list() == approx([98_595, 98_127, 97_537, 96_848], abs=1.5)


def test_disability_income_with_recovery():
    product = with_flows("invalidite", prime=stream(None, "continuous", "actif", "premium"))
    product = with_basis(product, interest=lm.Force(0.04))
    terms = {"rente": 100_000, "capital": 500_000, "frais_service": 0, "frais_encaissement": 0}
    assert lm.issue(product, age=40, term=20, **terms).premium == close(5_782.7932965)
    given = lm.issue(product, age=40, term=20, premium=5_500, **terms)
    assert [given.reserve(10), given.reserve(10, "invalide")] == close([17_964.035999, 828_361.69347])
    assert lm.issue(product, age=60, term=10, **terms).probability("invalide", 10) == close(0.20284447)
