"""The one generated step: take a group's values back from one reading of the reserve to an earlier one."""

from collections.abc import Sequence

from attrs import evolve, frozen

from lifemodel.codegen import expr as ex
from lifemodel.codegen.expr import ONE, ZERO, Expr, var, where
from lifemodel.codegen.program import Assign, Program, Statement, While
from lifemodel.engine.plan.formulas import Check, Fault, LoweredFormula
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
    Knots,
    Mark,
    Pace,
    on,
    previous,
)
from lifemodel.engine.step.entries import Entering
from lifemodel.engine.step.stepper import MOST_WORK, NEXT_STEP, NOW, SCHEMES, WORK, Problem, closed_form, steps
from lifemodel.engine.step.system import Group, Slot, System
from lifemodel.engine.step.thiele import EARLIEST, LATEST, Equations, Values
from lifemodel.engine.step.watch import FAULT, FAULT_TIME, FAULT_VALUE, Watch

_SMALLEST_GAUGE = 1e-4
# Values on entry are interpolated to about 1e-7, so a finer step would be wasted on them.
_LINKED_SLACK = 30


@frozen(eq=False)
class Leg:
    """The program gives the unknowns, the largest amount met, and the code, time and figure of a fault."""

    program: Program
    unknowns: list[Expr]
    faults: list[Fault]
    foreign: dict[tuple[Slot, int, int], Expr]
    marks: list[Mark | Knots]
    switches: list[Expr]
    last_moment: Expr  # nothing is left to value in the group's states after it


def leg_of(system: System, group: Group, stops_short: bool) -> Leg:
    """With `stops_short`, each lane says how much of its earliest date it sees."""
    return system.plan.keep(("leg", group, stops_short), lambda: _Builder(system, group, stops_short).build())


class _Builder:
    def __init__(self, system: System, group: Group, stops_short: bool) -> None:
        self.system, self.group, self.stops_short = system, group, stops_short
        self.equations = Equations(system, group, stops_short)
        self.unknowns = [var(f"value{row}") for row in range(len(group.rows))]
        # A trial premium is huge, and must not loosen the tolerance of real amounts.
        self.gauges = [var(f"gauge{any(x is not ZERO for _, x in s.account.trial):d}{k}") for s, k in group.rows]
        self.watch = Watch()
        self.marks: dict[Mark | Knots, None] = {}
        self.switches: dict[Expr, None] = {}

    def build(self) -> Leg:
        equations, values = self.equations, self._by_slot(self.unknowns)
        closing = self._update(equations.closing(values), RIGHT)
        between = self._discount(values) if equations.is_exact() else self._integrate()
        exact = not any(isinstance(statement, While) and not statement.rare for statement in between)
        opening = self._update(equations.opening(values), LEFT)

        bottom = EARLIEST - where(equations.entering.equals(Entering.EARLY), MOMENT, 0)
        slow = [ANNIVERSARIES, on(HORIZON), *(mark for mark in self.marks if mark.pace is Pace.SLOW)]
        slow += [on(EARLIEST)] * self.stops_short
        fast = [mark for mark in self.marks if mark.pace is Pace.FAST and mark != Mark(ONE, ZERO, True, Pace.FAST)]
        left = previous(fast, NOW, SPAN_START) if fast else SPAN_START
        tick: list[Statement] = [
            Assign({LEFT: left, RIGHT: NOW, CENTRE: (left + NOW) * 0.5}, settled=True),
            *closing,
            *between,
            *opening,
            Assign({NOW: LEFT}),
        ]
        ticks = [While(NOW > SPAN_START, tick)] if fast else tick
        spanwise = self.watch.each_span()
        first = {NOW: LATEST, NEXT_STEP: ONE, WORK: ZERO, FAULT: ZERO, FAULT_TIME: ZERO, FAULT_VALUE: ZERO}
        first |= dict.fromkeys([*self.gauges, var("gauge00")], ex.const(_SMALLEST_GAUGE))
        outputs = (*self.unknowns, var("gauge00"), FAULT, FAULT_TIME, FAULT_VALUE)

        def stopping_at(marks: list[Mark | Knots]) -> Program:
            start = previous(marks, NOW, bottom)
            span = [Assign({SPAN_START: start, SPAN_MIDDLE: (start + NOW) * 0.5}, settled=True), *spanwise, *ticks]
            body: list[Statement] = [Assign(first), While(bottom + SAME < NOW, span), Assign(self._measured())]
            return Program(body, outputs, (EARLIEST, LATEST), heavy=self.stops_short)

        program = stopping_at(slow)
        if exact and not self.stops_short:
            own = [mark for mark in slow if isinstance(mark, Mark) and mark.slope.free | mark.offset.free]
            on_anniversaries = ~ex.any_of(
                ~(mark.slope.equals(1) & ex.floor(mark.offset).equals(mark.offset)) for mark in own
            )
            program = evolve(
                program, in_step=(on_anniversaries, stopping_at([mark for mark in slow if mark not in own]))
            )
        return Leg(
            program,
            self.unknowns,
            self.watch.faults,
            equations.foreign,
            list(self.marks),
            list(self.switches),
            self._last_moment(),
        )

    def _last_moment(self) -> Expr:
        stays = [ex.least(ex.INFINITY, *(move.after for move in slot.moves)) for slot in self.group.slots]
        longest = ex.greatest(*dict.fromkeys(stays))
        return (HORIZON if ex.INFINITY in stays else ex.least(HORIZON, ENTRY + longest)) + MOMENT

    def _by_slot(self, rows: Sequence[Expr]) -> Values:
        return {s: tuple(rows[self.group.rows[s, k]] for k in range(s.account.moments)) for s in self.group.slots}

    def _by_row(self, values: Values) -> list[Expr]:
        return [values[slot][k] for slot, k in self.group.rows]

    def _take_terms(self) -> list[LoweredFormula]:
        terms, self.equations.used = self.equations.used, []
        self.marks.update((mark, None) for term in terms for mark in term.marks)
        self.switches.update((switch, None) for term in terms for switch in term.switches)
        return terms

    def _update(self, values: Values, t: Expr) -> list[Statement]:
        checks = [check for term in self._take_terms() for check in term.checks]
        # Only a check that reads the values need come first, where it cuts the compiled loop in two.
        first = [check for check in checks if not check.failed.free.isdisjoint(self.unknowns)]
        update = Assign(dict(zip(self.unknowns, self._by_row(values), strict=True)))
        return [*self.watch.now(first, t), update, *self.watch.now((c for c in checks if c not in first), t)]

    def _measured(self) -> dict[Expr, Expr]:
        """Each gauge, raised to the values in hand. A higher moment may be nil, so it borrows from the mean."""
        pairs = list(zip(self.gauges, self.unknowns, strict=True))
        sizes = {
            gauge: ex.greatest(gauge, *(abs(x) for own, x in pairs if own is gauge))
            for gauge in dict.fromkeys(self.gauges)
        }
        if (second := var("gauge01")) in sizes:
            small = 1e-2 * sizes[var("gauge00")]
            sizes[second] = ex.greatest(sizes[second], small * small)
            sizes[var("gauge02")] = ex.greatest(sizes[var("gauge02")], sizes[second] * ex.sqrt(sizes[second]))
        return sizes

    def _discount(self, values: Values) -> list[Statement]:
        """Nothing but interest happens between dates, so no error is judged: only the largest amount is kept up."""
        real = var("gauge00")
        sizes = [x for x, gauge in zip(self.unknowns, self.gauges, strict=True) if gauge is real]
        # A premium in arrears may pay for its period's risk on the spot, and leave the value at nil.
        for slot, premium in self.equations.dated_premiums:
            if self.gauges[self.group.rows[slot, 0]] is real:
                sizes.append(premium)
        measure = Assign({real: ex.greatest(real, *map(abs, sizes))})
        return [measure, *self._update(self.equations.over_a_still_tick(values), LEFT)]

    def _integrate(self) -> list[Statement]:
        trial = [var(f"trial{row}") for row in range(len(self.unknowns))]
        slopes = self._by_row(self.equations.between_dates(self._by_slot(trial)))
        terms = self._take_terms()
        checks = [check for term in terms for check in term.checks]
        basis = self.system.plan.product.basis
        if basis.step:
            fastest, length = ex.greatest(ZERO, *self.equations.outflows), ex.least(ex.number(basis.step), RIGHT - LEFT)
            detail = "the step is unstable under the force of {value:g} at age {age:g}. Keep it below 2 / force."
            checks.append(Check(fastest * length > 2, Fault("step", detail, in_rate=True), fastest))
        at_stages = [check for check in checks if not check.failed.free.isdisjoint({INSTANT, *trial})]
        switches = list(dict.fromkeys(switch for term in terms for switch in term.switches))
        tolerance = ex.number(basis.tolerance * (_LINKED_SLACK if self.system.timed else 1))
        broken = FAULT > 0
        problem = Problem(
            self.unknowns, trial, slopes, self.gauges, switches, self.watch.notes(at_stages, INSTANT), broken
        )
        before = self.watch.now([check for check in checks if check not in at_stages], LEFT)
        solved = closed_form(problem, where(self.equations.ghost, 0, RIGHT - LEFT))
        if solved and not (at_stages or basis.step):
            return [*before, Assign(self._measured() | dict(zip(self.unknowns, solved, strict=True)))]
        loop = steps(problem, SCHEMES[basis.method], tolerance, None if basis.step is None else ex.number(basis.step))
        detail = (
            f"the step cannot meet its tolerance near t = {{t:g}} within {MOST_WORK} steps. "
            "Look there for a division by nearly zero, or a huge force."
        )
        # A step that the user fixed is slow by choice.
        spent = Check((WORK > MOST_WORK) & ~broken, Fault(self.system.plan.product.source or "product", detail))
        overrun = [] if basis.step else self.watch.now([spent], NOW, each_time=True)
        # The moment past the horizon is there for the lump sums at the term, and needs no step.
        idle = self.equations.ghost | (abs(SPAN_MIDDLE - HORIZON - MOMENT / 2) < MOMENT / 4)
        start = Assign(self._measured() | {NOW: where(idle, LEFT, NOW)})
        return [*before, start, While(loop.condition, [*loop.body, *overrun])]
