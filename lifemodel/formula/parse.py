"""From a user's text to a checked tree."""

import ast
import math
import numbers
import re
import warnings
from functools import lru_cache, reduce

from attrs import field, frozen

from lifemodel.errors import LifemodelError
from lifemodel.formula.tree import Call, Name, Node, Number, Operation, Text
from lifemodel.names import fold

MAX_LENGTH = 2_000
MAX_DEPTH = 100
MAX_KEYS = 8  # of a table

# The fewest and the most arguments of each function.
FUNCTIONS = {
    "min": (2, 20),
    "max": (2, 20),
    "abs": (1, 1),
    "exp": (1, 1),
    "log": (1, 1),
    "sqrt": (1, 1),
    "floor": (1, 1),
    "ceil": (1, 1),
    "round": (1, 2),
}

_SYMBOLS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.FloorDiv: "//",
    ast.Mod: "%",
    ast.Pow: "**",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.And: "and",
    ast.Or: "or",
    ast.Not: "not",
    ast.USub: "neg",
}

_FIGURE, _QUOTED = r"(?<![\w.])[0-9.][0-9_.]*", r"""("[^"]*"|'[^']*')"""
_HINTS = (
    (r"\^", "Write a power as **, not ^."),
    (r"\d\s*%\s*($|[-+*/),])", "Write a rate as a decimal: 0.025 for 2.5 %."),
    (r";", "Separate arguments with commas."),
    (r"\d,\d", "Write decimals with a point: 0.025, not 0,025."),
    (r"\d\s\d", "Write 10000 or 10_000, with no space."),
    (r"(?<![<>=!])=(?!=)", "Compare with ==; a formula does not start with =."),
    (r"(?i)^\s*(if|si)\s*\(", "Write a choice as: a if condition else b."),
)
_GRAMMAR = f"A formula holds numbers, names, + - * / **, comparisons, 'a if c else b' and {', '.join(FUNCTIONS)}."


@frozen
class Formula:
    """Two formulas are equal when their trees are, however they are spaced."""

    text: str = field(eq=False)
    tree: Node = field(repr=False)

    @property
    def number(self) -> float | None:
        """The value, if the formula is a plain number."""
        return self.tree.value if isinstance(self.tree, Number) else None

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return repr(self.text)


def as_formula(value: object) -> Formula:
    """The one place where a number or a text becomes a formula."""
    if isinstance(value, Formula):
        return value
    if isinstance(value, str):
        return _parse(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = _finite(value)
        return Formula(str(int(number)) if number.is_integer() and abs(number) < 1e15 else repr(number), Number(number))
    raise LifemodelError(f"expected a number or a formula in quotes, got {value!r:.80}.")


def _finite(value: numbers.Real | float) -> float:
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise LifemodelError(f"{number} is not a finite number.")
    return number


@lru_cache(maxsize=2048)
def _parse(text: str) -> Formula:
    if len(text) > MAX_LENGTH:
        raise LifemodelError(f"a formula has at most {MAX_LENGTH} characters. Split it into named formulas.")
    if "#" in text:
        raise _unreadable(text, "Put a comment after the closing quote.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            body = ast.parse(" ".join(text.split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise _unreadable(text) from None
    # Python would read "1% + 20" as the remainder of 1 by 20.
    if re.search(rf"{_FIGURE}\s*%(?!\s*[0-9])|%\s*[-+]", re.sub(_QUOTED, "", text)):
        raise _unreadable(text, "Write a rate as a decimal: 0.025 for 2.5 %. For a remainder, write (a) % (b).")
    return Formula(text, _convert(body, text, 1))


def _unreadable(text: str, hint: str | None = None) -> LifemodelError:
    hint = hint or next((hint for pattern, hint in _HINTS if re.search(pattern, text)), _GRAMMAR)
    return LifemodelError(f"cannot read the formula {text!r:.200}. {hint}")


def _cuts_a_number(call: ast.Call, text: str) -> bool:
    """Whether a comma between two arguments may be a decimal one, as in max(reserve, 0,8 * capital)."""
    line = " ".join(text.split()).encode()
    for argument in call.args[:-1]:
        before, after = line[: argument.end_col_offset].decode(), line[argument.end_col_offset :].decode()
        if re.search(r"(?<![\w.])[0-9_]+$", before) and re.match(",[0-9]", after):
            return True
    return False


def _convert(node: ast.expr, text: str, depth: int) -> Node:
    if depth > MAX_DEPTH:
        raise LifemodelError(
            f"a formula is nested at most {MAX_DEPTH} deep, and each + of a sum counts. "
            "Group a long sum in brackets, or use a table."
        )

    def under(*children: ast.expr) -> tuple[Node, ...]:
        return tuple(_convert(child, text, depth + 1) for child in children)

    match node:
        case ast.Constant(value=str(value)):
            return Text(value)
        case ast.Constant(value=int(value) | float(value)):
            return Number(_finite(value))
        case ast.Name(id=name):
            return Name(fold(name))
        case ast.UnaryOp(op=ast.UAdd()):
            return under(node.operand)[0]
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int(value) | float(value))):
            return Number(-_finite(value))
        case ast.UnaryOp() if type(node.op) in _SYMBOLS:
            return Operation(_SYMBOLS[type(node.op)], under(node.operand))
        case ast.BinOp() if type(node.op) in _SYMBOLS:
            return Operation(_SYMBOLS[type(node.op)], under(node.left, node.right))
        case ast.BoolOp():
            return Operation(_SYMBOLS[type(node.op)], under(*node.values))
        case ast.Compare() if all(type(op) in _SYMBOLS for op in node.ops):
            sides = under(node.left, *node.comparators)
            tests = [Operation(_SYMBOLS[type(op)], sides[i : i + 2]) for i, op in enumerate(node.ops)]
            return reduce(lambda a, b: Operation("and", (a, b)), tests)
        case ast.IfExp():
            return Operation("if", under(node.test, node.body, node.orelse))
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            fewest, most = FUNCTIONS.get(fold(name), (0, MAX_KEYS))
            if not fewest <= len(node.args) <= most:
                count = fewest if fewest == most else f"{fewest} to {most}"
                raise _unreadable(text, f"{name}() takes {count} argument(s), not {len(node.args)}.")
            if fold(name) in FUNCTIONS and len(node.args) > fewest and _cuts_a_number(node, text):
                raise _unreadable(text, "Write decimals with a point, as in 0.8, and a space between two arguments.")
            return Call(fold(name), under(*node.args))
    raise _unreadable(text)
