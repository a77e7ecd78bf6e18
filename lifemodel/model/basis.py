"""Interest, tables and transition rates; for a second-order basis, expenses too."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from attrs import field

from lifemodel.errors import LifemodelError, choose, within
from lifemodel.formula import Formula, as_formula
from lifemodel.interest.curve import Curve
from lifemodel.model.accounts import SeriesEntry, as_series, check_month_ends
from lifemodel.model.fields import (
    Checked,
    Named,
    between,
    changed,
    checked,
    flag,
    frequency,
    frozen_value,
    instance,
    named,
    number,
    one_of,
    text,
)
from lifemodel.model.flows import CLOCKS, Flow
from lifemodel.model.inputs import Input
from lifemodel.model.keyed import KeyedTable
from lifemodel.model.lookup import readers
from lifemodel.model.states import arrow
from lifemodel.mortality.claims import ClaimTable
from lifemodel.mortality.table import Table
from lifemodel.names import fold


@frozen_value()
class Force(Checked):
    """Interest stated as a force, not as a yearly effective rate."""

    force: Formula = checked(as_formula)


@frozen_value()
class TableFormula(Checked):
    """Stands in for a table by entry age and duration, so that a real one can take its place in one line."""

    formula: Formula = checked(as_formula)
    per: str = checked(one_of("year", "month"), "year")


def _table(value: Any) -> Any:
    """A table, or its name or path."""
    return readers.table(value) if isinstance(value, str | Path) else instance(Table, ClaimTable)(value)


def _choice(value: Any) -> Any:
    return value if isinstance(value, TablesBy) else _table(value)


@frozen_value()
class TablesBy(Checked):
    """A table for each choice of the input `by`. Each may in turn be chosen by another input."""

    by: str = checked(text)
    tables: Named["Table | ClaimTable | TablesBy"] = checked(named(_choice))

    def __attrs_post_init__(self) -> None:
        if len({unit_of(table) for _, table in self.cases()}) != 1:
            raise LifemodelError("give a table for each choice, all by age or all by the same unit of duration.")
        if any(fold(inner.by) == fold(self.by) for inner in self.levels()[1:]):
            raise LifemodelError(f"'{self.by}' chooses twice. The inner 'by' must name another input.")

    def levels(self) -> list["TablesBy"]:
        """This choice, then every choice under it."""
        found = [self]
        for table in self.tables.values():
            if isinstance(table, TablesBy):
                found += table.levels()
        return found

    def cases(self) -> Iterator[tuple[dict[str, str], Table | ClaimTable]]:
        """Each table, after the choices that lead to it, as in {"sex": "F"}."""
        for word, table in self.tables.items():
            inner_cases = table.cases() if isinstance(table, TablesBy) else [({}, table)]
            for choices, chosen in inner_cases:
                yield {self.by: word, **choices}, chosen


TableEntry = Table | ClaimTable | TableFormula | TablesBy | KeyedTable


def _table_entry(value: Any) -> Any:
    return value if isinstance(value, TableFormula | TablesBy | KeyedTable) else _table(value)


as_tables = named(_table_entry)


def is_generational(entry: TableEntry) -> bool:
    if isinstance(entry, TablesBy):
        return any(is_generational(table) for table in entry.tables.values())
    return isinstance(entry, Table) and entry.kind == "generational"


def unit_of(entry: TableEntry) -> str | None:
    """The month or year of a table by duration; None for any other."""
    if isinstance(entry, TablesBy):
        return unit_of(next(iter(entry.tables.values())))
    return None if isinstance(entry, Table | KeyedTable) else entry.per


def choices_of_tables(tables: Named[TableEntry]) -> Iterator[tuple[str, TablesBy]]:
    """Every `by`, nested ones included, after the name of its table."""
    for name, entry in tables.items():
        if isinstance(entry, TablesBy):
            for level in entry.levels():
                yield name, level


def with_implied_choices(inputs: Named[Input], choice: TablesBy) -> Named[Input]:
    """An input that chooses among tables, and lists no choices, has theirs."""
    stated = inputs.get(choice.by, Input())
    if stated.choices:
        return inputs
    # Without its choices, a default such as "F" was read as a formula.
    default = None if stated.default is None else str(stated.default)
    with within(f"inputs: {choice.by}"):
        return inputs | {choice.by: changed(stated, choices=tuple(choice.tables), default=default)}


@frozen_value(kw_only=True)
class Rate(Checked):
    """How often a transition happens: a `force`, or the `probability` of that cause acting alone.

    `after` forces the move on whoever has spent that many years in the state.
    """

    force: Formula | None = checked(as_formula, None)
    probability: Formula | None = checked(as_formula, None)
    per: str = checked(one_of("year", "month"), "year")
    timing: str = checked(one_of("continuous", "start_of_period", "end_of_period"), "continuous")
    frequency: Formula = checked(frequency, 1)
    clock: str = checked(one_of(*CLOCKS), "issue")
    dependent: bool = checked(flag, False)
    start: Formula | None = checked(as_formula, None)
    end: Formula | None = checked(as_formula, None)
    age: Formula | None = checked(as_formula, None)
    birth_year: Formula | None = checked(as_formula, None)
    after: Formula | None = checked(as_formula, None)

    def __attrs_post_init__(self) -> None:
        if self.force and self.probability:
            raise LifemodelError("give a 'force' or a 'probability', not both.")
        if not (self.force or self.probability or self.after):
            raise LifemodelError("give a 'force', a 'probability', or 'after' for a move forced at a duration.")
        if self.probability and not 0 <= (self.probability.number or 0) <= 1:
            raise LifemodelError(f"the probability is {self.probability}, outside [0, 1]. Write 12.5 % as 0.125.")
        if self.force and (self.force.number or 0) < 0:
            raise LifemodelError(f"the force is {self.force}. It cannot be negative.")
        if not self.probability and (self.timing != "continuous" or self.per != "year"):
            raise LifemodelError("'timing' and 'per' go with a 'probability': a force is continuous and yearly.")
        if self.timing == "continuous" and (self.dependent or self.frequency.number != 1 or self.clock != "issue"):
            raise LifemodelError(
                "'frequency', 'clock' and 'dependent' go with timing = \"start_of_period\" or \"end_of_period\"."
            )
        if (self.start or self.end) and not (self.force or self.probability):
            raise LifemodelError("'start' and 'end' bound a force or a probability; a forced move has no bounds.")
        check_month_ends(self.clock, self.frequency)

    def dates(self) -> Iterator[tuple[str, Formula]]:
        """The formulas that place the transition in time, by key."""
        for key in ("start", "end", "age", "birth_year", "after", "frequency"):
            if (formula := getattr(self, key)) is not None:
                yield key, formula


def as_interest(value: Any) -> Formula | Force | Curve:
    if isinstance(value, Curve):
        return value
    interest = value if isinstance(value, Force) else as_formula(value)
    rate = (interest.force if isinstance(interest, Force) else interest).number
    if rate is not None and not -1 < rate < 1:
        raise LifemodelError(f"{rate:g} means {100 * rate:g} % a year. For {rate:g} %, write {rate / 100:g}.")
    return interest


def _inflation(value: Any) -> Formula:
    formula = as_formula(value)
    if (rate := formula.number) is not None and not -1 < rate < 1:
        raise LifemodelError(f"{rate:g} means {100 * rate:g} % a year. For {rate:g} %, write {rate / 100:g}.")
    return formula


@frozen_value(kw_only=True)
class Basis(Checked):
    """Only a second-order basis has `expenses`, their `inflation`, `behaviour`, and `inputs` besides the product's."""

    interest: Formula | Force | Curve = checked(as_interest)
    tables: Named[TableEntry] = checked(as_tables, ())
    transitions: Named[Rate] = checked(named(instance(Rate), arrow), ())
    fractional: str = checked(one_of("constant_force", "udd", "balducci"), "constant_force")
    max_age: float = checked(between(1, 200), 130)
    age_rule: str = checked(one_of("exact", "last_birthday", "nearest", "millesime"), "exact")
    tolerance: float = checked(between(1e-12, 1e-3), 1e-9)
    method: str = checked(one_of("dormand_prince", "euler"), "dormand_prince")
    step: float | None = checked(between(1e-5, 1), None)
    expenses: Named[Flow] = checked(named(instance(Flow)), ())
    inflation: Formula | None = checked(_inflation, None)
    inputs: Named[Input] = checked(named(instance(Input)), ())
    behaviour: Named[Rate] = checked(named(instance(Rate)), ())  # how often lives ask for each preset
    series: Named[SeriesEntry] = checked(as_series, ())
    source: str = field(default="", eq=False, repr=False)
    # Dated moves apply in the order written, so that order is part of the value.
    _order: tuple[Rate, ...] = field(init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "_order", (*self.transitions.values(), *self.behaviour.values()))
        for _, choice in choices_of_tables(self.tables):
            if choice.by in self.inputs:
                object.__setattr__(self, "inputs", with_implied_choices(self.inputs, choice))
        if self.method == "euler" and self.step is None:
            raise LifemodelError("Euler's scheme needs a 'step', in years.")
        for name, expense in self.expenses.items():
            if expense.kind is not None:
                raise LifemodelError(f"expenses: {name}: an expense has no 'kind'. Remove it.")
        for name, rate in self.behaviour.items():
            if rate.after or rate.dependent or rate.clock != "issue":
                raise LifemodelError(f"behaviour: {name}: 'after', 'dependent' and 'clock' go with transitions only.")

    def given(self, values: Mapping[str, object]) -> "Basis":
        """This basis for one contract: each of the `values` becomes the default of its input."""
        inputs = {}
        for written, value in values.items():
            name = choose(written, self.inputs, "input of the basis")
            spec = self.inputs[name]
            with within(name):
                default = choose(value, spec.words, "choice") if spec.words else number(value)
            inputs[name] = changed(spec, default=default)
        return changed(self, inputs=self.inputs | inputs) if inputs else self


def given_to_each(bases: Sequence[Basis], values: Mapping[str, object]) -> tuple[Basis, ...]:
    """Each basis takes those of the `values` that it has an input for. Every value must find one."""
    known = [name for basis in bases for name in basis.inputs]
    for name in values:
        if not known:
            raise LifemodelError(f"unknown option '{name}', and the basis has no inputs of its own.")
        choose(name, known, "input of the basis")
    return tuple(
        basis.given({name: value for name, value in values.items() if name in basis.inputs}) for basis in bases
    )
