"""Policies that were transformed before the valuation date: a row gives its terms at issue, and each preset's date."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import evolve

from lifemodel.contract.carrying import values_set, with_preset
from lifemodel.contract.dates import days, years_between
from lifemodel.contract.readings import Position
from lifemodel.contract.selection import refuse, update_some
from lifemodel.engine import (
    HORIZON,
    SAME,
    EarlierTerms,
    Index,
    Ints,
    Policies,
    Refusals,
    reads_premiums_paid,
    rows_of,
)
from lifemodel.model import Product
from lifemodel.names import fold
from lifemodel.portfolio.columns import date_column, paid_up_column
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.outlook import any_ahead
from lifemodel.portfolio.rows import Rows

if TYPE_CHECKING:
    import polars as pl

# The names of the presets that a policy has been through, in order.
History = tuple[str, ...]


def dated_presets(product: Product, frame: "pl.DataFrame") -> list[str]:
    """Those that the book has a column of dates for. On one day, a réduction comes last."""
    presets = [name for name in product.transformations if date_column(name) in frame]
    presets = [name for name in presets if frame[date_column(name)].dtype.is_temporal()]
    return sorted(presets, key=is_reduction)


def is_reduction(preset: str) -> bool:
    return fold(preset) == "reduction"


def by_history(job: Job, product: Product, frame: "pl.DataFrame") -> Iterator[tuple[History, Ints]]:
    """Each history that some rows have on the valuation date, and those rows."""
    presets = dated_presets(product, frame)
    if not presets or job.date is None:
        yield (), np.arange(frame.height)
        return
    dates = np.column_stack([frame[date_column(name)].to_numpy() for name in presets])
    past = dates <= days(job.date)
    order = np.argsort(np.where(past, dates, days(None)), axis=1, kind="stable")
    order = np.where(np.take_along_axis(past, order, axis=1), order, -1)
    histories, which = np.unique(order, axis=0, return_inverse=True)
    for number, history in enumerate(histories):
        yield tuple(presets[k] for k in history if k >= 0), np.flatnonzero(which.ravel() == number)


def check_terms_at_issue(rows: Rows) -> None:
    """Extracts often hold today's terms. A premium of 0 beside a date shows that this one does."""
    for preset in dated_presets(rows.plan.product, rows.cells.frame):
        column = date_column(preset)
        why = (
            "{} is given and the premium is 0. With a date, give the premium and the amounts as they were at issue; "
            "or leave the premium blank, to have it solved for."
        )
        rows.cells.refuse(~np.isnat(rows.cells.dates(column)) & (rows.given_premium == 0), why, column)


def check_undated(rows: Rows) -> None:
    """A premium of 0 with today's amounts stands for a réduction, unless the figures need more than it tells."""
    plan, cells = rows.plan, rows.cells
    preset = plan.product.transformations.get("reduction")
    if preset is None or not preset.solve_for or rows.job.date is None:
        return
    paid_up = (rows.given_premium == 0) & (rows.t > 0) & rows.in_force
    if not np.any(paid_up):
        return
    fix = "Give the terms at issue, and paid_up_date."
    refunds = {payment.flow for payment in plan.first.payments if reads_premiums_paid(payment)}
    ahead = any_ahead(plan, refunds, rows.policies, rows.t, rows.state)
    cells.refuse(paid_up & ahead, "the premium is 0, and a flow to come reads the premiums paid so far. " + fix)

    def check_inputs(some: Policies, at: Position, _: Index, failed: Refusals) -> None:
        for name, value in values_set(plan, some, at, preset, plan.product, failed).items():
            if name != "premium":
                own = some[plan.variables[name]]
                why = "the premium is 0, but {} is {:g} where a réduction sets {:g}. " + fix
                refuse(failed, some.size, ~np.isclose(own, value, rtol=1e-9, atol=0), why.format, name, own, value)

    rows.by_state(paid_up, check_inputs)


def apply_history(rows: Rows, history: History) -> None:
    """Take the rows from their terms at issue to those of the valuation date."""
    if history and rows.plan.first.rolls:
        why = "{} is given, and the accounts on that date are not known. Leave it out, and give today's terms."
        rows.cells.refuse(True, why, date_column(history[0]))
        return
    for preset in history:
        t = _time_of(rows, preset)
        old, quoted = rows.policies, _quoted(rows, preset)
        policies = old
        for wanted, amounts in ((np.isnan(quoted), None), (~np.isnan(quoted), quoted)):
            policies = update_some(policies, wanted, rows.refusals, partial(_transformed, rows, preset, t, amounts))
        rows.policies = evolve(policies, earlier=EarlierTerms(rows.plan, old, t))
    if history:
        rows.read_basis_inputs()


def _time_of(rows: Rows, preset: str) -> Any:
    cells, column = rows.cells, date_column(preset)
    date, entered = cells.dates(column), cells.dates("entry_date")
    cells.refuse(date < rows.issue, "{} {} is before issue_date {}.", column, date, rows.issue)
    t = years_between(rows.issue, date)
    cells.refuse(t > rows.policies[HORIZON] + SAME, "{} {} is after the end of cover.", column, date)
    why = "{} {} is after the entry into '{}' on {}, and a book transforms lives in the first state only."
    cells.refuse((rows.state != 0) & (entered < date), why, column, date, rows.state_names, entered)
    return np.nan_to_num(t)


def _quoted(rows: Rows, preset: str) -> Any:
    column = paid_up_column(rows.plan.product)
    return rows.cells.numbers(column) if column and is_reduction(preset) else np.nan


def _transformed(
    rows: Rows, preset: str, t: Any, quoted: Any, some: Policies, index: Index, refusals: Refusals
) -> Policies:
    plan, failed, t = rows.plan, Refusals(), rows_of(t, index)
    # A life that came back to the first state before that day has been there since; any other, since issue.
    entry = np.where(
        (np.broadcast_to(rows.state, rows.size)[index] == 0) & (rows_of(rows.entry, index) <= t),
        rows_of(rows.entry, index),
        0.0,
    )
    amounts = None if quoted is None else rows_of(quoted, index)
    new = with_preset(plan, some, Position(t, 0, entry), plan.product.transformations[preset], failed, amounts)
    for i, why in failed.items():
        refusals.setdefault(i, f"{date_column(preset)}: {why}")
    return new
