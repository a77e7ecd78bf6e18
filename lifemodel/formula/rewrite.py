"""A formula with some of its parts replaced, as a tree or as text again."""

import ast
from collections.abc import Mapping

from attrs import evolve

from lifemodel.errors import LifemodelError
from lifemodel.formula.parse import MAX_LENGTH, Formula, as_formula
from lifemodel.formula.tree import Call, Name, Node, Number, Operation, Text, walk
from lifemodel.names import fold


def spelt_out(formula: Formula, named: Mapping[str, Formula], replacements: Mapping[str, str]) -> str:
    """The text of `formula`, with `named` formulas written in full and `replacements` for names and calls."""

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


def substituted(formula: Formula, replacements: Mapping[str, Formula]) -> Formula:
    """`formula` with other formulas in place of some names, all at once. Its text stays fit to be read and saved."""
    by_name = {fold(name): other for name, other in replacements.items()}
    if not any(isinstance(node, Name | Call) and node.name in by_name for node, _ in walk(formula.tree)):
        return formula

    def syntax(formula: Formula) -> ast.expr:
        return ast.parse(" ".join(formula.text.split()), mode="eval").body

    class Substitution(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.expr:
            return syntax(by_name[fold(node.id)]) if fold(node.id) in by_name else node

    return as_formula(ast.unparse(Substitution().visit(syntax(formula))))
