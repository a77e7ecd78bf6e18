"""Forces, probabilities, and the tables that they read."""

import math

import pytest
from attrs import evolve
from builders import DEATH, LAPSE, LINEAR, build, chance, close, cover, force, lump, on, refused, stream, worth

import lifemodel as lm
from lifemodel.mortality import Table

BY_TABLE = {DEATH: chance()}
SURVIVAL = {
    "constant_force": lambda q, s: (1 - q) ** s,
    "udd": lambda q, s: 1 - s * q,
    "balducci": lambda q, s: (1 - q) / (1 - (1 - s) * q),
}


@pytest.mark.parametrize("fractional", SURVIVAL)
@pytest.mark.parametrize("q", [0.3, 0.999])
def test_a_probability_is_spread_over_the_year_of_age(fractional, q):
    p, table = SURVIVAL[fractional], Table.from_qx([0.2, q], first_age=40)
    value = worth([lump(1000)], BY_TABLE, age=40.4, term=1.3, q=table, fractional=fractional)
    assert value == close(1000 * 0.8 / p(0.2, 0.4) * p(q, 0.7), 1e-6)


def test_x_is_exact_in_a_force_and_whole_in_a_probability_or_a_look_up():
    assert worth([lump()], {DEATH: force("x / 100")}, age=40.5, term=1) == close(math.exp(-0.41))
    assert worth([lump()], {DEATH: chance("x / 100")}, age=40.5, term=1) == close(math.sqrt(0.6 * 0.59))
    assert worth([lump()], {DEATH: force("q(x)")}, age=5.5, term=1, q=LINEAR) == close(math.exp(-(0.2 + 0.25) / 2))
    assert worth([stream("q(x)", "continuous")], age=5.5, term=1, q=LINEAR) == close((0.2 + 0.25) / 2)


def test_a_look_up_may_shift_the_age():
    assert worth([lump()], {DEATH: chance("q(x - 3)")}, age=8, term=2, q=LINEAR) == close(30 / 50)


def test_a_transition_may_follow_another_life():
    rates = {DEATH: chance(age="spouse")}
    assert worth([lump()], rates, term=2, given={"spouse": 3.5}, q=LINEAR, fractional="udd") == close(45 / 65)


def test_a_transition_left_out_has_rate_zero():
    assert cover([lump()], {DEATH: None, LAPSE: force(0.1)}, term=3).probability("dead", 3) == 0


def test_bounds_on_a_force():
    assert worth([lump()], {DEATH: force(0.2, start=0.7, end="term - 1")}, term=3) == close(math.exp(-0.26))


@pytest.mark.parametrize(
    "rate, words",
    [
        (chance("0.4 * (x - 39)"), ["1.2", "age 42"]),
        (chance("0.4 * (x - 39)", "end_of_period"), ["1.2", "age 42"]),
        (chance("0.4 * (x - 39)", "start_of_period", frequency=12), ["1.2", "age 42"]),
        (chance("0.15 - 0.1 * years"), ["-0.05", "age 42"]),
        (force("0.1 if t < 2 else -0.1"), ["-0.1", "age 42", "negative"]),
        (force("1 / (years - 1) ** 2"), ["division by zero"]),
        (force(1e9), ["limit"]),
    ],
)
def test_a_rate_out_of_range_is_never_clipped(rate, words):
    with refused(DEATH, *words):
        worth([on()], {DEATH: rate}, term=3)


def test_a_rate_is_not_checked_outside_its_bounds():
    assert worth([lump()], {DEATH: chance("0.4 * (x - 39)", end=2)}, term=5) == close(0.6 * 0.2)


def test_an_age_below_the_table_is_refused():
    with refused("age 17", "outside the table"):
        worth([on()], BY_TABLE, age=17, term=1, q=Table.from_qx([0.1] * 5, first_age=18))


@pytest.mark.parametrize("timing", ["continuous", "start_of_period", "end_of_period"])
def test_a_scaled_table_still_closes(timing):
    contract = cover([on()], {DEATH: chance("0.7 * q(x)", timing)}, age=8, q=LINEAR)
    assert contract.reserve(0) == close(1)
    assert contract.probability("alive", 2) == close(0.65 * 0.3)
    assert worth([stream()], {DEATH: chance("0.7 * q(x)", timing)}, age=8, q=LINEAR) == close(1 + 0.65 + 0.65 * 0.3)


def test_certain_causes_share_equally():
    rates = {DEATH: chance("0 * q(x)"), LAPSE: chance("0 * q(x)"), "alive -> sick": force(0.1, start=2)}
    assert worth([on(10), on(30, transition=LAPSE)], rates, age=8, q=LINEAR) == close(20)


def test_a_life_past_a_closed_table_is_refused():
    with refused("age 10", "last age"):
        worth([on()], BY_TABLE, age=10, q=LINEAR)


@pytest.mark.parametrize("fractional, years_lived", [("constant_force", 0), ("balducci", 0), ("udd", 0.5)])
def test_a_probability_of_one(fractional, years_lived):
    contract = cover(
        {"time": stream(1, "continuous"), "due": stream(), "death": on()},
        {DEATH: chance(1)},
        term=3,
        fractional=fractional,
    )
    assert contract.present_values() == close({"time": years_lived, "due": 1, "death": 1}, 1e-8)


def test_a_sum_that_reads_the_reserve_survives_the_end_of_the_table():
    assert worth([on("0.5 * reserve + 10")], BY_TABLE, age=5, q=LINEAR) == close(20)


def test_cover_for_life_runs_until_the_youngest_life_is_130():
    assert worth([stream()], {DEATH: force(0)}, age=100) == close(30)
    assert worth([stream()], {DEATH: force(0)}, age=100, max_age=110) == close(10)
    assert worth([stream()], {DEATH: force(0), LAPSE: force(0, age=60)}, age=100) == close(70)


def test_payments_go_on_after_the_table_has_ended_if_any_can_remain():
    assert worth([stream(1, "arrears", "dead", end=20)], BY_TABLE, age=9, q=LINEAR) == close(20)
    assert worth([lump(1, at=15, state="dead")], BY_TABLE, age=9, q=LINEAR) == close(1)


def test_a_select_table_follows_the_years_since_issue(tmp_path):
    rows = [f"{age},{d},{(age - 39) / 100 * (d + 1)}" for d in range(3) for age in range(40, 47)]
    (tmp_path / "select.csv").write_text("\n".join(["age,duration,qx", *rows]))
    table = tmp_path / "select.csv"
    assert worth([lump()], BY_TABLE, age=41, term=4, q=table) == close(0.98 * 0.94 * 0.88 * 0.85)
    assert worth([lump()], {DEATH: chance(timing="end_of_period")}, age=41, term=2, q=table) == close(0.98 * 0.94)
    assert worth([lump()], BY_TABLE, age=41.5, term=1.5, q=table) == close(math.sqrt(0.98 * 0.97 * 0.94))


def test_a_generational_table_follows_the_year_of_birth():
    table = lm.table("TGF05")
    expected = table.l(85, generation=1960) / table.l(65, generation=1960)
    assert worth([lump()], BY_TABLE, age=65, term=20, q=table, given={"issue_year": 2025}) == close(expected)
    dates = {"birth_date": "1960-11-20", "issue_date": "2026-02-01", "age": None}
    product = build([lump()], BY_TABLE, q=table, age_rule="last_birthday")
    assert lm.issue(product, term=20, premium=0, **dates).reserve(0) == close(expected)


def test_a_second_life_has_its_own_generation():
    table = lm.table("TGF05")
    value = worth([lump()], {DEATH: chance(age=55)}, age=65, term=20, q=table, given={"issue_year": 2025})
    assert value == close(table.l(75, generation=1970) / table.l(55, generation=1970))


@pytest.mark.parametrize("given, word", [({}, "issue_year"), ({"issue_year": 2090}, "2025")])
def test_a_generation_must_be_known_and_in_the_table(given, word):
    with refused("TGF05", word):
        worth([lump()], BY_TABLE, age=65, term=5, q="TGF05", given=given)


def test_a_table_for_each_sex():
    tables = {"F": lm.table("TF00-02"), "M": lm.table("TH00-02")}
    product = build([stream()], BY_TABLE, inputs=(), tables={"q": lm.TablesBy("sex", tables)})
    for sex, table in tables.items():
        expected = sum(table.l(x) for x in range(90, table.last_age + 1)) / table.l(90)
        assert lm.issue(product, age=90, sex=sex.lower(), premium=0).reserve(0) == close(expected)
    with refused("sex", "missing", "F|M"):
        lm.issue(product, age=90, premium=0)
    with refused("sex", "X"):
        lm.issue(product, age=90, sex="X", premium=0)
    by_default = evolve(product, inputs={"sex": lm.Input(default="M")})
    assert lm.issue(by_default, age=90, premium=0).inputs["sex"] == "M"
