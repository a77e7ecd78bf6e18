"""What the moves and payments of a basis say about its states."""

from collections.abc import Iterable, Sequence

from lifemodel.engine.plan.moves import Move
from lifemodel.engine.plan.payments import Payment


def reachable(states: Iterable[int], moves: Sequence[Move]) -> set[int]:
    """`states`, and all that some moves lead to from them."""
    found = set(states)
    while new := {move.target for move in moves if move.source in found} - found:
        found |= new
    return found


def in_force(payments: Iterable[Payment], moves: Iterable[Move]) -> list[int]:
    """The states in which something is paid, or that a life can leave."""
    return sorted({payment.state for payment in payments} | {move.source for move in moves})
