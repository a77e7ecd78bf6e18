"""Annuities certain, and the loan that one repays."""

import math

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from lifemodel.errors import LifemodelError, choose
from lifemodel.interest import checks, fields
from lifemodel.interest.checks import SAME_TIME, Floats, Numbers, require
from lifemodel.interest.curve import Curve


def annuity_certain(
    term: ArrayLike,
    rate: ArrayLike,
    *,
    timing: str,
    frequency: int = 1,
    deferred: ArrayLike = 0,
    pattern: str = "level",
    steps: float = 1,
) -> Numbers:
    """The value today of 1 a year for `term` years (`math.inf` for ever), starting in `deferred` years.

    `timing` is `advance`, `arrears` or `continuous`, and `frequency` the payments a year. An `increasing`
    `pattern` pays 1, 2, 3, ... a year and a `decreasing` one n, n - 1, ..., 1. With `steps` = m the yearly amount
    moves by 1/m, m times a year; with `math.inf`, all the time.
    """
    timing = choose(timing, ("advance", "arrears", "continuous"), "timing")
    pattern = choose(pattern, ("level", "increasing", "decreasing"), "pattern")
    period, step = _period_and_step(timing, frequency, pattern, steps)
    if isinstance(rate, Curve):
        raise LifemodelError("annuity_certain takes a flat rate. On a curve, give the payments to present_value")
    n, i, wait = checks.together(
        term=checks.numbers(term, "term", infinite=True),
        rate=checks.rates(rate),
        deferred=checks.numbers(deferred, "deferred"),
    )
    require(n >= 0, "term = {} cannot be negative", n)
    require(wait >= 0, "deferred = {} cannot be negative", wait)
    endless = np.isinf(n)
    require(~endless | (i > 0), "a perpetuity has no finite value at rate = {}: it needs a rate above 0", i)
    if pattern == "decreasing" and endless.any():
        raise LifemodelError("a decreasing annuity starts from its term, so the term must be finite")
    n = np.where(endless, 0, n)
    _whole_periods(n, period, "payments")
    _whole_periods(n, step, "steps")

    force = np.log1p(i)
    with np.errstate(all="ignore"):
        value = np.where(endless, 1 / force, n * _mean_discount(force * n))
        # This divisor is d(m) / delta in advance, i(m) / delta in arrears and 1 when continuous.
        value = value / _mean_discount(force * (period if timing == "advance" else -period))
        if pattern != "level":
            # The mean date, weighted by present value, at which a payment's step began.
            began = np.where(endless, 1 / force, n * _mean_date(force * n)) - step * _mean_date(force * step)
            value = value * (began + step if pattern == "increasing" else n - began)
        return checks.result(value * np.exp(-force * wait), "the annuity")


def _period_and_step(timing: str, frequency: int, pattern: str, steps: float) -> tuple[float, float]:
    """The years between two payments and between two changes of amount; 0 where there is no gap."""
    m = checks.per_year(frequency)
    if timing == "continuous" and m != 1:
        raise LifemodelError(f"a continuous annuity has no frequency: remove frequency={m}")
    period = 0 if timing == "continuous" else 1 / m
    smooth = isinstance(steps, float) and steps == math.inf
    count = math.inf if smooth else checks.per_year(steps, "steps")
    if pattern == "level":
        if count != 1:
            raise LifemodelError("steps applies to pattern='increasing' or 'decreasing', not to a level annuity")
        return period, 0
    if period and m % count:
        raise LifemodelError(f"steps = {count} must divide frequency = {m}: the amount changes between payments")
    return period, 1 / count


def _whole_periods(term: Floats, period: float, what: str) -> None:
    if period:
        require(
            np.abs(term - np.round(term / period) * period) <= SAME_TIME,
            f"term = {{}} is not a whole number of {what}, at {1 / period:g} a year: change one or the other",
            term,
        )


def _mean_discount(x: Floats) -> Floats:
    """The mean of exp(-x s) for s from 0 to 1: (1 - exp(-x)) / x, exact near 0."""
    return np.where(x == 0, 1, -np.expm1(-x) / x)


def _mean_date(x: Floats) -> Floats:
    """The mean of s from 0 to 1, weighted by exp(-x s). Near 0 the closed form cancels, so its series serves."""
    series = 1 / 2 - x / 12 + x**3 / 720 - x**5 / 30_240 + x**7 / 1_209_600
    return np.where(np.abs(x) < 0.1, series, 1 / x - 1 / np.expm1(x))


@frozen
class Loan:
    """`principal` repaid over `term` years by level instalments in arrears, at a yearly effective `rate`."""

    principal: float = field(converter=fields.principal)
    rate: float = field(converter=fields.rate)
    term: float = field(converter=fields.term)
    frequency: int = field(default=1, converter=fields.frequency)

    def __attrs_post_init__(self) -> None:
        require(self.principal > 0, "principal = {} must be above 0", self.principal)
        require(self.term > SAME_TIME, "term = {} must be above 0", self.term)
        _whole_periods(np.asarray(self.term), 1 / self.frequency, "instalments")

    @property
    def instalment(self) -> float:
        """One payment, interest included."""
        return self.principal / float(self._annuity(self.term)) / self.frequency

    def balance(self, t: ArrayLike) -> Numbers:
        """What is owed at `t`, accrued interest included; on a due date, just after the instalment."""
        times = checks.numbers(t, "t")
        require(times >= 0, "t = {} is before the loan starts", times)
        times = np.minimum(times, self.term)
        paid = np.floor((times + SAME_TIME) * self.frequency)
        left = (round(self.term * self.frequency) - paid) / self.frequency
        owed = self.principal * (self._annuity(left) / self._annuity(self.term))
        return checks.result(owed * (1 + self.rate) ** (times - paid / self.frequency), "the balance")

    def _annuity(self, term: Numbers) -> Numbers:
        return annuity_certain(term, self.rate, timing="arrears", frequency=self.frequency)
