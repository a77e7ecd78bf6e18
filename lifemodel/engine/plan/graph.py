"""What the moves and payments of a basis say about its states."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import TypeVar

from lifemodel.engine.plan.moves import Move
from lifemodel.engine.plan.payments import Payment

Node = TypeVar("Node", bound=Hashable)


def reachable(states: Iterable[int], moves: Sequence[Move]) -> set[int]:
    """`states`, and all that some moves lead to from them."""
    found = set(states)
    while new := {move.target for move in moves if move.source in found} - found:
        found |= new
    return found


def in_force(payments: Iterable[Payment], moves: Iterable[Move]) -> list[int]:
    """The states in which something is paid, or that a life can leave."""
    return sorted({payment.state for payment in payments} | {move.source for move in moves})


def in_dependency_order(needs: Mapping[Node, Iterable[Node]]) -> list[list[Node]]:
    """The keys of `needs`, each after those that it needs. Keys that need each other, in a circle, share a list."""
    nodes = list(needs)
    # Each node starts alone in a list, known by its number. The lists of a circle are joined, until none is left.
    number = {node: k for k, node in enumerate(nodes)}
    while True:
        graph: dict[int, set[int]] = {k: set() for k in number.values()}
        for node in nodes:
            graph[number[node]] |= {number[other] for other in needs[node] if other in number} - {number[node]}
        try:
            order = list(TopologicalSorter(graph).static_order())
        except CycleError as error:
            circle = error.args[1]
            number = {node: circle[0] if k in circle else k for node, k in number.items()}
        else:
            return [[node for node in nodes if number[node] == k] for k in order]
