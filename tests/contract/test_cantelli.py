"""The equivalent product without an exit that pays a share of the reserve."""

import math

import pytest
from builders import DEATH, LAPSE, build, chance, close, force, lump, on, premiums, refused, stream, with_basis
from reference import Reference

import lifemodel as lm

TIMES = [0, 0.5, 2, 3.7, 5]


def product(on_lapse="0.8 * reserve", lapse=None, *more, death=None, **options):
    flows = [premiums(), lump(1000), on(on_lapse, transition=LAPSE), *more]
    return build(
        flows, {DEATH: death or chance(), LAPSE: lapse or force(0.1)}, **{"q": "TD88-90", "interest": 0.02} | options
    )


def test_a_penalty_becomes_interest():
    equivalent = lm.cantelli(product(death=force(0)), LAPSE)
    assert LAPSE not in equivalent.model.transitions
    assert lm.issue(equivalent, age=40, term=5, premium=0).reserve(0) == close(1000 * (1.02 * math.exp(0.02)) ** -5)


@pytest.mark.parametrize("absorbed_by", [None, DEATH])
@pytest.mark.parametrize(
    "original",
    [
        product("reserve * (0.9 if t < 3 else 1)", force("0.2 - 0.01 * t"), on(500)),
        product("0.5 * reserve", chance("0.1 + 0.01 * years", start=1, end=3.5), on("max(500, reserve)")),
        product("0.5 * reserve", chance("5 * q(x)"), on(500, "mid_period")),
        product("reserve", None, on(500)),
        product("0", None, on("premiums_paid(0.01)")),
        product(
            "0.8 * reserve", None, on(500), on(30, kind="management"), stream(4, kind="management"), reserve="inventory"
        ),
        product("0.8 * reserve", None, on(500), stream("0.1 * premium", kind="collection"), reserve="pure"),
    ],
)
def test_the_equivalent_has_the_same_reserves(original, absorbed_by):
    contract, other = (
        lm.issue(p, age=60.5, term=5) for p in (original, lm.cantelli(original, LAPSE, absorbed_by=absorbed_by))
    )
    assert other.reserve(TIMES) == close(Reference(contract).reserves(TIMES)[:, 0], 1e-5)


def test_an_equivalent_keeps_the_gross_premium_or_says_that_it_cannot():
    original = product("0.8 * reserve", None, on("premiums_paid()"), lump(90, at=0, kind="acquisition"), reserve="pure")
    contract = lm.issue(original, age=80, term=5)
    try:
        equivalent = lm.cantelli(original, LAPSE)
    except lm.LifemodelError as error:
        assert "no equivalent" in str(error)
    else:
        assert lm.issue(equivalent, age=80, term=5).reserve(TIMES) == close(contract.reserve(TIMES), 1e-5)


def test_a_death_that_pays_the_reserve_drops_out():
    equivalent = lm.cantelli("capital-differe-reserve", "actif -> decede")
    assert lm.issue(equivalent, age=60, term=8, capital=1, premium_term=1).premium == close(1.0025**-8)


def test_an_equivalent_for_life():
    original = with_basis("vie-entiere", transitions={"actif -> décédé": chance(), "actif -> rachat": force(0.05)})
    contract = lm.issue(original, age=85, capital=1000)
    for absorbed_by in (None, "actif -> décédé"):
        other = lm.issue(lm.cantelli(original, "actif -> rachat", absorbed_by=absorbed_by), age=85, capital=1000)
        assert other.reserve([1, 9, 20]) == close(contract.reserve([1, 9, 20]))


@pytest.mark.parametrize(
    "original, words",
    [
        (product("max(100, reserve)"), ["fixed share"]),
        (product("reserve - 10"), ["fixed share"]),
        (product("reserve", chance(0.1, "end_of_period")), ["force"]),
        (product("reserve", None, stream(1, state="lapsed")), ["does not end"]),
        (product("0.8 * reserve", None, stream(1, state="dead")), ["Interest cannot", "cannot absorb"]),
    ],
)
def test_why_there_is_no_equivalent(original, words):
    with refused("no equivalent", *words):
        lm.cantelli(original, LAPSE)
