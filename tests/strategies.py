"""Random state models, products, contracts and second-order bases."""

from itertools import permutations

from builders import DEATH, LEVELS, build, chance, force, lump, on, premiums, stream
from hypothesis import strategies as st

import lifemodel as lm

pick = st.sampled_from
AGES = pick([40, 63.25, 71.6])
TERMS = pick([3, 2.5, 1.7, 4])
FREQUENCIES = pick([1, 2, 3, 4])
WINDOWS = pick([{}, {}, {"start": 1}, {"end": 1.5}, {"start": 0.3, "end": 2}])
INTEREST = pick([0.03, 0, -0.01, "0.01 + 0.01 * years", lm.Force("0.02 + 0.005 * t")])
FRACTIONAL = pick(["constant_force", "udd", "balducci"])
PLAIN = ["capital", "capital * 1.05 ** years", "capital * (1 + t / 4)", "10 * x"]
READING = ["0.2 * reserve", "0.1 * premium", "0.1 * reserve('alive') + 5"]


@st.composite
def rates(draw):
    keys = dict(draw(WINDOWS)) | draw(pick([{}, {}, {"age": "age - 4.5"}]))
    timing = draw(pick(["force", "continuous", "end_of_period", "start_of_period"]))
    if timing == "force":
        return force(draw(pick([0.1, "0.002 * x", "0.05 + 0.02 * t"])), **keys)
    if timing != "continuous":
        keys |= {"frequency": draw(FREQUENCIES), "dependent": draw(st.booleans())}
    return chance(draw(pick(["3 * q(x)", 0.15, "x / 500", "0.1 + 0.03 * years"])), timing, **keys)


@st.composite
def models(draw, most_states=4):
    """A rate for each transition. Death ends the contract; any other move may be undone."""
    live = ["alive", "sick", "away"][: draw(st.integers(2, most_states)) - 1]
    usual = [DEATH, *(f"alive -> {state}" for state in live[1:])]
    open_to = [f"{a} -> {b}" for a, b in permutations([*live, "dead"], 2) if a != "dead"]
    names = draw(st.permutations([name for name in open_to if name in usual or draw(st.booleans())]))
    return {name: draw(rates()) for name in names}


@st.composite
def flows(draw, transitions, amounts=PLAIN, kinds=("benefit",)):
    states = sorted({state for name in transitions for state in name.split(" -> ")} - {"dead"})
    keys = {"kind": draw(pick(kinds)), "amount": draw(pick(amounts))}
    shape = draw(pick(["move", "stream", "lump", "woolhouse"]))
    if shape == "lump":
        return lump(at=draw(pick(["term", 1, 0.75, 0])), state=draw(pick(states)), **keys)
    keys |= draw(WINDOWS)
    timing = draw(
        pick(["immediate", "mid_period", "end_of_period"] if shape == "move" else ["advance", "arrears", "continuous"])
    )
    if timing not in ("immediate", "continuous"):
        keys["frequency"] = draw(FREQUENCIES)
    if shape == "move":
        return on(timing=timing, transition=draw(pick(list(transitions))), **keys)
    if shape == "woolhouse":
        keys |= {"approximation": shape, "start": draw(pick([0, 1])), "end": "floor(term)"}
    return stream(timing=timing, state=draw(pick(states)), **keys)


@st.composite
def products(draw, amounts=PLAIN + READING, reserve=LEVELS, most_states=4):
    """Premiums to the term for a capital at the term, and a few other flows of any kind."""
    model = draw(models(most_states))
    kinds = ("benefit", "benefit", "management", "acquisition", "collection")
    others = draw(st.lists(flows(model, amounts, kinds), min_size=2, max_size=4))
    paying = draw(pick([premiums(), premiums(frequency=4), premiums("continuous"), premiums("arrears", frequency=2)]))
    return build(
        [paying, lump("10 * capital"), *others],
        model,
        inputs=("term", "capital"),
        reserve=draw(pick(reserve)),
        q="TD88-90",
        interest=draw(INTEREST),
        fractional=draw(FRACTIONAL),
    )


@st.composite
def contracts(draw, **options):
    return lm.issue(draw(products(**options)), age=draw(AGES), term=draw(TERMS), capital=100)


@st.composite
def second_orders(draw, product):
    names = draw(st.permutations(product.model.transitions))
    costs = draw(
        st.lists(flows(names, [7, "3 * 1.1 ** years", "0.02 * premium", "0.01 * reserve"], [None]), max_size=2)
    )
    return lm.Basis(
        interest=draw(INTEREST),
        tables={"q": lm.table("TV88-90")},
        fractional=draw(FRACTIONAL),
        transitions={name: draw(rates()) for name in names},
        expenses={f"cost{k}": cost for k, cost in enumerate(costs)},
    )
