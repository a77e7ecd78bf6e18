"""Windows, periods, and the order of the steps that fall on one date."""

import math

import pytest
from builders import DEATH, LAPSE, build, chance, close, cover, force, lump, on, premiums, refused, stream, worth

import lifemodel as lm

END, START = "end_of_period", "start_of_period"


@pytest.mark.parametrize(
    "flow, term, dates",
    [
        (stream(1, "advance", start=1, end=3), 5, [1, 2]),
        (stream(1, "arrears", start=1, end=3), 5, [2, 3]),
        (stream(1, "advance", start=0.5, end=2.5), 5, [1, 2]),
        (stream(1, "arrears", start=0.5, end=2.5), 5, [1, 2]),
        (stream(1, "advance"), 2.5, [0, 1, 2]),
        (stream(1, "arrears"), 2.5, [1, 2]),
        (stream(1, "advance", end=99), 2, [0, 1]),
        (stream(4, "advance", frequency=4, start=0.1), 0.9, [0.25, 0.5, 0.75]),
        (stream(3, "arrears", frequency=3, end="2 / 3"), 1, [1 / 3, 2 / 3]),
        (stream(10, "advance", frequency=10, start="0.1 * 3"), 0.5, [0.3, 0.4]),
        (stream(1, "advance", start=2, end=2), 5, []),
        (stream(1, "arrears", start=3, end=2), 5, []),
        (stream(1, "continuous", start=7), 5, []),
        (lump(), 2.5, [2.5]),
        (lump(end="term"), 2, [2]),
        (lump(at=0), 2, [0]),
        (lump(at=1, start=1), 2, [1]),
        (lump(at=1, end=1), 2, []),
        (lump(at=3, end="term"), 2, []),
    ],
)
def test_due_dates(flow, term, dates):
    assert worth([flow], term=term, interest=0.1) == close(sum(1.1**-t for t in dates))


@pytest.mark.parametrize("at, word", [(3, "after the term"), (-1, "before the start")])
def test_a_lump_sum_outside_the_contract_is_refused(at, word):
    with refused("flow0", word):
        worth([lump(at=at)], term=2)


@pytest.mark.parametrize("timing, dates", [(END, [2, 3]), (START, [1, 2])])
def test_windows_of_dated_moves_and_of_the_sums_on_them(timing, dates):
    bounded_move = worth([on()], {DEATH: chance(0.5, timing, start=1, end=3)}, term=5, interest=0.1)
    bounded_sum = worth([on(start=1, end=3)], {DEATH: chance(0.5, timing)}, term=5, interest=0.1)
    assert bounded_move == close(0.5 * 1.1 ** -dates[0] + 0.25 * 1.1 ** -dates[1])
    assert bounded_sum == close(bounded_move / 2)


@pytest.mark.parametrize("timing, due", [("mid_period", 0.5), (END, 1)])
@pytest.mark.parametrize("move", ["continuous", START])
def test_a_period_cut_short_keeps_its_due_date(timing, due, move):
    dying = 0.2 if move == START else 1 - 0.8**0.25
    assert worth([on(1, timing)], {DEATH: chance(0.2, move)}, term=0.25, interest=0.1) == close(dying * 1.1**-due)


def test_a_deferred_sum_is_worked_out_and_counted_when_the_move_happens():
    contract = cover([on("t", END)], {DEATH: force(0.5)}, term=1, interest=0.1)
    assert contract.reserve(0) == close((2 - 3 * math.exp(-0.5)) / 1.1)
    assert contract.reserve(0.5, "dead") == 0


def test_a_mid_period_sum_on_a_closing_move_was_due_before_it():
    assert worth([on(1, "mid_period")], {DEATH: chance(0.2, END)}, term=1, interest=0.1) == close(0.2 * 1.1**-0.5)


def test_the_six_steps_of_a_date():
    flows = {
        "arrears": stream(1, "arrears", end=1),
        "advance": stream(10, start=1),
        "lump": lump(100, at=1),
        "woolhouse": stream(4000, "arrears", frequency=2, approximation="woolhouse", start=1),
    }
    contract = cover(flows, {DEATH: chance(0.1, END, end=1), LAPSE: chance(0.2, START, start=1)}, term=2)
    assert contract.present_values() == close({"arrears": 0.9, "advance": 9, "lump": 90, "woolhouse": 0.72 * 4000})
    assert contract.reserve(1) == close(110 + 0.8 * 4000)
    assert [contract.probability(state, 1) for state in ("alive", "dead", "lapsed")] == close([0.9, 0.1, 0])


def test_those_who_enter_at_the_end_of_a_period_take_its_payment_in_arrears():
    assert worth([stream(1, "arrears", "sick")], {"alive -> sick": chance(0.3, END)}, term=1) == close(0.3)


def test_those_who_enter_at_the_start_miss_the_advance_and_take_woolhouses_share():
    rates = {"alive -> sick": chance(0.3, START), "sick -> dead": chance(0.5)}
    assert worth([stream(1, "advance", "sick")], rates, term=1) == 0
    flow = stream(1, "arrears", "sick", frequency=12, approximation="woolhouse")
    assert worth([flow], rates, term=1) == close(0.3 * (11 / 24 + 13 / 24 * 0.5))


def test_a_dated_amount_reads_the_reserve_just_after_its_step():
    assert worth([stream("0.1 * reserve"), lump(100)], term=2) == close(121)
    assert worth([stream("0.1 * reserve", "arrears"), lump(100)], term=2) == close(121)
    assert worth([on("reserve"), stream(7, "arrears"), lump(100)], {DEATH: chance(0.5, END)}, term=1) == close(107)
    assert worth([on("0.5 * reserve"), stream(7), lump(100)], {DEATH: chance(0.5, START)}, term=1) == close(82)


def test_the_reserve_is_read_before_the_premium_and_before_the_capital():
    contract = lm.issue(build([premiums(), lump(100)]), age=40, term=2)
    assert contract.reserve([0, 1e-6, 1, 1 + 1e-6, 2]) == close([0, 50, 50, 100, 100])


@pytest.mark.parametrize(
    "flow, value",
    [
        (stream("years"), 0 + 1 + 2),
        (stream("years", "arrears"), 0 + 1 + 2),
        (stream("years", "arrears", frequency=12), 0 + 1 + 2),
        (stream("years", "continuous"), 0 + 1 + 2),
        (stream("t", "arrears"), 1 + 2 + 3),
        (stream("x", "arrears"), 41.5 + 42.5 + 43.5),
        (stream("x", "continuous"), 3 * 42),
        (lump("years"), 3),
        (lump("years", at=1.9), 1),
    ],
)
def test_names_of_time(flow, value):
    assert worth([flow], age=40.5, term=3) == close(value)


def test_a_closing_move_belongs_to_the_year_that_it_closes():
    assert worth([on("years + 10 * t")], {DEATH: chance(0.5, END)}, term=2) == close(0.5 * 10 + 0.25 * 21)


def test_years_in_a_call_is_the_floor_of_t():
    assert cover([lump()], term=3).evaluate("years", [0, 0.9, 1, 3]).tolist() == [0, 0, 1, 3]


@pytest.mark.parametrize("timing", [START, END])
def test_a_dated_probability_is_worked_out_at_the_start_of_its_period(timing):
    rates = {DEATH: chance("(x - 40) / 10 + t / 5", timing, frequency=2)}
    assert worth([lump()], rates, age=40.75, term=1.5) == close(math.sqrt(1 * 0.8 * 0.7))


def test_a_yearly_chain_on_a_table():
    value = worth([on(100_000)], {DEATH: chance(timing=END)}, term=10, q="TD88-90", interest=0.02)
    assert value == close(3_715.073563)


@pytest.mark.parametrize("timing", [START, END])
@pytest.mark.parametrize("dependent, lapsed", [(False, 0.18), (True, 0.2)])
def test_dated_moves_apply_in_the_order_written(timing, dependent, lapsed):
    rates = {DEATH: chance(0.1, timing), LAPSE: chance(0.2, timing, dependent=dependent)}
    contract = cover([on(transition=LAPSE)], rates, term=1)
    assert [contract.probability("dead", 1), contract.probability("lapsed", 1), contract.reserve(0)] == close(
        [0.1, lapsed, lapsed]
    )


def test_dependent_shares_above_one_are_refused():
    rates = {DEATH: chance(0.6, END, dependent=True), LAPSE: chance(0.5, END, dependent=True)}
    with refused("alive", "1.1"):
        worth([on()], rates, term=1)


@pytest.mark.parametrize("first, second, dead", [(END, END, 0), (START, START, 0), (START, END, 0.2)])
def test_moves_with_one_timing_never_chain(first, second, dead):
    rates = {"alive -> sick": chance(0.5, first), "sick -> dead": chance(0.4, second)}
    contract = cover([on(transition="sick -> dead")], rates, term=1)
    assert [contract.probability("dead", 1), contract.reserve(0)] == close([dead, dead])


def test_a_flow_may_name_several_states_or_transitions():
    rates = {DEATH: force(0.1), LAPSE: force(0.3)}
    assert worth([on(transition=[DEATH, LAPSE])], rates, term=2) == close(1 - math.exp(-0.8))
    assert worth([lump(state=["dead", "lapsed"])], rates, term=2) == close(1 - math.exp(-0.8))


@pytest.mark.parametrize("term, start, due", [(2.1, None, 26), (2.9, None, 35), (3, 0.25, 33)])
def test_woolhouse_on_part_of_a_year_is_right_or_refused(term, start, due):
    try:
        value = worth([stream(12, frequency=12, approximation="woolhouse", start=start)], term=term)
    except lm.LifemodelError as error:
        assert "whole" in str(error)
    else:
        assert value == pytest.approx(due, abs=1)
