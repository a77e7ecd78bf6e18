"""Runge-Kutta steps back over one tick, for any right-hand side."""

import math
from collections.abc import Sequence

import numpy as np
from attrs import frozen

from lifemodel.codegen import expr as ex
from lifemodel.codegen.expr import FALSE, ONE, ZERO, Expr, any_of, total, var, where
from lifemodel.codegen.program import Assign, Statement, While
from lifemodel.codegen.shape import Line, degree, lines
from lifemodel.engine.plan.grid import INSTANT, LEFT, RIGHT

NOW, NEXT_STEP, WORK = var("now"), var("next_step"), var("work")
MOST_WORK = 200_000
LONGEST_WITH_A_SWITCH = 1 / 12
_STEP = var("step")
_SHORTEST = 1e-12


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
    """`slopes` and all else are functions of INSTANT and of the `trial` copy of each unknown."""

    unknowns: Sequence[Expr]
    trial: Sequence[Expr]
    slopes: Sequence[Expr]
    gauges: Sequence[Expr]  # for each unknown, the variable that holds the largest value of its kind so far
    switches: Sequence[Expr]
    watched: dict[Expr, Expr]  # variables to update at each stage of a step that is kept
    broken: Expr  # the lane has failed, so its values no longer matter


def steps(problem: Problem, scheme: Scheme, tolerance: Expr, fixed: Expr | None) -> While:
    """Go back from NOW to LEFT, by steps that meet `tolerance`, or by steps of a `fixed` length."""
    moving = [i for i, slope in enumerate(problem.slopes) if slope is not ZERO]
    # Values that only decay are stepped by their logarithm: it takes fewer stages, and no force is stiff for it.
    decays = None if fixed else _decays(problem)
    scheme, slopes = (_QUADRATURE, decays) if decays else (scheme, problem.slopes)
    slope = {i: var(f"slope{i}") for i in moving}
    signs = [var(f"sign{i}") for i in range(len(problem.switches))]
    first_signs = [var(f"first_sign{i}") for i in range(len(signs))]
    drafts = {x: var(f"draft_{x.name}") for x in problem.watched}
    evaluate = Assign(
        {slope[i]: slopes[i] for i in moving}
        | dict(zip(signs, problem.switches, strict=True))
        | {drafts[x]: ex.substitute(value, drafts) for x, value in problem.watched.items()},
        scratch=True,
    )
    # A switch that winds in time could flip and flip back unseen within a long step.
    winds = any(INSTANT in switch.free and switch.free.isdisjoint(problem.trial) for switch in problem.switches)
    remaining, wanted = NOW - LEFT, fixed or (ex.least(NEXT_STEP, LONGEST_WITH_A_SWITCH) if winds else NEXT_STEP)
    start = {_STEP: where(problem.broken | (remaining <= wanted * (1 + 1e-9)), remaining, wanted), INSTANT: NOW}
    start |= dict(zip(problem.trial, problem.unknowns, strict=True)) | {draft: x for x, draft in drafts.items()}
    body: list[Statement] = [Assign(start, scratch=True)]

    def combined(i: int, row: tuple[float, ...]) -> Expr:
        earlier = total(weight * var(f"slope{i}_{stage}") for stage, weight in enumerate(row[:-1]))
        return _STEP * (earlier + row[-1] * slope[i])

    for stage, row in enumerate(scheme.stages):
        advance = {var(f"slope{i}_{stage}"): slope[i] for i in moving}
        if not decays:
            advance |= {problem.trial[i]: problem.unknowns[i] + combined(i, row) for i in moving}
        elif row is scheme.stages[-1]:
            advance |= {problem.trial[i]: problem.unknowns[i] * ex.exp(combined(i, row)) for i in moving}
        advance[INSTANT] = NOW - round(sum(row), 14) * _STEP
        advance |= dict(zip(first_signs, signs, strict=True)) if stage == 0 else {}
        body += [evaluate, Assign(advance, scratch=True)]

    kinds = {gauge: [i for i in moving if problem.gauges[i] is gauge] for gauge in dict.fromkeys(problem.gauges)}
    sizes = {gauge: ex.greatest(gauge, *(abs(problem.trial[i]) for i in own)) for gauge, own in kinds.items()}
    kept, finish = ~FALSE, {WORK: WORK + 1}
    if not fixed:
        body += [] if decays else [evaluate]
        # A step that wrongly wipes a value out must still show its error.
        scales = {i: ex.greatest(abs(problem.unknowns[i]), abs(problem.trial[i])) if decays else ONE for i in moving}
        errors = {
            gauge: total(abs(combined(i, scheme.errors)) * scales[i] for i in own) for gauge, own in kinds.items()
        }
        excess = total(errors[gauge] / sizes[gauge] for gauge in errors) * (5 / tolerance)
        kept, finish = _control(excess, first_signs, signs, problem.broken, remaining)
    finish |= {problem.unknowns[i]: where(kept, problem.trial[i], problem.unknowns[i]) for i in moving}
    finish |= {x: where(kept, new, x) for x, new in (sizes | drafts).items()}
    finish[NOW] = where(kept, where(remaining <= _STEP, LEFT, NOW - _STEP), NOW)
    return While(NOW > LEFT, [*body, Assign(finish)])


def _control(
    excess: Expr, before: list[Expr], after: list[Expr], broken: Expr, remaining: Expr
) -> tuple[Expr, dict[Expr, Expr]]:
    """Whether to keep the step, and the length of the next."""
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
    found, trials = [], set(problem.trial)
    for trial, slope in zip(problem.trial, problem.slopes, strict=True):
        straight = lines(slope, trial) if slope.free & trials <= {trial} else None
        if straight is None or len(straight) > 1:
            return None
        found += straight
    return found


def _decays(problem: Problem) -> list[Expr] | None:
    """Each unknown's b, if all go as y' = b y and nothing else reads them within a step."""
    apart, watched = _apart(problem), [*problem.switches, *problem.watched.values()]
    if not apart or any(a is not ZERO for _, a in apart) or any(x.free & set(problem.trial) for x in watched):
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
