"""Builds the backward step, which takes a group's values from one reading of the reserve back to an earlier one.

plan/events.py says where a reading falls among a date's events, and plan/grid.py what spans and intervals are.
The step is a program for `codegen`, and it reads:

    now = LATEST
    while now > EARLIEST:                    # each span
        find the span's start; make the checks that hold for the whole span
        while now > the span's start:        # each interval; no loop if nothing cuts the spans
            find the interval, from LEFT to RIGHT = now
            go back over the events that close it              Equations.closing
            go back over the time between its two dates        by discounting, in closed form, or by Runge-Kutta steps
            go back over the events that open it               Equations.opening
            now = LEFT

The dates on which it must stop are known only once the equations are written, so it is built from the inside out.
"""

from collections.abc import Sequence

from attrs import evolve, frozen

from lifemodel.codegen import expr as ex
from lifemodel.codegen.expr import ONE, ZERO, Expr, var, where
from lifemodel.codegen.program import Assign, Program, Statement, While
from lifemodel.engine.plan.events import Entering
from lifemodel.engine.plan.formulas import Check, Fault, LoweredFormula
from lifemodel.engine.plan.grid import (
    ANNIVERSARIES,
    CENTRE,
    ENTRY,
    HORIZON,
    INSTANT,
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
    is_past_cover,
    on,
    previous,
)
from lifemodel.engine.plan.present_values import PresentValue
from lifemodel.engine.step.faults import FAULT, FAULT_TIME, FAULT_VALUE, FaultRecorder
from lifemodel.engine.step.stepper import MOST_WORK, NEXT_STEP, NOW, SCHEMES, WORK, Problem, closed_form, steps
from lifemodel.engine.step.system import Group, System, Unknown
from lifemodel.engine.step.thiele import EARLIEST, LATEST, Equations, Values

_SMALLEST_SCALE = 1e-4
# Values on entry are interpolated to about 1e-7, so a finer step would be wasted on them.
_LINKED_SLACK = 30
_YEARLY_FROM_ISSUE = every(ONE, ZERO)  # these dates are the anniversaries, which end spans anyway


@frozen(eq=False)
class BackwardStep:
    """The program gives the `variables`, then the largest amount met, then the code, time and figure of a fault."""

    program: Program
    variables: list[Expr]  # one for each of the group's rows: given at LATEST, and returned at EARLIEST
    faults: list[Fault]
    values_on_entry: dict[tuple[Unknown, int, int], Expr]  # its inputs from other groups
    cuts: list[Cut | Knots]
    switches: list[Expr]
    last_time: Expr  # nothing is left to value in the group's states after it


@frozen
class ErrorScale:
    """A kind of value. A step's error is judged against the largest value of the same kind met so far.

    A trial premium is huge and a variance is in squared money, so neither may share a scale with real amounts.
    """

    for_trial: bool
    moment: int

    @property
    def variable(self) -> Expr:
        return var(f"largest_{'trial' if self.for_trial else 'real'}{self.moment}")


@frozen(eq=False, kw_only=True)
class OnItsOwnScale(PresentValue):
    """One that will be multiplied by any amount, so that its error must be small beside itself."""

    rank: int


LARGEST_AMOUNT, _LARGEST_SECOND, _LARGEST_THIRD = (ErrorScale(for_trial=False, moment=k).variable for k in range(3))


def step_of(system: System, group: Group, *, for_entrants: bool = False) -> BackwardStep:
    """The step of a group, built once. With `for_entrants` it takes ENTERING: how a life enters on its last date."""
    return system.plan.keep(
        ("step", group, for_entrants), lambda: _Builder(system, group, for_entrants=for_entrants).build()
    )


def _scale_of(unknown: Unknown, moment: int) -> Expr:
    if isinstance(unknown.present_value, OnItsOwnScale):
        return var(f"largest_of_unit{unknown.present_value.rank}")
    for_trial = any(tried is not ZERO for _, tried in unknown.present_value.trial)
    return ErrorScale(for_trial, moment).variable


def _raising_largest_amount(amounts: list[Expr]) -> Assign:
    return Assign({LARGEST_AMOUNT: ex.greatest(LARGEST_AMOUNT, *map(abs, amounts))})


class _Builder:
    def __init__(self, system: System, group: Group, *, for_entrants: bool) -> None:
        self.system = system
        self.group = group
        self.for_entrants = for_entrants
        self.equations = Equations(system, group, for_entrants=for_entrants)
        self.variables = [var(f"value{row}") for row in range(len(group.rows))]
        self.scales = [_scale_of(unknown, moment) for unknown, moment in group.rows]
        self.recorder = FaultRecorder(self.variables)
        # Gathered from the formulas as they are used. These are ordered sets, so that the source is always the same.
        self.cuts: dict[Cut | Knots, None] = {}
        self.switches: dict[Expr, None] = {}

    def build(self) -> BackwardStep:
        equations, values = self.equations, self._by_unknown(self.variables)
        # The order matters: each part takes the formulas that `equations` has noted since the part before it.
        closing = self._assign(equations.closing(values), RIGHT)
        between = self._discount(values) if equations.has_only_interest() else self._integrate()
        opening = self._assign(equations.opening(values), LEFT)
        span = [*self.recorder.once_a_span(), *self._each_interval([*closing, *between, *opening])]
        if equations.has_only_interest():
            # No step's error is judged, so the scales are not kept up. A solver still needs the largest amount.
            real = [x for x, scale in zip(self.variables, self.scales, strict=True) if scale is LARGEST_AMOUNT]
            span.append(_raising_largest_amount(real))

        span_ends = [ANNIVERSARIES, on(HORIZON), *(cut for cut in self.cuts if cut.pace is Pace.SLOW)]
        if self.for_entrants:
            span_ends.append(on(EARLIEST))
        program = self._each_span(span, span_ends)
        # A `rare` loop only records a fault; any other is made of Runge-Kutta steps.
        takes_steps = any(isinstance(statement, While) and not statement.rare for statement in between)
        if not takes_steps and not self.for_entrants:
            # Lanes that are `in_step` go in lockstep, stopping on the same dates.
            program = evolve(program, in_step=self._on_shared_dates(span, span_ends))
        return BackwardStep(
            program,
            self.variables,
            self.recorder.faults,
            equations.values_on_entry,
            list(self.cuts),
            list(self.switches),
            self._last_time(),
        )

    # The two loops.

    def _each_span(self, span: list[Statement], span_ends: list[Cut | Knots]) -> Program:
        """The whole program: run `span` for each span from LATEST back to EARLIEST."""
        first = {NOW: LATEST, NEXT_STEP: ONE, WORK: ZERO, FAULT: ZERO, FAULT_TIME: ZERO, FAULT_VALUE: ZERO}
        first |= dict.fromkeys([*self.scales, LARGEST_AMOUNT], ex.const(_SMALLEST_SCALE))
        # An early entrant needs a sliver of the interval before its entry: see Equations.before_entry.
        stop = EARLIEST - where(self.equations.entering.equals(Entering.EARLY), SLIVER, 0)
        start = previous(span_ends, NOW, stop)
        find_span = Assign({SPAN_START: start, SPAN_MIDDLE: (start + NOW) * 0.5}, settled=True)
        body: list[Statement] = [
            Assign(first),
            While(stop + SAME < NOW, [find_span, *span]),
            Assign(self._raised_scales()),
        ]
        outputs = (*self.variables, LARGEST_AMOUNT, FAULT, FAULT_TIME, FAULT_VALUE)
        # With a lane for each time of entry, the program is `heavy`: even one policy brings thousands of lanes.
        return Program(body, outputs, (EARLIEST, LATEST), heavy=self.for_entrants)

    def _each_interval(self, interval: list[Statement]) -> list[Statement]:
        """Run `interval` for each interval of the current span."""
        fast = [cut for cut in self.cuts if cut.pace is Pace.FAST and cut != _YEARLY_FROM_ISSUE]
        left = previous(fast, NOW, SPAN_START) if fast else SPAN_START
        find_interval = Assign({LEFT: left, RIGHT: NOW, CENTRE: (left + NOW) * 0.5}, settled=True)
        body = [find_interval, *interval, Assign({NOW: LEFT})]
        return [While(NOW > SPAN_START, body)] if fast else body

    def _on_shared_dates(self, span: list[Statement], span_ends: list[Cut | Knots]) -> tuple[Expr, Program]:
        """A quicker program for policies whose own dates are all anniversaries, and the condition for that.

        With whole ages and terms, all policies stop on the same dates, which compiled code then works out only once.
        """
        own = [cut for cut in span_ends if isinstance(cut, Cut) and cut.slope.free | cut.offset.free]
        shared = [cut for cut in span_ends if cut not in own]
        on_anniversaries = [cut.slope.equals(1) & ex.floor(cut.offset).equals(cut.offset) for cut in own]
        return ~ex.any_of(~whole for whole in on_anniversaries), self._each_span(span, shared)

    # The parts of one interval.

    def _assign(self, values: Values, t: Expr) -> list[Statement]:
        """Set the variables to `values`, with the checks of the formulas that went into them."""
        checks = [check for formula in self._take_formulas() for check in formula.checks]
        # Only a check that reads the variables need come first, where it cuts the compiled loop in two.
        before = [check for check in checks if not check.failed.free.isdisjoint(self.variables)]
        after = [check for check in checks if check not in before]
        update = Assign(dict(zip(self.variables, self._by_row(values), strict=True)))
        return [*self.recorder.here(before, t), update, *self.recorder.here(after, t)]

    def _discount(self, values: Values) -> list[Statement]:
        """Between dates, where there is only interest."""
        # Premiums count as amounts met, since one may pay for its period's risk on the spot and leave the value at nil.
        premiums = [x for unknown, x in self.equations.dated_premiums if _scale_of(unknown, 0) is LARGEST_AMOUNT]
        return [_raising_largest_amount(premiums), *self._assign(self.equations.discounted(values), LEFT)]

    def _integrate(self) -> list[Statement]:
        """Between dates, in general: in closed form if there is one, or else by Runge-Kutta steps."""
        basis = self.system.plan.product.basis
        at_stage = [var(f"stage_value{row}") for row in range(len(self.variables))]
        slopes = self._by_row(self.equations.between_dates(self._by_unknown(at_stage)))
        formulas = self._take_formulas()
        switches = list(dict.fromkeys(switch for formula in formulas for switch in formula.switches))

        checks = [check for formula in formulas for check in formula.checks]
        if basis.step:
            checks.append(self._stability_check(basis.step))
        each_stage = [check for check in checks if not check.failed.free.isdisjoint({INSTANT, *at_stage})]
        recorded = self.recorder.updates(each_stage, INSTANT)
        first_checks = self.recorder.here([check for check in checks if check not in each_stage], LEFT)
        problem = Problem(self.variables, at_stage, slopes, self.scales, switches, recorded, broken=FAULT > 0)

        solved = closed_form(problem, where(self.equations.before_entry, 0, RIGHT - LEFT))
        if solved and not each_stage and not basis.step:
            return [*first_checks, Assign(self._raised_scales() | dict(zip(self.variables, solved, strict=True)))]
        return [*first_checks, *self._runge_kutta(problem)]

    def _runge_kutta(self, problem: Problem) -> list[Statement]:
        product = self.system.plan.product
        basis = product.basis
        tolerance = ex.number(basis.tolerance * (_LINKED_SLACK if self.system.timed else 1))
        loop = steps(problem, SCHEMES[basis.method], tolerance, None if basis.step is None else ex.number(basis.step))
        body = list(loop.body)
        if not basis.step:  # a step that the user fixed is slow by choice
            detail = (
                f"the step cannot meet its tolerance near t = {{t:g}} within {MOST_WORK} steps. "
                "Look there for a division by nearly zero, or a huge force."
            )
            overrun = Check((WORK > MOST_WORK) & ~problem.broken, Fault(product.source or "product", detail))
            body += self.recorder.every_time([overrun], NOW)
        # Nothing happens between the dates of a sliver, so it takes no Runge-Kutta step.
        in_a_sliver = self.equations.before_entry | is_past_cover()
        start = Assign(self._raised_scales() | {NOW: where(in_a_sliver, LEFT, NOW)})
        return [start, While(loop.condition, body)]

    def _stability_check(self, fixed_step: float) -> Check:
        fastest = ex.greatest(ZERO, *self.equations.forces_out)
        length = ex.least(ex.number(fixed_step), RIGHT - LEFT)
        detail = "the step is unstable under the force of {value:g} at age {age:g}. Keep it below 2 / force."
        return Check(fastest * length > 2, Fault("step", detail, in_rate=True), fastest)

    def _raised_scales(self) -> dict[Expr, Expr]:
        """Each error scale, raised to the values in hand. A higher moment may be nil, so it borrows from the mean."""
        sizes: dict[Expr, list[Expr]] = {}
        for scale, x in zip(self.scales, self.variables, strict=True):
            sizes.setdefault(scale, []).append(abs(x))
        raised = {scale: ex.greatest(scale, *own) for scale, own in sizes.items()}
        if _LARGEST_SECOND in raised:
            small = 1e-2 * raised[LARGEST_AMOUNT]
            second = raised[_LARGEST_SECOND] = ex.greatest(raised[_LARGEST_SECOND], small * small)
            raised[_LARGEST_THIRD] = ex.greatest(raised[_LARGEST_THIRD], second * ex.sqrt(second))
        return raised

    def _last_time(self) -> Expr:
        """The end of cover, or sooner if `after` ends every stay in the group."""
        stays = [ex.least(ex.INFINITY, *(move.after for move in unknown.moves)) for unknown in self.group.unknowns]
        if ex.INFINITY in stays:
            return HORIZON + SLIVER
        return ex.least(HORIZON, ENTRY + ex.greatest(*dict.fromkeys(stays))) + SLIVER

    def _take_formulas(self) -> list[LoweredFormula]:
        """The formulas that the equations have just used, once their dates and switches are noted."""
        formulas = self.equations.take_formulas()
        for formula in formulas:
            self.cuts.update(dict.fromkeys(formula.cuts))
            self.switches.update(dict.fromkeys(formula.switches))
        return formulas

    # The equations hold a tuple of moments for each unknown; the program holds one flat row of variables.

    def _by_unknown(self, rows: Sequence[Expr]) -> Values:
        values: Values = dict.fromkeys(self.group.unknowns, ())
        for (unknown, _), row in self.group.rows.items():
            values[unknown] += (rows[row],)
        return values

    def _by_row(self, values: Values) -> list[Expr]:
        return [values[unknown][moment] for unknown, moment in self.group.rows]
