"""A formula with some of its parts replaced, as a tree or as text again."""

from collections.abc import Mapping

from attrs import evolve

from lifemodel.errors import LifemodelError
from lifemodel.formula.parse import MAX_LENGTH, Formula
from lifemodel.formula.tree import Call, Name, Node, Number, Operation, Text


def spelt_out(formula: Formula, named: Mapping[str, Formula], replacements: Mapping[str, str]) -> str:
    def write(node: Node) -> str:
        match node:
            case Number(value):
                return f"({value!r})" if value < 0 else repr(value)
            case Text(value):
                return repr(value)
            case Name(name):
                return write(named[name].tree) if name in named else replacements.get(name, name)
            case Call(name) if name in replacements:
                return replacements[name]
        parts = [write(arg) for arg in node.args]
        if sum(map(len, parts)) > MAX_LENGTH:
            raise LifemodelError(f"written out, '{formula}' is over {MAX_LENGTH} characters long.")
        match node:
            case Call(name):
                return f"{name}({', '.join(parts)})"
            case Operation("if"):
                return "({1} if {0} else {2})".format(*parts)
            case Operation("neg" | "not"):
                return f"({'-' if node.symbol == 'neg' else 'not '}{parts[0]})"
        return f"({f' {node.symbol} '.join(parts)})"

    return write(formula.tree)


def replaced(tree: Node, old: Node, new: Node) -> Node:
    """`tree` with `new` wherever `old` stands."""
    if tree == old:
        return new
    if isinstance(tree, Call | Operation):
        return evolve(tree, args=tuple(replaced(arg, old, new) for arg in tree.args))
    return tree
