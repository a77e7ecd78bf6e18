"""Why an equation of equivalence has no answer, in words."""

import math
from collections.abc import Callable

from lifemodel.contract.roots import Search

_MANY_NILS = 100


def no_effect(name: str, t: float) -> str:
    fix = "No premium is due from then on: give premium=0, or solve" if "premium" in name.split() else "Solve"
    return f"'{name}' has no effect on the reserve at t = {t:g}, so none balances. {fix} for another input."


def negative(premium: float, gap: float, t: float, target: float) -> str:
    return (
        f"no premium balances: it would be {premium:,.2f}, which is negative. With no premium at all the gross "
        f"reserve at t = {t:g} is {gap + target:,.2f}, and it must be {target:,.2f}."
    )


def no_root(
    search: Search,
    i: int,
    gap_at: Callable[[float], float],
    name: str,
    bounds: tuple[float, float],
    t: float,
    target: float,
) -> str:
    wanted = f"The reserve at t = {t:g} must be {target:z,.2f}"
    if search.bracketed[i]:
        (left, at_left), (right, at_right) = sorted([(search.a[i], search.fa[i]), (search.b[i], search.fb[i])])
        left, right = _neighbours(left, right, at_left, at_right, gap_at)
        sides = " and ".join(
            f"{name} = {x:.12g} gives {gap + target:,.2f}" for x, gap in ((left, at_left), (right, at_right))
        )
        return (
            f"no {name} balances, for the reserve jumps. {wanted}, but {sides}. Set one, and solve for another input."
        )
    if search.highest[i] - search.lowest[i] <= _MANY_NILS * search.nil[i]:
        return no_effect(name, t)
    low, high = (f"{x + target:z,.2f}" for x in (search.lowest[i], search.highest[i]))
    if math.isinf(bounds[1]):
        possible = f"from {bounds[0]:g} upwards it is " + (
            f"{low} or more" if search.lowest[i] > 0 else f"{high} or less"
        )
    else:
        possible = f"from {bounds[0]:g} to {bounds[1]:g} it lies between {low} and {high}"
    return f"no admissible {name} balances. {wanted}, but with {name} {possible}."


def _neighbours(
    left: float, right: float, at_left: float, at_right: float, gap_at: Callable[[float], float]
) -> tuple[float, float]:
    """Round values that give the same reserves as the two sides of a jump, if there are any."""
    for unit in (1, 2, 4, 12):
        nearest = round(left * unit)
        for below, above in ((nearest / unit, (nearest + 1) / unit), ((nearest - 1) / unit, nearest / unit)):
            if math.isclose(gap_at(below), at_left, rel_tol=1e-6) and math.isclose(
                gap_at(above), at_right, rel_tol=1e-6
            ):
                return below, above
    return left, right
