"""Interest, tables and transition rates; for a second-order basis, expenses too."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from attrs import field

from lifemodel.errors import LifemodelError
from lifemodel.formula import Formula, as_formula
from lifemodel.interest.curve import Curve
from lifemodel.model.fields import (
    Checked,
    Named,
    between,
    checked,
    flag,
    frequency,
    frozen_value,
    instance,
    named,
    one_of,
    text,
)
from lifemodel.model.flows import CLOCKS, Flow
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


TableEntry = Table | ClaimTable | TableFormula | TablesBy


def _table_entry(value: Any) -> Any:
    return value if isinstance(value, TableFormula | TablesBy) else _table(value)


as_tables = named(_table_entry)


def is_generational(entry: TableEntry) -> bool:
    if isinstance(entry, TablesBy):
        return any(is_generational(table) for table in entry.tables.values())
    return isinstance(entry, Table) and entry.kind == "generational"


def unit_of(entry: TableEntry) -> str | None:
    """The month or year of a table by duration; None for a table by age."""
    if isinstance(entry, TablesBy):
        return unit_of(next(iter(entry.tables.values())))
    return None if isinstance(entry, Table) else entry.per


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


@frozen_value(kw_only=True)
class Basis(Checked):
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
    source: str = field(default="", eq=False, repr=False)
    # Dated moves apply in the order written, so that order is part of the value.
    _order: tuple[Rate, ...] = field(init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "_order", tuple(self.transitions.values()))
        if self.method == "euler" and self.step is None:
            raise LifemodelError("Euler's scheme needs a 'step', in years.")
        for name, expense in self.expenses.items():
            if expense.kind is not None:
                raise LifemodelError(f"expenses: {name}: an expense has no 'kind'. Remove it.")
