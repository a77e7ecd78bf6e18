"""Transformations, on products simple enough to be worked out in the head, and on the catalogue."""

import math

import pytest
from attrs import astuple
from builders import DEATH, LEVELS, build, chance, close, force, lump, on, premiums, refused, stream, with_basis
from reference import Reference

import lifemodel as lm
from lifemodel.classical import annuity
from lifemodel.mortality import Life

MIXTE = {"age": 50, "term": 10, "capital": 10_000}
REDUCTION = {"reduction": lm.Preset(set={"premium": 0}, solve_for="capital")}


def savings(*more, reserve="gross", rates=None):
    """Ten premiums of 100 for a capital of 1000, with no interest."""
    inputs = {"term": lm.Input(), "capital": lm.Input(), "premium_term": lm.Input(default="term")}
    flows = [premiums(end="premium_term"), lump("capital"), *more]
    product = build(
        flows, rates, inputs=inputs, formulas={"surrender_value": "0.8 * reserve"}, presets=REDUCTION, reserve=reserve
    )
    return lm.issue(product, age=40, term=10, capital=1000)


@pytest.fixture(scope="module")
def plan():
    return savings()


@pytest.mark.parametrize("at, capital", [(0, 0), (3, 300), (3.5, 400), (10, 1000)])
def test_reduction(plan, at, capital):
    reduced = plan.reduce(at)
    assert (reduced.inputs["capital"], reduced.premium, reduced.reserve(10)) == close((capital, 0, capital))
    assert (plan.inputs["capital"], plan.history) == (1000, ())


@pytest.mark.parametrize("age", [30, 40, 50])
def test_a_reduction_at_issue_leaves_nothing(age):
    assert lm.issue("mixte", **MIXTE | {"age": age}).reduce(0).inputs["capital"] == close(0)


def test_partial_reduction(plan):
    assert plan.reduce(3, premium="premium / 2").inputs["capital"] == close(650)


def test_a_charge_leaves_the_reserve_and_a_sum_paid_in_joins_it(plan):
    assert plan.transform(at=4, charge="0.15 * reserve").premium == close(110)
    assert plan.transform(at=4, paid_in=300).premium == close(50)
    assert plan.reduce(4, charge=25).inputs["capital"] == close(375)


def test_defaults_were_worked_out_at_issue(plan):
    longer = plan.transform(at=4, set={"term": 16})
    assert (longer.inputs["premium_term"], longer.premium) == close((10, 100))
    assert plan.transform(at=4, set={"term": 16, "premium_term": "term + 6"}).premium == close(50)


def test_set_reads_the_old_contract_on_that_date(plan):
    changed = plan.transform(
        at=4.5, set={"capital": "capital + years + t + reserve + premiums_paid()", "term": "capital / 100"}
    )
    assert (changed.inputs["capital"], changed.inputs["term"]) == close((2008.5, 10))


def test_a_chain_keeps_its_past(plan):
    chain = plan.transform(at=2, set={"capital": 1800}).reduce(4.5).transform(at=7, set={"capital": 950})
    assert chain.reserve([1, 2, 3, 4.5, 6, 7, 8, 10]) == close([100, 200, 400, 800, 800, 800, 850, 950])
    assert chain.evaluate("premiums_paid()", [2, 4, 6, 9]) == close([200, 600, 800, 900])
    paid = [100, 100, 200, 200, 200, 0, 0, 50, 50]
    assert chain.evaluate("premiums_paid(0.1)", 9) == close(sum(x * 1.1 ** (9 - k) for k, x in enumerate(paid)))
    assert [(event.at, event.kind) for event in chain.history] == [
        (2, "transformation"),
        (4.5, "reduction"),
        (7, "transformation"),
    ]
    assert [event.carried for event in chain.history] == close([200, 800, 800])
    table = chain.schedule()
    assert table["t"].to_list() == [0, 1, 2, 3, 4, 4.5, 5, 6, 7, 8, 9, 10]
    assert table["premium"].to_list() == close([100, 100, 200, 200, 200, 0, 0, 0, 50, 50, 50, 0])
    assert chain.guaranteed_values()["premiums_paid"].to_list() == close(
        [100, 200, 400, 600, 800, 800, 800, 800, 850, 900, 950]
    )


def test_two_transformations_on_one_date(plan):
    twice = plan.transform(at=4, charge=60).reduce(4, charge=40)
    assert (twice.inputs["capital"], twice.reserve(4), twice.reserve(3)) == close((300, 300, 300))


def test_a_refund_counts_the_premiums_due_under_the_old_terms():
    contract = savings(on("premiums_paid()"), rates={DEATH: chance(0.1, "end_of_period")})
    capital = (contract.reserve(4) - 4 * contract.premium * (1 - 0.9**6)) / 0.9**6
    assert contract.reduce(4).inputs["capital"] == close(capital)


@pytest.mark.parametrize("reserve", LEVELS)
def test_premiums_of_every_level_after_a_transformation(reserve):
    loadings = (
        stream(5, kind="management"),
        lump(50, at=0, kind="acquisition"),
        stream("0.2 * premium", kind="collection"),
    )
    contract = savings(*loadings, reserve=reserve)
    assert astuple(contract.transform(at=5, set={"capital": 1500}).premiums) == close((200, 205, 210, 262.5))
    assert astuple(contract.reduce(5, premium=68.75).premiums) == close((50, 52.5, 55, 68.75))
    assert astuple(contract.transform(at=5, paid_in=70, solve_for="capital").premiums) == close((100, 105, 110, 137.5))
    assert contract.reduce(5).inputs["capital"] == close({"pure": 500, "inventory": 475}.get(reserve, 450))


def test_premiums_can_start_again_after_a_reduction(plan):
    assert plan.reduce(3).transform(at=6, set={"premium": 40}, solve_for="capital").inputs["capital"] == close(460)


def test_a_partial_surrender_bears_its_share_of_the_penalty(plan):
    smaller = plan.surrender(5, 200)
    event = smaller.history[0]
    assert (event.paid_out, event.charge, event.carried, smaller.inputs["capital"]) == close((200, 50, 250, 750))
    assert smaller.surrender_value(5) == close(plan.surrender_value(5) - 200)
    assert plan.surrender(5, 200, solve_for="premium").premium == close(150)


def test_a_total_surrender_ends_the_contract(plan):
    ended = plan.reduce(3).surrender(6)
    assert (ended.history[-1].paid_out, ended.horizon, ended.reserve(5), ended.reserve(6)) == close((240, 6, 300, 0))
    with refused("surrendered"):
        ended.transform(at=7)
    with refused("0 to 6"):
        ended.reserve(7)


def test_total_surrender_of_a_stabilised_contract():
    stable = lm.issue("mixte-indexee", age=40, term=20, capital=10_000).stabilise(8)
    assert stable.surrender(13).history[-1].paid_out == close(6_533.983637)


@pytest.mark.parametrize("at, rises", [(0, 0), (1, 0), (7.5, 7), (8, 7)])
def test_stabilisation_holds_the_capital_reached(at, rises):
    stable = lm.issue("mixte-indexee", age=40, term=20, capital=10_000).stabilise(at)
    assert stable.inputs["capital"] == close(10_000 * 1.02**rises)


def test_a_transformation_in_another_state():
    rates = {"alive -> sick": force(0.1), "sick -> dead": force(0.2)}
    product = build([premiums(), stream("rente", "continuous", "sick")], rates, inputs=("term", "rente"))
    shorter = lm.issue(product, age=40, term=10, rente=50).transform(
        at=4, state="sick", set={"term": 7}, solve_for="rente"
    )
    assert shorter.inputs["rente"] == close(50 * (1 - math.exp(-1.2)) / (1 - math.exp(-0.6)))


def test_a_transformation_on_a_date():
    contract = lm.issue("mixte", issue_date="2026-03-15", **MIXTE)
    reduced = contract.reduce("2029-12-31")
    assert reduced.history[0].at == close(3 + (9 + 16 / 31) / 12)
    assert Reference(reduced).reserves([3 + (9 + 16 / 31) / 12])[0, 0] == close(
        Reference(contract).reserves([3 + (9 + 16 / 31) / 12])[0, 0]
    )


def test_a_new_rate_of_interest_applies_from_the_date():
    contract = lm.issue("mixte", **MIXTE)
    changed = contract.transform(at=4, set={"taux": 0.03}, solve_for="capital")
    assert changed.reserve([2, 4]) == close(contract.reserve([2, 4]))
    assert Reference(changed).reserves([4])[0, 0] == close(contract.reserve(4))


def test_another_choice_of_table():
    product = with_basis(
        "mixte", tables={"q": lm.TablesBy("sex", {"F": lm.table("TF00-02"), "M": lm.table("TH00-02")})}
    )
    changed = lm.issue(product, sex="F", **MIXTE).transform(at=0, set={"sex": "M"})
    assert changed.premium == close(lm.issue("mixte", **MIXTE).premium)


@pytest.mark.parametrize("at, carried", [(10, 10_000), (6, None)])
@pytest.mark.parametrize("change", [{}, {"premium": 0}])
def test_conversion_into_an_annuity(at, carried, change):
    contract = lm.issue("mixte", **MIXTE)
    converted = contract.transform(
        at=at, into=lm.product("rente-immediate"), set={"taux": 0.02, **change}, solve_for="rente"
    )
    factor = annuity(Life(lm.table("XR"), 50 + at), 0.02, timing="arrears")
    assert converted.inputs["rente"] == close((carried or contract.reserve(at)) / factor)
    assert converted.reserve([3, at]) == close(contract.reserve([3, at]))
    assert converted.history[0].kind == "conversion"


def test_a_conversion_keeps_the_new_products_own_tariff():
    contract = lm.issue("mixte", **MIXTE)
    converted = contract.transform(at=10, into=lm.product("rente-immediate"), solve_for="rente")
    assert converted.inputs["rente"] == close(10_000 / annuity(Life(lm.table("XR"), 60), 0.015, timing="arrears"))


def test_a_single_premium_does_not_become_a_yearly_one_by_conversion():
    with refused("premium"):
        lm.issue("mixte", premium_term=1, **MIXTE).transform(at=4, into=lm.product("vie-entiere"), solve_for="capital")


def test_guaranteed_values_with_a_charge_and_a_benefit_that_is_not_linear():
    presets = {"reduction": lm.Preset(set={"premium": 0}, solve_for="capital", charge="100 + 0.1 * reserve")}
    for benefit, capitals in (
        ("capital", [-1, 80, 170, 260]),
        ("capital + max(0, capital - 100)", [-1, 80, 135, 180]),
    ):
        product = build([premiums(), lump(benefit)], inputs=("term", "capital"), presets=presets)
        contract = lm.issue(product, age=40, term=4, premium=100, solve_for="capital")
        assert contract.guaranteed_values()["paid_up_capital"].fill_null(-1).to_list() == close(capitals)


def test_lives_follow_the_terms_in_force():
    product = build([premiums(), lump(100)], {DEATH: force("mu")}, inputs=("term", "mu"))
    changed = lm.issue(product, age=40, term=6, mu=0.1).transform(at=2.5, set={"mu": 0.3, "term": 8}, charge="reserve")
    assert changed.probability("alive", [1, 2.5, 8]) == close([math.exp(-x) for x in (0.1, 0.25, 1.9)])
    assert changed.probability("dead", 8) == close(1 - math.exp(-1.9))


@pytest.mark.parametrize(
    "change, words",
    [
        (lambda c: c.reduce(11), ["11", "0 to 10"]),
        (lambda c: c.reduce(-1), ["0 to 10"]),
        (lambda c: c.reduce(5).transform(at=4), ["before the reduction", "5 to 10"]),
        (lambda c: c.stabilise(3), ["stabilisation", "reduction"]),
        (lambda c: c.transform(at=3, solve_for="age"), ["age", "no effect"]),
        (lambda c: c.transform(at=3, set={"premium_term": 3}), ["premium", "no effect"]),
        (lambda c: c.transform(at=3, set={"capital": 100}), ["negative"]),
        (lambda c: c.reduce(3, charge=400), ["no admissible capital", "0.00 or more"]),
        (lambda c: c.transform(at=3, set={"term": 2}), ["before the transformation"]),
        (lambda c: c.transform(at=3, set={"captal": 2}), ["captal", "capital"]),
        (lambda c: c.transform(at=3, set={"capital": 2}, solve_for="capital"), ["both"]),
        (lambda c: c.transform(at=3, set={"premium": 2}), ["solve_for"]),
        (lambda c: c.reduce(3, premium=-2), ["negative"]),
        (lambda c: c.transform(at=3, charge=-1), ["charge", "negative"]),
        (lambda c: c.transform(at=3, charge="reserv"), ["charge", "reserve"]),
        (lambda c: c.transform(at=3, set="capital=2"), ["set"]),
        (lambda c: c.transform(at=3, state="dead", solve_for="capital"), ["no effect"]),
        (lambda c: c.transform(at=3, set={"premium": 150}, solve_for="premium_term"), ["= 7 ", "= 8 "]),
        (lambda c: c.transform(at=3, into=lm.product("rente-immediate")), ["rente", "missing"]),
        (lambda c: c.surrender(5, 401), ["400.00"]),
        (lambda c: c.surrender(5, 0), ["above 0"]),
    ],
)
def test_refusals(plan, change, words):
    with refused(*words):
        change(plan)


def test_a_contract_with_its_history_opens_again_equal(tmp_path):
    contract = lm.issue("mixte-indexee", birth_date="1986-07-01", issue_date="2026-03-15", term=20, capital=10_000)
    contract = contract.stabilise(4).surrender(6.5, 500).reduce(8, charge=10)
    contract = contract.transform(at=20, into=lm.product("rente-immediate"), solve_for="rente")
    lm.save(contract, tmp_path / "contract.toml")
    opened = lm.load(tmp_path / "contract.toml")
    assert opened == contract
    assert opened.reserve([3, 7, 25]).tolist() == contract.reserve([3, 7, 25]).tolist()


def test_a_surrendered_contract_opens_again_equal(plan, tmp_path):
    lm.save(plan.surrender(4), tmp_path / "contract.toml")
    assert lm.load(tmp_path / "contract.toml") == plan.surrender(4)
