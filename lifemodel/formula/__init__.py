"""The formula language: a checked subset of Python expressions, parsed and never executed."""

from lifemodel.formula.parse import FUNCTIONS, Formula, as_formula
from lifemodel.formula.tree import Call, Name, Node, Number, Operation, Text, walk

__all__ = ["FUNCTIONS", "Call", "Formula", "Name", "Node", "Number", "Operation", "Text", "as_formula", "walk"]
