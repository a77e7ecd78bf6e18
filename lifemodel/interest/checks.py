"""The one place where what a user typed becomes checked numbers."""

import math
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lifemodel.errors import LifemodelError

Floats: TypeAlias = NDArray[np.float64]
Numbers: TypeAlias = float | Floats

# Two times this close, in years, are one date that was rounded in two ways.
SAME_TIME = 1e-9


def numbers(value: object, name: str, *, infinite: bool = False) -> Floats:
    """`value` as an array of any shape. Text, booleans, blanks and NaN are refused."""
    if isinstance(value, float | np.ndarray) and np.asarray(value).dtype.kind in "fiu":
        array = np.asarray(value, dtype=np.float64)
    else:
        try:
            items = np.asarray(value, dtype=object)
            for item in items.flat:
                if isinstance(item, bool) or not isinstance(item, Real | Decimal):
                    raise LifemodelError(f"{name} must hold numbers, not {item!r:.60}")
            array = items.astype(np.float64)
        except (ValueError, OverflowError) as error:
            raise LifemodelError(f"{name} must be a number or an array of numbers: {error}") from None
    require(~np.isnan(array) if infinite else np.isfinite(array), f"{name} must be finite, not {{}}", array)
    return array


def number(value: object, name: str) -> float:
    array = numbers(value, name)
    if array.ndim:
        raise LifemodelError(f"{name} must be one number, not a list")
    return float(array)


def series(value: object, name: str) -> Floats:
    array = numbers(value, name)
    if array.ndim != 1:
        raise LifemodelError(f"{name} must be a flat list of numbers, such as [1, 2, 3]")
    return array


def rates(value: object, name: str = "rate") -> Floats:
    """Yearly effective rates."""
    array = numbers(value, name)
    require(array > -1, f"{name} = {{}} is -100 % or less. Rates are decimals: write -0.005 for -0.5 %", array)
    return array


def per_year(value: object, name: str = "frequency") -> int:
    count = number(value, name)
    if count < 1 or count != math.floor(count):
        raise LifemodelError(f"{name} = {count:g} must be a whole number of times a year, such as 1, 4 or 12")
    return int(count)


def flag(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise LifemodelError(f"{name} must be True or False, not {value!r:.60}")
    return bool(value)


def require(holds: Any, message: str, *values: Any) -> None:
    """Refuse unless `holds` everywhere; the first offending `values` fill the braces of `message`."""
    if np.all(holds):
        return
    holds, *shown = np.broadcast_arrays(holds, *values)
    first = int(np.argmin(holds))
    raise LifemodelError(message.format(*(f"{value.flat[first]:.12g}" for value in shown)))


def same_length(**lists: Any) -> None:
    if len({len(values) for values in lists.values()}) > 1:
        counts = " but ".join(f"{len(values)} {name}" for name, values in lists.items())
        raise LifemodelError(f"there are {counts}: give as many of each")


def together(**arrays: Floats) -> tuple[Floats, ...]:
    """The arrays broadcast to one shape."""
    try:
        return tuple(np.broadcast_arrays(*arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise LifemodelError(f"the shapes do not match: {shapes}. Give arrays of one length, or numbers") from None


def increasing_times(times: Floats, name: str = "times") -> None:
    if not len(times):
        raise LifemodelError(f"{name} is empty: give at least one time after 0")
    require(times > 0, f"{name} holds {{}}: times are years from today and must be above 0", times)
    message = f"{name} must increase, but {{}} is followed by {{}}: sort them and give each once"
    require(np.diff(times) > SAME_TIME, message, times[:-1], times[1:])


def result(values: Any, what: str) -> Numbers:
    """A float for a number and an array for an array, but never an overflow."""
    array = np.asarray(values, dtype=np.float64)
    if not np.isfinite(array).all():
        raise LifemodelError(f"{what} is too large to compute: check that rates are decimals and times are years")
    return array if array.ndim else float(array)
