"""Riders and loadings follow the product that they are added to, or are refused."""

import polars as pl
import pytest
from builders import close, refused

import lifemodel as lm
from lifemodel.cli import main
from lifemodel.model.doubts import product_warnings
from lifemodel.mortality import Life

P, B = lm.product, lm.block
POLICY = {"age": 45, "term": 15, "capital": 50_000}
COUPLE = {"age": 65, "age_conjoint": 60, "rente": 1000, "frais_service": 0.03}
ANNUITANT, SPOUSE = (Life(lm.table("XR"), age) for age in (65, 60))


def built(*blocks, model="vie-rachat"):
    product = lm.Product(name="Mine", model=model, basis=lm.Basis(interest=0.01))
    tariff = lm.Block(tables={"q": "TH00-02"}, rates={"@first -> décédé": lm.Rate(probability="q(x)")})
    return product + sum((B(block) for block in blocks), tariff)


@pytest.mark.parametrize(
    "name, more",
    [("solde-restant-du", {}), ("assurance-emprunteur", {"fumeur": "non", "quotite": 0.5}), ("mixte-indexee", {})],
)
def test_an_accident_multiplies_what_a_death_pays(name, more):
    values = lm.issue(P(name) + B("deces-accidentel"), **POLICY, **more, multiple_accident=2).present_values(3)
    assert values["accident"] == close(0.2 * values["deces"])


def test_it_does_so_after_a_stabilisation_too():
    values = lm.issue(P("mixte-indexee") + B("deces-accidentel"), **POLICY).stabilise(5).present_values(6)
    assert values["accident"] == close(0.1 * values["deces"])


def test_a_sum_of_its_own_on_an_accident():
    values = lm.issue(P("temporaire-deces") + B("capital-accident"), **POLICY, capital_accident=5000).present_values()
    assert values["capital_accident"] == close(0.01 * values["deces"])


@pytest.mark.parametrize("guaranteed", [0, 10])
@pytest.mark.parametrize("host", [["rente-reversible"], ["rente-immediate", "reversion"]])
def test_a_reversible_annuity_with_its_loading_and_its_guarantee(host, guaranteed):
    def expected_payment(k):
        own, spouse = ANNUITANT.survival(k), SPOUSE.survival(k)
        return 1 if k <= guaranteed else own + 0.6 * (1 - own) * spouse

    product = sum(map(B, [*host[1:], "annuites-garanties"]), P(host[0]))
    right = 1030 * sum(1.015**-k * expected_payment(k) for k in range(1, 65))
    assert lm.issue(product, **COUPLE, duree_garantie=guaranteed).premium == close(right)
    book = lm.value(product, pl.DataFrame([COUPLE | {"duree_garantie": guaranteed}]))
    assert book.policies["premium"][0] == close(right)
    assert product_warnings(product) == []


def test_the_order_of_an_annuity_s_blocks_does_not_matter():
    blocks = ["prime-unique", "rente-viagere", "reversion", "service", "annuites-garanties"]
    product = built(*blocks, model="vie")
    assert product.flows == built(*reversed(blocks), model="vie").flows
    assert str(product.flows["arrerage_conjoint_service"].amount) == "reversion * frais_service * rente"
    assert product.block_of("arrerage_conjoint_service") == "reversion"
    assert "arrerage_conjoint_service" not in product.without("arrerage_conjoint").flows


def test_a_deferred_annuity_reverts_only_once_it_has_started():
    def expected_payment(k):
        return ANNUITANT.survival(k) + 0.6 * (ANNUITANT.survival(5) - ANNUITANT.survival(k)) * SPOUSE.survival(k)

    contract = lm.issue(P("rente-differee") + B("reversion"), **COUPLE, differe=5, premium_term=1)
    assert contract.premium == close(1030 * sum(1.015**-k * expected_payment(k) for k in range(6, 65)), 1e-6)


@pytest.mark.parametrize(
    "premiums",
    ["prime-unique", B("primes-periodiques", set={"premium_term": 5, "fractionnement": 12}), "primes-indexees"],
    ids=["single", "set", "indexed"],
)
def test_the_collection_loading_is_a_share_of_any_premium(premiums):
    values = lm.issue(built(premiums, "capital-terme", "encaissement"), **POLICY).present_values()
    assert values["encaissement"] == close(0.03 * values["prime"])


def test_whole_life_from_the_library():
    product = built("primes-periodiques", "capital-deces", "rachat")
    policy = {"age": 45, "capital": 50_000}
    right = lm.issue("vie-entiere", **policy, frais_gestion=0, frais_encaissement=0)
    assert lm.issue(product, **policy).premium == close(right.premium)
    assert lm.issue(product + B("capital-terme"), **POLICY).inputs["premium_term"] == 15


def test_a_rider_that_would_outlast_the_term_is_refused():
    with refused("age_fin_etudes = 25", "for this term, 20"):
        lm.issue(P("mixte") + B("rente-education"), **POLICY, rente_education=3000, age_enfant=5)
    with refused("duree_garantie = 10", "for this term, 5"):
        lm.issue(P("rente-temporaire") + B("annuites-garanties"), age=65, term=5, rente=1000)


def test_check_warns_where_the_term_cuts_a_benefit(tmp_path, capsys):
    late = lm.Stream(kind="benefit", state="décédé", timing="arrears", amount=100, end=20)
    lm.save(P("temporaire-deces") + lm.Block(flows={"late": late}), tmp_path / "late.toml")
    for term, warned in ((15, True), (20, False)):
        main(["check", str(tmp_path / "late.toml"), "age=45", f"term={term}", "capital=1", "--format", "json"])
        assert ("'late' is stated to end at t = 20" in capsys.readouterr().out) == warned


def test_a_stabilisation_needs_indexed_benefits():
    with refused("stabilisation", "'deces'", "capital * indice"):
        built("primes-indexees", "capital-deces", "stabilisation")
    indexed = B("capital-deces", set={"capital": "capital * indice"}) + lm.Block(inputs={"capital": lm.Input()})
    assert product_warnings(built("primes-indexees", indexed, "stabilisation")) == []
    level = B("capital-deces", prefix="plus", set={"capital": "capital"})
    [warning] = product_warnings(P("mixte-indexee") + level)
    assert "'plus_deces'" in warning


def test_check_warns_of_what_a_second_life_changes():
    reversible = P("rente-immediate") + B("reversion")
    assert any("each death" in warning for warning in product_warnings(reversible + B("capital-deces")))
    assert any("not in 'aucun'" in warning for warning in product_warnings(reversible + B("rente-education")))


@pytest.mark.parametrize(
    "host, blocks, words",
    [
        ("capital-differe-primes", ["deces-accidentel"], ["refunds", "capital-accident"]),
        ("mixte", ["annuites-garanties"], ["pays none", "rente-immediate"]),
        ("fonds-euros", ["deces-accidentel"], ["savings", "capital-accident"]),
        ("fonds-euros", ["reversion"], ["pays none"]),
        ("rente-reversible", ["reversion"], ["written for a model with a state 'décédé'"]),
        ("rente-reversible", ["contre-assurance"], ["each death", "transition"]),
        ("rente-differee", ["reversion", "annuites-garanties"], ["both reversible and guaranteed"]),
        ("rente-differee", ["reversion", "exoneration"], ["veuf", "invalide"]),
        ("arret-de-travail", ["exoneration"], ["pay again"]),
        ("invalidite", [B("exoneration", prefix="b")], ["A prefix does not rename this"]),
        ("capital-differe-primes", ["contre-assurance"], ["in the product already"]),
    ],
)
def test_a_pair_that_does_not_fit_says_why(host, blocks, words):
    with refused(*words):
        sum(map(B, blocks), P(host))
