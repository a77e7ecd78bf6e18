"""What every curve answers, and the plain ones: flat, through points, and shifted."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import overload

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from lifemodel.errors import LifemodelError
from lifemodel.interest import checks, fields
from lifemodel.interest.checks import SAME_TIME, Floats, Numbers, require


class Curve(ABC):
    """The value today of 1 due in t years. Every rate derives from that discount factor."""

    __slots__ = ()
    source: str = ""  # the file that it was read from, for reports; no part of its value

    @abstractmethod
    def _log_discount(self, t: Floats) -> Floats:
        """The primitive, held as a logarithm so that rates at tiny or huge t keep their digits."""

    @abstractmethod
    def _force(self, t: Floats) -> Floats:
        """Minus the exact right derivative of `_log_discount`."""

    @property
    def knots(self) -> tuple[float, ...]:
        """Every t > 0 where the force jumps or is not smooth."""
        return ()

    @property
    def horizon(self) -> float:
        """The last t that the curve can give."""
        return math.inf

    @overload
    def discount(self, t: float) -> float: ...
    @overload
    def discount(self, t: Floats) -> Floats: ...
    @overload
    def discount(self, t: ArrayLike) -> Numbers: ...
    def discount(self, t: ArrayLike) -> Numbers:
        """The discount factor B(0, t)."""
        with np.errstate(over="ignore"):
            return checks.result(np.exp(self._log_discount(self._times(t))), "the discount factor")

    @overload
    def force(self, t: float) -> float: ...
    @overload
    def force(self, t: Floats) -> Floats: ...
    @overload
    def force(self, t: ArrayLike) -> Numbers: ...
    def force(self, t: ArrayLike) -> Numbers:
        """The instantaneous forward rate f(0, t); at a knot, its value just after."""
        return checks.result(self._force(self._times(t)), "the force of interest")

    def spot(self, t: ArrayLike, *, compounding: str = "yearly") -> Numbers:
        """The zero-coupon rate r(0, t); at t = 0, its limit."""
        return _compound(self._mean_force(self._times(t)), compounding)

    def forward(self, start: ArrayLike, end: ArrayLike, *, compounding: str = "yearly") -> Numbers:
        """The rate a year, agreed today, for lending from `start` to `end`; where they meet, its limit."""
        a, b = checks.together(start=self._times(start, "start"), end=self._times(end, "end"))
        require(b >= a - SAME_TIME, "a forward rate cannot end at {} and start later, at {}: swap them", b, a)
        apart = b - a > SAME_TIME
        mean = (self._log_discount(a) - self._log_discount(b)) / np.where(apart, b - a, 1)
        return _compound(np.where(apart, mean, self._force(a)), compounding)

    def shift(self, spread: float, *, compounding: str = "yearly") -> "Curve":
        """This curve with `spread` added to every spot rate of that compounding."""
        return ShiftedCurve(self, spread, compounding)

    def _mean_force(self, t: Floats) -> Floats:
        later = t > SAME_TIME
        return np.where(later, -self._log_discount(t) / np.where(later, t, 1), self._force(t))

    def _times(self, t: object, name: str = "t") -> Floats:
        times = checks.numbers(t, name)
        require(times >= -SAME_TIME, f"{name} = {{}} is before the curve's date: times start at 0", times)
        require(
            times <= self.horizon + SAME_TIME,
            f"the curve stops at t = {{}} and is asked for {name} = {{}}. Give it later points, or state how it "
            'goes on: extrapolation = "flat_forward" or "flat_spot"',
            self.horizon,
            times.max(initial=0),
        )
        return np.asarray(np.clip(times, 0, self.horizon))


def _compound(force: Floats, compounding: str) -> Numbers:
    with np.errstate(over="ignore"):
        return checks.result(np.expm1(force) if fields.compounding(compounding) == "yearly" else force, "the rate")


class BoundedCurve(Curve):
    """A curve known up to `_end`, which goes further only by a stated `extrapolation`."""

    __slots__ = ()
    extrapolation: str

    @property
    @abstractmethod
    def _end(self) -> float: ...

    @abstractmethod
    def _known_log_discount(self, t: Floats) -> Floats: ...

    @abstractmethod
    def _known_force(self, t: Floats) -> Floats:
        """At `_end`, the value just before."""

    @property
    def horizon(self) -> float:
        return self._end if self.extrapolation == "none" else math.inf

    def _tail_force(self) -> Floats:
        end = np.asarray(self._end)
        return -self._known_log_discount(end) / end if self.extrapolation == "flat_spot" else self._known_force(end)

    def _log_discount(self, t: Floats) -> Floats:
        known = np.minimum(t, self._end)
        log = self._known_log_discount(known)
        return log - (t - known) * self._tail_force() if np.any(t > known) else log

    def _force(self, t: Floats) -> Floats:
        force = self._known_force(np.minimum(t, self._end))
        return np.where(t < self._end, force, self._tail_force()) if np.any(t >= self._end) else force


def check_end(end: float | None, extrapolation: str) -> None:
    """For a formula that may be cut off at `end`."""
    if end is not None:
        require(end > 0, "end = {} must be above 0", end)
    elif extrapolation != "none":
        raise LifemodelError(f"extrapolation = '{extrapolation}' needs an end, the time from which it applies")


@frozen
class FlatCurve(Curve):
    """One yearly effective rate for every term."""

    rate: float = field(converter=fields.rate)
    source: str = field(default="", eq=False, repr=False, kw_only=True)

    def _log_discount(self, t: Floats) -> Floats:
        return -math.log1p(self.rate) * t

    def _force(self, t: Floats) -> Floats:
        return np.full(np.shape(t), math.log1p(self.rate))


@frozen(slots=False)
class PointCurve(BoundedCurve):
    """Discount factors at given times, with (0, 1) implied.

    Between points, `log_linear` holds the forward rate constant; `linear_spot` joins the yearly spot rates by
    straight lines, flat before the first. Past the last point the curve refuses, unless `extrapolation` keeps
    the last forward rate (`flat_forward`) or the last spot rate (`flat_spot`).
    """

    times: tuple[float, ...] = field(converter=fields.times)
    discounts: tuple[float, ...] = field(converter=fields.discounts)
    extrapolation: str = field(default="none", converter=fields.extrapolation)
    interpolation: str = field(default="log_linear", converter=fields.interpolation)
    source: str = field(default="", eq=False, repr=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        checks.same_length(times=self.times, discounts=self.discounts)
        if self.times[:1] == (0,):
            require(self.discounts[0] == 1, "the discount factor at t = 0 must be 1, not {}", self.discounts[0])
            # Equal curves compare equal whether or not the implied point was written.
            object.__setattr__(self, "times", self.times[1:])
            object.__setattr__(self, "discounts", self.discounts[1:])
        times, discounts = np.array(self.times), np.array(self.discounts)
        checks.increasing_times(times)
        require(discounts > 0, "the discount factor at t = {} is {}: it must be above 0", times, discounts)
        require(
            np.abs(np.log(discounts) / times) <= math.log(2) + 1e-12,
            "the discount factor {} at t = {} means a spot rate outside -50 % to 100 % a year. Rates and factors are "
            "decimals: write 0.03 for a rate of 3 %, and 0.97 for a price of 97",
            discounts,
            times,
        )

    @classmethod
    def from_rates(
        cls, times: ArrayLike, rates: ArrayLike, extrapolation: str = "none", interpolation: str = "log_linear"
    ) -> "PointCurve":
        """The curve through yearly effective spot rates."""
        t, spots = _dated_rates(times, rates)
        if fields.interpolation(interpolation) == "linear_spot" and 0 in t:
            raise LifemodelError("linear_spot cannot use a rate at t = 0: move it to a short term, such as 1/365")
        return cls(t, np.exp(-t * np.log1p(spots)), extrapolation, interpolation)

    @classmethod
    def from_forwards(cls, times: ArrayLike, rates: ArrayLike, extrapolation: str = "none") -> "PointCurve":
        """The curve that earns each yearly effective rate from the time before (or 0) up to its own."""
        t, forwards = _dated_rates(times, rates)
        checks.increasing_times(t)
        return cls(t, np.exp(-np.cumsum(np.diff(t, prepend=0) * np.log1p(forwards))), extrapolation)

    @property
    def knots(self) -> tuple[float, ...]:
        return self.times

    @property
    def _end(self) -> float:
        return self.times[-1]

    @cached_property
    def _lines(self) -> tuple[Floats, Floats, Floats]:
        """The start, opening value and slope of each straight piece of whatever is interpolated."""
        times = np.array((0, *self.times))
        values = np.log((1, *self.discounts))
        if self.interpolation == "linear_spot":
            spots = np.expm1(-values[1:] / times[1:])
            values = np.concatenate([spots[:1], spots])
        return times[:-1], values[:-1], np.diff(values) / np.diff(times)

    def _line(self, t: Floats) -> tuple[Floats, Floats]:
        starts, values, slopes = self._lines
        piece = np.searchsorted(starts, t, side="right") - 1
        return values[piece] + slopes[piece] * (t - starts[piece]), slopes[piece]

    def _known_log_discount(self, t: Floats) -> Floats:
        value, _ = self._line(t)
        return value if self.interpolation == "log_linear" else -t * np.log1p(value)

    def _known_force(self, t: Floats) -> Floats:
        value, slope = self._line(t)
        return -slope if self.interpolation == "log_linear" else np.log1p(value) + t * slope / (1 + value)


def _dated_rates(times: object, rates: object) -> tuple[Floats, Floats]:
    t, values = checks.series(times, "times"), checks.series(rates, "rates")
    checks.same_length(times=t, rates=values)
    require(values > -1, "the rate at t = {} is {}, -100 % or less. Write -0.005 for -0.5 %", t, values)
    require(values <= 1, "the rate at t = {} is {}, above 100 %. Rates are decimals: write 0.03 for 3 %", t, values)
    return t, values


@frozen
class ShiftedCurve(Curve):
    """`base` with `spread` added to its yearly or its continuous spot rates, extrapolated ones included."""

    base: Curve
    spread: float = field(converter=fields.spread)
    compounding: str = field(default="yearly", converter=fields.compounding)
    source: str = field(default="", eq=False, repr=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.base, Curve):
            raise LifemodelError(f"base must be a curve, not {self.base!r:.60}")
        require(abs(self.spread) < 1, "spread = {} is 100 % or more: write 0.0025 for 25 basis points", self.spread)
        object.__setattr__(self, "source", self.source or self.base.source)

    @property
    def knots(self) -> tuple[float, ...]:
        return self.base.knots

    @property
    def horizon(self) -> float:
        return self.base.horizon

    def _spots(self, t: Floats) -> tuple[Floats, Floats]:
        """The continuous spot rates before and after a yearly shift."""
        before = self.base._mean_force(t)
        shifted = np.expm1(before) + self.spread
        require(shifted > -1, "a spread of {} takes the spot rate at t = {} to -100 % or less", self.spread, t)
        return before, np.log1p(shifted)

    def _log_discount(self, t: Floats) -> Floats:
        if self.compounding == "continuous":
            return self.base._log_discount(t) - self.spread * t
        return -t * self._spots(t)[1]

    def _force(self, t: Floats) -> Floats:
        if self.compounding == "continuous":
            return self.base._force(t) + self.spread
        before, after = self._spots(t)
        return after + np.exp(before - after) * (self.base._force(t) - before)
