"""Transition rates, lowered to forces between dates and to probabilities on dates."""

from collections.abc import Iterator, Mapping, Sequence

from attrs import evolve, frozen

from lifemodel.codegen import expr as ex
from lifemodel.codegen.expr import FALSE, INFINITY, ONE, TRUE, ZERO, Expr, any_of, floor, substitute, total, where
from lifemodel.engine.plan.events import When
from lifemodel.engine.plan.formulas import AGE, ISSUE_YEAR, Check, Fault, LoweredFormula
from lifemodel.engine.plan.grid import (
    ENTRY,
    HORIZON,
    INSTANT,
    RIGHT,
    SAME,
    SLIVER,
    SPAN_MIDDLE,
    Cut,
    every,
    is_due,
    on,
)
from lifemodel.engine.plan.lowering import Lowered
from lifemodel.engine.plan.operations import Occasion
from lifemodel.engine.plan.timing import Timing, occasion_of
from lifemodel.formula import Call, Name, walk
from lifemodel.model import Rate
from lifemodel.model.basis import unit_of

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
    start: Expr = ZERO  # of its window, in years from issue
    end: Expr = HORIZON
    life: Expr = AGE  # the age at issue of the life that it concerns
    dependent: bool = False
    from_entry: bool = False  # whether its dates run from the entry in the state
    after: Expr = INFINITY  # the duration at which it is forced
    past: Expr = FALSE  # whether its table has ended, in the current span
    closed_from: Expr = INFINITY  # the time from which it has, until the end of cover
    frequency: Expr = ONE  # of its dates, in a year
    on_calendar: bool = False  # whether its dates run from 31 December
    stopped: Expr | None = None  # if its probability is shifted, whether that has stopped at 1

    @property
    def free(self) -> frozenset[Expr]:
        return self.rate.free | self.certain.free


def competing_chances(moves: Sequence[Move], present: Sequence[Expr]) -> tuple[list[Expr], Expr]:
    """The probability of each dated move out of a state, and that of staying. A move applies only if `present`.

    Each move takes its share of the lives that those before it left, or of all of them if it is `dependent`.
    If some moves are certain, they share all the lives equally.
    """
    chances, staying = _in_turn(moves, present, room_for_dependent(moves, present))
    certain = [move.certain & applies for move, applies in zip(moves, present, strict=True)]
    all_leave = any_of(certain)
    chances = [where(all_leave, part, chance) for part, chance in zip(equal_parts(certain), chances, strict=True)]
    return chances, where(all_leave, 0, staying)


def _in_turn(moves: Sequence[Move], present: Sequence[Expr], room: Expr) -> tuple[list[Expr], Expr]:
    chances, staying = [], ONE
    for move, applies in zip(moves, present, strict=True):
        chance = where(applies, move.rate.value, 0) * (room if move.dependent else staying)
        chances.append(chance)
        staying = staying - chance
    return chances, staying


def room_for_dependent(moves: Sequence[Move], present: Sequence[Expr]) -> Expr:
    """What multiplies the dependent probabilities: 1, unless a shift has left too few lives for them all."""
    dependent = [rank for rank, move in enumerate(moves) if move.dependent]
    if not dependent or all(move.stopped is None for move in moves):
        return ONE
    # The lives left after the last of them fall in a straight line as they grow.
    count = dependent[-1] + 1
    _, with_none = _in_turn(moves[:count], present[:count], ZERO)
    _, with_all = _in_turn(moves[:count], present[:count], ONE)
    return where(with_all < 0, with_none / ex.greatest(with_none - with_all, 1e-300), 1)


def equal_parts(certain: Sequence[Expr]) -> list[Expr]:
    """The share of each move, when those that are certain divide the lives equally."""
    counts = [where(sure, 1, 0) for sure in certain]
    if len([count for count in counts if count is not ZERO]) <= 1:
        return counts
    return [count / ex.greatest(total(counts), 1) for count in counts]


def with_one_forced_move(moves: Sequence[Move], transitions: Sequence[str]) -> list[Move]:
    """Of the moves forced out of a state the earliest is made and, on a tie, the last among the `transitions`."""

    def overruled(move: Move, other: Move) -> Expr:
        wins_a_tie = transitions.index(other.name) > transitions.index(move.name)
        return other.after <= move.after + SAME if wins_a_tie else other.after < move.after - SAME

    forced = [move for move in moves if move.when is When.FORCED_MOVES]
    settled = {}
    for move in forced:
        rivals = [other for other in forced if other.source == move.source and other is not move]
        settled[move] = evolve(move, certain=move.certain & ~any_of(overruled(move, other) for other in rivals))
    return [settled.get(move, move) for move in moves]


def lower_rate(
    name: str,
    rate: Rate,
    timing: Timing,
    fractional: str,
    birth_years: Mapping[str, Expr],
    ends: tuple[int, int] | None = None,
) -> Iterator[Move]:
    """`birth_years` holds the year of birth of each other life, by the name of the input that gives her age.

    A move that is no transition of the model gives its `ends`.
    """
    source, target = ends or timing.lowerer.scope.model.ends(name)
    if rate.after:
        after = timing.date("after", ZERO)
        timing.require(after > SLIVER, "after", "{value:g} is no time to spend in a state.", after)
        overdue = (ENTRY + after < SPAN_MIDDLE) & (SPAN_MIDDLE < HORIZON)
        lowered = LoweredFormula(ZERO, cuts=(on(ENTRY + after),))
        yield Move(name, source, target, When.FORCED_MOVES, lowered, overdue, from_entry=True, after=after)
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

    def read(occasion: Occasion) -> Lowered:
        key = f"{timing.key}: {'force' if rate.force else 'probability'}"
        return timing.lowerer.lower(
            formula, key, evolve(occasion, life=life, born=born, whole_age=not rate.force), in_rate=True
        )

    active, cuts = timing.window()
    flowing = read(occasion_of(When.CONTINUOUS))
    if rate.timing == "continuous":
        when = When.CONTINUOUS
        stopped = None if flowing.stopped is None else _held(flowing.stopped)
        if rate.force:
            lowered, certain = _force(flowing, timing, life, active)
        else:
            lowered, certain = _spread(rate, flowing, timing, life, active, fractional)
    else:
        when = When.OPENING_MOVES if rate.timing == "start_of_period" else When.CLOSING_MOVES
        on_its_date = read(_period_start(when, timing))
        stopped = on_its_date.stopped
        lowered, certain = _dated(rate, on_its_date, timing, life, active, when)
    start, end = timing.bounds()
    yield Move(
        name,
        source,
        target,
        when,
        lowered.adding(cuts=cuts),
        certain,
        start=start,
        end=end,
        life=life,
        frequency=timing.frequency(),
        on_calendar=timing.on_calendar,
        dependent=rate.dependent,
        from_entry=rate.clock == "entry",
        past=_held(flowing.past) & active,
        closed_from=INFINITY if rate.end else ex.greatest(flowing.closed_from - life, start),
        stopped=stopped,
    )


def _held(x: Expr) -> Expr:
    """`x` read once for the whole span."""
    return substitute(x, {INSTANT: SPAN_MIDDLE})


def _check(failed: Expr, timing: Timing, life: Expr, detail: str, value: Expr) -> Check:
    return Check(failed, Fault(timing.lowerer.place(timing.key), detail, life, in_rate=True), value)


def _probability(read: Lowered, timing: Timing, life: Expr, applies: Expr) -> LoweredFormula:
    p = read.formula.value
    detail = "the probability is {value:g} at age {age:g}, outside [0, 1]. Bound it yourself, as in min(1, ...)."
    checked = read.formula.adding(_check(~((p >= 0) & (p <= 1)), timing, life, detail, p))
    return checked.only_if(applies & ~read.past, p)


def _force(read: Lowered, timing: Timing, life: Expr, active: Expr) -> tuple[LoweredFormula, Expr]:
    """A force, and the condition that the move is certain instead."""
    force = read.formula.value
    # Only a table's last rate makes a force infinite, as in -log(1 - q(x)).
    certain = FALSE if read.past is FALSE else active & _held(read.past | force.equals(INFINITY))
    lowered = read.formula.adding(
        _check(~(force >= 0), timing, life, "the force is {value:g} at age {age:g}. It cannot be negative.", force),
        _check(
            force > MAX_FORCE,
            timing,
            life,
            f"the force is {{value:g}} at age {{age:g}}, above the limit of {MAX_FORCE} a year. Bound it with min().",
            force,
        ),
    )
    return lowered.only_if(active & ~certain, where(active & ~certain, force, 0)), certain


def _spread(
    rate: Rate, read: Lowered, timing: Timing, life: Expr, active: Expr, fractional: str
) -> tuple[LoweredFormula, Expr]:
    """A probability as a force over its period: the year of age, or the month or year of a stay."""
    lowered = _probability(read, timing, life, active)
    p, periods = where(_held(read.past), 1, lowered.value), ex.const(12 if rate.per == "month" else 1)
    sure = FALSE if lowered.value.value is not None and lowered.value.value < 1 else active & (_held(p) >= 1)
    if fractional == "constant_force":
        force = -ex.log(ex.greatest(1 - p, 1e-300))
    else:
        offset = -ENTRY * periods if _reads_a_stay(rate, timing) else life * periods
        began = floor(SPAN_MIDDLE * periods + offset)
        elapsed = INSTANT * periods + offset - began
        force = p / ex.greatest(1 - p * (elapsed if fractional == "udd" else 1 - elapsed), SAME)
        lowered = lowered.adding(cuts=(Cut(periods, offset, periodic=True),))
        if fractional == "udd" and sure is not FALSE:
            # Uniform deaths that take everyone: the force has a pole, so the last few go at once, a sliver early.
            sure &= SPAN_MIDDLE * periods + offset - began > 1 - SLIVER * periods
            lowered = lowered.adding(cuts=(Cut(periods, offset + SLIVER * periods, periodic=True),))
    return evolve(lowered, value=where(active & ~sure, force * periods, 0)), sure


def _reads_a_stay(rate: Rate, timing: Timing) -> bool:
    """Whether a probability reads a table by entry age and duration."""
    scope = timing.lowerer.scope
    assert rate.probability is not None
    trees = [
        rate.probability,
        *(scope.formulas[n] for n in scope.check(rate.probability, "rate") if n in scope.formulas),
    ]
    calls = (node for formula in trees for node, _ in walk(formula.tree) if isinstance(node, Call))
    return any(call.name in scope.tables and unit_of(scope.tables[call.name]) for call in calls)


def _period_start(when: When, timing: Timing) -> Occasion:
    if when is When.OPENING_MOVES:
        return occasion_of(when)
    t = RIGHT - (timing.calendar_dates(when)[1] if timing.on_calendar else 1 / timing.frequency())
    return Occasion(t, RIGHT, floor(t + SAME), t, duration=ex.greatest(t - ENTRY, 0))


def _dated(
    rate: Rate, read: Lowered, timing: Timing, life: Expr, active: Expr, when: When
) -> tuple[LoweredFormula, Expr]:
    """The probability of a move on the dates of its periods, and the condition that it is certain instead."""
    m = timing.frequency()
    due, share = is_due(occasion_of(when).t, m, timing.origin), (12 if rate.per == "month" else 1) / m
    if timing.on_calendar:
        due, length = timing.calendar_dates(when)
        share = (12 if rate.per == "month" else 1) * length
    if when is When.CLOSING_MOVES:
        life -= 1 / m  # a refusal names the age at which the rate is read
    # An opening probability that holds still over the span is checked once there, not on every date.
    lowered = _probability(read, timing, life, active & (due if occasion_of(when).t in read.formula.free else TRUE))
    p = lowered.value if share is ONE else 1 - ex.exp(share * ex.log(1 - lowered.value))
    lowered = evolve(lowered, value=where(due, where(active & ~read.past, p, 0), 0))
    return lowered.adding(cuts=(every(m, timing.origin),)), active & read.past & due
