"""Present values that shocks need: where a probability has stopped at 1, and what a move made now would cost."""

from collections.abc import Sequence

from attrs import evolve

from lifemodel.codegen.expr import FALSE, TRUE, ZERO, Expr, any_of, where
from lifemodel.engine.plan.discounting import NO_INTEREST
from lifemodel.engine.plan.events import MOVES, When
from lifemodel.engine.plan.formulas import LoweredFormula
from lifemodel.engine.plan.graph import reachable
from lifemodel.engine.plan.moves import Move, room_for_dependent
from lifemodel.engine.plan.payments import Payment
from lifemodel.engine.plan.present_values import PresentValue


def moves_stopped(moves: tuple[Move, ...], *shifted: Sequence[Move]) -> PresentValue:
    """How many of its `moves` a life can expect at times when, in a `shifted` set, their probability stops at 1.

    It is nil unless a probability stops, or dependent ones are scaled down, somewhere that the life can be.
    """
    payments = []
    for name, source, target in dict.fromkeys((move.name, move.source, move.target) for move in moves):
        stops = {when: any_of(_stops(others, name, when) for others in shifted) for when in MOVES}
        if any(condition is not FALSE for condition in stops.values()):
            cuts = tuple(cut for others in shifted for move in others if move.name == name for cut in move.rate.cuts)
            counts = {when: LoweredFormula(where(stops[when], 1, 0), cuts=cuts) for when in MOVES}
            payments.append(Payment(name, "benefit", source, counts, target))
    return PresentValue(tuple(payments), moves, NO_INTEREST)


def leaving_now(value: PresentValue, name: str, source: int, target: int) -> PresentValue:
    """`value` for a life in `source` that moves to `target` as soon as it is read, and cannot come back."""
    afterwards = reachable([target], value.moves)
    # Like a move forced at a duration, it comes first after the reading of the reserve.
    at_once = Move(name, source, target, When.FORCED_MOVES, LoweredFormula(ZERO), certain=TRUE, from_entry=True)
    moves = (at_once, *(move for move in value.moves if move.source in afterwards))
    payments = [p for p in value.payments if p.state in afterwards or (p.state, p.target) == (source, target)]
    return evolve(value, payments=tuple(payments), moves=moves)


def _stops(moves: Sequence[Move], name: str, when: When) -> Expr:
    move = next((move for move in moves if move.name == name and move.when is when), None)
    if move is None or move.stopped is None:
        return FALSE
    rivals = [other for other in moves if other.source == move.source and other.when is when]
    return move.stopped | (room_for_dependent(rivals, [TRUE] * len(rivals)) < 1 - 1e-12)
