"""Project some policies and enter the result in a ledger: the one driver, for a contract and for a book."""

import numpy as np
from attrs import frozen

from lifemodel.codegen.expr import Column, Floats
from lifemodel.engine import HORIZON, MOMENT, SAME, Ints, Lives, Policies, Refusals
from lifemodel.formula import Formula
from lifemodel.profit.ledger import (
    CASH_FLOW,
    CLOSING,
    EXCESS_HELD,
    EXPENSE_MARGIN,
    HELD_MARGIN,
    IN_FORCE,
    OPENING,
    PROFIT,
    Key,
    Ledger,
)
from lifemodel.profit.projector import Periods, Projector


@frozen
class Calendar:
    """The ledger's periods: `frequency` a year, from the time `origin` of each policy."""

    origin: Column
    frequency: int

    def row(self, t: Column) -> Ints:
        """The period that ends at or after `t`."""
        return np.asarray(np.ceil((t - self.origin - SAME) * self.frequency), np.intp)

    def is_period_end(self, t: Column) -> np.ndarray:
        return np.asarray(np.abs(t - self.origin - self.row(t) / self.frequency) <= SAME)


@frozen
class Stretch:
    """Some lives under one set of terms, from one time to another. Its first and last periods may be cut short.

    Arrays have a row for each period, or for each date, and a column for each policy.
    """

    projector: Projector
    periods: Periods
    rows: Ints  # the ledger's row for each period
    t: Floats  # its dates, which stop at its end
    period_ends: Floats  # where the ledger's periods end
    opens: np.ndarray  # whether each period starts with the ledger's
    closes: np.ndarray  # whether it ends with the ledger's

    @property
    def is_instant(self) -> bool:
        """Whether it is only the sums at the term, in a period that the terms before it have closed already."""
        return bool(np.all(self.closes[0] & (self.t[1] <= self.t[0] + SAME)))


def project_stretch(
    projector: Projector,
    policies: Policies,
    lives: Lives,
    calendar: Calendar,
    start: Column,
    until: float | None,
    held: Formula | None,
    refusals: Refusals,
) -> Stretch:
    """From `start`, which is in the same period for all, to `until`; or else to the end of cover, its sums included."""
    end = policies[HORIZON] if until is None else np.full(policies.size, until)
    # A period's end belongs to the next period, unless cover ends there.
    last_row = max(1, int(calendar.row(end).max()))
    first_row = min(int(calendar.row(start + 2 * SAME).max()), last_row)
    rows = np.arange(first_row, last_row + 1)
    edges = (
        np.broadcast_to(calendar.origin, policies.size) + np.append(first_row - 1, rows)[:, None] / calendar.frequency
    )
    t = np.minimum(edges, end)
    t[0] = start
    at_end = t >= end - SAME
    at_end[0] = False
    dates = np.where(at_end, end + MOMENT if until is None else end, t)
    periods = projector.run(policies, np.ascontiguousarray(dates.T), lives, refusals, held)
    on_edge = np.abs(t - edges) <= SAME
    return Stretch(projector, periods, rows, t, edges[1:], on_edge[:-1] & ~at_end[:-1], on_edge[1:])


def enter_stretch(ledger: Ledger, stretch: Stretch, growth: Floats, weights: Floats) -> None:
    """`growth` takes each period's amounts to the end of the ledger's period. Each policy counts by its weight."""
    projector, periods = stretch.projector, stretch.periods
    lives = periods.lives[:-1] * stretch.opens[:, None]
    columns: dict[Key, Floats] = {IN_FORCE: lives[:, projector.in_force].sum(axis=1)}
    columns |= {("lives", name): lives[:, state] for state, name in enumerate(projector.plan.states)}
    columns |= periods.flows
    columns[OPENING] = periods.booked[:-1] * stretch.opens
    for key, reserves in ((CLOSING, periods.booked), (EXCESS_HELD, periods.booked - periods.reserves)):
        columns[key] = reserves[1:] - reserves[:-1] if stretch.is_instant else reserves[1:] * stretch.closes
    columns |= {CASH_FLOW: periods.cash_flow * growth, PROFIT: periods.profit * growth}
    columns |= {("margin", name): margin * growth for name, margin in periods.margins.items()}
    for key, column in columns.items():
        ledger.add(key, stretch.rows, column @ weights)


@frozen(kw_only=True)
class Event:
    """Something that happens at one moment: an issue, or a transformation."""

    flows: dict[Key, float]
    reserve: float  # the rise in the contractual reserve
    held: float | None  # that in the reserve held, if a formula states it

    @property
    def cash(self) -> float:
        return sum(amount if kind == "premium" else -amount for (kind, _), amount in self.flows.items())


def enter_event(ledger: Ledger, event: Event, row: int, growth: float = 1.0, closes: bool = True) -> None:
    """What the cash leaves once the reserve has risen is a margin on expenses. `closes` if it ends its period."""
    booked = event.reserve if event.held is None else event.held
    amounts = {CASH_FLOW: event.cash, PROFIT: event.cash - booked, EXPENSE_MARGIN: event.cash - event.reserve}
    if event.held is not None:
        amounts[HELD_MARGIN] = event.reserve - event.held
    for key, amount in amounts.items():
        ledger.add(key, row, amount * growth)
    for key, amount in event.flows.items():
        ledger.add(key, row, amount)
    if closes:
        ledger.add(CLOSING, row, booked)
        ledger.add(EXCESS_HELD, row, booked - event.reserve)


def enter_issue(ledger: Ledger, event: Event, first_state: str, policies: float) -> None:
    """Row 0: the expenses met up front, and any reserve set up at once."""
    enter_event(ledger, event, 0)
    ledger.add(IN_FORCE, 0, policies)
    ledger.add(("lives", first_state), 0, policies)
