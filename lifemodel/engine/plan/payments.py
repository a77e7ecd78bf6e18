"""Flows, lowered to payments at one step of a date, between dates, or on a move."""

from collections.abc import Iterator

from attrs import evolve, frozen

from lifemodel.codegen.expr import INFINITY, ONE, TRUE, ZERO, Expr, floor, where
from lifemodel.engine.plan.formulas import OWN_PREMIUM, PREMIUM, LoweredFormula, When
from lifemodel.engine.plan.grid import CENTRE, HORIZON, LEFT, SAME, SPAN_MIDDLE, Mark, every, is_due, on, same
from lifemodel.engine.plan.timing import Timing, moment_of
from lifemodel.model import Flow, LumpSum, OnTransition, Stream

_MOVES = (When.CLOSING_MOVES, When.FORCED_MOVES, When.OPENING_MOVES, When.CONTINUOUS)


@frozen(eq=False)
class Payment:
    """What the insurer pays out, so a premium is negative. With a `target`, it is paid on the move there."""

    flow: str
    kind: str
    state: int
    amounts: dict[When, LoweredFormula]
    target: int | None = None
    due: Expr | None = None
    from_entry: bool = False
    upfront: bool = False
    instalments: "Payment | None" = None  # what is really paid, where `amounts` are Woolhouse's yearly lumps

    @property
    def free(self) -> frozenset[Expr]:
        return (self.due or ZERO).free.union(*(term.free for term in self.amounts.values()))


def lower_flow(name: str, flow: Flow, timing: Timing, has_term: bool) -> Iterator[Payment]:
    model, kind = timing.lowerer.scope.model, flow.kind or "expense"

    def amount(when: When, state: int, applies: Expr, share: Expr, marks: tuple[Mark, ...]) -> LoweredFormula:
        moment = evolve(moment_of(when), state=state, premium=OWN_PREMIUM if kind == "premium" else PREMIUM)
        term = timing.lowerer.lower(flow.payment, f"{timing.key}: amount", moment).term
        paid = (-share if kind == "premium" else share) * term.value
        return term.only_if(applies, where(applies, paid, 0)).adding(marks=marks)

    if isinstance(flow, OnTransition):
        active, marks = timing.window()
        m, due = timing.frequency(), None
        if flow.timing != "immediate":
            part = 0.5 if flow.timing == "mid_period" else 1
            due = timing.origin + (floor((CENTRE - timing.origin) * m) + part) / m
            marks += (every(m, timing.origin),)
        for source, target in map(model.ends, flow.transition):
            yield Payment(
                name, kind, source, {when: amount(when, source, active, ONE, marks) for when in _MOVES}, target, due
            )
        return
    assert isinstance(flow, Stream | LumpSum)
    parts = list(_stream(flow, timing)) if isinstance(flow, Stream) else [_lump_sum(flow, timing, has_term)]
    for state in map(model.state_index, flow.state):
        amounts = {when: amount(when, state, applies, share, marks) for when, applies, share, marks in parts}
        upfront = isinstance(flow, LumpSum) and flow.upfront
        payment = Payment(name, kind, state, amounts, from_entry=flow.clock == "entry", upfront=upfront)
        if isinstance(flow, Stream) and flow.approximation:
            exact = _stream(evolve(flow, approximation=None), timing)
            amounts = {when: amount(when, state, applies, share, marks) for when, applies, share, marks in exact}
            payment = evolve(payment, instalments=evolve(payment, amounts=amounts))
        yield payment


def _stream(flow: Stream, timing: Timing) -> Iterator[tuple[When, Expr, Expr, tuple[Mark, ...]]]:
    active, marks = timing.window()
    m = timing.frequency()

    def dated(when: When, periods: Expr, share: Expr) -> tuple[When, Expr, Expr, tuple[Mark, ...]]:
        due = is_due(moment_of(when).t, periods, timing.origin)
        return when, active & due, share, (*marks, every(periods, timing.origin))

    if flow.approximation:
        start, end = timing.bounds()
        # At the end of cover for life nobody is left, so that end need not be an anniversary.
        ends = TRUE if "term" in timing.lowerer.scope.inputs else ~(end >= HORIZON)
        for name, bound, applies in (("start", start, start > 0), ("end", end, ends)):
            whole = same(bound, floor(bound + 0.5)) if flow.clock == "issue" else TRUE
            detail = (
                "Woolhouse's approximation needs whole years, and {value:g} cuts one short. Value the stream exactly."
            )
            timing.require(whole | ~applies | (end <= start), name, detail, bound)
        opening = {"advance": (m + 1) / (2 * m), "arrears": (m - 1) / (2 * m), "continuous": ONE / 2}[flow.timing]
        yield dated(When.OPENING_SHARES, ONE, opening)
        yield dated(When.ARREARS, ONE, 1 - opening)
    elif flow.timing == "continuous":
        yield When.CONTINUOUS, active, ONE, marks
    else:
        yield dated(When.ADVANCE if flow.timing == "advance" else When.ARREARS, m, 1 / m)


def _lump_sum(flow: LumpSum, timing: Timing, has_term: bool) -> tuple[When, Expr, Expr, tuple[Mark, ...]]:
    at = timing.date("at", ZERO)
    timing.require(at >= -SAME, "at", "{value:g} is before the start.", at)
    if has_term and flow.clock == "issue" and flow.end is None:
        detail = '{value:g} is after the term. To let such a sum lapse, add end = "term".'
        timing.require(at <= HORIZON + SAME, "at", detail, at)
    date, start, end = timing.origin + at, timing.date("start", ZERO), timing.date("end", INFINITY)
    inside = (date >= start - SAME) if flow.start else TRUE
    inside &= where(end >= HORIZON - SAME, date <= HORIZON + SAME, date < end - SAME)
    marks = (on(date), *(on(bound) for bound in (start, end) if flow.clock == "entry" and bound.op != "const"))
    # The span's own test spares most ticks the comparison of dates.
    return When.ADVANCE, inside & (date < SPAN_MIDDLE) & same(LEFT, date), ONE, marks
