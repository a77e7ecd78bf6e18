"""What adds up, with no discounting, for a life that is known to stay in one state between two readings.

Thiele's equation, read forwards, says how its reserve V_j moves meanwhile:

    dV_j = premiums - payments + δ V_j dt - Σ_k (μ_jk dt or p_jk) (b_jk + V_k - V_j)

Each term becomes a present value of its own, with no interest, whose amounts read the reserve. A dated move becomes a
move back to the same state: the life stays, and what the move was expected to cost is added.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from attrs import evolve, frozen

from lifemodel.codegen.expr import FALSE, ONE, TRUE, ZERO, Column, Expr, Floats, total, var, where
from lifemodel.engine.backward import paid_between, premiums_paid, read
from lifemodel.engine.plan.discounting import NO_INTEREST
from lifemodel.engine.plan.events import BEFORE_READING, MOVES, When
from lifemodel.engine.plan.formulas import OWN_PREMIUM, PREMIUM, Check, Fault, LoweredFormula, Refusals, reserve_in
from lifemodel.engine.plan.grid import CENTRE, ENTRY, HORIZON, MOVING, SLIVER, SPAN_MIDDLE, on
from lifemodel.engine.plan.moves import Move, competing_chances
from lifemodel.engine.plan.payments import Payment
from lifemodel.engine.plan.plan import LoweredBasis, Plan
from lifemodel.engine.plan.present_values import PresentValue
from lifemodel.engine.plan.timing import occasion_of
from lifemodel.engine.plan.woolhouse import LAST_READING, with_instalments
from lifemodel.engine.step.policies import Policies

UNTIL = var("stay_until")  # the second reading
_NOTHING = LoweredFormula(ZERO)
_NO_SURVIVOR = (
    "the rate is 100 % at age {age:g}, yet the life stayed in its state. "
    "Give the state that it entered, with an entry_date no later than that age."
)


@frozen
class StayTotals:
    """Each array has a figure for each policy. Outgo is positive, so premiums are negative."""

    gross_premiums: Floats
    level_flows: Floats  # the premiums of the contractual level, and the loadings that it counts
    benefits: Floats
    interest: Floats
    risk_premiums: dict[str, Floats]  # by transition
    # The reserve at the first reading, if real instalments take the place of Woolhouse's lumps until the second.
    reserve_followed: Floats | None


def stay_totals(
    plan: Plan, policies: Policies, state: int, entry: Column, t: Column, until: Column, refusals: Refusals
) -> StayTotals:
    """From the reading at `t` to the reading at `until`, on the first-order basis. One pass gives them all."""
    followed = with_instalments(plan, plan.reserve(), several_readings=False)
    flows, risks = plan.keep(("stay", state), lambda: (_flows(plan, state, followed), _risks(plan, state, followed)))
    wanted = [followed, *flows, *(part for parts in risks.values() for part in parts)]
    policies = policies.having({UNTIL: until, LAST_READING: until})
    reserve, gross, level, benefits, interest, *parts = read(plan, wanted, policies, t, refusals, state, entry).values
    risk_premiums = {name: sums + gap for name, sums, gap in zip(risks, parts[::2], parts[1::2], strict=True)}
    return StayTotals(gross, level, benefits, interest, risk_premiums, None if followed is plan.reserve() else reserve)


def _flows(plan: Plan, state: int, followed: PresentValue) -> list[PresentValue]:
    """The gross premiums, the level's premiums and loadings, the benefits, and the interest."""
    reserve = plan.reserve()
    own = [payment.instalments or payment for payment in reserve.payments if payment.state == state]
    own = [payment for payment in own if payment.target is None]

    def adding(payments: Iterable[Payment], premium: Expr) -> PresentValue:
        return evolve(_adding_up(plan, state, payments, reserve), premium=premium)

    force = plan.first.interest.force
    interest = evolve(force, value=force.value * reserve_in(state)).adding(*_survival_checks(plan.first.moves, state))
    return [
        adding((payment for payment in own if payment.kind == "premium"), PREMIUM),
        adding((payment for payment in own if payment.kind != "benefit"), reserve.premium),
        adding((payment for payment in own if payment.kind == "benefit"), reserve.premium),
        _adding_up(plan, state, [Payment("interest", "interest", state, {When.CONTINUOUS: interest})], followed),
    ]


def _risks(plan: Plan, state: int, followed: PresentValue) -> dict[str, tuple[PresentValue, PresentValue]]:
    """For each transition, the expected sums paid on it, and the expected change of reserve.

    They are kept apart since, under Woolhouse's approximation, the two read different reserves.
    """
    reserve, moves, risks = plan.reserve(), plan.first.moves, {}
    for move in moves:
        # A life that stays has not met a forced move.
        if move.source != state or move.when is When.FORCED_MOVES:
            continue
        due = [payment for payment in reserve.payments if (payment.state, payment.target) == (state, move.target)]
        sums = [_on_its_date(plan, payment, move.when) for payment in due]
        gap = LoweredFormula(reserve_in(move.target) - reserve_in(state))
        pair = []
        for amounts, reserve_read in ((sums, reserve), ([gap], followed)):
            payments, returns = _expected(moves, move, amounts)
            pair.append(evolve(_adding_up(plan, state, payments, reserve_read, returns), premium=reserve.premium))
        risks[move.name] = (pair[0], pair[1])
    return risks


def _on_its_date(plan: Plan, payment: Payment, when: When) -> LoweredFormula:
    """A sum on a move, valued on the date of the move."""
    amount = payment.amounts[when]
    if payment.due is None:
        return amount
    discount = plan.first.interest.to_due_date(occasion_of(when).t, payment.due)
    return evolve(amount, value=amount.value * discount.value)


def _expected(
    moves: Sequence[Move], move: Move, amounts: Sequence[LoweredFormula]
) -> tuple[list[Payment], tuple[Move, ...]]:
    """Payments that add up the `amounts` at the rate of a move, and the move back to the state that they need."""
    state, rate = move.source, move.rate
    if move.when is When.CONTINUOUS:
        flowing = [{When.CONTINUOUS: _product(rate, amount)} for amount in amounts]
        return [Payment(move.name, "risk", state, amount) for amount in flowing], ()
    rivals = [other for other in moves if other.source == state and other.when is move.when]
    chances, _ = competing_chances(rivals, [TRUE] * len(rivals))
    chance = evolve(rate, value=chances[rivals.index(move)])
    chance = chance.adding(cuts=tuple(cut for other in rivals for cut in other.rate.cuts))
    back = evolve(move, target=state, rate=chance, certain=FALSE, dependent=False)
    dated = [dict.fromkeys(MOVES, _NOTHING) | {move.when: amount} for amount in amounts]
    return [Payment(move.name, "risk", state, amount, target=state) for amount in dated], (back,)


def _product(a: LoweredFormula, b: LoweredFormula) -> LoweredFormula:
    return LoweredFormula(a.value * b.value, a.checks + b.checks, a.cuts + b.cuts, a.switches + b.switches, b.paid)


def _survival_checks(moves: Sequence[Move], state: int) -> list[Check]:
    """Where a force is infinite no life stays, and there is no finite cost of the risk."""
    ways_out = [move for move in moves if move.source == state and move.when is When.CONTINUOUS]
    return [
        Check(move.certain, Fault(move.name, _NO_SURVIVOR, move.life, in_rate=True))
        for move in ways_out
        if move.certain is not FALSE
    ]


def is_certain(move: Move, policies: Policies, t: Column, entry: Column) -> np.ndarray:
    """Whether a life that is still there just after `t` has to make a continuous move at once."""
    if move.certain is FALSE or move.when is not When.CONTINUOUS:
        return np.zeros(policies.size, bool)
    times = dict.fromkeys((*MOVING, SPAN_MIDDLE, CENTRE), t + SLIVER)
    with np.errstate(all="ignore"):
        return np.asarray(policies.having({**times, ENTRY: entry}).evaluate(where(move.certain, 1, 0)) > 0)


def _adding_up(
    plan: Plan, state: int, payments: Iterable[Payment], reserve: PresentValue, returns: tuple[Move, ...] = ()
) -> PresentValue:
    """The sum of some payments before UNTIL."""
    before = SPAN_MIDDLE < UNTIL

    def cut_short(amount: LoweredFormula) -> LoweredFormula:
        return amount.only_if(before, where(before, amount.value, 0)).adding(cuts=(on(UNTIL),))

    shortened = tuple(
        evolve(payment, amounts={when: cut_short(amount) for when, amount in payment.amounts.items()})
        for payment in payments
    )
    # Forced moves tell how long a stay can last, so that no table is read beyond that.
    forced = [move for move in plan.first.moves if move.source == state and move.when is When.FORCED_MOVES]
    limits = tuple(evolve(move, target=state) for move in forced)
    return PresentValue(shortened, returns + limits, NO_INTEREST, reserve=reserve)


def expected_moves(
    plan: Plan,
    basis: LoweredBasis,
    move: Move,
    policies: Policies,
    entry: Column,
    t: Column,
    until: Column,
    refusals: Refusals,
) -> Floats:
    """A move's force integrated between two readings, or the sum of its probabilities on the dates between them."""

    def make() -> PresentValue:
        one = LoweredFormula(ONE)
        if move.when is When.CONTINUOUS:
            one = one.adding(*_survival_checks([move], move.source))
        payments, returns = _expected(basis.moves, move, [one])
        return PresentValue(tuple(payments), returns, NO_INTEREST)

    counter = plan.keep(("expected moves", move), make)
    return paid_between(plan, counter, policies, t, until, refusals, move.source, entry)


def amounts_at(
    plan: Plan,
    payments: Iterable[Payment],
    when: When,
    policies: Policies,
    t: Column,
    entry: Column,
    premium: Expr,
    reserve: Callable[[int], Floats],
    refusals: Refusals,
) -> Floats:
    """What some payments come to at one event of the date `t`, each at its face value.

    `premium` is that of the premium flows, and `reserve` gives the contractual reserve there, in any state.
    """
    amounts = [(payment.instalments or payment).amounts.get(when, _NOTHING) for payment in payments]
    checks = tuple(check for amount in amounts for check in amount.checks)
    whole = LoweredFormula(total(amount.value for amount in amounts), checks).replacing({OWN_PREMIUM: premium})
    # Windows are read on the side of the date to which the event belongs. Cover includes its first and last days.
    beside = t - SLIVER if when in BEFORE_READING else t + SLIVER
    beside = np.clip(beside, SLIVER, policies[HORIZON] - SLIVER)
    values = {**policies.values, **dict.fromkeys(MOVING, t), SPAN_MIDDLE: beside, CENTRE: beside, ENTRY: entry}
    for state in range(len(plan.states)):
        if reserve_in(state) in whole.free:
            values[reserve_in(state)] = reserve(state)
    # Before the reading, a premium in arrears that falls due that day has not been paid yet.
    paid_by = np.maximum(t - SLIVER / 10, 0) if when in BEFORE_READING else t
    for paid in dict.fromkeys(paid for amount in amounts for paid in amount.paid):
        values[paid.whole] = 0.0
        values[paid.to_come] = -premiums_paid(plan, policies, paid_by, policies.evaluate(paid.rate), refusals)
    with np.errstate(all="ignore"):
        return np.full(policies.size, whole.work_out(values, policies.size, refusals, t) + 0.0, np.float64)
