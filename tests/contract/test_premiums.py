"""Levels, unknowns, and amounts that read the premium."""

import math

import polars as pl
import pytest
from attrs import astuple
from builders import DEATH, LAPSE, LEVELS, build, chance, close, force, lump, on, premiums, refused, stream, with_basis
from reference import Reference

import lifemodel as lm

MIXTE = {"age": 50, "term": 10, "capital": 10_000}
LOADINGS = [
    stream(3, kind="management"),
    lump(20, at=0, kind="acquisition"),
    stream("0.1 * premium", kind="collection"),
]


def loaded(reserve="gross", **given):
    return lm.issue(build([premiums(), lump(1000), *LOADINGS], reserve=reserve), age=40, term=4, **given)


@pytest.mark.parametrize("reserve, expected", [("pure", 250), ("inventory", 250), ("zillmer", 235), ("gross", 235)])
def test_each_level_has_its_premium_and_its_reserve(reserve, expected):
    contract = loaded(reserve)
    assert astuple(contract.premiums) == close((250, 253, 258, 258 / 0.9))
    assert [contract.reserve(1), contract.reserve(1, level=reserve)] == close([expected] * 2)


@pytest.mark.parametrize("reserve", LEVELS)
@pytest.mark.parametrize("share", [0, 0.5, 2])
def test_a_given_premium_scales_every_level(reserve, share):
    contract = loaded(reserve, premium=share * 258 / 0.9)
    assert astuple(contract.premiums) == close([share * p for p in (250, 253, 258, 258 / 0.9)])
    assert contract.reserve(0, level="gross") == close(1032 * (1 - share))


def test_a_benefit_reads_the_gross_premium_at_every_level():
    product = build([premiums(), lump("100 + premium"), stream("0.25 * premium", kind="collection")], reserve="pure")
    contract = lm.issue(product, age=40, term=4)
    assert (contract.premium, contract.premiums.pure) == close((50, 37.5))


@pytest.mark.parametrize("reserve", ["pure", "inventory", "zillmer"])
@pytest.mark.parametrize("on_death", ["premiums_paid(0.02)", "max(premiums_paid(), reserve, 400)"])
def test_two_premiums_are_solved_together(reserve, on_death):
    flows = [premiums(), lump(1000), on(on_death), on("0.8 * reserve", transition=LAPSE), *LOADINGS]
    product = build(flows, {DEATH: force(0.1), LAPSE: force(0.2)}, reserve=reserve, interest=0.03)
    contract = lm.issue(product, age=40, term=4)
    assert [Reference(contract).reserves([0], level)[0, 0] for level in LEVELS] == close([0] * 4, 1e-5)


@pytest.mark.parametrize("rate", [0, 0.05])
@pytest.mark.parametrize("timing, dates", [("advance", [0, 0.5, 1, 1.5]), ("arrears", [0.5, 1, 1.5, 2])])
def test_premiums_paid_counts_those_due_before(timing, dates, rate):
    flows = [premiums(timing, "premium * 1.1 ** years", frequency=2, end=2), lump(100)]
    contract = lm.issue(build(flows, {DEATH: force(0.3)}, interest=0.02), age=40, term=3, premium=10)
    for t in (0, 0.7, 1, 3):
        due = [
            (s, x) for s, x in zip(dates, [5, 5, 5.5, 5.5], strict=True) if s < t or (s == t and timing == "arrears")
        ]
        assert contract.evaluate(f"premiums_paid({rate})", t) == close(sum(x * (1 + rate) ** (t - s) for s, x in due))


def test_premiums_paid_continuously():
    contract = lm.issue(
        build([premiums("continuous"), on("premiums_paid()")], {DEATH: force(0.5)}), age=40, term=2, premium=10
    )
    assert contract.evaluate("premiums_paid(0.05)", 1.5) == close(10 * (1.05**1.5 - 1) / math.log(1.05))
    assert contract.present_values()["flow1"] == close(10 * (2 - 4 / math.e))


@pytest.mark.parametrize(
    "flow, timing, value",
    [
        (lump("premiums_paid()", at=1), "end_of_period", 0.5 * 10),
        (stream("premiums_paid()", "arrears"), "end_of_period", 0.5 * 10 + 0.25 * 20),
        (on("premiums_paid()"), "end_of_period", 0.5 * 10 + 0.25 * 20),
        (on("premiums_paid()"), "start_of_period", 0.5 * 10 + 0.25 * 20),
        (lump("premiums_paid()", state="dead"), "end_of_period", 0.75 * 20),
    ],
)
def test_premiums_paid_on_the_date_of_a_premium(flow, timing, value):
    contract = lm.issue(build([premiums(), flow], {DEATH: chance(0.5, timing)}), age=40, term=2, premium=10)
    assert contract.present_values()["flow1"] == close(value)


def test_premiums_refunded_on_two_exits():
    flows = [premiums(), lump(90), on("premiums_paid()", transition=[DEATH, LAPSE])]
    assert lm.issue(build(flows, {DEATH: force(0.1), LAPSE: force(0.2)}), age=40, term=3).premium == close(30)


def test_premiums_paid_to_the_end_of_a_table():
    product = build([premiums(), on("premiums_paid()"), on(100)], {DEATH: chance()}, inputs=(), q="TD88-90")
    assert lm.issue(product, age=90, premium=10).reserve(0) == close(100, 1e-6)


@pytest.mark.parametrize(
    "unknown, value",
    [("capital", 10_000), ("taux", 0.0317), ("indexation", 0.013), ("frais_gestion", 0.004), ("age", 61.4)],
)
def test_any_input_can_be_solved_for(unknown, value):
    premium = lm.issue("mixte", **MIXTE | {unknown: value}).premium
    others = {name: x for name, x in MIXTE.items() if name != unknown}
    solved = lm.issue("mixte", premium=premium, solve_for=unknown, **others)
    assert solved.inputs[unknown] == close(value, 1e-6)
    assert [solved.reserve(0, level=level) for level in LEVELS] == close([0] * 4, 1e-4)


def test_a_term_comes_out_as_a_real_number():
    product = build([lump(None, at=0, kind="premium"), lump(100)], interest=0.05)
    assert lm.issue(product, age=40, premium=70, solve_for="term").inputs["term"] == close(
        math.log(100 / 70) / math.log(1.05)
    )


def test_a_default_follows_the_unknown():
    premium = lm.issue("capital-differe-plancher", **MIXTE).premium
    solved = lm.issue("capital-differe-plancher", age=50, term=10, premium=premium, solve_for="capital")
    assert (solved.inputs["capital"], solved.inputs["plancher"]) == close((10_000, 8_000))


def test_a_value_that_jumps_over_zero_is_refused_with_its_neighbours():
    with refused("premium_term = 6 ", "premium_term = 7 "):
        lm.issue("mixte", premium=1600, solve_for="premium_term", **MIXTE)


def test_the_neighbours_of_a_jump_in_a_deferment():
    with refused("differe = 31 ", "differe = 32 "):
        lm.issue("rente-differee", age=45, premium=1000, rente=2000, premium_term=10, solve_for="differe")


@pytest.mark.parametrize(
    "flows, words",
    [
        ([premiums(start=9), lump(100)], ["no effect"]),
        ([premiums(), lump(100), stream("premium", kind="collection")], ["premium"]),
        ([premiums(), lump(100), stream("2 * premium", kind="collection")], ["negative"]),
        ([premiums(), lump(-100)], ["negative"]),
        ([premiums(), lump("100 + max(0, 9 * premium)")], ["no admissible premium"]),
    ],
)
def test_no_premium_balances(flows, words):
    with refused(*words):
        lm.issue(build(flows), age=40, term=4)


@pytest.mark.parametrize(
    "given, words",
    [
        ({"captal": 5}, ["captal", "capital"]),
        ({"capital": None}, ["capital", "missing"]),
        ({"capital": math.nan}, ["capital", "finite"]),
        ({"capital": "10000"}, ["capital", "number"]),
        ({"capital": True}, ["capital", "number"]),
        ({"capital": -1}, ["capital", "minimum"]),
        ({"age": 91}, ["age", "90"]),
        ({"term": 60}, ["term", "55"]),
        ({"taux": 2.5}, ["taux", "maximum"]),
        ({"premium_term": 11}, ["premium_term", "10"]),
        ({"premium": -5}, ["premium", "negative"]),
        ({"solve_for": "taux"}, ["give the premium"]),
        ({"solve_for": "capital", "premium": 5}, ["both"]),
        ({"solve_for": "capitl", "premium": 5}, ["capitl", "capital"]),
        ({"solve_for": "penalite", "premium": 900}, ["penalite", "no effect"]),
        ({"solve_for": "taux", "premium": 5}, ["no admissible taux", "-0.05 to 0.1"]),
    ],
)
def test_bad_inputs(given, words):
    with refused(*words):
        lm.issue("mixte", **MIXTE | given)


@pytest.mark.parametrize("term", [0, -1, 1e9])
def test_a_term_that_makes_no_sense_is_refused_with_no_bounds_stated(term):
    with refused("term"):
        lm.issue(build([premiums(), lump(100)]), age=40, term=term)


def test_a_term_far_past_a_closed_table_is_whole_life():
    product = build([premiums(), on(100), lump(100)], {DEATH: chance()}, q="TD88-90", interest=0.03)
    life = lm.mortality.Life(lm.table("TD88-90"), 100)
    expected = 100 * lm.classical.insurance(life, 0.03, timing="immediate") / lm.classical.annuity(life, 0.03)
    assert lm.issue(product, age=100, term=25).premium == close(expected)


def test_nothing_insured_costs_nothing():
    assert astuple(lm.issue(with_basis("mixte", "XK"), age=50, term=10, capital=0).premiums) == (0, 0, 0, 0)


def test_a_product_that_reads_no_premium_needs_none():
    annuity = build([stream("rente", "arrears")], inputs=("term", "rente"), interest=0)
    contract = lm.issue(annuity, age=65, term=3, rente=12_000)
    assert (contract.premium, contract.reserve(0)) == close((0, 36_000))
    with refused("no effect"):
        lm.issue(annuity, age=65, term=3, rente=12_000, solve_for="premium")


def test_a_rate_card_solves_for_its_benefit():
    product = build([premiums(amount=100), lump("capital")], inputs=("term", "capital"), interest=0)
    assert lm.issue(product, age=40, term=4, solve_for="capital").inputs["capital"] == close(400)


@pytest.mark.parametrize(
    "amount, given",
    [("capital", {"premium": 1000, "solve_for": "capital"}), ("max(0.8 * capital, reserve)", {"capital": 10_000})],
)
def test_a_model_with_only_dated_moves_solves_at_every_age(amount, given):
    table, flows = lm.table("TH00-02"), [premiums(), lump("capital"), on(amount, "end_of_period")]
    product = build(flows, {DEATH: chance(timing="end_of_period")}, inputs=("term", "capital"), q=table, interest=0.02)
    for age in range(30, 60):
        contract = lm.issue(product, age=age, term=10, **given)
        value = capital = contract.inputs["capital"]
        for x in reversed(range(age, age + 10)):
            on_death = capital if amount == "capital" else max(0.8 * capital, value)
            value = (value + table.q(x) * (on_death - value)) / 1.02 - contract.premium
        assert value == pytest.approx(0, abs=1e-6)


def test_the_year_of_issue_needs_no_declaring():
    product = build([lump("issue_year")], interest=0)
    assert lm.issue(product, age=40, term=1, issue_date="2019-05-01").reserve(0) == close(2019)
    book = pl.DataFrame({"age": [40], "term": 9, "issue_date": "2020-02-29"})
    assert lm.value(product, book, date="2026-12-31").policies["reserve"][0] == close(2020)
    with refused("issue_year", "issue_date"):
        lm.issue(product, age=40, term=1).reserve(0)
