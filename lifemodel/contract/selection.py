"""Work on many policies at once, some of which may be refused on the way."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from lifemodel.codegen.expr import Column, Expr, Floats
from lifemodel.engine import Index, Ints, Policies, Refusals, pass_up
from lifemodel.errors import LifemodelError

T = TypeVar("T")
# Takes some policies, their positions among all, and the refusals to add to, by position among themselves.
Work = Callable[[Policies, Index, Refusals], T]


def alone(work: Callable[[Refusals], T]) -> T:
    """Do for one contract what is written for many: a refusal is raised."""
    refusals = Refusals()
    result = work(refusals)
    if refusals:
        raise LifemodelError(refusals[min(refusals)])
    return result


def refuse(refusals: Refusals, size: int, failed: Any, why: Callable[..., str], *figures: Any) -> None:
    """Refuse the policies where `failed` holds; `why` words it from each one's `figures`."""
    if np.count_nonzero(failed):
        columns = [np.broadcast_to(column, size) for column in figures]
        for i in np.flatnonzero(np.broadcast_to(failed, size)).tolist():
            if i not in refusals:
                refusals[i] = why(*(column[i] for column in columns))


def sound(size: int, wanted: Any, refusals: Refusals) -> Ints:
    """The positions of the policies that are `wanted` and not refused."""
    chosen = np.array(np.broadcast_to(wanted, size))
    chosen[list(refusals)] = False
    return np.flatnonzero(chosen)


def for_some(policies: Policies, wanted: Any, refusals: Refusals, work: Work[T]) -> tuple[Index, T | None]:
    """Do `work` for the sound policies among those `wanted`; give which they were, and its result."""
    if not refusals and (wanted is True or np.all(wanted)):
        return slice(None), work(policies, slice(None), refusals)
    if not np.any(wanted) or not len(index := sound(policies.size, wanted, refusals)):
        return slice(0), None
    failed = Refusals()
    result = work(policies.take(index), index, failed)
    pass_up(failed, index, refusals)
    return index, result


def figure_for_some(policies: Policies, wanted: Any, refusals: Refusals, work: Work[Column]) -> Floats:
    """A figure for each policy: that of `work`, or nil where it was not done."""
    figures = np.zeros(policies.size)
    index, found = for_some(policies, wanted, refusals, work)
    if found is not None:
        figures[index] = found
    return figures


def update_some(policies: Policies, wanted: Any, refusals: Refusals, work: Work[Policies]) -> Policies:
    """All the policies, with the numbers that `work` gives to some. The others have NaN for what is new."""
    index, found = for_some(policies, wanted, refusals, work)
    if found is None:
        return policies
    if isinstance(index, slice):
        return found
    columns: dict[Expr, Column] = {}
    for variable, part in found.values.items():
        whole = policies.values.get(variable, np.nan)
        if isinstance(whole, np.ndarray) or isinstance(part, np.ndarray) or whole != part:
            columns[variable] = column = np.full(policies.size, whole)
            column[index] = part
    return policies.having(columns)
