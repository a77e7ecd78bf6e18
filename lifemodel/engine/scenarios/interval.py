"""One interval of the forward step, from LEFT to RIGHT, written as expressions. Nothing is computed here.

With l_j the lives in state j, v the discount factor, b the payments and p a probability:

    over a dated payment     value <- value + v l_j b_j
    over dated moves         value <- value + v l_j p_jk b_jk       and l_j p_jk lives go from j to k
"""

from collections.abc import Sequence

from attrs import evolve, frozen

from lifemodel.codegen import expr as ex
from lifemodel.codegen.expr import TRUE, Expr, total, var, where
from lifemodel.codegen.program import Assign
from lifemodel.engine.plan.events import AFTER_READING, BEFORE_READING, MOVES, When
from lifemodel.engine.plan.formulas import OWN_PREMIUM, LoweredFormula, reserve_in
from lifemodel.engine.plan.graph import in_force
from lifemodel.engine.plan.grid import (
    CENTRE,
    HORIZON,
    INSTANT,
    LEFT,
    RIGHT,
    SLIVER,
    SPAN_MIDDLE,
    Cut,
    Knots,
    Pace,
    every,
    same,
)
from lifemodel.engine.plan.moves import competing_chances
from lifemodel.engine.plan.payments import Payment
from lifemodel.engine.plan.periods import OF_THE_PERIOD, PERIOD, PERIOD_END, PERIOD_START
from lifemodel.engine.plan.plan import LoweredBasis, Plan
from lifemodel.engine.plan.present_values import PresentValue
from lifemodel.engine.plan.timing import occasion_of
from lifemodel.engine.scenarios.tables import Deflator, IndexByScenario, Shortcut
from lifemodel.engine.step.stepper import NOW
from lifemodel.engine.step.system import timed_states

DISCOUNT = var("discount")  # the value, when the projection starts, of 1 due now
BARE_RESERVE = var("bare_reserve")  # the tariff's in the first state as the period ends, with no declared account
_OVERFLOW = "the result is too large"


@frozen(eq=False)
class Costly:
    """A variable whose `general` formula is worked out only where its shortcut does not hold."""

    variable: Expr
    general: Expr
    shortcut: Shortcut


class Interval:
    """`now` gives each variable's value at RIGHT. The rest is what the loops around the interval must know of it.

    With `counts_amounts`, what each present value pays is also added up with no interest.
    """

    def __init__(
        self, plan: Plan, basis: LoweredBasis, present_values: Sequence[PresentValue], *, counts_amounts: bool
    ) -> None:
        self.plan = plan
        self.basis = basis
        self.present_values = present_values
        self.moves, self.interest = present_values[0].moves, present_values[0].interest
        self.lives = [var(f"lives{state}") for state in range(len(plan.states))]
        self.values = [var(f"value{row}") for row in range(len(present_values))]
        self.paid = [var(f"paid{row}") for row in range(len(present_values))] if counts_amounts else []
        self.accounts = [account.value for account in plan.accounts.entries]

        self.now = {x: x for x in (*self.lives, *self.values, *self.paid, *self.accounts, DISCOUNT)}
        # These two are ordered sets, so that the source is always the same.
        self.cuts: dict[Cut | Knots, None] = {}
        self.failures: dict[Expr, None] = {}
        self.discounts: dict[Expr, Costly] = {}  # by the time that each is for
        self.growths: list[Costly] = []
        self.reads_reserve_elsewhere = False  # than where the tariff's lines give it

        for opening in AFTER_READING:
            self._event(opening)
        self._discount_to_right()
        for closing in BEFORE_READING:
            self._event(closing)
        self._roll()
        self.period = self._period()
        self._take_powers_by_logarithms()

    @property
    def variables_read(self) -> frozenset[Expr]:
        return frozenset().union(*(x.free for x in (*self.now.values(), *self.failures)))

    @property
    def of_the_period(self) -> list[Expr]:
        """The variables that are set for each of the accounts' periods."""
        return [*(x for assign in self.period for x in assign.values), *(growth.variable for growth in self.growths)]

    @property
    def pace_of_periods(self) -> Pace:
        return Pace.SLOW if self.plan.accounts.periods.frequency == 1 else Pace.FAST

    @property
    def idle_lives(self) -> set[Expr]:
        """Those of the states that have no payment and no way out."""
        payments = tuple(payment for value in self.present_values for payment in value.payments)
        return set(self.lives) - {self.lives[state] for state in in_force(payments, self.moves)}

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
        end = where((SPAN_MIDDLE > HORIZON) & (RIGHT < HORIZON + 2 * SLIVER), LEFT, RIGHT)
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
            self.discounts[t] = Costly(variable, ex.exp(-integral.value), shortcut)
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
                self.growths.append(Costly(one.variables.growth, self._use(one.growth), one.growth_on_dates()))
            elif one.grows:
                series[one.variables.growth] = one.growth
        for formula in series.values():
            self._use(evolve(formula, cuts=()))
        if not self.basis.rolls and self.variables_read.isdisjoint(OF_THE_PERIOD):
            return []
        self.cuts[every(ex.const(periods.frequency), periods.origin, self.pace_of_periods)] = None
        period = periods.period_at(NOW)
        start, end = periods.bounds(period)
        return [
            Assign({PERIOD: period, PERIOD_START: start, PERIOD_END: end}, settled=True),
            Assign({x: formula.value for x, formula in series.items()}, settled=True),
        ]

    def _take_powers_by_logarithms(self) -> None:
        """Machine code takes a power one lane at a time. That will do for the inputs, but not for what rolls."""
        series = [x for one in self.basis.series.values() for x in (one.variables.level, one.variables.growth)]
        rolling = frozenset([*self.accounts, *series])
        new: dict[Expr, Expr] = {}
        for node in ex.ordered([*self.now.values(), *self.failures], lambda node: not node.free.isdisjoint(rolling)):
            if node.args:
                args = [new.get(arg, arg) for arg in node.args]
                new[node] = _power(*args) if node.op == "pow" else ex.build(node.op, *args)
        self.now = {x: new.get(value, value) for x, value in self.now.items()}
        self.failures = dict.fromkeys(new.get(failed, failed) for failed in self.failures)

    def _use(self, formula: LoweredFormula, applies: Expr = TRUE) -> Expr:
        """A formula's value where it applies, and nil elsewhere. Its dates and its checks are noted."""
        self.cuts.update(dict.fromkeys(formula.cuts))
        for check in formula.replacing({INSTANT: CENTRE}).checks:
            # An overflow shows in the present values or in the accounts, which are looked at far less often.
            if not check.fault.detail.startswith(_OVERFLOW):
                self.failures[applies & check.failed] = None
        return where(applies, formula.value, 0)


def _power(base: Expr, exponent: Expr) -> Expr:
    size = ex.exp(exponent * where(base.equals(0), -1e300, ex.log(abs(base))))
    is_odd = ~(2 * ex.floor(exponent * 0.5)).equals(exponent)
    return where((base < 0) & is_odd, -size, size)
