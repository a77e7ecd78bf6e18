"""Project some policies and enter the result in a ledger: the one driver, for a contract and for a book."""

from attrs import frozen

from lifemodel.codegen.expr import Column, Floats
from lifemodel.engine import Lives, Policies, Refusals
from lifemodel.formula import Formula
from lifemodel.profit.cohorts import with_cohorts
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
from lifemodel.profit.projector import Projector
from lifemodel.profit.stretch import Calendar as Calendar
from lifemodel.profit.stretch import Stretch as Stretch
from lifemodel.profit.stretch import in_one_pass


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
    stretch = in_one_pass(projector, policies, lives, calendar, start, until, held, refusals)
    if not projector.behaviour.by_cohort:
        return stretch
    assert until is None, "lives behave under a contract's last terms only"
    return with_cohorts(stretch, policies, lives, calendar, held, refusals)


def enter_stretch(ledger: Ledger, stretch: Stretch, growth: Floats, weights: Floats) -> None:
    """`growth` takes each period's amounts to the end of the ledger's period. Each policy counts by its weight."""
    projector, periods = stretch.projector, stretch.periods
    lives = periods.lives[:-1] * stretch.opens[:, None]
    columns: dict[Key, Floats] = {IN_FORCE: lives[:, projector.in_force].sum(axis=1)}
    columns |= {("lives", name): lives[:, state] for state, name in enumerate(projector.plan.states)}
    columns |= {("transformed", name): own[:-1] * stretch.opens for name, own in periods.transformed.items()}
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
