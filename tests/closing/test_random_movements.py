"""Whatever the product and whatever happens to the life, the lines lead from one valuation to the next."""

import datetime

import polars as pl
import strategies
from builders import DEATH, build, chance, force, on, premiums, stream
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pytest import approx

import lifemodel as lm

ISSUE = datetime.date(2023, 3, 31)
# Anniversaries, quarter days and other days, from before the issue to after any term.
DAYS = ["2022-12-31", "2023-03-31", "2023-08-17", "2023-12-31", "2024-03-31", "2024-06-30", "2024-11-05"]
DAYS += ["2025-03-31", "2025-09-30", "2026-02-11", "2026-03-31", "2027-12-31"]
DATES = [datetime.date.fromisoformat(day) for day in DAYS]


@st.composite
def histories(draw, model):
    """The states entered, and when."""
    state, events = model.states[0], []
    for date in sorted(draw(st.sets(st.sampled_from(DATES[2:]), max_size=3))):
        if ways := model.ways_out(state):
            state = draw(st.sampled_from(ways)).split(" -> ")[1]
            events.append((date, state))
    return events


def census_on(date, policy, lives):
    """The extract that would have been made that day."""
    rows = []
    for name, events in enumerate(lives):
        entered, state = ([(None, "alive")] + [event for event in events if event[0] <= date])[-1]
        rows.append({"id": name, **policy, "state": state, "entry_date": entered})
    return pl.DataFrame(rows, schema_overrides={"entry_date": pl.Date})


@st.composite
def products_by_duration(draw):
    """Recovery and an income go by the time spent sick, on either clock."""
    pick = st.sampled_from
    shapes = pick(["1", "exp(-duration)", "(duration > 0.25)"])
    clock = {"clock": draw(pick(["issue", "entry"])), "frequency": draw(pick([1, 4, 12]))}
    recoveries = [force(f"0.5 * {draw(shapes)}"), chance(f"0.3 * {draw(shapes)}", "end_of_period", **clock)]
    rates = {"alive -> sick": force(0.1), DEATH: force(0.02), "sick -> dead": force("0.1 + 0.1 * duration")}
    rates[draw(pick(["sick -> alive", "sick -> away"]))] = draw(pick(recoveries))
    income = stream(f"capital * {draw(shapes)}", draw(pick(["advance", "arrears"])), "sick", **clock)
    flows = [premiums(), income, on("0.5 * reserve", transition="sick -> dead")]
    return build(flows, rates, inputs=("term", "capital"), interest=0.03)


def check_movement(data, product):
    age, term = data.draw(strategies.AGES), data.draw(strategies.TERMS)
    policy = {"age": age, "term": term, "capital": 100, "issue_date": ISSUE}
    lives = [[], *(data.draw(histories(product.model)) for _ in range(3))]
    end = data.draw(st.sampled_from(DATES[:0:-1]))
    start = data.draw(st.sampled_from([date for date in DATES if date < end]))
    events = [(name, date, state) for name, events in enumerate(lives) for date, state in events]
    events = pl.DataFrame(events, schema={"id": pl.Int64, "date": pl.Date, "state": pl.String}, orient="row")

    found = lm.movement(product, census_on(end, policy, lives), start=start, end=end, events=events)

    assert found.rejected["reason"].to_list() == []
    assert found.policies["residual"].to_list() == approx([0] * 4, abs=1e-4)
    for line, date in (("opening", start), ("closing", end)):
        reserves = [0] * 4
        if date >= ISSUE:
            reserves = lm.value(product, census_on(date, policy, lives), date=date).policies["reserve"].to_list()
        assert found.policies[line].to_list() == approx(reserves, abs=1e-5)


@settings(max_examples=15)
@given(st.data())
def test_the_residual_is_nil(data):
    check_movement(data, data.draw(strategies.products(most_states=3)))


@settings(max_examples=4, phases=[Phase.generate])
@given(st.data())
def test_the_residual_is_nil_with_duration(data):
    check_movement(data, data.draw(products_by_duration()))
