"""Transition rates, lowered to forces between dates and to probabilities on dates."""

from collections.abc import Iterator, Mapping

from attrs import evolve, frozen

from lifemodel.codegen import expr as ex
from lifemodel.codegen.expr import FALSE, INFINITY, ONE, TRUE, ZERO, Expr, floor, substitute, where
from lifemodel.engine.plan.formulas import AGE, ISSUE_YEAR, Check, Fault, LoweredFormula, When
from lifemodel.engine.plan.grid import (
    ENTRY,
    HORIZON,
    INSTANT,
    MOMENT,
    RIGHT,
    SAME,
    SPAN_MIDDLE,
    Mark,
    every,
    is_due,
    on,
)
from lifemodel.engine.plan.lowering import Lowered
from lifemodel.engine.plan.operations import Occasion
from lifemodel.engine.plan.timing import Timing, moment_of
from lifemodel.formula import Call, Name, walk
from lifemodel.model import Rate

MAX_FORCE = 10_000


@frozen(eq=False)
class Move:
    """`rate` is a force between dates, or a probability on a date; it is nil where the move is `certain`."""

    name: str
    source: int
    target: int
    when: When
    rate: LoweredFormula
    certain: Expr
    start: Expr = ZERO
    end: Expr = HORIZON
    life: Expr = AGE
    dependent: bool = False
    from_entry: bool = False
    after: Expr = INFINITY
    past: Expr = FALSE  # whether its table has ended, in the current span
    closed_from: Expr = INFINITY  # the time from which it has, until the end of cover

    @property
    def free(self) -> frozenset[Expr]:
        return self.rate.free | self.certain.free


def lower_rate(
    name: str, rate: Rate, timing: Timing, fractional: str, birth_years: Mapping[str, Expr]
) -> Iterator[Move]:
    """`birth_years` holds the year of birth of each other life, by the name of the input that gives her age."""
    source, target = timing.lowerer.scope.model.ends(name)
    if rate.after:
        after = timing.date("after", ZERO)
        timing.require(after > MOMENT, "after", "{value:g} is no time to spend in a state.", after)
        overdue = (ENTRY + after < SPAN_MIDDLE) & (SPAN_MIDDLE < HORIZON)
        term = LoweredFormula(ZERO, marks=(on(ENTRY + after),))
        yield Move(name, source, target, When.FORCED_MOVES, term, overdue, from_entry=True, after=after)
    if not (formula := rate.force or rate.probability):
        return
    life = timing.date("age", AGE)
    timing.require((life >= 0) & (life <= 200), "age", "{value:g} is not an age.", life)

    born = timing.date("birth_year", ZERO) if rate.birth_year else None
    if born:
        timing.require(floor(born).equals(born), "birth_year", "{value:g} is not a year.", born)
    elif rate.age and isinstance(rate.age.tree, Name) and rate.age.tree.name in birth_years:
        known = birth_years[rate.age.tree.name]
        born = where(known.equals(known), known, ISSUE_YEAR - floor(life + SAME))  # NaN if it was not given

    def read(moment: Occasion) -> Lowered:
        key = f"{timing.key}: {'force' if rate.force else 'probability'}"
        return timing.lowerer.lower(
            formula, key, evolve(moment, life=life, born=born, whole_age=not rate.force), in_rate=True
        )

    active, marks = timing.window()
    flowing = read(moment_of(When.CONTINUOUS))
    if rate.timing == "continuous":
        when = When.CONTINUOUS
        convert = _force if rate.force else _spread
        term, certain = convert(rate, flowing, timing, life, active, fractional)
    else:
        when = When.OPENING_MOVES if rate.timing == "start_of_period" else When.CLOSING_MOVES
        term, certain = _dated(rate, read(_period_start(when, timing)), timing, life, active, when)
    start, end = timing.bounds()
    yield Move(
        name,
        source,
        target,
        when,
        term.adding(marks=marks),
        certain,
        start=start,
        end=end,
        life=life,
        dependent=rate.dependent,
        from_entry=rate.clock == "entry",
        past=_held(flowing.past) & active,
        closed_from=INFINITY if rate.end else ex.greatest(flowing.closed_from - life, start),
    )


def _held(x: Expr) -> Expr:
    return substitute(x, {INSTANT: SPAN_MIDDLE})


def _check(failed: Expr, timing: Timing, life: Expr, detail: str, value: Expr) -> Check:
    return Check(failed, Fault(timing.lowerer.place(timing.key), detail, life, in_rate=True), value)


def _probability(read: Lowered, timing: Timing, life: Expr, applies: Expr) -> LoweredFormula:
    p = read.term.value
    detail = "the probability is {value:g} at age {age:g}, outside [0, 1]. Bound it yourself, as in min(1, ...)."
    checked = read.term.adding(_check(~((p >= 0) & (p <= 1)), timing, life, detail, p))
    return checked.only_if(applies & ~read.past, p)


def _force(rate: Rate, read: Lowered, timing: Timing, life: Expr, active: Expr, _: str) -> tuple[LoweredFormula, Expr]:
    force = read.term.value
    # Only a table's last rate makes a force infinite, as in -log(1 - q(x)).
    certain = FALSE if read.past is FALSE else active & _held(read.past | force.equals(INFINITY))
    term = read.term.adding(
        _check(~(force >= 0), timing, life, "the force is {value:g} at age {age:g}. It cannot be negative.", force),
        _check(
            force > MAX_FORCE,
            timing,
            life,
            f"the force is {{value:g}} at age {{age:g}}, above the limit of {MAX_FORCE} a year. Bound it with min().",
            force,
        ),
    )
    return term.only_if(active & ~certain, where(active & ~certain, force, 0)), certain


def _spread(
    rate: Rate, read: Lowered, timing: Timing, life: Expr, active: Expr, fractional: str
) -> tuple[LoweredFormula, Expr]:
    """A probability as a force over its period: the year of age, or the month or year of a stay."""
    term = _probability(read, timing, life, active)
    p, periods = where(_held(read.past), 1, term.value), ex.const(12 if rate.per == "month" else 1)
    sure = FALSE if term.value.value is not None and term.value.value < 1 else active & (_held(p) >= 1)
    if fractional == "constant_force":
        force = -ex.log(ex.greatest(1 - p, 1e-300))
    else:
        offset = -ENTRY * periods if _reads_a_stay(rate, timing) else life * periods
        began = floor(SPAN_MIDDLE * periods + offset)
        elapsed = INSTANT * periods + offset - began
        force = p / ex.greatest(1 - p * (elapsed if fractional == "udd" else 1 - elapsed), SAME)
        term = term.adding(marks=(Mark(periods, offset, True),))
        if fractional == "udd" and sure is not FALSE:
            # Uniform deaths that take everyone: the force has a pole, so the last few go at once, a moment early.
            sure &= SPAN_MIDDLE * periods + offset - began > 1 - MOMENT * periods
            term = term.adding(marks=(Mark(periods, offset + MOMENT * periods, True),))
    return evolve(term, value=where(active & ~sure, force * periods, 0)), sure


def _reads_a_stay(rate: Rate, timing: Timing) -> bool:
    scope = timing.lowerer.scope
    assert rate.probability is not None
    trees = [
        rate.probability,
        *(scope.formulas[n] for n in scope.check(rate.probability, "rate") if n in scope.formulas),
    ]
    calls = (node for formula in trees for node, _ in walk(formula.tree) if isinstance(node, Call))
    return any(call.name in scope.tables and len(call.args) == 2 for call in calls)


def _period_start(when: When, timing: Timing) -> Occasion:
    if when is When.OPENING_MOVES:
        return moment_of(when)
    t = RIGHT - 1 / timing.frequency()
    return Occasion(t, RIGHT, floor(t + SAME), t, duration=ex.greatest(t - ENTRY, 0))


def _dated(
    rate: Rate, read: Lowered, timing: Timing, life: Expr, active: Expr, when: When
) -> tuple[LoweredFormula, Expr]:
    m = timing.frequency()
    due = is_due(moment_of(when).t, m, timing.origin)
    # An opening probability that holds still over the span is checked once there, not on every date.
    life -= 0 if when is When.OPENING_MOVES else 1 / m  # a refusal names the age at which the rate is read
    term = _probability(read, timing, life, active & (due if moment_of(when).t in read.term.free else TRUE))
    share = (12 if rate.per == "month" else 1) / m
    p = term.value if share is ONE else 1 - ex.exp(share * ex.log(1 - term.value))
    term = evolve(term, value=where(due, where(active & ~read.past, p, 0), 0))
    return term.adding(marks=(every(m, timing.origin),)), active & read.past & due
