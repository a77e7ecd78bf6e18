"""Builds the forward step, which carries lives, accounts and present values from one time to a later one.

    now = EARLIEST
    while now < LATEST:                      # each span
        while now < the span's end:          # each interval, from LEFT = now to RIGHT
            find the accounts' period, and read the series for it
            pay in advance, and make the moves that open the interval
            discount to RIGHT
            make the moves that close it, and pay in arrears
            roll the accounts, if their period ends

It is written from the same payments and moves as the backward step, and shares none of its equations. It takes only
what happens on dates. It explains no fault either: a lane that fails a check is marked as doubtful, and is left to the
backward step, which gives the figure or the reason.
"""

import math
from collections.abc import Iterable, Sequence

from attrs import astuple, evolve, frozen

from lifemodel.codegen import expr as ex
from lifemodel.codegen.expr import FALSE, INFINITY, ONE, TRUE, ZERO, Expr, any_of, var, where
from lifemodel.codegen.program import Assign, Program, Statement, While
from lifemodel.codegen.schedule import schedule
from lifemodel.engine.plan.discounting import CURVE_DATE
from lifemodel.engine.plan.events import When
from lifemodel.engine.plan.formulas import reads_solved_values
from lifemodel.engine.plan.grid import (
    ANNIVERSARIES,
    CENTRE,
    ENTRY,
    HORIZON,
    LEFT,
    RIGHT,
    SAME,
    SLIVER,
    SPAN_MIDDLE,
    SPAN_START,
    Cut,
    Knots,
    Pace,
    every,
    on,
)
from lifemodel.engine.plan.periods import ACCOUNTS_FROM
from lifemodel.engine.plan.plan import LoweredBasis, Plan
from lifemodel.engine.plan.present_values import PresentValue
from lifemodel.engine.scenarios.interval import BARE_RESERVE, DISCOUNT, Costly, Interval
from lifemodel.engine.step.stepper import NOW
from lifemodel.engine.step.system import timed_states
from lifemodel.engine.step.thiele import EARLIEST, LATEST

DOUBTFUL = var("doubtful", logical=True)
_FAILED = var("failed", logical=True)  # in an interval. Apart from DOUBTFUL, it is often the same in all scenarios
_SPAN_END = var("span_end")
_YEARLY_FROM_ISSUE = every(ONE, ZERO)  # these dates are the anniversaries, which end spans anyway
_WITHIN_A_SPAN = frozenset({LEFT, RIGHT, CENTRE})


@frozen(eq=False)
class ForwardStep:
    """The program gives DOUBTFUL, each present value's part from EARLIEST to LATEST, then `paid` and `carried`."""

    program: Program
    lives: list[Expr]  # by state
    paid: list[Expr]  # for each present value, its amounts with no interest; empty unless asked for
    carried: list[Expr]  # what a later run goes on from; empty if there can be none
    reads_tariff: bool  # whether it needs BARE_RESERVE and the prices, and so must stop at each period's end


def forward_step(
    plan: Plan, basis: LoweredBasis, present_values: Sequence[PresentValue], *, by_period: bool = False
) -> ForwardStep | None:
    """The step for present values that share their moves and interest, with the accounts rolled on `basis`'s series.

    With `by_period`, it gives the amounts paid too, and can be stopped and go on. None if it cannot take them.
    """

    def build() -> ForwardStep | None:
        if not _is_all_on_dates(present_values):
            return None
        return _built(Interval(plan, basis, present_values, counts_amounts=by_period))

    return plan.keep(("forward step", basis, tuple(present_values), by_period), build)


def _is_all_on_dates(present_values: Sequence[PresentValue]) -> bool:
    first = present_values[0]
    payments = [payment for value in present_values for payment in value.payments]
    plain = PresentValue((), first.moves, first.interest)
    return (
        all(_is_like(value, plain) for value in present_values)
        and first.interest.exact
        and not timed_states(payments, first.moves)
        and not any(move.when is When.CONTINUOUS for move in first.moves)
        and not any(payment.target is None and When.CONTINUOUS in payment.amounts for payment in payments)
        and not any(payment.instalments for payment in payments)
    )


def _is_like(value: PresentValue, plain: PresentValue) -> bool:
    """Whether it differs only by its payments, and by what they read."""
    stripped = evolve(value, payments=(), premium=plain.premium, reserve=None)
    return astuple(stripped, recurse=False) == astuple(plain, recurse=False)


def _built(interval: Interval) -> ForwardStep | None:
    cuts = [cut for cut in interval.cuts if cut.pace is not Pace.UNSEEN]
    changing = {*interval.now, *interval.of_the_period}
    if interval.reads_reserve_elsewhere or not all(_is_known_beforehand(cut, changing) for cut in cuts):
        return None
    prices = [account.price for account in interval.plan.accounts.declared]
    reads_tariff = not interval.variables_read.isdisjoint([BARE_RESERVE, *prices])
    carried = [*interval.lives, *interval.accounts, DISCOUNT] if interval.paid or reads_tariff else []
    outputs = (DOUBTFUL, *interval.values, *interval.paid, *carried)

    program = _program(interval, cuts, outputs)
    if any(reads_solved_values(x) or x is ENTRY for x in schedule(program, masked=False).inputs):
        return None
    program = evolve(program, in_step=_on_shared_dates(interval, cuts, outputs))
    return ForwardStep(program, interval.lives, interval.paid, carried, reads_tariff)


def _program(
    interval: Interval, cuts: list[Cut | Knots], outputs: tuple[Expr, ...], first: Sequence[Assign] = ()
) -> Program:
    span_end = _following([ANNIVERSARIES, on(HORIZON), *(cut for cut in cuts if cut.pace is Pace.SLOW)], LATEST)
    fast = [cut for cut in cuts if cut.pace is Pace.FAST and cut != _YEARLY_FROM_ISSUE]
    discounts, changing = list(interval.discounts.values()), _WITHIN_A_SPAN.union(interval.now)
    if interval.pace_of_periods is Pace.SLOW:
        by_span, by_interval = [*interval.period, *_by_shortcuts(interval.growths)], _by_shortcuts(discounts)
    else:
        by_span, by_interval = [], [*interval.period, *_by_shortcuts([*interval.growths, *discounts])]
        changing = changing.union(interval.of_the_period)
    once, each_time = _any_failure(interval.failures, changing)
    overflow = any_of(~(abs(account) < INFINITY) for account in interval.accounts)
    # No value depends on the idle lives, so they are counted only on request.
    new = {x: value for x, value in interval.now.items() if x not in interval.idle_lives or x in outputs}

    right = _following(fast, _SPAN_END) if fast else _SPAN_END
    body: list[Statement] = [
        Assign({LEFT: NOW, RIGHT: right, CENTRE: (NOW + right) * 0.5}, settled=True),
        *by_interval,
        Assign(new | {_FAILED: _FAILED | each_time, NOW: RIGHT}),
    ]
    span: list[Statement] = [
        Assign({SPAN_START: NOW, _SPAN_END: span_end, SPAN_MIDDLE: (NOW + span_end) * 0.5}, settled=True),
        *by_span,
        Assign({DOUBTFUL: DOUBTFUL | once | overflow}),
        *([While(NOW < _SPAN_END, body)] if fast else body),
    ]
    nothing_yet = dict.fromkeys([*interval.values, *interval.paid], ZERO) | dict.fromkeys([DOUBTFUL, _FAILED], FALSE)
    start, end = Assign({NOW: EARLIEST, **nothing_yet}), Assign({DOUBTFUL: DOUBTFUL | _FAILED | overflow})
    return Program([*first, start, While(NOW + SAME < LATEST, span), end], outputs, (EARLIEST, LATEST))


def _on_shared_dates(interval: Interval, cuts: list[Cut | Knots], outputs: tuple[Expr, ...]) -> tuple[Expr, Program]:
    """A quicker program for policies that go from one valuation date to one end of cover, and its condition.

    Their other dates must all be anniversaries. Compiled code then works out the dates only once for them all.
    """
    shared = {CURVE_DATE: EARLIEST, ACCOUNTS_FROM: EARLIEST, HORIZON: LATEST - SLIVER}
    slow = [cut for cut in cuts if isinstance(cut, Cut) and cut.pace is Pace.SLOW]
    own = [cut for cut in slow if not cut.slope.free | cut.offset.free <= set(shared)]
    holds = [cut.slope.equals(1) & ex.floor(cut.offset).equals(cut.offset) for cut in own]
    holds += [abs(x - value) < 1e-13 for x, value in shared.items()]
    # With no growth so far, a series is the same for them all too.
    for so_far in (one.variables.so_far for one in interval.basis.series.values() if one.grows):
        holds.append(~so_far.equals(so_far))
        shared[so_far] = ex.number(math.nan)
    common = [cut for cut in cuts if cut not in own]
    return ~any_of(~held for held in holds), _program(interval, common, outputs, [Assign(shared, settled=True)])


def _by_shortcuts(figures: Sequence[Costly]) -> list[Statement]:
    if not figures:
        return []
    quick = {x.variable: x.shortcut.value for x in figures}
    general = {x.variable: where(x.shortcut.holds, x.variable, x.general) for x in figures}
    is_needed = any_of(~x.shortcut.holds for x in figures)
    return [Assign(quick, scratch=True), While(is_needed, [Assign(general, scratch=True)], rare=True)]


def _is_known_beforehand(cut: Cut | Knots, changing: set[Expr]) -> bool:
    parts = (cut.origin,) if isinstance(cut, Knots) else (cut.slope, cut.offset, cut.until)
    return all(part.free.isdisjoint(changing) for part in parts)


def _following(cuts: Iterable[Cut | Knots], limit: Expr) -> Expr:
    """The first date after NOW, and `limit` at the latest."""
    dates = (_date_after(cut) for cut in dict.fromkeys(cuts))
    earliest = ex.least(limit, *(where(date > NOW + SAME, date, INFINITY) for date in dates))
    return where(earliest > limit - SAME, limit, earliest)


def _date_after(cut: Cut | Knots) -> Expr:
    """Its first date after NOW. If it has none, an earlier one."""
    if isinstance(cut, Cut):
        return where(cut.after(NOW) < cut.until, cut.after(NOW), -1) if cut.until is not INFINITY else cut.after(NOW)
    following = ex.least(cut.piece(NOW + SAME) + 1, ex.number(len(cut.times.value) - 1))
    return ex.build("gather", cut.times, following) + cut.origin


def _any_failure(failures: Iterable[Expr], changing: frozenset[Expr]) -> tuple[Expr, Expr]:
    """Whether any holds: of those that can be told once for a span, and of those that need each interval.

    Many differ only by a part that holds still over the span. Those parts are joined first, and so only once.
    """
    groups: dict[Expr, Expr] = {}
    for failed in failures:
        factors = _factors(failed)
        if any(factor.value is False for factor in factors):
            continue
        moving = _all(factor for factor in factors if not factor.free.isdisjoint(changing))
        groups[moving] = groups.get(moving, FALSE) | _all(x for x in factors if x.free.isdisjoint(changing))
    once, each_time = groups.pop(TRUE, FALSE), FALSE
    # Those that read least come first: they may be the same in all lanes.
    for failed in sorted((moving & still for moving, still in groups.items()), key=lambda failed: len(failed.free)):
        each_time |= failed
    return once, each_time


def _all(conditions: Iterable[Expr]) -> Expr:
    found = TRUE
    for condition in dict.fromkeys(conditions):
        found &= condition
    return found


def _factors(condition: Expr) -> list[Expr]:
    """The conditions that `condition` joins by `and`."""
    joined = ex.ordered([condition], lambda node: node.op == "and")
    return [part for node in joined for part in node.args if part.op != "and"] or [condition]
