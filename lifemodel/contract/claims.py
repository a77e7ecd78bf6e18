"""The reserve for a claim. It ends on return to the first state, so it holds neither later claims nor any premium."""

from attrs import evolve

from lifemodel.engine import Plan, PresentValue, reads_gross_premium, reads_reserve

# A collection loading goes with the premium that it is taken from.
_LEFT_OUT = ("premium", "collection")


def of_claim(plan: Plan, value: PresentValue) -> PresentValue:
    """What a present value counts until the life is back in the first state, where it is then worth nothing."""

    def make() -> PresentValue:
        payments = tuple(p for p in value.payments if p.state != 0 and p.kind not in _LEFT_OUT)
        moves = tuple(move for move in value.moves if move.source != 0)
        # An amount that reads `reserve` still means the contract's whole reserve.
        return evolve(value, payments=payments, moves=moves, reserve=value.reserve_read)

    return plan.keep(("claim", value), make)


def claims_read_premium(plan: Plan) -> bool:
    """If not, a claim can be valued without pricing its policy."""
    payments = of_claim(plan, plan.reserve("gross")).payments
    return any(reads_gross_premium(payment) or reads_reserve(plan, payment) for payment in payments)
