"""Which names a formula may use, and where."""

import keyword
from collections.abc import Set
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from attrs import Factory, field, frozen

from lifemodel.errors import LifemodelError, choose, within
from lifemodel.formula import FUNCTIONS, Call, Formula, Name, Node, Operation, Text, walk
from lifemodel.formula.parse import MAX_DEPTH
from lifemodel.model.accounts import Account, SeriesEntry
from lifemodel.model.basis import Rate, TableEntry, TableFormula, TablesBy, is_generational, unit_of
from lifemodel.model.fields import Named
from lifemodel.model.inputs import Input
from lifemodel.model.keyed import KeyedTable
from lifemodel.model.shocks import SHIFT_CALLS
from lifemodel.model.states import StateModel
from lifemodel.names import fold, suggestion

_TIME = ("t", "years", "x")
_STAY = ("duration", "entry_age")
_MONEY = ("reserve", "premium", "premiums_paid")
BUILT_IN = (*_TIME, *_STAY, *_MONEY)
# Names that a product may also use for something of its own, which then takes their place.
_PERIOD = ("period", "period_start", "period_length")
YIELDING = ("issue_year", "calendar_year", *_PERIOD)
# Arguments of calls and columns of a portfolio.
_TAKEN = ("solve_for", "id", "product", "count", "state", "birth_date", "issue_date", "entry_date")
_FORBIDDEN = {
    "date": BUILT_IN,
    "opening": tuple(name for name in BUILT_IN if name != "premium"),
    "interest": (*_STAY, *_MONEY),
    "series": (*_STAY, *_MONEY),
    "account": (*_STAY, "premiums_paid"),
    "rate": _MONEY,
    "amount": (),
}
_WHY = {
    "date": "it is worked out once, from the inputs",
    "opening": "it is worked out once, from the inputs and the premium",
    "interest": "interest depends on the inputs and on time alone",
    "series": "a series depends on the inputs and on time alone",
    "account": "an account is the same in every state, and follows its own past alone",
    "rate": "a rate depends on the inputs, on time and on duration alone",
}


def arguments_of(function: str, reads: Set[str]) -> set[str]:
    """Among the names that a formula reads, a call such as growth(fund) stands in full. This gives its argument."""
    return {name[len(function) + 1 : -1] for name in reads if name.startswith(f"{function}(")}


@frozen(slots=False)
class Scope:
    """The names of one product, with the tables of one basis."""

    inputs: Named[Input]
    formulas: Named[Formula]
    tables: Named[TableEntry]
    model: StateModel
    basis_inputs: Named[Input] = Factory(Named)  # those of the `inputs` that belong to a second-order basis
    accounts: Named[Account] = Factory(Named)
    series: Named[SeriesEntry] = Factory(Named)
    tariff: "Scope | None" = None  # the product's own, where the basis is a second-order one
    _seen: dict[str, tuple[frozenset[str], int]] = field(factory=dict, init=False)

    def check_names(self) -> None:
        owners: dict[str, str] = {}
        for section in ("inputs", "formulas", "tables", "accounts", "series"):
            for name in getattr(self, section):
                with within(f"{section}: {name}"):
                    if not name.isidentifier() or keyword.iskeyword(name):
                        raise LifemodelError("a name is made of letters, digits and _, and starts with a letter.")
                    if fold(name) in (*BUILT_IN, *FUNCTIONS, *(_TAKEN if section in ("inputs", "accounts") else ())):
                        raise LifemodelError("this name already has a meaning. Choose another.")
                    if owners.setdefault(fold(name), section) != section:
                        raise LifemodelError(f"this name is also in {owners[fold(name)]}. Rename one of them.")

    def check_definitions(self) -> None:
        """Check the names, the named formulas and the inputs' own formulas."""
        self.check_names()
        for name in self.formulas:
            self._named(fold(name), ())
        self.check_inputs(self.inputs)

    def check_inputs(self, inputs: Named[Input]) -> None:
        """Check the defaults and the bounds of these inputs."""
        for name, spec in inputs.items():
            for key in ("default", "min", "max"):
                if isinstance(formula := getattr(spec, key), Formula):
                    with within(f"inputs: {name}: {key}"):
                        self.check(formula, "date")
        if inputs:
            self.default_order()

    def is_built_in(self, name: str) -> bool:
        """Whether a name that gives way to a product's own has its usual meaning here."""
        return all(name not in own for own in (self.inputs, self.formulas, self.tables, self.accounts, self.series))

    def accounts_and_series(self, reads: Set[str]) -> list[str]:
        return sorted(name for name in reads if name in self.accounts or name in self.series)

    def by_period(self, reads: Set[str]) -> list[str]:
        """Those of `reads` that change when the accounts' period ends."""
        return self.accounts_and_series(reads) + [name for name in _PERIOD if name in reads and self.is_built_in(name)]

    @cached_property
    def contractual(self) -> frozenset[str]:
        """The named formulas that an account reads. They keep the product's tables, whoever reads them."""
        if self.tariff:
            return self.tariff.contractual
        formulas = [part for account in self.accounts.values() for part in (account.next, account.invested) if part]
        reads = frozenset().union(*(self._reads(formula.tree, ())[0] for formula in formulas))
        return frozenset(name for name in reads if name in self.formulas)

    def _calendar(self) -> tuple[str, ...]:
        """The names of time that give way to a product's own, and have not."""
        return ("calendar_year",) if self.is_built_in("calendar_year") else ()

    def check(self, formula: Formula, use: str) -> frozenset[str]:
        """Every name that `formula` reads, through named formulas too, if all are allowed in this `use`."""
        reads, _ = self._reads(formula.tree, ())
        forbidden = list(_FORBIDDEN[use])
        if use in ("date", "opening"):
            forbidden += self._calendar()
        if use in ("date", "opening", "interest", "series"):
            forbidden += self.by_period(reads)
        if use == "rate":
            forbidden += [f"price({name})" for name in arguments_of("price", reads)]
        for name in forbidden:
            if name in reads:
                raise LifemodelError(f"'{formula}' cannot use '{name}': {_WHY[use]}.")
        return reads

    def check_unit(self, reads: frozenset[str], rate: Rate) -> None:
        """A table by months gives monthly probabilities: read as yearly ones, they would be far too low."""
        for name in sorted(reads):
            if name in self.tables and rate.probability:
                per = unit_of(self.tables[name]) or rate.per
                if per != rate.per:
                    raise LifemodelError(f"'{name}' gives probabilities per {per}. Add per = \"{per}\".")

    def default_order(self) -> list[str]:
        """The inputs, each after those that its default reads."""
        needs = {}
        for name, spec in self.inputs.items():
            reads = self.check(spec.default, "date") if isinstance(spec.default, Formula) else frozenset()
            needs[name] = [other for other in self.inputs if fold(other) in reads]
        try:
            return list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            circle = " -> ".join(reversed(error.args[1]))
            raise LifemodelError(f"inputs: the defaults are circular: {circle}.") from None

    def _named(self, name: str, path: tuple[str, ...]) -> tuple[frozenset[str], int]:
        """The names that a named formula, or a table's formula, reads; and its depth."""
        if self.tariff and name in self.contractual:
            return self.tariff._named(name, path)
        if name in path:
            circle = " -> ".join((*path[path.index(name) :], name))
            raise LifemodelError(f"these formulas are circular: {circle}. One of them must stand alone.")
        if len(path) > MAX_DEPTH:
            raise _too_deep()
        if name not in self._seen:
            table = self.tables.get(name)
            with within(name if path else f"{'tables' if table else 'formulas'}: {name}"):
                formula = table.formula if isinstance(table, TableFormula) else self.formulas[name]
                self._seen[name] = self._reads(formula.tree, (*path, name))
                reads, _ = self._seen[name]
                if table and (self.by_period(reads) or not reads.isdisjoint((*_TIME, *_MONEY, *self._calendar()))):
                    raise LifemodelError("a table's formula reads entry_age, duration and the inputs alone.")
        return self._seen[name]

    def _reads(self, tree: Node, path: tuple[str, ...]) -> tuple[frozenset[str], int]:
        """The names that `tree` reads, and its depth. `path` holds the named formulas that led here."""
        reads: set[str] = set()
        deepest = 0
        words: set[int] = set()  # the nodes, by identity, that their parent has checked as words and not as numbers
        for node, depth in walk(tree):
            if id(node) in words:
                continue
            if isinstance(node, Operation):
                words.update(map(id, self._compared_words(node, reads)))
            elif isinstance(node, Call):
                word_arguments = self._call(node, path)
                words.update(map(id, word_arguments))
                reads.add(node.name)
                reads.update(arg.name for arg in word_arguments if isinstance(arg, Name))
                if node.name not in self.tables:
                    reads.update(f"{node.name}({_written(arg)})" for arg in word_arguments)
                if isinstance(entry := self.tables.get(node.name), TablesBy):
                    reads.update(fold(level.by) for level in entry.levels())
                elif isinstance(entry, TableFormula):
                    inner, height = self._named(node.name, path)
                    reads |= inner - set(_STAY)  # the table's own entry_age and duration are its arguments
                    depth += height
            elif isinstance(node, Text):
                raise LifemodelError(f"the text '{node.value}' is no number. Write a name without quotes.")
            elif isinstance(node, Name):
                reads.add(node.name)
                if node.name in self.formulas:
                    inner, height = self._named(node.name, path)
                    reads |= inner
                    depth += height
                else:
                    self._name(node.name)
            deepest = max(deepest, depth)
        if deepest > MAX_DEPTH:
            raise _too_deep()
        return frozenset(reads), deepest

    def _name(self, name: str) -> None:
        """Refuse a name that cannot stand alone as a number."""
        if name in self.tables or name in FUNCTIONS or name == "premiums_paid":
            raise LifemodelError(f"'{name}' needs brackets: {name}({'' if name == 'premiums_paid' else 'x'}).")
        if name in self.inputs and (words := self.inputs[name].words):
            raise LifemodelError(f"'{name}' is a word, not a number. Compare it: {name} == '{words[0]}'.")
        if self.is_built_in(name) and name not in (*BUILT_IN, *YIELDING):
            if self.tariff and name in self.tariff.series:
                raise _missing_series(name)
            known = [*self.inputs, *self.formulas, *self.accounts, *self.series, *BUILT_IN, *YIELDING]
            raise LifemodelError(f"unknown name '{name}'. {suggestion(name, known)}")

    def _compared_words(self, node: Operation, reads: set[str]) -> tuple[Node, ...]:
        """Check a comparison such as sex == "F", add its input to `reads`, and return its two sides."""
        match node:
            case Operation("==" | "!=", (Name(name), Text(word)) | (Text(word), Name(name))):
                choose(word, self.inputs[choose(name, self.inputs, "input")].words, f"choice of {name}")
                reads.add(name)
                return node.args
        return ()

    def _call(self, node: Call, path: tuple[str, ...]) -> tuple[Node, ...]:
        """Check a call; return those of its arguments that are words."""
        if node.name == "reserve":
            if len(node.args) != 1 or not isinstance(node.args[0], Text):
                raise LifemodelError("write reserve, or reserve('état') with a state in quotes.")
            self.model.state_index(node.args[0].value)
            return node.args
        if node.name == "premiums_paid":
            moving = {*BUILT_IN, *self._calendar()}
            reads = frozenset().union(*(self._reads(arg, path)[0] for arg in node.args))
            if len(node.args) > 1 or reads & moving or self.by_period(reads):
                raise LifemodelError("premiums_paid() takes at most one rate, worked out from the inputs.")
        elif isinstance(table := self.tables.get(node.name), KeyedTable):
            return self._keys(node, table)
        elif node.name in self.tables:
            expected = ["x"] if unit_of(self.tables[node.name]) is None else ["entry_age", "duration"]
            if len(node.args) != len(expected):
                raise LifemodelError(f"read this table as {node.name}({', '.join(expected)}).")
            if is_generational(self.tables[node.name]):
                reads = self._reads(node.args[0], path)[0]
                if "x" not in reads or "age" in reads:
                    raise LifemodelError(
                        f"'{node.name}' is by generation, and must know whose age it is given. Write {node.name}(x); "
                        'for another life, add age = "its_age" to the transition.'
                    )
        elif node.name in ("growth", "price"):
            self._of_a_name(node)
            return node.args
        elif node.name not in FUNCTIONS and node.name not in SHIFT_CALLS:
            known = [*self.tables, *FUNCTIONS, "reserve", "premiums_paid"]
            raise LifemodelError(f"unknown table or function '{node.name}'. {suggestion(node.name, known)}")
        return ()

    def _of_a_name(self, node: Call) -> None:
        """Check growth(), which takes a series, or price(), which takes a declared account."""
        what = "series" if node.name == "growth" else "declared account"
        if len(node.args) != 1 or not isinstance(node.args[0], Name):
            raise LifemodelError(f"{node.name}() takes the name of a {what}, and nothing else.")
        name = node.args[0].name
        known = list(self.series) if node.name == "growth" else [k for k, x in self.accounts.items() if x.declared]
        if self.tariff and name in self.tariff.series and name not in self.series:
            raise _missing_series(name)
        if not known:
            raise LifemodelError(f"{node.name}({name}) needs a {what} of that name, and there is none.")
        choose(name, known, what)

    def _keys(self, node: Call, table: KeyedTable) -> tuple[Node, ...]:
        """Check the arguments of a table with keys; return those that are words."""
        if len(node.args) != len(table.keys):
            raise LifemodelError(f"read this table as {node.name}({', '.join(table.keys)}).")
        words: list[Node] = []
        for key, arg in zip(table.keys, node.args, strict=True):
            choices = self.words_of(arg)
            if table.words(key) and not choices:
                raise LifemodelError(
                    f"{node.name}: {table.not_numbers(key)} Give it a word in quotes, or an input that lists words "
                    f"as its choices. The keys go in this order: {', '.join(table.keys)}."
                )
            if choices and not table.words(key) and not all(choice.isdigit() for choice in choices):
                raise LifemodelError(
                    f"{node.name}: the key '{key}' holds numbers, and is given a word. "
                    f"The keys go in this order: {', '.join(table.keys)}."
                )
            if isinstance(arg, Text) and table.words(key):
                choose(arg.value, table.words(key), f"value of {key}")
            if choices:
                words.append(arg)
        return tuple(words)

    def words_of(self, node: Node) -> tuple[str, ...]:
        """The words that an argument may be; none if it is a number."""
        if isinstance(node, Text):
            return (node.value,)
        return self.inputs[node.name].words if isinstance(node, Name) and node.name in self.inputs else ()


def _written(node: Node) -> str:
    return node.name if isinstance(node, Name) else fold(node.value) if isinstance(node, Text) else ""


def _missing_series(name: str) -> LifemodelError:
    return LifemodelError(f"the series '{name}' is the product's, and is missing here. State it, if only as a number.")


def _too_deep() -> LifemodelError:
    return LifemodelError(
        f"formulas are nested at most {MAX_DEPTH} deep. Each operation counts, even each + of a sum, and so does each "
        "named formula on the way. Group a long sum in brackets, or use a table."
    )
