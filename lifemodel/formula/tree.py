"""The checked tree of a formula. Names in it are folded: no case, no accents."""

from collections.abc import Iterator

from attrs import frozen


@frozen
class Number:
    value: float


@frozen
class Text:
    """A state in `reserve("état")`, or a choice in `sex == "F"`."""

    value: str


@frozen
class Name:
    name: str


@frozen
class Call:
    name: str
    args: tuple["Node", ...]


@frozen
class Operation:
    """`symbol` is an operator as it is written, `neg`, or `if` with (condition, then, otherwise)."""

    symbol: str
    args: tuple["Node", ...]


Node = Number | Text | Name | Call | Operation


def walk(node: Node, depth: int = 1) -> Iterator[tuple[Node, int]]:
    """Every node under `node`, with its depth."""
    yield node, depth
    if isinstance(node, Call | Operation):
        for arg in node.args:
            yield from walk(arg, depth + 1)
