"""Runge-Kutta steps back over one interval, for any right-hand side. Nothing here knows of insurance."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from attrs import frozen

from lifemodel.codegen import expr as ex
from lifemodel.codegen.expr import ONE, TRUE, ZERO, Expr, any_of, total, var, where
from lifemodel.codegen.peaks import turning_points
from lifemodel.codegen.program import Assign, Statement, While
from lifemodel.codegen.shape import Line, degree, lines
from lifemodel.engine.plan.grid import INSTANT, LEFT, RIGHT

NOW = var("now")  # the time that the values have been taken back to
NEXT_STEP = var("next_step")  # the length to try next
WORK = var("work")  # the steps tried so far
MOST_WORK = 200_000
LONGEST_WITH_A_SWITCH = 1 / 12
_STEP = var("step")
_SHORTEST = 1e-12
_NARROWEST_BUMP = 1e-7


@frozen
class Scheme:
    """A Butcher tableau: each row of `stages` leads to the next stage, and the last to the result."""

    stages: tuple[tuple[float, ...], ...]
    errors: tuple[float, ...] = ()


SCHEMES = {
    "euler": Scheme(((1,),)),
    "dormand_prince": Scheme(
        (
            (1 / 5,),
            (3 / 40, 9 / 40),
            (44 / 45, -56 / 15, 32 / 9),
            (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
            (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
            (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
        ),
        (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40),
    ),
}


def _quadrature(*nodes: float) -> Scheme:
    """For slopes that read time alone: the quartic through five points, its leading term standing for the error."""
    basis = np.linalg.inv(np.vander(nodes, increasing=True))
    weights, errors = (1 / np.arange(1, 6)) @ basis, basis[-1] / 960
    return Scheme((*((node,) for node in nodes[1:]), tuple(weights.tolist())), tuple(errors.tolist()))


# Uneven, for on even points a staircase can pass for a straight line.
_QUADRATURE = _quadrature(0, 0.21, 0.5, 0.76, 1)


@frozen
class Problem:
    """`slopes` and `switches` are functions of INSTANT and of `at_stage`, the unknowns' values within a step."""

    unknowns: Sequence[Expr]
    at_stage: Sequence[Expr]
    slopes: Sequence[Expr]
    scales: Sequence[Expr]  # for each unknown, the variable that holds the largest value of its kind so far
    switches: Sequence[Expr]
    recorded: dict[Expr, Expr]  # variables to update at each stage of a step that is kept
    broken: Expr  # the lane has failed, so its values no longer matter


def steps(problem: Problem, scheme: Scheme, tolerance: Expr, fixed: Expr | None) -> While:
    """Go back from NOW to LEFT, by steps that meet `tolerance`, or by steps of a `fixed` length."""
    attempt = _Attempt(problem, scheme, adaptive=fixed is None)
    remaining = NOW - LEFT
    body: list[Statement] = [attempt.start(fixed or _longest_step(problem), remaining), *attempt.stages()]

    scales = attempt.raised_scales()
    if fixed:
        kept, finish = TRUE, {WORK: WORK + 1}
    else:
        if not attempt.by_logarithm:
            body.append(attempt.evaluate)  # the estimate of the error needs the slope at the step's end
        excess = attempt.relative_error(scales) * (5 / tolerance)
        kept, finish = _control(excess, attempt.first_signs, attempt.signs, problem.broken, remaining)
        # Go most of the way to a bump that was stepped over. Once a step ends in it, its error shows.
        for is_missed, peak in _bumps(problem):
            finish[NEXT_STEP] = where(is_missed, ex.least(finish[NEXT_STEP], 0.9 * (NOW - peak)), finish[NEXT_STEP])
            kept &= ~is_missed

    reached = {problem.unknowns[i]: problem.at_stage[i] for i in attempt.moving}
    finish |= {x: where(kept, new, x) for x, new in (reached | scales | attempt.drafts).items()}
    finish[NOW] = where(kept, where(remaining <= _STEP, LEFT, NOW - _STEP), NOW)
    return While(NOW > LEFT, [*body, Assign(finish)])


def _longest_step(problem: Problem) -> Expr:
    # A switch that winds in time could flip and flip back several times within a long step.
    winds = any(_reads_time_alone(switch, problem) for switch in problem.switches)
    return ex.least(NEXT_STEP, LONGEST_WITH_A_SWITCH) if winds else NEXT_STEP


def _reads_time_alone(x: Expr, problem: Problem) -> bool:
    return INSTANT in x.free and x.free.isdisjoint(problem.at_stage)


def _bumps(problem: Problem) -> Iterator[tuple[Expr, Expr]]:
    """For each way in which the step can pass over a bump: the condition that it did, and the time of the peak."""
    end = NOW - _STEP

    def at(x: Expr, *times: Expr) -> list[Expr]:
        return [ex.substitute(x, {INSTANT: t}) for t in times]

    def counts(peak: Expr) -> Expr:
        return (peak < NOW - _NARROWEST_BUMP) & ~problem.broken

    switches = [switch for switch in problem.switches if _reads_time_alone(switch, problem)]
    for switch in switches:
        for peak in turning_points(switch, INSTANT, end, NOW):
            first, inside, last = at(switch, NOW, peak, end)
            yield (first * inside < 0) & (last * inside < 0) & counts(peak), peak
    # A bell curve has no switch of its own. It is missed if its exponent is far lower at both ends.
    for node in ex.ordered(problem.slopes if switches else [], lambda node: INSTANT in node.free):
        if node.op == "exp" and _reads_time_alone(node, problem):
            for peak in turning_points(node.args[0], INSTANT, end, NOW):
                first, inside, last = at(node.args[0], NOW, peak, end)
                yield (inside > ex.greatest(first, last) + 1) & counts(peak), peak


class _Attempt:
    """The statements of one try at a step. They write only scratch variables, since the try may be thrown away."""

    def __init__(self, problem: Problem, scheme: Scheme, *, adaptive: bool) -> None:
        self.problem = problem
        self.moving = [i for i, slope in enumerate(problem.slopes) if slope is not ZERO]
        # Values that only decay are stepped by their logarithm: it takes fewer stages, and no force is stiff for it.
        decays = _decays(problem) if adaptive else None
        self.by_logarithm = bool(decays)
        self.scheme = _QUADRATURE if decays else scheme
        slopes = decays or problem.slopes

        self.slope = {i: var(f"slope{i}") for i in self.moving}  # at the latest stage
        self.signs = [var(f"sign{i}") for i in range(len(problem.switches))]
        self.first_signs = [var(f"first_sign{i}") for i in range(len(problem.switches))]
        self.drafts = {x: var(f"draft_{x.name}") for x in problem.recorded}
        at_each_stage = {self.slope[i]: slopes[i] for i in self.moving}
        at_each_stage |= dict(zip(self.signs, problem.switches, strict=True))
        at_each_stage |= {self.drafts[x]: ex.substitute(value, self.drafts) for x, value in problem.recorded.items()}
        self.evaluate = Assign(at_each_stage, scratch=True)

    def start(self, wanted: Expr, remaining: Expr) -> Assign:
        is_last = self.problem.broken | (remaining <= wanted * (1 + 1e-9))
        start = {_STEP: where(is_last, remaining, wanted), INSTANT: NOW}
        start |= dict(zip(self.problem.at_stage, self.problem.unknowns, strict=True))
        start |= {draft: x for x, draft in self.drafts.items()}
        return Assign(start, scratch=True)

    def stages(self) -> list[Statement]:
        """For each stage: work out the slopes, then advance to the next stage or to the result."""
        unknowns, at_stage = self.problem.unknowns, self.problem.at_stage
        statements: list[Statement] = []
        for stage, row in enumerate(self.scheme.stages):
            advance = {_slope_at(stage, i): self.slope[i] for i in self.moving}
            if not self.by_logarithm:
                advance |= {at_stage[i]: unknowns[i] + self._change(i, row) for i in self.moving}
            elif stage == len(self.scheme.stages) - 1:
                advance |= {at_stage[i]: unknowns[i] * ex.exp(self._change(i, row)) for i in self.moving}
            advance[INSTANT] = NOW - round(sum(row), 14) * _STEP
            if stage == 0:
                advance |= dict(zip(self.first_signs, self.signs, strict=True))
            statements += [self.evaluate, Assign(advance, scratch=True)]
        return statements

    def raised_scales(self) -> dict[Expr, Expr]:
        """Each error scale, raised to the step's results."""
        results = self.problem.at_stage
        return {
            scale: ex.greatest(scale, *(abs(results[i]) for i in self._judged_by(scale)))
            for scale in dict.fromkeys(self.problem.scales)
        }

    def relative_error(self, scales: dict[Expr, Expr]) -> Expr:
        return total(total(map(self._error, self._judged_by(scale))) / size for scale, size in scales.items())

    def _judged_by(self, scale: Expr) -> list[int]:
        return [i for i in self.moving if self.problem.scales[i] is scale]

    def _error(self, i: int) -> Expr:
        error = abs(self._change(i, self.scheme.errors))
        if self.by_logarithm:
            # By the greater of the two ends, for a step that wrongly wipes a value out must still show its error.
            error *= ex.greatest(abs(self.problem.unknowns[i]), abs(self.problem.at_stage[i]))
        return error

    def _change(self, i: int, weights: tuple[float, ...]) -> Expr:
        """The step's length, times a weighted sum of an unknown's slopes at the stages so far."""
        earlier = total(weight * _slope_at(stage, i) for stage, weight in enumerate(weights[:-1]))
        return _STEP * (earlier + weights[-1] * self.slope[i])


def _slope_at(stage: int, i: int) -> Expr:
    return var(f"slope{i}_{stage}")


def _control(
    excess: Expr, before: list[Expr], after: list[Expr], broken: Expr, remaining: Expr
) -> tuple[Expr, dict[Expr, Expr]]:
    """Whether to keep the step, and the length of the next. `excess` is its error over the error allowed."""
    crossings = [(a * b <= 0) & ~a.equals(b) for a, b in zip(before, after, strict=True)]
    crossed = any_of(crossings)
    # Across a kink the estimate of the error cannot be trusted: ask far more of it, and aim the next try at the kink.
    excess = excess * where(crossed, 100, 1)
    kink = ex.least(ONE, *(where(c, a / (a - b), 1) for c, a, b in zip(crossings, before, after, strict=True)))
    good, shortest = excess <= 1, _STEP <= _SHORTEST
    kept = good | shortest | broken
    factor = ex.clamp(0.85 / ex.sqrt(ex.sqrt(excess + 1e-9)), 0.2, 4)
    retry = _STEP * where(crossed, ex.clamp(kink, 1e-6, 1 - 1e-6), factor)
    cut_short = crossed | (remaining <= _STEP)
    proposed = where(good, ex.greatest(_STEP * factor, where(cut_short, NEXT_STEP, 0)), retry)
    # A jump forces a step or two of the shortest length; a pole forces dozens, and so uses up the allowance.
    cost = where(shortest & ~good, MOST_WORK / 25, 1)
    return kept, {NEXT_STEP: ex.clamp(proposed, _SHORTEST, 1), WORK: WORK + cost}


def _apart(problem: Problem) -> list[Line] | None:
    """Each unknown's (b, a), if each stands alone as y' = a + b y."""
    found, every_value = [], set(problem.at_stage)
    for own_value, slope in zip(problem.at_stage, problem.slopes, strict=True):
        straight = lines(slope, own_value) if slope.free & every_value <= {own_value} else None
        if straight is None or len(straight) > 1:
            return None
        found += straight
    return found


def _decays(problem: Problem) -> list[Expr] | None:
    """Each unknown's b, if all go as y' = b y and nothing else reads them within a step."""
    apart, recorded = _apart(problem), [*problem.switches, *problem.recorded.values()]
    if not apart or any(a is not ZERO for _, a in apart) or any(x.free & set(problem.at_stage) for x in recorded):
        return None
    return [b for b, _ in apart]


def closed_form(problem: Problem, length: Expr) -> list[Expr] | None:
    """The unknowns after going back `length` from RIGHT, if none needs steps.

    That is so when each stands alone as y' = a + b y, with b constant and a at most a parabola in time.
    """
    solved, apart = [], _apart(problem)
    if apart is None or any(INSTANT in b.free or degree(a, {INSTANT}) > 2 for b, a in apart):
        return None
    for unknown, (b, a) in zip(problem.unknowns, apart, strict=True):
        first, middle, last = (ex.substitute(a, {INSTANT: RIGHT - share * length}) for share in (0, 0.5, 1))
        weights = _exponential_moments(b * length)
        added = first * weights[0]
        if INSTANT in a.free:
            added += (4 * middle - 3 * first - last) * weights[1] + 4 * (first + last - 2 * middle) * weights[2]
        solved.append(unknown * ex.exp(b * length) + length * added)
    return solved


def _exponential_moments(z: Expr) -> tuple[Expr, Expr, Expr]:
    """The integrals over [0, 1] of exp(z (1 - u)) times 1, u and u² / 2; near z = 0, by their series."""
    series = ZERO
    for n in range(9, 2, -1):
        series = series * z + 1 / math.factorial(n)
    small, first = abs(z) < 0.05, (ex.exp(z) - 1) / z
    second = (first - 1) / z
    return (
        where(small, 1 + z * (0.5 + z * series), first),
        where(small, 0.5 + z * series, second),
        where(small, series, (second - 0.5) / z),
    )
