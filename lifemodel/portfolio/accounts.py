"""The accounts of rows in force: the value with which each opened the running period, and the growth since."""

from typing import TYPE_CHECKING, Any

import numpy as np

from lifemodel.codegen.expr import Column, Expr
from lifemodel.contract.selection import update_some
from lifemodel.engine import (
    ACCOUNTS_FROM,
    HORIZON,
    SAME,
    Index,
    Policies,
    Refusals,
    restarted,
    rows_of,
)
from lifemodel.model.account_rules import is_savings
from lifemodel.portfolio.columns import growth_column

if TYPE_CHECKING:
    from lifemodel.portfolio.rows import Rows

_ROLL = "To have it rolled from issue on the tariff's series instead, say roll_accounts=True."


def with_accounts(rows: "Rows") -> Policies:
    """The rows' policies, with their accounts starting on the valuation date. A row that lacks a value is refused."""
    plan, cells = rows.plan, rows.cells
    if rows.job.date is None:
        _check_new_business(rows)
        return rows.policies
    dated = _on_the_date(rows)
    rolled = _rolled(rows, dated.values[ACCOUNTS_FROM], _lacks_a_value(rows)) if rows.job.roll_accounts else {}

    values: dict[Expr, Column] = {}
    for column, variable, needed in _needs(rows):
        stated = cells.numbers(column)
        cells.refuse(np.isinf(stated), "{} = {:g} is not a finite number.", column, stated)
        values[variable] = np.where(np.isnan(stated), np.where(needed, rolled.get(variable, np.nan), np.nan), stated)
    for entry in plan.accounts.entries:
        why = "{} is missing. Give the value with which the account opened the running period."
        cells.refuse(_has_rolled(rows) & np.isnan(values[entry.given]), f"{why} {_ROLL}", entry.name)
    _check_first_period(rows)
    _check_bounds(rows)
    on_tariff = [growth_column(name) for name, one in plan.first.series.items() if one.grows]
    for column, variable in _grown(rows).items():
        _check_growth(rows, column, values[variable], _is_inside_period(rows), can_roll=column in on_tariff)
    return dated.having(values)


def held_as_opened(rows: "Rows") -> Any:
    """The rows whose reserve held reads a savings account as it was before the valuation date."""
    if rows.job.date is None or rows.held is None or not is_savings(rows.plan.product):
        return np.False_
    return _is_inside_period(rows)


def below_nil(rows: "Rows") -> Any:
    """The rows that give a negative value for an account that has no `min` to say whether it may."""
    found: Any = np.False_
    for name, account in rows.plan.product.accounts.items():
        if account.min is None:
            found = found | ((rows.cells.numbers(name) < 0) & rows.in_force)
    return found


def rolled_from_issue(rows: "Rows") -> Any:
    return _lacks_a_value(rows) if rows.job.date and rows.job.roll_accounts and rows.plan.first.rolls else np.False_


def _on_the_date(rows: "Rows") -> Policies:
    return rows.policies.having({ACCOUNTS_FROM: np.minimum(rows.t, rows.policies.values[HORIZON])})


def _has_rolled(rows: "Rows") -> Any:
    period = rows.plan.accounts.periods.period_at(ACCOUNTS_FROM)
    return rows.in_force & (_on_the_date(rows).evaluate(period) > 0)


def _is_inside_period(rows: "Rows") -> Any:
    periods = rows.plan.accounts.periods
    opened, _ = periods.bounds(periods.period_at(ACCOUNTS_FROM))
    return rows.in_force & (_on_the_date(rows).evaluate(ACCOUNTS_FROM - opened) > SAME)


def _grown(rows: "Rows") -> dict[str, Expr]:
    """The variable for the growth so far of each series that is read by its growth, by its column."""
    series = {**rows.plan.first.series, **(rows.second.series if rows.second else {})}
    return {growth_column(name): one.variables.so_far for name, one in series.items() if one.grows}


def _needs(rows: "Rows") -> list[tuple[str, Expr, Any]]:
    """Each column, with its variable and the rows that need it."""
    has_rolled, inside_period = _has_rolled(rows), _is_inside_period(rows)
    accounts = [(entry.name, entry.given, has_rolled) for entry in rows.plan.accounts.entries]
    return accounts + [(column, variable, inside_period) for column, variable in _grown(rows).items()]


def _lacks_a_value(rows: "Rows") -> Any:
    lacking = np.zeros(rows.size, bool)
    for column, _, needed in _needs(rows):
        lacking |= needed & np.isnan(rows.cells.numbers(column))
    return lacking


def _check_new_business(rows: "Rows") -> None:
    for entry in rows.plan.accounts.entries:
        stated = rows.cells.numbers(entry.name)
        if not np.isnan(stated).all():
            opening = rows.policies.work_out(entry.opening, {})
            why = "{} = {:g} is not the account's opening value, so this is no new business: give the valuation date."
            rows.cells.refuse(~np.isnan(stated) & ~np.isclose(stated, opening), why, entry.name, stated)


def _check_first_period(rows: "Rows") -> None:
    """What was paid in since the issue is credited when this period ends, so the account would count it twice."""
    why = (
        "{} = {:g}, but the policy is in its first period, which opened at {:g}. Leave it blank, and give what was "
        "paid in as the product's premium or inputs."
    )
    is_new = rows.in_force & ~_has_rolled(rows)
    for entry in rows.plan.accounts.entries if np.any(is_new) else ():
        stated, opening = rows.cells.numbers(entry.name), rows.policies.work_out(entry.opening, {})
        # An extract rounds to the cent.
        rows.cells.refuse(is_new & (np.abs(stated - opening) > 0.005), why, entry.name, stated, opening)


def _check_bounds(rows: "Rows") -> None:
    for name, account in rows.plan.product.accounts.items():
        stated = rows.cells.numbers(name)
        if account.min is not None:
            why = "{} = {:g} is below the account's minimum, {:g}."
            rows.cells.refuse(stated < account.min, why, name, stated, account.min)
        if account.max is not None:
            why = "{} = {:g} is above the account's maximum, {:g}. If it is a rate, write 2 % as 0.02."
            rows.cells.refuse(stated > account.max, why, name, stated, account.max)


def _check_growth(rows: "Rows", column: str, growth: Column, needed: Any, *, can_roll: bool) -> None:
    why = "{} is missing. Give the series' growth since the running period opened, such as 1.02."
    rows.cells.refuse(needed & np.isnan(growth), f"{why} {_ROLL}" if can_roll else why, column)
    # A return of 2 % written as 0.02 would read as a fall of 98 %.
    why = "{} = {:g} is not a growth. Give the level today over the level when the period opened: 1.02 for 2 %."
    rows.cells.refuse(needed & (growth < 0.2), why, column, growth)


def _rolled(rows: "Rows", t: Column, wanted: Any) -> dict[Expr, Column]:
    def roll(some: Policies, index: Index, failed: Refusals) -> Policies:
        return restarted(rows.plan, some, rows_of(t, index), failed)

    return dict(update_some(rows.policies, wanted, rows.refusals, roll).values)
