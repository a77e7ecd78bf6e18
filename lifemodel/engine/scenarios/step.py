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
from lifemodel.codegen.expr import FALSE, INFINITY, ONE, TRUE, ZERO, Expr, any_of, total, var, where
from lifemodel.codegen.program import Assign, Program, Statement, While
from lifemodel.codegen.schedule import schedule
from lifemodel.engine.plan.discounting import CURVE_DATE
from lifemodel.engine.plan.events import AFTER_READING, BEFORE_READING, MOVES, When
from lifemodel.engine.plan.formulas import OWN_PREMIUM, LoweredFormula, reads_solved_values, reserve_in
from lifemodel.engine.plan.graph import in_force
from lifemodel.engine.plan.grid import (
    ANNIVERSARIES,
    CENTRE,
    ENTRY,
    HORIZON,
    INSTANT,
    LEFT,
    MOMENT,
    RIGHT,
    SAME,
    SPAN_MIDDLE,
    SPAN_START,
    Cut,
    Knots,
    Pace,
    every,
    on,
    same,
)
from lifemodel.engine.plan.moves import competing_chances
from lifemodel.engine.plan.payments import Payment
from lifemodel.engine.plan.periods import ACCOUNTS_FROM, OF_THE_PERIOD, PERIOD, PERIOD_END, PERIOD_START
from lifemodel.engine.plan.plan import LoweredBasis, Plan
from lifemodel.engine.plan.present_values import PresentValue
from lifemodel.engine.plan.timing import occasion_of
from lifemodel.engine.scenarios.tables import Deflator, IndexByScenario, Shortcut
from lifemodel.engine.step.stepper import NOW
from lifemodel.engine.step.system import timed_states
from lifemodel.engine.step.thiele import EARLIEST, LATEST

DISCOUNT = var("discount")  # the value, when the projection starts, of 1 due now
BARE_RESERVE = var("bare_reserve")  # the tariff's in the first state as the period ends, with no declared account
DOUBTFUL = var("doubtful", logical=True)
_FAILED = var("failed", logical=True)  # in an interval. Apart from DOUBTFUL, it is often the same in all scenarios
_SPAN_END = var("span_end")
_YEARLY_FROM_ISSUE = every(ONE, ZERO)  # these dates are the anniversaries, which end spans anyway
_OVERFLOW = "the result is too large"
_WITHIN_A_SPAN = frozenset({LEFT, RIGHT, CENTRE})


@frozen(eq=False)
class ForwardStep:
    """The program gives DOUBTFUL, each present value's part from EARLIEST to LATEST, then `paid` and `carried`."""

    program: Program
    inputs: list[Expr]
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
        return _Builder(plan, basis, tuple(present_values), by_period=by_period).build()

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


@frozen(eq=False)
class _Costly:
    """A variable whose `general` formula is worked out only where its shortcut does not hold."""

    variable: Expr
    general: Expr
    shortcut: Shortcut


def _by_shortcuts(figures: Sequence[_Costly]) -> list[Statement]:
    if not figures:
        return []
    quick = {x.variable: x.shortcut.value for x in figures}
    general = {x.variable: where(x.shortcut.holds, x.variable, x.general) for x in figures}
    is_needed = any_of(~x.shortcut.holds for x in figures)
    return [Assign(quick, scratch=True), While(is_needed, [Assign(general, scratch=True)], rare=True)]


class _Builder:
    def __init__(
        self, plan: Plan, basis: LoweredBasis, present_values: tuple[PresentValue, ...], *, by_period: bool
    ) -> None:
        self.plan = plan
        self.basis = basis
        self.present_values = present_values
        self.by_period = by_period
        self.moves, self.interest = present_values[0].moves, present_values[0].interest
        self.lives = [var(f"lives{state}") for state in range(len(plan.states))]
        self.values = [var(f"value{row}") for row in range(len(present_values))]
        self.paid = [var(f"paid{row}") for row in range(len(present_values))] if by_period else []
        self.accounts = [account.value for account in plan.accounts.entries]
        # Each variable's value at the point of the interval that the writing has reached.
        self.now = {x: x for x in (*self.lives, *self.values, *self.paid, *self.accounts, DISCOUNT)}
        self.cuts: dict[Cut | Knots, None] = {}
        self.failures: dict[Expr, None] = {}
        self.discounts: dict[Expr, _Costly] = {}  # by the time that each is for
        self.growths: list[_Costly] = []
        self.reads_reserve_elsewhere = False

    def build(self) -> ForwardStep | None:
        for opening in AFTER_READING:
            self._event(opening)
        self._discount_to_right()
        for closing in BEFORE_READING:
            self._event(closing)
        self._roll()
        period = self._period()

        cuts = [cut for cut in self.cuts if cut.pace is not Pace.UNSEEN]
        changing = {*self.now, *self._set_by(period)}
        if self.reads_reserve_elsewhere or not all(_is_known_beforehand(cut, changing) for cut in cuts):
            return None
        read = frozenset().union(*(x.free for x in (*self.now.values(), *self.failures)))
        prices = [account.price for account in self.plan.accounts.declared]
        reads_tariff = not read.isdisjoint([BARE_RESERVE, *prices])
        carried = [*self.lives, *self.accounts, DISCOUNT] if self.by_period or reads_tariff else []
        outputs = (DOUBTFUL, *self.values, *self.paid, *carried)

        program = self._program(period, cuts, outputs)
        program = evolve(program, in_step=self._on_shared_dates(period, cuts, outputs))
        inputs = schedule(program, masked=False).inputs
        if any(reads_solved_values(x) or x is ENTRY for x in inputs):
            return None
        return ForwardStep(program, inputs, self.lives, self.paid, carried, reads_tariff)

    # One interval, from its left end to its right.

    def _event(self, when: When) -> None:
        if when in MOVES:
            self._move(when)
            return
        for row, value in enumerate(self.present_values):
            for payment in value.payments:
                if payment.target is None and when in payment.amounts:
                    lives = self.now[self.lives[payment.state]]
                    self._pay(row, lives, self._amount(value, payment, when, TRUE), self.now[DISCOUNT])

    def _move(self, when: When) -> None:
        """All states at once, since a life makes at most one move at an event."""
        after = {x: self.now[x] for x in self.lives}
        arrivals: list[tuple[Expr, Expr]] = []
        for state, x in enumerate(self.lives):
            moves = [move for move in self.moves if move.source == state and move.when is when]
            chances, staying = competing_chances(moves, [TRUE] * len(moves))
            after[x] = self.now[x] * staying
            if any(move.dependent for move in moves):
                self.failures[staying < -1e-12] = None
            for move, chance in zip(moves, chances, strict=True):
                self._use(move.rate)
                moving = self.now[x] * chance
                arrivals.append((self.lives[move.target], moving))
                self._pay_on_move(state, move.target, when, moving, move.certain | (move.rate.value > 0))
        for x, arriving in arrivals:
            after[x] += arriving
        self.now |= after

    def _pay_on_move(self, source: int, target: int, when: When, moving: Expr, happens: Expr) -> None:
        for row, value in enumerate(self.present_values):
            for payment in value.payments:
                if (payment.state, payment.target) != (source, target):
                    continue
                discount = self.now[DISCOUNT]
                if payment.due is not None:
                    discount = DISCOUNT * self._discount_to(payment.due, happens)  # the variable is still at LEFT
                self._pay(row, moving, self._amount(value, payment, when, happens), discount)

    def _pay(self, row: int, lives: Expr, amount: Expr, discount: Expr) -> None:
        # The first product is often the same in all scenarios.
        self.now[self.values[row]] += lives * discount * amount
        if self.paid:
            self.now[self.paid[row]] += lives * amount

    def _amount(self, value: PresentValue, payment: Payment, when: When, applies: Expr) -> Expr:
        formula = payment.amounts[when].replacing({OWN_PREMIUM: value.premium})
        if reserve_in(0) in formula.free:
            self.reads_reserve_elsewhere |= not self._is_reserve_at_hand(value, payment, when)
            self.failures[applies & (SPAN_MIDDLE < HORIZON) & ~same(RIGHT, PERIOD_END)] = None
        return self._use(self._with_reserve(formula), applies)

    def _is_reserve_at_hand(self, value: PresentValue, payment: Payment, when: When) -> bool:
        """Whether a sum reads the tariff's reserve as it stands at a period's end, with nothing paid in between."""
        tariff = self.plan.reserve()
        in_arrears = [p for p in tariff.payments if p.state == 0 and p.target is None and When.ARREARS in p.amounts]
        timed = timed_states(tariff.payments, tariff.moves)
        moves = [move for move in self.moves if move.when is when and move.target == payment.target]
        dates = [cut for move in moves for cut in move.rate.cuts if isinstance(cut, Cut) and cut.pace is Pace.FAST]
        on_period_ends = all(cut.slope.value == self.plan.accounts.periods.frequency for cut in dates)
        is_plain = value.reserve is tariff and not in_arrears and not timed
        return is_plain and when is When.CLOSING_MOVES and on_period_ends

    def _with_reserve(self, formula: LoweredFormula) -> LoweredFormula:
        declared = total(account.value * account.price for account in self.plan.accounts.declared)
        return formula.replacing({reserve_in(0): BARE_RESERVE + declared})

    def _discount_to_right(self) -> None:
        force = self.interest.force
        # A curve gives its discount between any two times, so there is no need to stop on its points.
        stops = tuple(cut for cut in force.cuts if cut.pace is not Pace.FAST)
        self._use(evolve(force, cuts=stops))
        # The sums at the term are paid in a sliver of time past the end of cover, which earns nothing.
        end = where((SPAN_MIDDLE > HORIZON) & (RIGHT < HORIZON + 2 * MOMENT), LEFT, RIGHT)
        if len(stops) == len(force.cuts):
            self.now[DISCOUNT] *= ex.exp(-self.interest.within(LEFT, end))
        else:
            self.now[DISCOUNT] *= self._discount_to(end)

    def _discount_to(self, t: Expr, applies: Expr = TRUE) -> Expr:
        """The value at LEFT of 1 due at `t`. Its checks hold only where it `applies`."""
        integral = self.interest.between(LEFT, t)
        self._use(integral, applies)
        if not isinstance(self.interest, Deflator):
            return ex.exp(-integral.value)
        if t not in self.discounts:
            variable, shortcut = var(f"discount{len(self.discounts)}"), self.interest.curve.ratio_on_dates(LEFT, t)
            self.discounts[t] = _Costly(variable, ex.exp(-integral.value), shortcut)
        return self.discounts[t].variable

    def _roll(self) -> None:
        ends = same(RIGHT, PERIOD_END) & (SPAN_MIDDLE < HORIZON)
        for account in self.plan.accounts.entries:
            # Read as the sums in arrears are, it shares their work, and looks in a table only once a year.
            formula, key = self.plan.product.accounts[account.name].next, f"accounts: {account.name}: next"
            rolled = self._with_reserve(self.plan.lowerer.lower(formula, key, occasion_of(When.ARREARS)).formula)
            self._use(evolve(rolled, cuts=()), ends)
            self.now[account.value] = where(ends, rolled.value, account.value)

    def _period(self) -> list[Assign]:
        """What holds over the accounts' period that runs from NOW: its number and bounds, then the series."""
        periods, series = self.plan.accounts.periods, {}
        for one in self.basis.series.values():
            series[one.variables.level] = one.opening
            if isinstance(one, IndexByScenario):
                self.growths.append(_Costly(one.variables.growth, self._use(one.growth), one.growth_on_dates()))
            elif one.grows:
                series[one.variables.growth] = one.growth
        for formula in series.values():
            self._use(evolve(formula, cuts=()))
        read = frozenset().union(*(x.free for x in (*self.now.values(), *self.failures)))
        if not self.basis.rolls and read.isdisjoint(OF_THE_PERIOD):
            return []
        self.cuts[every(ex.const(periods.frequency), periods.origin, self._pace_of_periods)] = None
        period = periods.period_at(NOW)
        start, end = periods.bounds(period)
        return [
            Assign({PERIOD: period, PERIOD_START: start, PERIOD_END: end}, settled=True),
            Assign({x: formula.value for x, formula in series.items()}, settled=True),
        ]

    def _set_by(self, period: list[Assign]) -> list[Expr]:
        return [*(x for assign in period for x in assign.values), *(growth.variable for growth in self.growths)]

    @property
    def _pace_of_periods(self) -> Pace:
        return Pace.SLOW if self.plan.accounts.periods.frequency == 1 else Pace.FAST

    def _use(self, formula: LoweredFormula, applies: Expr = TRUE) -> Expr:
        """A formula's value where it applies, and nil elsewhere. Its dates and its checks are noted."""
        self.cuts.update(dict.fromkeys(formula.cuts))
        for check in formula.replacing({INSTANT: CENTRE}).checks:
            # An overflow shows in the present values or in the accounts, which are looked at far less often.
            if not check.fault.detail.startswith(_OVERFLOW):
                self.failures[applies & check.failed] = None
        return where(applies, formula.value, 0)

    # The two loops.

    def _program(
        self, period: list[Assign], cuts: list[Cut | Knots], outputs: tuple[Expr, ...], first: Sequence[Assign] = ()
    ) -> Program:
        span_end = _following([ANNIVERSARIES, on(HORIZON), *(cut for cut in cuts if cut.pace is Pace.SLOW)], LATEST)
        fast = [cut for cut in cuts if cut.pace is Pace.FAST and cut != _YEARLY_FROM_ISSUE]
        discounts, changing = list(self.discounts.values()), _WITHIN_A_SPAN.union(self.now)
        if self._pace_of_periods is Pace.SLOW:
            by_span, by_interval = [*period, *_by_shortcuts(self.growths)], _by_shortcuts(discounts)
        else:
            by_span, by_interval = [], [*period, *_by_shortcuts([*self.growths, *discounts])]
            changing = changing.union(self._set_by(period))
        once, each_time = _any_failure(self.failures, changing)
        overflow = any_of(~(abs(account) < INFINITY) for account in self.accounts)
        # Nothing is paid in a state that has no payment and no way out, so its lives are counted only on request.
        new = {x: value for x, value in self.now.items() if x not in self._idle_lives or x in outputs}

        right = _following(fast, _SPAN_END) if fast else _SPAN_END
        interval: list[Statement] = [
            Assign({LEFT: NOW, RIGHT: right, CENTRE: (NOW + right) * 0.5}, settled=True),
            *by_interval,
            Assign(new | {_FAILED: _FAILED | each_time, NOW: RIGHT}),
        ]
        span: list[Statement] = [
            Assign({SPAN_START: NOW, _SPAN_END: span_end, SPAN_MIDDLE: (NOW + span_end) * 0.5}, settled=True),
            *by_span,
            Assign({DOUBTFUL: DOUBTFUL | once | overflow}),
            *([While(NOW < _SPAN_END, interval)] if fast else interval),
        ]
        nothing_yet = dict.fromkeys([*self.values, *self.paid], ZERO) | dict.fromkeys([DOUBTFUL, _FAILED], FALSE)
        start, end = Assign({NOW: EARLIEST, **nothing_yet}), Assign({DOUBTFUL: DOUBTFUL | _FAILED | overflow})
        return Program([*first, start, While(NOW + SAME < LATEST, span), end], outputs, (EARLIEST, LATEST))

    @property
    def _idle_lives(self) -> set[Expr]:
        payments = tuple(payment for value in self.present_values for payment in value.payments)
        return set(self.lives) - {self.lives[state] for state in in_force(payments, self.moves)}

    def _on_shared_dates(
        self, period: list[Assign], cuts: list[Cut | Knots], outputs: tuple[Expr, ...]
    ) -> tuple[Expr, Program]:
        """A quicker program for policies that go from one valuation date to one end of cover, and its condition.

        Their other dates must all be anniversaries. Compiled code then works out the dates only once for them all.
        """
        shared = {CURVE_DATE: EARLIEST, ACCOUNTS_FROM: EARLIEST, HORIZON: LATEST - MOMENT}
        slow = [cut for cut in cuts if isinstance(cut, Cut) and cut.pace is Pace.SLOW]
        own = [cut for cut in slow if not cut.slope.free | cut.offset.free <= set(shared)]
        holds = [cut.slope.equals(1) & ex.floor(cut.offset).equals(cut.offset) for cut in own]
        holds += [abs(x - value) < 1e-13 for x, value in shared.items()]
        # With no growth so far, a series is the same for them all too.
        for so_far in (one.variables.so_far for one in self.basis.series.values() if one.grows):
            holds.append(~so_far.equals(so_far))
            shared[so_far] = ex.number(math.nan)
        common = [cut for cut in cuts if cut not in own]
        return ~any_of(~held for held in holds), self._program(period, common, outputs, [Assign(shared, settled=True)])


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
