"""Numbers or arrays in, numbers or arrays out, and a refusal for anything else."""

from typing import Any, TypeAlias

import numpy as np
from attrs import cmp_using
from numpy.typing import ArrayLike, NDArray

from lifemodel.errors import LifemodelError

Floats = NDArray[np.float64]
Figures: TypeAlias = Any  # a float when every argument is a number, else an array of their common shape

# Two ages or times this close, in years, are one that was rounded in two ways.
ROUNDING = 1e-11

SAME_GRID = cmp_using(eq=lambda a, b: np.array_equal(a, b, equal_nan=True))


def floats(value: Any, what: str) -> Floats:
    """A copy of `value` as floats; blanks become NaN."""
    try:
        return np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise LifemodelError(
            f"{what} must be a number or an array of numbers with rows of one length, not {value!r:.60}."
        ) from None


def read_only_grid(values: Any) -> Floats:
    grid = np.atleast_2d(floats(values, "a table"))
    if grid.ndim != 2:
        raise LifemodelError(f"a table has one or two dimensions, not {grid.ndim}.")
    grid.flags.writeable = False
    return grid


def numbers(value: ArrayLike, what: str, least: float = -np.inf, *, whole: bool = False) -> Floats:
    """`value` as finite floats, none below `least`."""
    array = floats(value, what)
    for wrong, rule in (
        (~np.isfinite(array), "a finite number"),
        (array < least, f"{least:g} or more"),
        (whole & (array != np.floor(array)), "a whole number"),
    ):
        if wrong.any():
            raise LifemodelError(
                f"{what} must be {rule}, not {'None' if value is None else f'{array[wrong][0]:.12g}'}."
            )
    return array


def number(value: Any, what: str, least: float = -np.inf, *, whole: bool = False) -> float:
    array = numbers(value, what, least, whole=whole)
    if array.ndim:
        raise LifemodelError(f"{what} must be one number, not an array.")
    return float(array)


def integer(value: Any, what: str, least: float = 0) -> int:
    return int(number(value, what, least, whole=True))


def together(**arrays: Floats) -> tuple[Floats, ...]:
    """The arrays in one shape."""
    try:
        return tuple(np.broadcast_arrays(*arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items() if array.ndim)
        raise LifemodelError(f"the arrays have shapes that do not go together: {shapes}.") from None


def figures(array: Any) -> Figures:
    return float(array) if np.ndim(array) == 0 else array


def snap(values: Floats) -> Floats:
    """Whole numbers with the rounding noise taken off, so that age 6.2 + 0.8 falls on the birthday."""
    nearest = np.rint(values)
    return np.where(np.abs(values - nearest) < ROUNDING, nearest, values)


def span(row: Floats) -> tuple[int, int]:
    """The positions of the first and last figures of a row that has some."""
    given = np.flatnonzero(~np.isnan(row))
    return int(given[0]), int(given[-1])


def first_gap(row: Floats) -> tuple[int, int] | None:
    """The first and last positions of the first run of blanks between two figures."""
    given = np.flatnonzero(~np.isnan(row))
    jumps = np.flatnonzero(np.diff(given) > 1)
    return (int(given[jumps[0]]) + 1, int(given[jumps[0] + 1]) - 1) if jumps.size else None


def exits(survivors: Floats) -> Floats:
    """1 - l(x+1)/l(x) along each row; NaN where nobody is left or a figure is missing."""
    before, after = survivors[:, :-1], survivors[:, 1:]
    rates = np.full(before.shape, np.nan)
    np.divide(before - after, before, out=rates, where=before > 0)
    return rates
