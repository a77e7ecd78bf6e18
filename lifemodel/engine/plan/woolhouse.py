"""Woolhouse's approximation, read between anniversaries.

The approximation puts two yearly lumps in place of a year's instalments, one at each end. That holds for a whole year
only, so a reading inside a year values the instalments that are really left in it, and the lumps of later years.
A year runs from an anniversary of the issue or, on the entry's clock, of the entry in the state.

Several readings may share one pass. It then pays instalments in every year up to the last reading, and a second
present value, the year's *correction*, carries the lumps less the instalments back to the start of each year. It is
added there, so that a value on an anniversary is still Woolhouse's.

An amount that reads `reserve` always reads the one made of lumps, on which the premium was set.
"""

from collections.abc import Sequence

import numpy as np
from attrs import evolve, frozen

from lifemodel.codegen.expr import ZERO, Column, Expr, floor, var, where
from lifemodel.engine.plan.grid import CENTRE, ENTRY, SAME, Cut, Pace
from lifemodel.engine.plan.payments import Payment
from lifemodel.engine.plan.plan import Plan
from lifemodel.engine.plan.present_values import PresentValue

# The latest time at which a policy is read. The years that begin before it pay their real instalments.
LAST_READING = var("last_reading")


def exact_reserve(plan: Plan) -> PresentValue | None:
    """The contractual reserve with real instalments in every year, or None if it has no Woolhouse stream.

    It keeps the contract's premium, so its distance from the reserve is the error of the approximation.
    """
    reserve = plan.reserve()
    if not _streams(reserve):
        return None
    return plan.keep("exact reserve", lambda: without_lumps(reserve))


def without_lumps(value: PresentValue) -> PresentValue:
    """`value` with real instalments in every year."""
    return evolve(value, payments=tuple(payment.instalments or payment for payment in value.payments))


def cuts_a_year(values: Sequence[PresentValue], t: Column, entry: Column | None) -> bool:
    """Whether some time falls inside a year of a Woolhouse stream. `entry` is None if lives enter at any time."""
    streams = [stream for value in values for stream in _streams(value)]
    if any(not stream.from_entry for stream in streams) and not _are_whole(t):
        return True
    if any(stream.from_entry for stream in streams):
        return entry is None or not _are_whole(t - entry)
    return False


def with_instalments(plan: Plan, value: PresentValue, several_readings: bool) -> PresentValue:
    """`value` as it is read between anniversaries. The policies must hold LAST_READING."""
    if not _streams(value):
        return value
    return plan.keep(("instalments", value, several_readings), lambda: _rebuilt(plan, value, several_readings))


def _streams(value: PresentValue) -> list[Payment]:
    """The Woolhouse streams that a present value pays, or that the value it starts again from does."""
    own = [payment for payment in value.payments if payment.instalments]
    return own + _streams(value.closing) if isinstance(value.closing, PresentValue) else own


def _are_whole(years: Column) -> bool:
    return bool(np.all(np.abs(years - np.round(years)) <= SAME))


@frozen
class _Split:
    """One stream, as the payments of a present value and as those of its correction."""

    paid: tuple[Payment, Payment]
    correction: tuple[Payment, Payment]


def _rebuilt(plan: Plan, value: PresentValue, several_readings: bool) -> PresentValue:
    payments: list[Payment] = []
    differences: dict[Expr, list[Payment]] = {}  # by the origin of their years
    for payment in value.payments:
        if payment.instalments is None:
            payments.append(payment)
            continue
        split = _split_once(plan, payment)
        payments += split.paid
        differences.setdefault(_origin(payment), []).extend(split.correction)

    reserve = value.reserve or value
    corrections = tuple(
        PresentValue(
            tuple(own), value.moves, value.interest, value.premium, reserve, trial=value.trial, year_origin=origin
        )
        for origin, own in differences.items()
    )
    closing = value.closing
    if isinstance(closing, PresentValue):
        closing = with_instalments(plan, closing, several_readings)
    return evolve(
        value,
        payments=tuple(payments),
        reserve=reserve,
        closing=closing,
        corrections=corrections if several_readings else (),
    )


def _origin(stream: Payment) -> Expr:
    return ENTRY if stream.from_entry else ZERO


def _split_once(plan: Plan, stream: Payment) -> _Split:
    """Present values that hold the same payments share their unknowns, so a stream is split only once."""

    def split() -> _Split:
        assert stream.instalments is not None
        origin = _origin(stream)
        first_whole_year = origin - floor(origin - LAST_READING + SAME)
        is_cut = first_whole_year > CENTRE
        instalments = _stopping_until(stream.instalments, first_whole_year)
        return _Split(
            paid=(_only_if(instalments, is_cut), _only_if(stream, ~is_cut)),
            correction=(_only_if(stream, is_cut), _only_if(instalments, is_cut, sign=-1)),
        )

    return plan.keep(("split stream", stream), split)


def _only_if(payment: Payment, condition: Expr, sign: int = 1) -> Payment:
    amounts = {
        when: amount.only_if(condition, where(condition, sign * amount.value, 0))
        for when, amount in payment.amounts.items()
    }
    return evolve(payment, amounts=amounts, instalments=None)


def _stopping_until(instalments: Payment, end: Expr) -> Payment:
    """After `end` the step need not stop on each instalment's date, which keeps the later years as quick as lumps."""
    amounts = {}
    for when, amount in instalments.amounts.items():
        cuts = tuple(
            evolve(cut, until=end) if isinstance(cut, Cut) and cut.pace is Pace.FAST else cut for cut in amount.cuts
        )
        amounts[when] = evolve(amount, cuts=cuts)
    return evolve(instalments, amounts=amounts)
