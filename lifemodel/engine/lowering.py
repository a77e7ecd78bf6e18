"""From a formula's tree to arithmetic, at a given moment of the step."""

from attrs import Factory, define, evolve, frozen

from lifemodel.engine.code import expr as ex
from lifemodel.engine.code.expr import FALSE, INFINITY, ONE, TRUE, ZERO, Expr, floor, substitute, var, where
from lifemodel.engine.code.shape import lines
from lifemodel.engine.grid import (
    ANNIVERSARIES,
    ENTRY,
    INSTANT,
    MOST_DATES_A_YEAR,
    MOVING,
    SAME,
    SPAN_MIDDLE,
    Knots,
    Mark,
    Pace,
)
from lifemodel.engine.lookups import AgeLookup, ClaimLookup
from lifemodel.engine.terms import AGE, BIRTH_YEAR, ISSUE_YEAR, PREMIUM, Check, Fault, Paid, Term, reserve_in
from lifemodel.formula import Call, Formula, Name, Node, Number, Operation, Text
from lifemodel.model.basis import TableFormula, TablesBy
from lifemodel.model.scope import Scope
from lifemodel.mortality.claims import ClaimTable
from lifemodel.names import fold

_WHEN = " at t = {t:g} (age {age:g})"
_PAST, _CLOSED_FROM = ("past", ""), ("closed from", "")
# What a formula flags on the way to its value: by (message, subject), when it applies and its figure.
Flags = dict[tuple[str, str], tuple[Expr, Expr]]


@frozen
class Moment:
    """What the names of time mean where a formula is read."""

    t: Expr
    clock: Expr  # the variable that `t` moves with
    years: Expr
    birthday: Expr  # the time at which the age last birthday is read
    life: Expr = AGE
    whole_age: bool = False
    state: int = 0
    premium: Expr = PREMIUM
    duration: Expr | None = None
    entry_age: Expr | None = None


@frozen
class Lowered:
    term: Term
    past: Expr  # whether it reads a closed table past its last age
    closed_from: Expr  # the age from which it surely does


def input_variable(scope: Scope, name: str) -> Expr:
    index = [fold(known) for known in scope.inputs].index(fold(name))
    return {"age": AGE, "issue_year": ISSUE_YEAR}.get(fold(name)) or var(f"input{index}")


@define
class Lowerer:
    """Lowers the formulas of one scope. A number that a user wrote is the same node wherever it is read."""

    scope: Scope
    source: str
    paid: dict[Expr, Paid] = Factory(dict)
    numbers: dict[tuple[str, int], tuple[Node, Expr]] = Factory(dict)
    lookups: dict[str, list[AgeLookup | ClaimLookup]] = Factory(dict)

    def place(self, key: str) -> str:
        return f"{self.source}: {key}" if self.source else key

    def lower(self, formula: Formula, key: str, moment: Moment, in_rate: bool = False) -> Lowered:
        visit = _Visit(self, in_rate)
        value, flags = visit.number(formula.tree, key, moment)
        past, _ = flags.pop(_PAST, (FALSE, ZERO))
        surely, closed_from = flags.pop(_CLOSED_FROM, (FALSE, ZERO))
        # Sums and products of finite numbers stay finite in practice, and the leg checks its results anyway.
        if not in_rate and any(node.op in ("div", "exp", "pow") for node in ex.ordered([value], lambda _: True)):
            flags["the result is too large or not a number" + _WHEN + ".", ""] = (~(abs(value) < 1e300), ZERO)
        checks = tuple(
            Check(failed, Fault(self.place(key), detail, moment.life, in_rate, subject), shown)
            for (detail, subject), (failed, shown) in flags.items()
            if failed is not FALSE
        )
        term = Term(value, checks, tuple(visit.marks), tuple(visit.switches), tuple(visit.paid))
        return Lowered(term, past, closed_from if surely is TRUE else INFINITY)

    def fixed(self, formula: Formula, key: str) -> Term:
        """A formula of the inputs alone."""
        return self.lower(formula, key, Moment(ZERO, INSTANT, ZERO, ZERO)).term


@define
class _Visit:
    owner: Lowerer
    in_rate: bool
    marks: dict[Mark | Knots, None] = Factory(dict)
    switches: dict[Expr, None] = Factory(dict)
    paid: dict[Paid, None] = Factory(dict)
    named: dict[tuple[str, Moment], tuple[Expr, Flags]] = Factory(dict)

    def number(self, node: Node, key: str, moment: Moment) -> tuple[Expr, Flags]:
        value, flags = self._any(node, key, moment)
        return where(value, 1, 0) if value.logical else value, dict(flags)

    def _truth(self, node: Node, key: str, moment: Moment) -> tuple[Expr, Flags]:
        value, flags = self._any(node, key, moment)
        return value if value.logical else ~value.equals(0), flags

    def _numbers(self, nodes: tuple[Node, ...], key: str, moment: Moment) -> tuple[list[Expr], Flags]:
        found = [self.number(node, key, moment) for node in nodes]
        return [value for value, _ in found], _merged(*(flags for _, flags in found))

    def _any(self, node: Node, key: str, moment: Moment) -> tuple[Expr, Flags]:
        scope = self.owner.scope
        match node:
            case Number(value):
                return self.owner.numbers.setdefault((key, id(node)), (node, ex.number(value)))[1], {}
            case Name(name) if name in scope.formulas:
                if (name, moment) not in self.named:
                    self.named[name, moment] = self._any(scope.formulas[name].tree, f"formulas: {name}", moment)
                return self.named[name, moment]
            case Name(name):
                return input_variable(scope, name) if name in scope.inputs else self._built_in(name, moment), {}
            case Call("reserve", (Text(state),)):
                return reserve_in(scope.model.state_index(state)), {}
            case Call(name) if name in scope.tables:
                return self._look_up(node, key, moment)
            case Call(name, args):
                values, flags = self._numbers(args, key, moment)
                value, problem = self._function(name, values, moment)
                return value, _merged(flags, problem)
            case Operation(symbol, (Name(name), Text(word)) | (Text(word), Name(name))):
                index = [fold(choice) for choice in scope.inputs[name].words].index(fold(word))
                equal = input_variable(scope, name).equals(index)
                return equal if symbol == "==" else ~equal, {}
            case Operation("if" | "and" | "or" | "not"):
                return self._logic(node, key, moment)
            case Operation(symbol, args):
                values, flags = self._numbers(args, key, moment)
                value, problem = self._operator(symbol, values[0], values[-1], moment)
                return value, _merged(flags, problem)
        raise AssertionError(f"{node} passed the checks of its scope")

    def _built_in(self, name: str, moment: Moment) -> Expr:
        if name == "x" and moment.whole_age:
            pace = Pace.SLOW if moment.birthday is SPAN_MIDDLE else Pace.UNSEEN
            self.marks[Mark(ONE, moment.life, True, pace)] = None
            return floor(moment.life + moment.birthday + SAME)
        if name == "years":
            self.marks[ANNIVERSARIES] = None
        return {
            "t": moment.t,
            "years": moment.years,
            "x": moment.life + moment.t,
            "duration": moment.duration or moment.t - ENTRY,
            "entry_age": moment.entry_age or moment.life + ENTRY,
            "reserve": reserve_in(moment.state),
            "premium": moment.premium,
        }[name]

    def _logic(self, node: Operation, key: str, moment: Moment) -> tuple[Expr, Flags]:
        """A branch that is not taken flags nothing."""
        first, flags = self._truth(node.args[0], key, moment)
        if node.symbol == "not":
            return ~first, flags
        if node.symbol == "if":
            (then, a), (otherwise, b) = (self.number(arg, key, moment) for arg in node.args[1:])
            return where(first, then, otherwise), _merged(flags, _guarded(a, first), _guarded(b, ~first))
        # As in Python, `a or b` is a's own value when that is not nil.
        result = self._any(node.args[0], key, moment)[0]
        for arg in node.args[1:]:
            truth = result if result.logical else ~result.equals(0)
            goes_on = truth if node.symbol == "and" else ~truth
            other, more = self._any(arg, key, moment)
            flags = _merged(flags, _guarded(more, goes_on))
            if result.logical and other.logical:
                result = ex.build(node.symbol, result, other)
            else:
                result = where(goes_on, *(where(e, 1, 0) if e.logical else e for e in (other, result)))
        return result, flags

    def _operator(self, symbol: str, a: Expr, b: Expr, moment: Moment) -> tuple[Expr, Flags]:
        if symbol in ("+", "-", "*", "neg"):
            return -a if symbol == "neg" else ex.build({"+": "add", "-": "sub", "*": "mul"}[symbol], a, b), {}
        if symbol == "**":
            undefined = ((a < 0) & ~floor(b).equals(b)) | (a.equals(0) & (b < 0))
            return _power(a, b), _flag("a power of {value:g} is undefined", undefined, a)
        if symbol in ("/", "//", "%"):
            value = a / b if symbol == "/" else self._floor(a / b, moment)
            return a - value * b if symbol == "%" else value, _flag("division by zero", b.equals(0))
        gap, slack = self._sign(a - b, moment)
        below, above = gap < -slack, gap > slack
        tests = {"<": below, ">": above, "<=": ~above, ">=": ~below, "==": ~(below | above), "!=": below | above}
        return tests[symbol], {}

    def _function(self, name: str, values: list[Expr], moment: Moment) -> tuple[Expr, Flags]:
        a = values[0] if values else ZERO
        match name:
            case "min" | "max":
                for b in values[1:]:
                    gap, slack = self._sign(a - b, moment)
                    low, high = (a, b) if name == "min" else (b, a)
                    a = ex.build(name, a, b) if gap is a - b or slack is ZERO else where(gap < 0, low, high)
                return a, {}
            case "abs":
                return where(self._sign(a, moment)[0] < 0, -a, a), {}
            case "exp":
                return ex.exp(a), _flag("exp({value:g}) is too large", a > 709, a)
            case "log":
                # An infinite force is a certain move, so a rate may take log(0).
                return ex.log(a), _flag("log({value:g}) is undefined", a < 0 if self.in_rate else a <= 0, a)
            case "sqrt":
                return ex.sqrt(a), _flag("sqrt({value:g}) is undefined", a < 0, a)
            case "floor" | "ceil":
                whole = self._floor(a, moment) if name == "floor" else -self._floor(-a, moment)
                if INSTANT in whole.free and lines(a, INSTANT) is None and not _reads_values(a):
                    # A zigzag that is nil at each whole number.
                    self.switches[abs(a + 0.5 - 2 * floor(0.5 * a + 0.75)) - 0.5] = None
                return whole, {}
            case "round":
                unit = ex.build("pow", 10, values[1]) if values[1:] else ONE
                up, down = self._floor(a * unit + 0.5, moment), -self._floor(0.5 - a * unit, moment)
                return where(a < 0, down, up) / unit, {}
        n = len(self.owner.paid)
        paid = self.owner.paid.setdefault(a, Paid(a, var(f"paid_whole{n}"), var(f"paid_to_come{n}")))
        self.paid[paid] = None
        value = paid.whole * ex.exp(moment.t * ex.log(1 + a)) - paid.to_come
        return value, _flag("premiums_paid() has a rate of {value:g}, -100 % or less", a <= -1, a)

    def _declared(self, x: Expr, moment: Moment, periodic: bool) -> Expr | None:
        """If `x` runs straight in time, mark where it crosses, and tell if those dates are few enough."""
        straight = lines(x, moment.clock) if not x.free.isdisjoint({moment.clock, ENTRY}) else None
        if straight is None:
            return None
        known = all(_is_fixed(slope) and _is_fixed(offset) for slope, offset in straight)
        if not known:
            return None if moment.clock is INSTANT else TRUE
        pace = Pace.SLOW if moment.clock is INSTANT else Pace.UNSEEN
        self.marks.update((Mark(slope, offset, periodic, pace), None) for slope, offset in straight)
        return ~ex.any_of(abs(slope) > MOST_DATES_A_YEAR for slope, _ in straight) if periodic else TRUE

    def _sign(self, gap: Expr, moment: Moment) -> tuple[Expr, Expr]:
        """What to read the sign of `gap` from, and how near nil counts as nil."""
        if self._declared(gap, moment, periodic=False):
            return substitute(gap, {INSTANT: SPAN_MIDDLE}), ex.const(SAME)
        if moment.clock in gap.free or (moment.clock is INSTANT and not _is_fixed(gap, frozen_too=True)):
            self.switches[gap] = None
        return gap, ZERO

    def _floor(self, x: Expr, moment: Moment) -> Expr:
        few = self._declared(x, moment, periodic=True) or FALSE
        held = substitute(x, {INSTANT: SPAN_MIDDLE})
        # Rounding must not turn 0.1 * 30 into 2.
        return floor((held if few.value else where(few, held, x)) + SAME)

    def _look_up(self, node: Call, key: str, moment: Moment) -> tuple[Expr, Flags]:
        scope, entry = self.owner.scope, self.owner.scope.tables[node.name]
        args, flags = self._numbers(node.args, key, evolve(moment, whole_age=len(node.args) == 1))
        if isinstance(entry, TableFormula):
            inside = evolve(moment, entry_age=args[0], duration=args[1])
            value, more = self.number(entry.formula.tree, f"tables: {node.name}", inside)
            return value, _merged(flags, more)
        if node.name not in self.owner.lookups:
            tables = (
                [entry.tables[word] for word in scope.inputs[entry.by].words]
                if isinstance(entry, TablesBy)
                else [entry]
            )
            self.owner.lookups[node.name] = [
                ClaimLookup(table) if isinstance(table, ClaimTable) else AgeLookup(table) for table in tables
            ]
        lookups = self.owner.lookups[node.name]
        age = args[0] if args[0].op == "floor" else self._floor(args[0], moment)
        born = BIRTH_YEAR if moment.life is AGE else ISSUE_YEAR - floor(moment.life + SAME)
        value, closed_from = ZERO, INFINITY
        for index, lookup in enumerate(lookups):
            if isinstance(lookup, ClaimLookup):
                found = lookup.read(age, self._floor(args[1] * (12 if lookup.per == "month" else 1), moment))
            else:
                found = lookup.read(age, self._built_in("years", moment) if lookup.select else moment.years, born)
            chosen = input_variable(scope, entry.by).equals(index) if isinstance(entry, TablesBy) else TRUE
            own: Flags = {(text, lookup.name): (when, shown) for when, text, shown in found.problems}
            flags = _merged(flags, _guarded(own | {_PAST: (found.past or FALSE, ZERO)}, chosen))
            value, closed_from = where(chosen, found.value, value), where(chosen, found.closed_from, closed_from)
        if node.args == (Name("x"),):
            flags = _merged(flags, {_CLOSED_FROM: (TRUE, closed_from)})
        return value, flags


def _is_fixed(x: Expr, frozen_too: bool = False) -> bool:
    """Whether `x` holds still for a whole stay or, if `frozen_too`, at least for a tick."""
    moving = {INSTANT} if frozen_too else MOVING
    return x.free.isdisjoint(moving) and not _reads_values(x)


def _reads_values(x: Expr) -> bool:
    return any(v.name.startswith(("reserve", "paid_to_come")) for v in x.free)


def _power(base: Expr, exponent: Expr) -> Expr:
    if exponent.value in (2, 3):
        return base * base * (base if exponent.value == 3 else 1)
    if _is_fixed(base) and _is_fixed(exponent):
        return ex.build("pow", base, exponent)
    # With the logarithm taken once, a power that moves in time costs one exponential.
    size = ex.exp(exponent * where(base.equals(0), -1e300, ex.log(abs(base))))
    if base.value is not None and base.value > 0:
        return size
    return where((base < 0) & ~(2 * floor(exponent * 0.5)).equals(exponent), -size, size)


def _flag(problem: str, when: Expr, shown: Expr = ZERO) -> Flags:
    return {(problem + _WHEN + ". Guard it with 'a if condition else b'.", ""): (when, shown)}


def _guarded(flags: Flags, condition: Expr) -> Flags:
    return {key: (condition & when, shown) for key, (when, shown) in flags.items()}


def _merged(*several: Flags) -> Flags:
    merged: Flags = {}
    for flags in several:
        for key, (when, shown) in flags.items():
            earlier, earlier_shown = merged.get(key, (FALSE, shown))
            merged[key] = (earlier | when, where(earlier, earlier_shown, shown))
    return merged
