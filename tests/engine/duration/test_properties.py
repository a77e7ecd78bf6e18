"""What must hold of any product that names duration."""

import duration_lattice as lattice
import pytest
from duration_cases import INCOME, PREMIUM, Case, dated, force, lump, on, paid
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

quarters = st.integers(1, 6).map(lambda k: k / 4)
frequencies = st.sampled_from([1, 2, 4])
clocks = st.sampled_from(["issue", "entry"])
windows = st.sampled_from([{}, {"start": 0.25}, {"end": 1.25}])
shapes = st.sampled_from(
    ["1", "exp(-duration)", "(duration > 0.25)", "(duration <= 0.75)", "(entry_age < 41.5)", "(1 + years) / 4"]
)


@settings(max_examples=8, phases=[Phase.generate])
@given(
    age=st.floats(20, 70),
    term=st.floats(0.5, 2.5),
    recovery=st.floats(0, 3),
    idle=st.sampled_from(["1 + 0 * duration", "1 if duration > 0.3 else 1", "exp(duration) * exp(-duration)"]),
    where=st.sampled_from(["active -> sick", "sick -> active", "sick -> dead"]),
    timing=st.sampled_from(["continuous", "advance", "arrears"]),
    share=st.floats(0, 1),
)
def test_duration_named_to_no_effect_gives_the_markov_result(age, term, recovery, idle, where, timing, share):
    rates = {
        "active -> sick": force("0.05 * exp(x / 50)"),
        "sick -> active": force(recovery),
        "sick -> dead": {"probability": "0.004 * x"},
    }
    flows = {"premiums": PREMIUM, "income": paid("sick", 100, timing), "death": on("sick -> dead", 300)}
    markov = Case(flows, rates, age, term)
    named = {key: f"({formula}) * ({idle})" for key, formula in rates[where].items()}

    def figures(contract):
        t = share * term
        reserves = contract.reserve(t, duration=t / 3), contract.reserve(t, "sick", duration=t / 2)
        return contract.premium, *reserves, 100 * contract.probability("sick", t), contract.loss().std

    timed = markov.but(rates=rates | {where: named})
    assert figures(timed.issue()) == pytest.approx(figures(markov.issue()), rel=1e-6, abs=1e-6)


@st.composite
def cases(draw):
    def rate(name):
        keys, shape = draw(windows), draw(shapes)
        kind = draw(st.sampled_from(["force", "end", "start"]))
        if kind == "force":
            return force(f"0.6 * {shape}", **keys)
        clock = draw(clocks) if kind == "end" or name.endswith("dead") else "issue"
        return dated(f"0.5 * {shape}", kind, draw(frequencies), clock=clock, **keys)

    others = ["sick -> active", "sick -> disabled", "disabled -> active", "sick -> dead", "disabled -> dead"]
    names = ["active -> sick", *draw(st.lists(st.sampled_from(others), min_size=1, max_size=3, unique=True))]
    rates = {name: rate(name) for name in names}
    if draw(st.booleans()):
        rates[names[1]]["after"] = draw(quarters)
    state = draw(st.sampled_from([s for s in Case({}, rates).states if s != "dead"]))
    timing = draw(st.sampled_from(["advance", "arrears"]))
    flows = {
        "stream": paid("sick", f"100 * {draw(shapes)}", timing, frequency=draw(frequencies), clock=draw(clocks)),
        "lump": lump(state, f"70 * {draw(shapes)}", draw(quarters) - 0.25, clock=draw(clocks)),
        "move": on(draw(st.sampled_from(names)), f"40 * {draw(shapes)}", **draw(windows)),
    }
    return Case(flows, rates, 40 + draw(quarters), 1 + draw(quarters), per_year=4)


@settings(max_examples=12, phases=[Phase.generate])
@given(cases())
def test_random_products_agree_with_the_lattice(case):
    readings = [(0, "active", 0), (0.75, "sick", 0.25)]
    expected = lattice.reserves(case, readings, refinements=(3, 4, 6, 8, 12))
    contract = case.issue()
    found = [contract.reserve(t, state, duration=stay) for t, state, stay in readings]
    assert found == pytest.approx(expected, rel=1e-6, abs=1e-7)


@settings(max_examples=3, phases=[Phase.generate])
@given(franchise=st.floats(0, 1), recovery=st.floats(0.2, 3), clock=clocks, seed=st.integers(0, 1000))
def test_simulation_agrees_with_the_solver(franchise, recovery, clock, seed):
    income = paid("sick", f"100 * (duration > {franchise})", "arrears", frequency=4, clock=clock)
    rates = INCOME.rates | {"active -> sick": force(0.4), "sick -> active": force(f"{recovery} * exp(-duration)")}
    contract = INCOME.but(flows={"premiums": PREMIUM, "income": income}, rates=rates, term=2).issue()
    for start in ({}, {"t": 1.3, "state": "sick", "duration": 0.2}):
        loss, drawn = contract.loss(**start), contract.simulate(8000, seed=seed, **start)
        assert abs(drawn.mean - loss.mean) < 4 * drawn.mean_error
        assert abs(drawn.std - loss.std) < 4 * drawn.std_error
