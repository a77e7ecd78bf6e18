"""Tables made from other tables. Each rule is named, because the rules give different premiums."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from lifemodel.errors import LifemodelError, choose, within
from lifemodel.mortality.arrays import Floats, integer, number, numbers, span
from lifemodel.mortality.table import Table, as_table


def scale(
    table: Table,
    factor: float,
    *,
    rule: Literal["force", "qx"],
    add: float = 0,
    cap: bool = False,
    name: str | None = None,
) -> Table:
    """Multiply the force, or q(x), by `factor`, then add `add` to it. A closing rate of 1 stays 1.

    A q(x) that passes 1 is refused, unless `cap` says to close the table there.
    """
    with within(as_table(table).name):
        on = choose(rule, ("force", "qx"), "scaling rule")
        factor, add = number(factor, "factor", 0), number(add, "add")
        closing = table.rates == 1
        rates = np.where(closing, 0, table.rates)
        rates = -np.expm1(factor * np.log1p(-rates) - add) if on == "force" else factor * rates + add
        rates[closing] = 1
        wrong = np.argwhere(rates < 0 if cap else (rates < 0) | (rates > 1))
        if wrong.size:
            row, column = wrong[np.argmin(wrong[:, 1])]
            fix = "Scale the force with rule='force', or close the table there with cap=True."
            raise LifemodelError(
                f"scaling gives q = {rates[row, column]:.6g} at age {table.first_age + column}, outside [0, 1]. "
                + (fix if rates[row, column] > 1 else "Take less off with add=.")
            )
    how = f"{on} x {factor:g}" + (f" {add:+g}" if add else "")
    name = name or f"{table.name} ({how})"
    return Table(np.minimum(rates, 1), table.first_age, table.kind, table.first_generation, name, table.origin)


def shift(table: Table, years: int | Mapping[int, int], *, name: str | None = None) -> Table:
    """q'(x) = q(x + shift(x)). `years` is one shift, or maps the first age of each band to its shift.

    Ages below the first band keep their rates; the last band has no end. A closed table stays closed.
    """
    with within(as_table(table).name):
        given = years if isinstance(years, Mapping) else {0: years}
        bands = sorted(
            (integer(age, "a band's first age"), integer(by, "a shift", -np.inf)) for age, by in given.items()
        )
        if not bands:
            raise LifemodelError("there is no band to shift. Give {first age: shift, ...}.")
        ages = np.arange(table.last_age + 2 + max(0, *(-by for _, by in bands)))
        read = ages.copy()
        for start, by in bands:
            read[start:] = ages[start:] + by
        rates = _extended(table, max(int(read.max()), table.last_age))[:, np.maximum(read, 0)]
        rates[:, read < 0] = np.nan
        if table.kind == "select":  # only the ultimate row is cut at its closing rate
            rates[:-1, read > table.last_age] = np.nan
    return Table(rates, 0, table.kind, table.first_generation, name or f"{table.name} (shifted)", table.origin)


def blend(
    tables: Sequence[Table],
    weights: ArrayLike | None = None,
    *,
    rule: Literal["lx", "qx"],
    decimals: int | None = None,
    name: str | None = None,
    origin: str = "",
) -> Table:
    """The weighted mean (equal weights by default) of the tables' l(x), or of their q(x), rounded to `decimals`.

    With "lx" the weights are the shares at the first age, and drift as the groups die; with "qx" they hold at
    every age. The result covers the ages that all the tables cover, a closed table covering every later age.
    """
    on = choose(rule, ("lx", "qx"), "blending rule")
    if isinstance(tables, Table) or len(tables) < 2:
        raise LifemodelError("a blend needs a list of two tables or more.")
    shares = np.full(len(tables), 1 / len(tables)) if weights is None else numbers(weights, "a weight", 0)
    if shares.shape != (len(tables),) or abs(shares.sum() - 1) > 1e-12:
        raise LifemodelError(
            f"give one weight for each of the {len(tables)} tables, summing to 1, not {shares.tolist()}."
        )
    first = as_table(tables[0])
    for table in map(as_table, tables):
        same_rows = table.first_generation == first.first_generation and len(table.rates) == len(first.rates)
        if table.kind != first.kind or not same_rows:
            raise LifemodelError(
                f"cannot blend {first.name} with {table.name}: they must be of one kind, with the same generations "
                "or select period. Take one life's table from each with table.cohort(...)."
            )
    name = name or f"{on} blend of {' and '.join(table.name for table in tables)}"
    last = max(table.last_age for table in tables)
    with within(name):
        grids = np.array([_extended(table, last) for table in tables]) if on == "qx" else _survivors(tables, last)
        # Summed in one order at every age, so that rounding cannot make level survivors rise.
        mean = np.sum([share * grid for share, grid in zip(shares, grids, strict=True)], axis=0)
        if on == "qx":
            mean = np.clip(mean, grids.min(axis=0), grids.max(axis=0))  # a mean of ones is 1 to the last bit
        if decimals is not None:
            power = 10.0 ** integer(decimals, "decimals")
            mean = np.floor(np.round(mean * power, 6) + 0.5) / power  # halves go up, as in printed tables
    build = Table.from_qx if on == "qx" else Table.from_lx
    return build(mean, kind=first.kind, first_generation=first.first_generation, name=name, origin=origin)


def _extended(table: Table, last_age: int) -> Floats:
    """The rates from age 0 to `last_age`, with q = 1 past the end of each closed row."""
    rates = np.pad(table.rates, ((0, 0), (table.first_age, last_age - table.last_age)), constant_values=np.nan)
    for row in rates:
        end = span(row)[1]
        if row[end] == 1:
            row[end:] = 1
    return rates


def _survivors(tables: Sequence[Table], last_age: int) -> Floats:
    """Each table's l(x) from age 0 to `last_age` + 1, on the first table's radix."""
    grids = np.array(
        [np.pad(t.lx, ((0, 0), (t.first_age, last_age - t.last_age)), constant_values=np.nan) for t in tables]
    )
    for table, grid in zip(tables, grids, strict=True):
        for row, model in zip(grid, grids[0], strict=True):
            start, end = span(row)
            if start != span(model)[0]:
                raise LifemodelError(
                    f"{table.name} starts at age {start} and {tables[0].name} at {span(model)[0]}: a blend of l(x) "
                    "needs one first age. Start both there, or use rule='qx'."
                )
            if row[end] == 0:
                row[end:] = 0
            # Published constants give the same radix to a few digits only: those figures stay as they are.
            if abs(row[start] / model[start] - 1) > 1e-6:
                row *= model[start] / row[start]
    return grids
