"""Blocks added in Python. The right value is the same product written out in full."""

import pickle
from functools import reduce
from operator import add

import pytest
from builders import chance, close, force, lump, on, premiums, refused, stream
from hypothesis import given, settings
from hypothesis import strategies as st

import lifemodel as lm

DEATH, LAPSE = "actif -> décédé", "actif -> rachat"
POLICY = {"age": 45, "term": 4, "capital": 1000}
INPUTS = {"term": lm.Input(), "capital": lm.Input()}
BONUS = lm.Block(
    name="bonus",
    inputs={"share": lm.Input(default=0.1, max=1)},
    formulas={"sum": "share * capital"},
    flows={"bonus": lump("sum", 2, "@first")},
)


def start(**flows):
    basis = lm.Basis(interest=0.02, tables={"q": "TH00-02"}, transitions={DEATH: chance(), LAPSE: force(0.05)})
    flows = {"prime": premiums(state="actif"), **flows}
    return lm.Product(name="Sample", model="vie-rachat", inputs=INPUTS, flows=flows, basis=basis)


@st.composite
def riders(draw):
    """Covers as (place, amount, how its input is given), and further states as (name, incidence, waived)."""
    places = st.sampled_from(["death", "lapse", "@first", "@in_force"])
    cover = st.tuples(places, st.integers(1, 9), st.sampled_from(["set", "defaults"]))
    names = draw(st.lists(st.sampled_from(["malade", "chomeur"]), unique=True))
    states = [(name, draw(st.integers(1, 20)) / 100, draw(st.booleans())) for name in names]
    return draw(st.lists(cover, min_size=1, max_size=4)), states


def as_blocks(covers, states):
    blocks = []
    for number, (place, tenths, how) in enumerate(covers):
        if place.startswith("@"):
            flow = stream("share * capital", "arrears", place)
        else:
            flow = lm.OnTransition(kind="benefit", role=place, timing="immediate", amount="share * capital")
        block = lm.Block(inputs={"share": lm.Input()}, flows={"cover": flow})
        blocks.append(lm.block(block, prefix=f"c{number}", **{how: {"share": tenths / 10}}))
    for name, incidence, waived in states:
        entry = f"@first -> {name}"
        like = {name: {"state": "@first", "except": ["premium"] if waived else []}}
        blocks.append(lm.Block(transitions=[entry], like=like, rates={entry: force(incidence)}))
    # A state that is like no other: it is in force, and has its own death, but none of the first state's flows.
    rates = {"@first -> expatrie": force(0.03), "expatrie -> décédé": force(0.02)}
    roles = {"death": ["expatrie -> décédé"]}
    return [*blocks, lm.Block(states=["expatrie"], transitions=list(rates), roles=roles, rates=rates)]


def in_full(covers, states):
    """Uses no role, no `like` and no block."""
    living = ["actif", *(name for name, _, _ in states)]
    rates = {"expatrie -> décédé": force(0.02)}
    for state in living:
        rates |= {f"{state} -> expatrie": force(0.03)}
        rates |= {f"{state} -> décédé": chance(), f"{state} -> rachat": force(0.05)}
        rates |= {f"{state} -> {name}": force(incidence) for name, incidence, _ in states if name != state}
    flows = {"prime": premiums(state=["actif", *(name for name, _, waived in states if not waived)])}
    for number, (place, tenths, _) in enumerate(covers):
        amount = f"{tenths / 10} * capital"
        if place.startswith("@"):
            flows[f"f{number}"] = stream(amount, "arrears", [*living, "expatrie"] if place == "@in_force" else living)
        else:
            target = "décédé" if place == "death" else "rachat"
            flows[f"f{number}"] = on(amount, transition=[move for move in rates if move.endswith(target)])
    basis = lm.Basis(interest=0.02, tables={"q": lm.table("TH00-02")}, transitions=rates)
    model = lm.StateModel([*living, "expatrie", "décédé", "rachat"], list(rates))
    return lm.Product(name="In full", model=model, inputs=INPUTS, flows=flows, basis=basis), living


@settings(max_examples=15)
@given(riders(), st.data())
def test_random_blocks_in_random_order(tmp_path_factory, riders, data):
    blocks = as_blocks(*riders)
    shuffled = data.draw(st.permutations(blocks))
    composed = reduce(add, shuffled, start())
    assert composed == reduce(add, blocks, start()) == start() + reduce(add, shuffled)

    right, living = in_full(*riders)
    found, expected = lm.issue(composed, **POLICY), lm.issue(right, **POLICY)
    assert found.premium == close(expected.premium, 1e-9)
    assert [found.reserve(1.5, state=s) for s in living] == close([expected.reserve(1.5, state=s) for s in living])

    path = tmp_path_factory.getbasetemp() / "composed.toml"
    lm.save(composed, path)
    assert lm.product(path) == composed == pickle.loads(pickle.dumps(composed))


def test_a_saved_product_still_follows_its_roles(tmp_path):
    lm.save(start() + lm.block("capital-deces"), tmp_path / "saved.toml")
    accident = lm.Block(states=["tué"], transitions=["@first -> tué"], roles={"death": ["@first -> tué"]})
    assert (lm.product(tmp_path / "saved.toml") + accident).flows["deces"].transition == (DEATH, "actif -> tué")


def test_a_block_twice_with_its_inputs_set():
    twice = start() + lm.block(BONUS, prefix="a") + lm.block(BONUS, prefix="b", set={"share": "0.1 + term / 20"})
    assert list(twice.inputs) == ["age", "term", "capital", "a_share"]
    assert str(twice.formulas["b_sum"]) == "(0.1 + term / 20) * capital"
    assert (twice.block_of("a_bonus"), twice.block_of("prime")) == ("bonus", None)
    right = start(bonus=lump(400, 2, "actif"))
    assert lm.issue(twice, **POLICY).premium == close(lm.issue(right, **POLICY).premium)


def test_a_prefix_reaches_tables_presets_and_exceptions():
    block = lm.Block(
        inputs={"sex": lm.Input(choices=["F", "M"]), "sum": lm.Input()},
        tables={"q": lm.TablesBy("sex", {"F": "TF00-02", "M": "TH00-02"})},
        flows={"cover": stream("sum * q(x) if sex == 'F' else 0", state="@first")},
        transformations={"lower": lm.Preset(set={"premium": 0}, solve_for="sum")},
        like={"malade": {"state": "@first", "except": ["cover"]}},
    )
    product = start() + lm.block(block, prefix="p")
    assert product.flows["p_cover"] == stream("p_sum * p_q(x) if p_sex == 'F' else 0", state="actif")
    assert (product.basis.tables["p_q"].by, product.transformations["p_lower"].solve_for) == ("p_sex", "p_sum")


@pytest.mark.parametrize(
    "source, options, words",
    [
        (BONUS, {"set": {"shar": 1}}, ["bonus", "'share'"]),
        (BONUS, {"set": {"share": 10}}, ["share", "maximum"]),
        (BONUS, {"set": {"sum": 1}}, ["unknown input 'sum'"]),
        (BONUS, {"defaults": {"shar": 1}}, ["'share'"]),
        (BONUS, {"prefix": "2 a"}, ["prefix"]),
        ("primes-periodiques", {"set": {"fractionnement": 5}}, ["choices"]),
        ("reduction", {"set": {"capital": 5}}, ["stay an input"]),
        ("capital-dece", {}, ["'capital-deces'"]),
    ],
)
def test_a_bad_use_is_refused(source, options, words):
    with refused(*words):
        lm.block(source, **options)


@pytest.mark.parametrize(
    "entries, name",
    [
        ({"flows": {"BONUS": lump(1, 2, "actif")}}, "flows: "),
        ({"inputs": {"share": lm.Input(default=0.2)}}, "share"),
        ({"inputs": {"capital": lm.Input(default=5)}}, "capital"),
        ({"formulas": {"sum": "2"}}, "sum"),
        ({"formulas": {"share": "2"}}, "share"),
        ({"tables": {"q": "TF00-02"}}, "tables: q"),
        ({"rates": {"@first -> décédé": force(0.1)}}, DEATH),
        ({"roles": {"lapse": [DEATH]}}, DEATH),
        ({"interest": 0.03}, "interest"),
    ],
)
def test_another_meaning_for_a_name_is_refused_in_any_order(entries, name):
    other = lm.Block(name="other", **entries)
    for attempt in (
        lambda: start() + BONUS + other,
        lambda: start() + other + BONUS,
        lambda: start() + (BONUS + other),
    ):
        with refused(name):
            attempt()


def test_the_same_meaning_is_no_clash():
    needs = lm.Block(inputs={"share": lm.Input(label="Share")}, rates={"@first -> décédé": chance()})
    assert start() + needs + BONUS == start() + BONUS + needs == start() + BONUS + BONUS


def test_dated_moves_from_two_blocks_have_no_order_and_are_refused():
    def leaving(name):
        move = f"@first -> {name}"
        return lm.Block(name=name, states=[name], transitions=[move], rates={move: chance(0.1, "end_of_period")})

    with refused("'a'", "'b'", "order"):
        start() + leaving("a") + leaving("b")
    with refused("'a'", "'b'", "order"):
        leaving("a") + leaving("b")


def test_a_flow_taken_away():
    spared = lm.Block(like={"malade": {"state": "@first", "except": ["bonus"]}})
    assert list((start() + BONUS + spared).without("Bonus").flows) == ["prime"]
    with refused("'prime'"):
        start().without("primes")


def test_a_product_with_no_flow_yet_cannot_be_used():
    with refused("at least one flow"):
        lm.issue(start().without("prime"), **POLICY, premium=0)
    with refused("lm.block"):
        start() + "capital-deces"
