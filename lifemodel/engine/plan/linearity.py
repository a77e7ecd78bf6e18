"""How the payments of a plan depend on the premium, the reserve and the inputs."""

from attrs import evolve

from lifemodel.codegen.expr import ZERO, Expr, const, substitute
from lifemodel.codegen.shape import is_affine
from lifemodel.engine.plan.events import When
from lifemodel.engine.plan.formulas import OWN_PREMIUM, PREMIUM, reserve_in
from lifemodel.engine.plan.grid import Cut
from lifemodel.engine.plan.payments import Payment
from lifemodel.engine.plan.plan import Plan
from lifemodel.engine.plan.present_values import PresentValue

# Large, so that the value of what is tried is not lost beside that of the rest.
TRIAL = 2.0**20


def payable(value: PresentValue) -> tuple[Payment, ...]:
    """Its payments, less those on a transition that its basis gives no rate."""
    ways = {(move.source, move.target) for move in value.moves}
    return tuple(p for p in value.payments if p.target is None or (p.state, p.target) in ways)


def reads_premiums_paid(payment: Payment) -> bool:
    return any(amount.paid for amount in payment.amounts.values())


def reads_gross_premium(payment: Payment) -> bool:
    return PREMIUM in payment.free or reads_premiums_paid(payment)


def reads_own_premium(payment: Payment) -> bool:
    """Whether it reads the premium of the level that is being valued, as a premium flow does."""
    return OWN_PREMIUM in payment.free


def reads_reserve(plan: Plan, payment: Payment) -> bool:
    return any(reserve_in(state) in payment.free for state in range(len(plan.states)))


def is_share_of_reserve(plan: Plan, payment: Payment) -> bool:
    """Whether a sum on a transition is the reserve of the state left, times a share that reads no other money."""
    amount, reserve = payment.amounts[When.CONTINUOUS], reserve_in(payment.state)
    other_money = {PREMIUM, OWN_PREMIUM, *map(reserve_in, range(len(plan.states)))} - {reserve}
    proportional = is_affine(amount.value, {reserve}) and substitute(amount.value, {reserve: ZERO}) is ZERO
    return proportional and not amount.paid and amount.free.isdisjoint(other_money)


def trial_pair(plan: Plan, level: str, variable: Expr) -> tuple[PresentValue, ...] | None:
    """If `variable` enters a level's reserve linearly: that reserve with it at nil, and with it at TRIAL."""

    def make() -> tuple[PresentValue, ...] | None:
        if not _is_linear(plan, level, variable):
            return None
        return tuple(evolve(plan.reserve(level), trial=((variable, x),)) for x in (ZERO, const(TRIAL)))

    return plan.keep(("trial pair", level, variable), make)


def _is_linear(plan: Plan, level: str, variable: Expr) -> bool:
    reserve = plan.reserve(level)
    is_own_premium = variable is plan.premium(level)
    moving = {variable, OWN_PREMIUM} if is_own_premium else {variable}
    if reserve.reserve is None:
        moving.update(map(reserve_in, range(len(plan.states))))
    amounts = [amount for payment in payable(reserve) for amount in payment.amounts.values()]
    rates = [reserve.interest.force, plan.horizon(), *(move.rate for move in reserve.moves)]
    cuts = [cut for formula in amounts + rates for cut in formula.cuts if isinstance(cut, Cut)]
    # Accounts and series are rolled before the step, so a trial value would not reach them.
    series = [series.opening for series in plan.first.series.values()]
    if variable in plan.accounts.free or any(variable in formula.free for formula in rates + series):
        return False
    if any(variable in cut.slope.free | cut.offset.free for cut in cuts):
        return False
    # premiums_paid() is worked out before the step, from the gross premium and the inputs as they stand.
    if any(amount.paid for amount in amounts) and (variable is PREMIUM or not is_own_premium):
        return False
    return all(is_affine(amount.value, moving) for amount in amounts)
