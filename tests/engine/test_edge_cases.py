"""Faults that users have met in other life libraries, each with its right figure."""

import numpy as np
import pytest
from builders import (
    DEATH,
    LAPSE,
    LINEAR,
    MAKEHAM,
    build,
    chance,
    close,
    cover,
    force,
    lump,
    on,
    premiums,
    refused,
    stream,
    worth,
)
from pytest import approx

import lifemodel as lm
from lifemodel.mortality import Table

BY_TABLE = {DEATH: chance()}


def printed(value):
    return approx(value, abs=6e-7)


@pytest.mark.parametrize(
    "states, value",
    [
        (["alive", "first"], 1.949211),
        (["alive", "second"], 1.480769),
        ("alive", 1.320513),
        (["alive", "first", "second"], 2.109467),
    ],
)
def test_two_lives_keep_their_last_payment(states, value):
    rates = {
        "alive -> second": chance(),
        "alive -> first": chance(age=8),
        "first -> dead": chance(),
        "second -> dead": chance(age=8),
    }
    assert worth([stream(state=states)], rates, age=7, q=LINEAR, fractional="udd", interest=0.04) == printed(value)


@pytest.mark.parametrize("fractional", ["udd", "constant_force", "balducci"])
@pytest.mark.parametrize("age", [7, 6.2, 9, 9.5])
def test_the_last_year_of_deaths_is_kept(age, fractional):
    assert worth([on(1, "end_of_period", frequency=2)], BY_TABLE, age=age, q=LINEAR, fractional=fractional) == close(
        1, 1e-9
    )


def test_half_yearly_cover_to_the_end_of_a_table():
    flows = [on(1, "end_of_period", frequency=2)]
    assert worth(flows, BY_TABLE, age=7, q=LINEAR, fractional="udd", interest=0.06) == printed(0.904174)


def test_a_fractional_age_at_issue():
    assert worth([stream(frequency=4)], BY_TABLE, age=6.2, q=LINEAR, fractional="udd", interest=0.04) == printed(
        1.935549
    )


def test_a_table_that_does_not_close_serves_as_far_as_it_goes():
    table = Table.from_qx([0.2, 0.5], first_age=60)
    assert worth([on()], BY_TABLE, age=60, term=2, q=table) == close(0.6)
    for term in (None, 2.5, 10):
        with refused("stops at age 61", "without closing"):
            worth([on()], BY_TABLE, age=60, term=term, q=table)


def test_the_last_age_is_the_tables():
    assert worth([on()], BY_TABLE, age=109, q=Table.from_qx([0.5] * 11 + [1], first_age=109)) == close(1, 1e-9)


def test_blanks_after_the_last_rate_are_ignored_and_gaps_refused(tmp_path):
    (tmp_path / "blanks.csv").write_text("age,qx\n0,0.25\n1,1\n2,\n3,\n")
    (tmp_path / "gaps.csv").write_text("age,qx\n0,0.1\n1,0.1\n5,0.2\n10,1\n")
    assert worth([stream()], BY_TABLE, age=0, q=tmp_path / "blanks.csv") == close(1.75)
    with refused("gaps.csv", "2 to 4"):
        worth([stream()], BY_TABLE, age=0, q=tmp_path / "gaps.csv")


def test_each_way_to_value_a_monthly_annuity_has_its_name():
    exact, law = stream(1, "arrears", frequency=12), {DEATH: force(MAKEHAM)}
    woolhouse = stream(1, "arrears", frequency=12, approximation="woolhouse")
    table = lm.mortality.Makeham(0.00022, 2.7e-6, 1.124).table(close_at=125)
    assert worth([exact], law, age=60, interest=0.05) == printed(14.358104)
    assert worth([exact], BY_TABLE, age=60, interest=0.05, q=table, fractional="udd") == printed(14.357169)
    assert worth([woolhouse], law, age=60, interest=0.05) == printed(14.362408)


def test_part_of_a_year_is_conditional_on_reaching_it():
    contract = cover([on()], {DEATH: chance(0.4)}, term=1, fractional="udd")
    assert contract.reserve(0.5) == close(0.25)
    assert worth([on()], {DEATH: chance(0.4)}, age=40.5, term=0.5, fractional="udd") == close(0.25)


@pytest.mark.parametrize("fractional", ["udd", "constant_force", "balducci"])
def test_survival_multiplies_over_stretches(fractional):
    contract = cover([lump()], BY_TABLE, age=80.3, term=3.1, q="TD88-90", fractional=fractional)
    assert contract.probability("alive", 1.45) * contract.reserve(1.45) == close(contract.reserve(0))


def test_a_doubled_rate_doubles_the_force_or_is_refused():
    table = Table.from_qx([0.6], first_age=40)
    assert worth([on()], {DEATH: force("-2 * log(1 - q(x))")}, term=1, q=table) == close(0.84)
    with refused(DEATH, "1.2", "age 40"):
        worth([on()], {DEATH: chance("2 * q(x)")}, term=1, q=table)


def test_a_rate_per_mille_is_refused():
    with refused(DEATH, "12.5"):
        worth([on()], {DEATH: chance("rate")}, term=1, given={"rate": 12.5})


def test_variance_to_the_end_of_a_table():
    contract = cover([on(1, "end_of_period")], BY_TABLE, age=0, q=Table.from_qx([0.25, 1]), interest=0.05)
    assert contract.loss().variance == approx(0.000385642, abs=6e-10)


def test_amounts_are_squared_in_the_variance():
    loss = cover([on(30), lump(10)], {DEATH: chance(0.1)}, term=1).loss()
    assert (loss.mean, loss.variance, loss.skewness) == close((12, 36, 0.8 / 0.3))


@pytest.mark.parametrize("timing, value", [("advance", 4.545951), ("arrears", 4.329477)])
def test_advance_and_arrears(timing, value):
    assert worth([stream(1, timing)], term=5, interest=0.05) == printed(value)


@pytest.mark.parametrize(
    "timing, fractional, deaths",
    [("end_of_period", "udd", 0.1), ("continuous", "udd", 0.09), ("continuous", "constant_force", 0.089804)],
)
def test_two_decrements(timing, fractional, deaths):
    contract = cover([on()], {DEATH: chance(0.1), LAPSE: chance(0.2, timing)}, term=1, fractional=fractional)
    assert [contract.probability("alive", 1), contract.probability("dead", 1), contract.reserve(0)] == printed(
        [0.72, deaths, deaths]
    )


def test_negative_and_zero_interest():
    assert worth([lump()], term=2, interest=-0.005) == printed(1.010076)
    assert worth([stream(1, "continuous"), stream(1, frequency=12)], term=2, interest=0) == close(4)


def test_a_curve_at_time_zero_and_far_beyond_its_last_point(tmp_path):
    (tmp_path / "curve.csv").write_text("t,discount\n1,0.98\n2,0.95\n")
    curve = lm.curve(tmp_path / "curve.csv", extrapolation="flat_forward")
    assert worth([lump(at=0)], term=1, interest=curve) == 1
    assert worth([lump()], term=80, interest=curve) == close(0.95 * (0.95 / 0.98) ** 78)


def test_no_table_is_read_before_issue():
    table = Table.from_qx([0.1] * 5, first_age=18)
    for timing in ("continuous", "start_of_period", "end_of_period"):
        assert worth([on()], {DEATH: chance(timing=timing)}, age=18, term=2, q=table) == close(0.19)


def test_circular_formulas_are_named_at_once():
    with refused("circular", "left", "right"):
        build([lump("left")], formulas={"left": "right + 1", "right": "2 * left"})


@pytest.mark.parametrize(
    ("timing", "term", "death"),
    [("advance", 10, "end_of_period"), ("arrears", 1, "end_of_period"), ("advance", 1, "start_of_period")],
)
def test_a_model_with_only_dated_moves_solves_at_every_age(timing, term, death):
    """The residual at the root is judged against amounts that were met, even where the reserve stays at nil."""
    product = build(
        [premiums(timing), on("capital")], {DEATH: chance(timing=death)}, inputs=("term", "capital"), q="TH00-02"
    )
    table = lm.table("TH00-02")
    for age in range(30, 60):
        alive = np.cumprod([1, *(1 - table.q(x) for x in range(age, age + term))])
        paying = alive[:-1] if timing == "advance" else alive[1:]
        contract = lm.issue(product, age=age, term=term, premium=1000, solve_for="capital")
        assert contract.inputs["capital"] == close(1000 * paying.sum() / (1 - alive[-1]))


def test_a_reserve_that_is_nil_throughout_solves_at_every_force():
    product = build([premiums("continuous"), on("capital")], {DEATH: force("mu")}, inputs=("term", "capital", "mu"))
    for mu in np.linspace(0.001, 0.03, 30):
        contract = lm.issue(product, age=40, term=10, mu=mu, premium=1000, solve_for="capital")
        assert contract.inputs["capital"] == close(1000 / mu)
