"""From a formula's tree to arithmetic, on a given occasion."""

import hashlib

from attrs import Factory, define, evolve, frozen

from lifemodel.codegen import expr as ex
from lifemodel.codegen.expr import FALSE, INFINITY, ONE, TRUE, ZERO, Expr, floor, var, where
from lifemodel.engine.plan.formulas import (
    AGE,
    BIRTH_YEAR,
    ISSUE_YEAR,
    YEAR_END,
    Check,
    Fault,
    LoweredFormula,
    Paid,
    reserve_in,
    stand_in,
)
from lifemodel.engine.plan.grid import (
    ANNIVERSARIES,
    ENTRY,
    INSTANT,
    SAME,
    SPAN_MIDDLE,
    Cut,
    Pace,
    on,
)
from lifemodel.engine.plan.keyed import KeyedLookup, Word
from lifemodel.engine.plan.lookups import AgeLookup, ClaimLookup
from lifemodel.engine.plan.operations import WHEN, Failures, Occasion, Operations, failure, guarded, merged
from lifemodel.engine.plan.periods import PERIOD, PERIOD_END, PERIOD_START
from lifemodel.formula import Call, Formula, Name, Node, Number, Operation, Text
from lifemodel.model.basis import TableFormula, TablesBy
from lifemodel.model.keyed import KeyedTable
from lifemodel.model.scope import Scope
from lifemodel.model.shocks import IN_WINDOW, STOPPED_AT_0, STOPPED_AT_1
from lifemodel.mortality.claims import ClaimTable
from lifemodel.names import fold

# Two facts about tables travel with the failures, since they too hold only in the branch that is taken.
_PAST, _CLOSED_FROM = ("past", ""), ("closed from", "")
_STOPPED = ("stopped", "")  # and so does this, about a shifted rate


@frozen
class Lowered:
    """A formula, with what it says of the end of its tables."""

    formula: LoweredFormula
    past: Expr  # whether it reads a closed table past its last age
    closed_from: Expr  # the age from which it surely does
    stopped: Expr | None = None  # if it is a shifted rate, whether it has stopped at 0 or at 1


def input_variable(scope: Scope, name: str) -> Expr:
    if name in scope.basis_inputs:
        # Not by its rank: one policy may meet several bases, and must never read one's input as another's.
        meaning = repr((fold(name), scope.inputs[name].words)).encode()
        return var(f"basis_input_{hashlib.sha256(meaning).hexdigest()[:12]}")
    index = [fold(known) for known in scope.inputs].index(fold(name))
    return {"age": AGE, "issue_year": ISSUE_YEAR}.get(fold(name)) or var(f"input{index}")


def account_variable(scope: Scope, name: str) -> Expr:
    index = [fold(known) for known in scope.accounts].index(fold(name))
    return var(f"account{index}")


def price_variable(scope: Scope, name: str) -> Expr:
    return var(f"price_of_{account_variable(scope, name).name}")


@frozen
class SeriesVariables:
    level: Expr  # as the period opens
    growth: Expr  # over the whole period
    so_far: Expr  # from the period's opening to ACCOUNTS_FROM; NaN if the series itself is to tell


def series_variables(name: str) -> SeriesVariables:
    """They go by its name, since the tariff's flows read the series of whichever basis is followed."""
    digest = hashlib.sha256(fold(name).encode()).hexdigest()[:12]
    return SeriesVariables(*(var(f"series_{digest}_{part}") for part in ("level", "growth", "so_far")))


@define
class Lowerer:
    """Lowers the formulas of one scope. A number that a user wrote is the same node wherever it is read."""

    scope: Scope
    source: str
    paid: dict[Expr, Paid] = Factory(dict)
    numbers: dict[tuple[str, int], tuple[Node, Expr]] = Factory(dict)
    lookups: dict[str, list[AgeLookup | ClaimLookup]] = Factory(dict)
    keyed_lookups: dict[str, KeyedLookup] = Factory(dict)
    valuation_date: Expr = ZERO  # in years from issue: the window of a shift counts from it
    tariff: "Lowerer | None" = None  # the product's own, where the basis is a second-order one

    def place(self, key: str) -> str:
        return f"{self.source}: {key}" if self.source else key

    def lower(self, formula: Formula, key: str, occasion: Occasion, *, in_rate: bool = False) -> Lowered:
        visit = _Visit(self, Operations(in_rate=in_rate))
        value, failures = visit.number(formula.tree, key, occasion)
        past, _ = failures.pop(_PAST, (FALSE, ZERO))
        surely, closed_from = failures.pop(_CLOSED_FROM, (FALSE, ZERO))
        stopped, _ = failures.pop(_STOPPED, (None, ZERO))
        # Sums and products of finite numbers stay finite in practice, and the step checks its results anyway.
        if not in_rate and any(node.op in ("div", "exp", "pow") for node in ex.ordered([value], lambda _: True)):
            failures["the result is too large or not a number" + WHEN + ".", ""] = (~(abs(value) < 1e300), ZERO)
        checks = tuple(
            Check(failed, Fault(self.place(key), detail, occasion.life, in_rate=in_rate, subject=subject), shown)
            for (detail, subject), (failed, shown) in failures.items()
            if failed is not FALSE
        )
        lowered = LoweredFormula(
            value, checks, tuple(visit.operations.cuts), tuple(visit.operations.switches), tuple(visit.paid)
        )
        return Lowered(lowered, past, closed_from if surely is TRUE else INFINITY, stopped)

    def fixed(self, formula: Formula, key: str) -> LoweredFormula:
        """A formula of the inputs alone."""
        return self.lower(formula, key, Occasion(ZERO, INSTANT, ZERO, ZERO)).formula


@define
class _Visit:
    """One walk over a formula's tree. Each method returns an expression, and the ways in which it can fail."""

    owner: Lowerer
    operations: Operations
    paid: dict[Paid, None] = Factory(dict)
    named: dict[tuple[str, Occasion], tuple[Expr, Failures]] = Factory(dict)

    def number(self, node: Node, key: str, occasion: Occasion) -> tuple[Expr, Failures]:
        value, failures = self._any(node, key, occasion)
        return _number(value), dict(failures)

    def _numbers(self, nodes: tuple[Node, ...], key: str, occasion: Occasion) -> tuple[list[Expr], Failures]:
        found = [self.number(node, key, occasion) for node in nodes]
        return [value for value, _ in found], merged(*(failures for _, failures in found))

    def _any(self, node: Node, key: str, occasion: Occasion) -> tuple[Expr, Failures]:
        scope = self.owner.scope
        match node:
            case Number(value):
                return self.owner.numbers.setdefault((key, id(node)), (node, ex.number(value)))[1], {}
            case Name(name) if self.owner.tariff and name in scope.contractual:
                return evolve(self, owner=self.owner.tariff)._any(node, key, occasion)
            case Name(name) if name in scope.formulas:
                if (name, occasion) not in self.named:
                    self.named[name, occasion] = self._any(scope.formulas[name].tree, f"formulas: {name}", occasion)
                return self.named[name, occasion]
            case Name(name) if name in scope.accounts:
                return account_variable(scope, name), {}
            case Name(name) if name in scope.series:
                return series_variables(name).level, {}
            case Name("issue_year") if "issue_year" not in scope.inputs:
                unknown = ~ISSUE_YEAR.equals(ISSUE_YEAR)
                return ISSUE_YEAR, {("it reads issue_year: give issue_year or issue_date.", ""): (unknown, ZERO)}
            case Name("calendar_year") if scope.is_built_in("calendar_year"):
                return self._calendar_year(occasion)
            case Name(name):
                return input_variable(scope, name) if name in scope.inputs else self._built_in(name, occasion), {}
            case Call("reserve", (Text(state),)):
                return reserve_in(scope.model.state_index(state)), {}
            case Call(name, args) if name == IN_WINDOW:
                return self._in_window(*self._numbers(args, key, occasion)[0]), {}
            case Call(name, args) if name == STOPPED_AT_0:
                return self._stopped_at_0(args, key, occasion)
            case Call(name, args) if name == STOPPED_AT_1:
                return self._stopped_at_1(args, key, occasion)
            case Call(name) if name in scope.tables:
                return self._look_up(node, key, occasion)
            case Call("growth", (Name(name),)):
                return series_variables(name).growth, {}
            case Call("price", (Name(name),)):
                return price_variable(scope, name), {}
            case Call(name, args):
                values, failures = self._numbers(args, key, occasion)
                result, problem = (
                    self._paid(values[0] if values else ZERO, occasion)
                    if name == "premiums_paid"
                    else self.operations.function(name, values, occasion)
                )
                return result, merged(failures, problem)
            case Operation(symbol, (Name(name), Text(word)) | (Text(word), Name(name))):
                equal = _is_word(scope, name, word)
                return equal if symbol == "==" else ~equal, {}
            case Operation("if" | "and" | "or" | "not"):
                return self._logic(node, key, occasion)
            case Operation(symbol, args):
                values, failures = self._numbers(args, key, occasion)
                result, problem = self.operations.operator(symbol, values[0], values[-1], occasion)
                return result, merged(failures, problem)
        raise AssertionError(f"{node} passed the checks of its scope")

    def _built_in(self, name: str, occasion: Occasion) -> Expr:
        if name == "x" and occasion.whole_age:
            pace = Pace.SLOW if occasion.birthday is SPAN_MIDDLE else Pace.UNSEEN
            self.operations.cuts[Cut(ONE, occasion.life, periodic=True, pace=pace)] = None
            return floor(occasion.life + occasion.birthday + SAME)
        if name == "years":
            self.operations.cuts[ANNIVERSARIES] = None
        return {
            "t": occasion.t,
            "years": occasion.years,
            "x": occasion.life + occasion.t,
            "duration": occasion.duration or occasion.t - ENTRY,
            "entry_age": occasion.entry_age or occasion.life + ENTRY,
            "reserve": reserve_in(occasion.state),
            "premium": occasion.premium,
            "period": PERIOD,
            "period_start": PERIOD_START,
            "period_length": PERIOD_END - PERIOD_START,
        }[name]

    def _calendar_year(self, occasion: Occasion) -> tuple[Expr, Failures]:
        """It changes on 31 December as `years` does on an anniversary, and with `years` if there is no date."""
        year_end = where(YEAR_END.equals(YEAR_END), YEAR_END, 1)
        self.operations.cuts[Cut(ONE, -year_end, periodic=True)] = None
        assert occasion.years.op == "floor"
        (read_at,) = occasion.years.args
        unknown = ~ISSUE_YEAR.equals(ISSUE_YEAR)
        failures: Failures = {("it reads calendar_year: give issue_date or issue_year.", ""): (unknown, ZERO)}
        return ISSUE_YEAR + 1 + floor(read_at - year_end), failures

    def _logic(self, node: Operation, key: str, occasion: Occasion) -> tuple[Expr, Failures]:
        """A branch that is not taken cannot fail."""
        result, failures = self._any(node.args[0], key, occasion)
        first = _truth(result)
        if node.symbol == "not":
            return ~first, failures
        if node.symbol == "if":
            (then, a), (otherwise, b) = (self.number(arg, key, occasion) for arg in node.args[1:])
            return where(first, then, otherwise), merged(failures, guarded(a, first), guarded(b, ~first))
        # As in Python, `a or b` is a's own value when that is not nil.
        for arg in node.args[1:]:
            goes_on = _truth(result) if node.symbol == "and" else ~_truth(result)
            other, more = self._any(arg, key, occasion)
            failures = merged(failures, guarded(more, goes_on))
            if result.logical and other.logical:
                result = ex.build(node.symbol, result, other)
            else:
                result = where(goes_on, _number(other), _number(result))
        return result, failures

    def _in_window(self, start: Expr, end: Expr) -> Expr:
        """Like the window of a flow or of a rate, it takes a dated event by the date on which it happens."""
        first, last = self.owner.valuation_date + start, self.owner.valuation_date + end
        self.operations.cuts.update({on(first): None, on(last): None})
        return (first < SPAN_MIDDLE) & (last > SPAN_MIDDLE)

    def _stopped_at_0(self, args: tuple[Node, ...], key: str, occasion: Occasion) -> tuple[Expr, Failures]:
        (shifted, before), failures = self._numbers(args, key, occasion)
        bounded, _ = self.operations.function("max", [shifted, ZERO], occasion)
        stopped: Failures = {_STOPPED: ((shifted < -1e-12) & (before > 0), ZERO)}
        # A rate that was negative before the shift is still a fault.
        return where(before < 0, before, bounded), merged(failures, stopped)

    def _stopped_at_1(self, args: tuple[Node, ...], key: str, occasion: Occasion) -> tuple[Expr, Failures]:
        (shifted, before), failures = self._numbers(args, key, occasion)
        bounded, _ = self.operations.function("min", [shifted, ONE], occasion)
        stopped: Failures = {_STOPPED: ((shifted > 1 + 1e-12) & (before < 1), ZERO)}
        # A probability that was above 1 before the shift is still a fault.
        return where(before > 1, before, bounded), merged(failures, stopped)

    def _paid(self, rate: Expr, occasion: Occasion) -> tuple[Expr, Failures]:
        n = len(self.owner.paid)
        paid = self.owner.paid.setdefault(rate, Paid(rate, var(f"paid_whole{n}"), stand_in(f"paid_to_come{n}")))
        self.paid[paid] = None
        value = paid.whole * ex.exp(occasion.t * ex.log(1 + rate)) - paid.to_come
        return value, failure("premiums_paid() has a rate of {value:g}, -100 % or less", rate <= -1, rate)

    def _look_up(self, node: Call, key: str, occasion: Occasion) -> tuple[Expr, Failures]:
        scope, entry = self.owner.scope, self.owner.scope.tables[node.name]
        if isinstance(entry, KeyedTable):
            return self._by_keys(node, entry, key, occasion)
        args, failures = self._numbers(node.args, key, evolve(occasion, whole_age=len(node.args) == 1))
        if isinstance(entry, TableFormula):
            inside = evolve(occasion, entry_age=args[0], duration=args[1])
            value, more = self.number(entry.formula.tree, f"tables: {node.name}", inside)
            return value, merged(failures, more)
        # Each table, with the words of the inputs that choose it.
        cases = list(entry.cases()) if isinstance(entry, TablesBy) else [({}, entry)]
        if node.name not in self.owner.lookups:
            self.owner.lookups[node.name] = [
                ClaimLookup(table) if isinstance(table, ClaimTable) else AgeLookup(table) for _, table in cases
            ]
        lookups = self.owner.lookups[node.name]
        age = args[0] if args[0].op == "floor" else self.operations.floor(args[0], occasion)
        born = occasion.born or (BIRTH_YEAR if occasion.life is AGE else ISSUE_YEAR - floor(occasion.life + SAME))
        value, closed_from = ZERO, INFINITY
        for (choices, _), lookup in zip(cases, lookups, strict=True):
            if isinstance(lookup, ClaimLookup):
                found = lookup.read(
                    age, self.operations.floor(args[1] * (12 if lookup.per == "month" else 1), occasion)
                )
            else:
                found = lookup.read(age, self._built_in("years", occasion) if lookup.select else occasion.years, born)
            chosen = TRUE
            for name, word in choices.items():
                chosen &= _is_word(scope, name, word)
            own: Failures = {(text, lookup.name): (when, shown) for when, text, shown in found.problems}
            failures = merged(failures, guarded(own | {_PAST: (found.past or FALSE, ZERO)}, chosen))
            value, closed_from = where(chosen, found.value, value), where(chosen, found.closed_from, closed_from)
        if node.args == (Name("x"),):
            failures = merged(failures, {_CLOSED_FROM: (TRUE, closed_from)})
        return value, failures

    def _by_keys(self, node: Call, table: KeyedTable, key: str, occasion: Occasion) -> tuple[Expr, Failures]:
        scope, lookups = self.owner.scope, self.owner.keyed_lookups
        args: list[Expr | Word] = []
        failures: Failures = {}
        for arg in node.args:
            if choices := scope.words_of(arg):
                args.append(Word(input_variable(scope, arg.name) if isinstance(arg, Name) else ZERO, choices))
            else:
                figure, more = self.number(arg, key, occasion)
                args.append(figure)
                failures = merged(failures, more)
        if node.name not in lookups:
            lookups[node.name] = KeyedLookup(node.name, table)
        value, more = lookups[node.name].read(args, self.operations, occasion)
        return value, merged(failures, more)


def _is_word(scope: Scope, name: str, word: str) -> Expr:
    """Whether an input that is one of a list of words is this one. It is held as the word's rank in the list."""
    rank = [fold(choice) for choice in scope.inputs[name].words].index(fold(word))
    return input_variable(scope, name).equals(rank)


def _truth(x: Expr) -> Expr:
    return x if x.logical else ~x.equals(0)


def _number(x: Expr) -> Expr:
    return where(x, 1, 0) if x.logical else x
