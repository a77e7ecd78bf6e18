"""What holds for a transformation of any product."""

import strategies as some
from attrs import astuple
from builders import LEVELS
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from reference import Reference

FEW = settings(max_examples=10)
DATES = st.sampled_from([1, 0.6, 0])


def money(value):
    return approx(value, rel=1e-7, abs=3e-5)


@FEW
@given(some.contracts(), st.sampled_from([0.6, 0]) | st.just(1), st.sampled_from(["premium", "capital"]))
def test_changing_nothing_gives_the_same_contract(contract, at, unknown):
    same, times = contract.transform(at=at, solve_for=unknown), [0.2, 1, 1.3, contract.horizon]
    assert astuple(same.premiums) == money(astuple(contract.premiums))
    assert same.inputs["capital"] == money(100)
    for level in LEVELS:
        assert same.reserve(times, level=level) == money(contract.reserve(times, level=level))


@FEW
@given(some.contracts(), DATES, st.integers(0, 20), st.booleans())
def test_the_reserve_carried_is_the_old_one_less_the_charge(contract, at, charge, for_premium):
    change = {"set": {"capital": 130}} if for_premium else {"set": {"premium": "1.2 * premium"}, "solve_for": "capital"}
    new = contract.transform(at=at, charge=charge, **change)
    carried = contract.reserve(at) - charge
    assert [new.reserve(at), new.history[-1].carried, Reference(new).reserves([at])[0, 0]] == money([carried] * 3)
