"""Flows, lowered to payments at one step of a date, between dates, or on a move."""

from collections.abc import Iterator

from attrs import evolve, frozen

from lifemodel.codegen.expr import INFINITY, ONE, TRUE, ZERO, Expr, exp, floor, where
from lifemodel.engine.plan.discounting import CURVE_DATE
from lifemodel.engine.plan.events import MOVES, When
from lifemodel.engine.plan.formulas import OWN_PREMIUM, PREMIUM, LoweredFormula
from lifemodel.engine.plan.grid import CENTRE, HORIZON, LEFT, SAME, SPAN_MIDDLE, Cut, every, is_due, on, same
from lifemodel.engine.plan.timing import Timing, occasion_of
from lifemodel.model import Flow, LumpSum, OnTransition, Stream


@frozen(eq=False)
class Payment:
    """What the insurer pays out, so a premium is negative. With a `target`, it is paid on the move there."""

    flow: str
    kind: str
    state: int
    amounts: dict[When, LoweredFormula]
    target: int | None = None
    due: Expr | None = None  # when a sum on a move is paid, if not at once
    from_entry: bool = False  # whether its dates run from the entry in the state
    upfront: bool = False
    instalments: "Payment | None" = None  # what is really paid, where `amounts` are Woolhouse's yearly lumps

    @property
    def free(self) -> frozenset[Expr]:
        return (self.due or ZERO).free.union(*(lowered.free for lowered in self.amounts.values()))


@frozen
class _Part:
    """A flow pays `share` of its amount at the event `when`, wherever `applies` holds."""

    when: When
    applies: Expr
    share: Expr
    cuts: tuple[Cut, ...]


def lower_flow(name: str, flow: Flow, timing: Timing, *, has_term: bool) -> Iterator[Payment]:
    """A payment for each state or transition of the flow."""
    model, kind = timing.lowerer.scope.model, flow.kind or "expense"
    if isinstance(flow, OnTransition):
        parts, due = _on_transition(flow, timing)
        for source, target in map(model.ends, flow.transition):
            yield Payment(name, kind, source, _amounts(flow, parts, source, timing), target, due)
        return

    assert isinstance(flow, Stream | LumpSum)
    if isinstance(flow, LumpSum):
        parts = [_lump_sum(flow, timing, has_term=has_term)]
    elif flow.approximation:
        parts = _woolhouse_lumps(flow, timing, has_term=has_term)
    else:
        parts = [_instalments(flow, timing)]
    upfront = isinstance(flow, LumpSum) and flow.upfront
    for state in map(model.state_index, flow.state):
        amounts = _amounts(flow, parts, state, timing)
        payment = Payment(name, kind, state, amounts, from_entry=flow.clock == "entry", upfront=upfront)
        if isinstance(flow, Stream) and flow.approximation:
            exact = _amounts(flow, [_instalments(flow, timing)], state, timing)
            payment = evolve(payment, instalments=evolve(payment, amounts=exact))
        yield payment


def _amounts(flow: Flow, parts: list[_Part], state: int, timing: Timing) -> dict[When, LoweredFormula]:
    is_premium = flow.kind == "premium"
    amounts = {}
    for part in parts:
        occasion = evolve(occasion_of(part.when), state=state, premium=OWN_PREMIUM if is_premium else PREMIUM)
        amount = timing.lowerer.lower(flow.payment, f"{timing.key}: amount", occasion).formula
        paid = (-part.share if is_premium else part.share) * amount.value
        paid *= exp(timing.inflation * (occasion.t - CURVE_DATE))
        amounts[part.when] = amount.only_if(part.applies, where(part.applies, paid, 0)).adding(cuts=part.cuts)
    return amounts


def _on_transition(flow: OnTransition, timing: Timing) -> tuple[list[_Part], Expr | None]:
    """A part for each event at which some basis may make the move, and the date on which the sum is due."""
    active, cuts = timing.window()
    m, due = timing.frequency(), None
    if flow.timing != "immediate":
        share = 0.5 if flow.timing == "mid_period" else 1
        if timing.on_calendar:
            opens, closes = timing.calendar_period(ZERO, HORIZON)
            due = opens + share * (closes - opens)
        else:
            due = timing.origin + (floor((CENTRE - timing.origin) * m) + share) / m
        cuts += (every(m, timing.origin),)
    return [_Part(when, active, ONE, cuts) for when in MOVES], due


def _periodic(when: When, frequency: Expr, share: Expr, timing: Timing) -> _Part:
    active, cuts = timing.window()
    due = is_due(occasion_of(when).t, frequency, timing.origin)
    if timing.on_calendar:
        due, share = timing.calendar_dates(when)
    return _Part(when, active & due, share, (*cuts, every(frequency, timing.origin)))


def _instalments(flow: Stream, timing: Timing) -> _Part:
    if flow.timing == "continuous":
        active, cuts = timing.window()
        return _Part(When.CONTINUOUS, active, ONE, cuts)
    m = timing.frequency()
    return _periodic(When.ADVANCE if flow.timing == "advance" else When.ARREARS, m, 1 / m, timing)


def _woolhouse_lumps(flow: Stream, timing: Timing, *, has_term: bool) -> list[_Part]:
    """A share of the year's amount at each end of the year."""
    start, end = timing.bounds()
    m = timing.frequency()
    if flow.clock == "issue":
        # At the end of cover for life nobody is left, so that end need not be an anniversary.
        end_matters = TRUE if has_term else ~(end >= HORIZON)
        detail = "Woolhouse's approximation needs whole years, and {value:g} cuts one short. Value the stream exactly."
        for name, bound, matters in (("start", start, start > 0), ("end", end, end_matters)):
            timing.require(same(bound, floor(bound + 0.5)) | ~matters | (end <= start), name, detail, bound)
    opening = {"advance": (m + 1) / (2 * m), "arrears": (m - 1) / (2 * m), "continuous": ONE / 2}[flow.timing]
    return [_periodic(When.OPENING_SHARES, ONE, opening, timing), _periodic(When.ARREARS, ONE, 1 - opening, timing)]


def _lump_sum(flow: LumpSum, timing: Timing, *, has_term: bool) -> _Part:
    at = timing.date("at", ZERO)
    timing.require(at >= -SAME, "at", "{value:g} is before the start.", at)
    if has_term and flow.clock == "issue" and flow.end is None:
        detail = '{value:g} is after the term. To let such a sum lapse, add end = "term".'
        timing.require(at <= HORIZON + SAME, "at", detail, at)
    date, start, end = timing.origin + at, timing.date("start", ZERO), timing.date("end", INFINITY)
    inside = (date >= start - SAME) if flow.start else TRUE
    inside &= where(end >= HORIZON - SAME, date <= HORIZON + SAME, date < end - SAME)
    cuts = [on(date)]
    if flow.clock == "entry":
        # The value on entry jumps where the date meets a bound.
        cuts += [on(bound) for bound in (start, end) if bound.op != "const"]
    # The span's own test spares most intervals the comparison of dates.
    return _Part(When.ADVANCE, inside & (date < SPAN_MIDDLE) & same(LEFT, date), ONE, tuple(cuts))
