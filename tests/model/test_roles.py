"""Roles, and states that are like others."""

import math

import attrs
import pytest
from builders import chance, close, force, lump, on, premiums, refused, stream

import lifemodel as lm
from lifemodel.files.toml import catalogue_names

STATES = ["alive", "dead", "lapsed"]
DEATH, LAPSE, ILLNESS = "alive -> dead", "alive -> lapsed", "alive -> ill"
ROLES = {"death": [DEATH], "lapse": [LAPSE], "disability": [ILLNESS]}
ON_DEATH = lm.OnTransition(kind="benefit", role="death", timing="immediate", amount=1)


def model(*excepted, **more):
    like = {"ill": {"state": "alive", "except": excepted}, **more}
    return lm.StateModel(STATES, [DEATH, LAPSE, ILLNESS], ROLES, like)


def product(model, rates=None, **flows):
    basis = lm.Basis(interest=0, transitions=rates or {DEATH: force(0.1), ILLNESS: force(0.2)})
    return lm.Product(name="Sample", model=model, inputs={"term": lm.Input()}, flows=flows, basis=basis)


@pytest.mark.parametrize("name", catalogue_names("states"))
def test_a_model_without_roles_takes_those_of_the_catalogue(name):
    ours = lm.state_model(name)
    assert lm.StateModel(ours.states, ours.transitions) == ours
    assert [move for move in ours.transitions if not ours.role_of(move)] in ([], ["couple -> retraite"])


def test_death_is_of_either_life_and_from_any_state():
    assert len(lm.state_model("deux-vies").with_role("death")) == 4
    assert lm.state_model("invalidite").with_role("death") == ("actif -> décédé", "invalide -> décédé")
    assert lm.state_model("vie").with_role("lapse") == ()


def test_a_role_that_the_model_cannot_answer_for_is_refused():
    with refused("cover", "roles = { death ="):
        product(lm.StateModel(STATES, [DEATH, LAPSE]), {DEATH: force(0.1)}, cover=ON_DEATH)
    with refused("cover", "never be paid"):
        product(lm.StateModel(STATES, [DEATH, LAPSE], {"lapse": LAPSE}), {DEATH: force(0.1)}, cover=ON_DEATH)


@pytest.mark.parametrize(
    "keys, words",
    [
        ({"roles": {"deaths": [DEATH]}}, ["'death'"]),
        ({"roles": {"death": ["dead -> alive"]}}, ["roles", "dead -> alive"]),
        ({"roles": {"death": [DEATH], "lapse": [DEATH]}}, ["one role"]),
        ({"like": {"ill": "alive"}}, ["state ="]),
        ({"like": {"ill": {"state": "alve"}}}, ["'alive'"]),
        ({"like": {"ill": {"state": "alive", "exept": []}}}, ["'except'"]),
        ({"like": {"ill": {"state": "alive", "except": ["alive -> lapse"]}}}, [LAPSE]),
        ({"like": {"a": {"state": "b"}, "b": {"state": "a"}}}, ["like each other"]),
    ],
)
def test_bad_roles_and_likes(keys, words):
    with refused(*words):
        lm.StateModel(STATES, [DEATH, LAPSE], **keys)


def test_a_misspelt_exception_is_refused():
    with refused("premum", "'premium'"):
        product(model("premum"), prime=premiums())


def test_a_state_takes_ways_out_and_roles_but_not_the_move_to_itself():
    assert model().ways_out("ill") == ("ill -> dead", "ill -> lapsed")
    assert model().with_role("death") == (DEATH, "ill -> dead")
    assert model(LAPSE).ways_out("ill") == model("ill -> lapsed").ways_out("ill") == ("ill -> dead",)


def test_a_waiver_against_its_closed_form():
    """All die at 0.1. Premiums stop at 0.3, by death or illness."""
    waived = product(model("premium"), prime=premiums("continuous"), cover=ON_DEATH)
    premium = (1 - math.exp(-0.5)) / ((1 - math.exp(-1.5)) / 0.3)
    assert lm.issue(waived, age=40, term=5).premium == close(premium)


def test_exceptions_hold_for_roles_for_all_states_in_force_and_down_a_chain():
    chained = model("premium", "cover", worse={"state": "ill"})
    flows = product(chained, prime=premiums(state="@in_force"), cover=ON_DEATH, other=ON_DEATH, end=lump()).flows
    assert (flows["prime"].state, flows["end"].state) == (("alive",), ("alive", "ill", "worse"))
    assert flows["cover"].transition == (DEATH,)
    assert flows["other"].transition == (DEATH, "ill -> dead", "worse -> dead")


def test_a_restated_rate_keeps_its_turn_among_dated_moves():
    rates = {LAPSE: chance(0.2, "end_of_period"), DEATH: chance(0.1, "end_of_period")}
    own = {"ill -> dead": chance(0.5, "end_of_period")}
    contract = lm.issue(product(model(), own | rates, cover=ON_DEATH), age=40, term=1, premium=0)
    assert contract.reserve(0, state="ill") == close(0.8 * 0.5)


def test_second_order_rates_and_expenses_follow():
    """Nobody pays, all die at 0.05 or, once ill, at 0.4; and each costs 1 a year and 3 on death."""
    sample = product(model(), cover=on(0))
    claims = lm.OnTransition(role="death", timing="immediate", amount=3)
    expenses = {"upkeep": stream(1, "continuous", kind=None), "claims": claims}
    rates = {DEATH: force(0.05), ILLNESS: force(0.2)}

    def cost(rates):
        basis = lm.Basis(interest=0, transitions=rates, expenses=expenses)
        return -lm.profit_test(lm.issue(sample, age=40, term=5, premium=0), basis).table["profit"].sum()

    def years(force):
        return (1 - math.exp(-5 * force)) / force

    assert cost(rates) == close(1.15 * years(0.05))
    years_ill = 0.2 / 0.15 * (years(0.25) - years(0.4))
    assert cost(rates | {"ill -> dead": force(0.4)}) == close(1.15 * years(0.25) + 2.2 * years_ill)


def test_a_commission_on_waived_premiums_is_warned_of_and_can_be_excepted():
    rates = {DEATH: force(0.1), ILLNESS: force(0.2)}
    basis = lm.Basis(interest=0, transitions=rates, expenses={"commission": stream("0.1 * premium", kind=None)})
    with pytest.warns(UserWarning, match="expenses.commission"):
        product(model("premium"), prime=premiums()).second_order(basis)
    spared = product(model("premium", "expenses.commission"), prime=premiums())
    complete = spared.second_order(basis)
    assert complete.expenses["commission"].state == ("alive",)
    assert spared.second_order(complete) is complete


def test_a_changed_copy_of_a_product_keeps_what_it_is_given():
    sample = product(model(), cover=ON_DEATH)
    assert attrs.evolve(sample, name="Sample") == sample
    rates = sample.basis.transitions | {"ill -> dead": force(0.7)}
    heavier = attrs.evolve(sample, basis=attrs.evolve(sample.basis, transitions=rates))
    assert (heavier + lm.Block()).basis.transitions["ill -> dead"] == force(0.7)


@pytest.mark.parametrize("gone", [LAPSE, "ill -> lapsed"])
def test_a_model_less_one_transition_keeps_all_else(gone):
    less = model().without(gone)
    assert set(less.transitions) == set(model().transitions) - {gone}
    assert len(less.with_role("lapse")) == 1 and "ill" in less.like


def test_a_flow_worked_out_from_another_is_not_spread_again():
    sample = product(model("premium"), prime=premiums(), end=lump())
    loading = attrs.evolve(sample.flows["prime"], kind="collection", amount=1)
    flows = sample.with_exact_flows(sample.flows | {"prime (excess)": loading}).flows
    assert (flows["prime (excess)"].state, flows["end"].state) == (("alive",), ("alive", "ill"))
