"""Work out a costly function of a table's entries once for the whole table, and not at each reading.

The monthly rate `1 - exp(log(1 - q) / 12)` of a yearly `q` thus becomes a reading in a table of its own.
"""

from collections.abc import Sequence

import numpy as np
from attrs import evolve

from lifemodel.codegen.expr import NUMPY, Expr, build, data, ordered
from lifemodel.codegen.program import Assign, Program, Statement, While

_COSTLY = ("exp", "log", "pow")


def tabulated(program: Program) -> Program:
    """The same program, to the last place or two of those functions."""
    return evolve(program, body=_Tabulator().statements(program.body))


class _Tabulator:
    def __init__(self) -> None:
        self.assignments: dict[Assign, Assign] = {}  # one that stands at several places must remain one object
        self.new: dict[Expr, Expr] = {}
        # For a node that depends on one reading in a table, and otherwise on known numbers alone: that reading.
        self.reading: dict[Expr, Expr] = {}

    def statements(self, body: Sequence[Statement]) -> list[Statement]:
        rewritten: list[Statement] = []
        for statement in body:
            if isinstance(statement, While):
                rewritten.append(
                    While(self._root(statement.condition), self.statements(statement.body), statement.rare)
                )
                continue
            if statement not in self.assignments:
                values = {variable: self._root(value) for variable, value in statement.values.items()}
                self.assignments[statement] = evolve(statement, values=values)
            rewritten.append(self.assignments[statement])
        return rewritten

    def _root(self, root: Expr) -> Expr:
        for node in ordered([root], lambda node: bool(node.free) and node not in self.new):
            self._note_reading(node)
            self.new[node] = self._rewritten(node)
        return self.new.get(root, root)

    def _note_reading(self, node: Expr) -> None:
        readings = {self.reading.get(arg) for arg in node.args if arg.free}
        if node.op == "gather":
            self.reading[node] = node
        elif len(readings) == 1 and (reading := readings.pop()) is not None:
            self.reading[node] = reading

    def _rewritten(self, node: Expr) -> Expr:
        if node.op in _COSTLY and node in self.reading:
            reading = self.reading[node]
            position = self.new[reading].args[1]
            return build("gather", _for_each_entry(node, reading), position)
        args = tuple(self.new.get(arg, arg) for arg in node.args)
        return node if args == node.args else build(node.op, *args)


def _for_each_entry(function: Expr, reading: Expr) -> Expr:
    """The table of the values that `function` takes as `reading` goes through its own table."""
    values = {reading: reading.args[0].value}
    with np.errstate(all="ignore"):
        for node in ordered([function], lambda node: bool(node.free) and node is not reading):
            values[node] = NUMPY[node.op](*(values.get(arg, arg.value) for arg in node.args))
    return data(values[function])
