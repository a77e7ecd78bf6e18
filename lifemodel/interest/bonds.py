"""Fixed-rate bonds: flows, accrued interest, price, yield and sensitivity."""

import math
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from lifemodel.errors import LifemodelError, within
from lifemodel.interest import checks, fields
from lifemodel.interest.checks import SAME_TIME, Floats, Numbers, require
from lifemodel.interest.curve import Curve
from lifemodel.interest.dates import add_months, to_date, years_between
from lifemodel.interest.rates import accumulation
from lifemodel.interest.returns import irr

LONGEST_TERM = 1000


class _Remaining(NamedTuple):
    """What a buyer gets. A yield counts time in coupon periods, as markets do; a curve counts it in years."""

    amounts: Floats
    yield_times: Floats
    curve_times: Floats
    accrued: float


def _maturity(value: object) -> date | float:
    return to_date(value, "maturity") if isinstance(value, str | date) else checks.number(value, "maturity")


def _issue(value: object) -> date | None:
    return None if value is None else to_date(value, "issue")


def _first_coupon(value: object) -> date | None:
    return None if value is None else to_date(value, "first_coupon")


@frozen
class Bond:
    """A bond that pays `coupon` (a yearly rate) on its `face` value, and repays that value at `maturity`.

    `maturity` is a date, and each call then needs a `settlement` date; or it is a number of years from today.
    Coupon dates run back from maturity, and interest accrues by actual days (ACT/ACT ICMA). `issue`, the day that
    interest starts, makes the first coupon short; with `first_coupon` it may be long.
    """

    coupon: float = field(converter=fields.coupon)
    maturity: date | float = field(converter=_maturity)
    frequency: int = field(default=1, converter=fields.frequency, kw_only=True)
    face: float = field(default=100.0, converter=fields.face, kw_only=True)
    issue: date | None = field(default=None, converter=_issue, kw_only=True)
    first_coupon: date | None = field(default=None, converter=_first_coupon, kw_only=True)
    end_of_month: bool = field(default=False, converter=fields.end_of_month, kw_only=True)
    name: str = field(default="", converter=str, kw_only=True)

    def __attrs_post_init__(self) -> None:
        require(abs(self.coupon) < 1, "coupon = {} must be a rate between -1 and 1: write 0.04 for 4 %", self.coupon)
        require(self.face > 0, "face = {} must be above 0", self.face)
        require(12 % self.frequency == 0, "frequency = {} must be 1, 2, 3, 4, 6 or 12 coupons a year", self.frequency)
        if isinstance(self.maturity, date):
            self._check_dates(self.maturity)
        elif not SAME_TIME < self.maturity <= LONGEST_TERM:
            raise LifemodelError(
                f"maturity = {self.maturity:g} must be a date, or the years left: above 0 and up to {LONGEST_TERM}"
            )
        elif self.issue or self.first_coupon or self.end_of_month:
            raise LifemodelError("issue, first_coupon and end_of_month need a maturity that is a date")

    def _check_dates(self, maturity: date) -> None:
        if self.end_of_month and maturity != add_months(maturity, 0, end_of_month=True):
            raise LifemodelError(f"end_of_month needs a maturity on the last day of a month, not {maturity}")
        if self.issue and self.issue >= maturity:
            raise LifemodelError(f"issue = {self.issue} must come before maturity = {maturity}")
        if self.first_coupon:
            if not self.issue or not self.issue < self.first_coupon <= maturity:
                raise LifemodelError(
                    f"first_coupon = {self.first_coupon} needs an earlier issue date, and cannot follow maturity"
                )
            if self._periods_left(self.first_coupon) % 1:
                raise LifemodelError(
                    f"first_coupon = {self.first_coupon} is not a whole number of periods before {maturity}"
                )

    def cash_flows(self, *, settlement: date | str | None = None) -> tuple[Floats, Floats]:
        """The times, in years from settlement, and the amounts still due. A coupon due that day is the seller's."""
        left = self._remaining(settlement)
        return left.curve_times, left.amounts

    def accrued(self, *, settlement: date | str | None = None) -> float:
        """The interest earned since the last coupon, which a buyer pays on top of the clean price."""
        return self._remaining(settlement).accrued

    def price(
        self, interest: ArrayLike | Curve, *, settlement: date | str | None = None, clean: bool = True
    ) -> Numbers:
        """The price at a yearly effective yield, or on a curve dated at settlement."""
        left = self._remaining(settlement)
        _, values, _ = _discounted(left, interest)
        return checks.result(values.sum(axis=-1) - (left.accrued if checks.flag(clean, "clean") else 0), "the price")

    def yield_to_maturity(
        self, price: ArrayLike, *, settlement: date | str | None = None, clean: bool = True
    ) -> Numbers:
        """The yearly effective rate at which the flows are worth `price`."""
        left = self._remaining(settlement)
        prices = checks.numbers(price, "price")
        require(prices > 0, "price = {} must be above 0", prices)
        yields = []
        for quoted in prices.flat:
            paid = quoted + (left.accrued if checks.flag(clean, "clean") else 0)
            with within(f"price = {quoted:g} for a face of {self.face:g}"):
                yields.append(irr(np.append(0, left.yield_times), np.append(-paid, left.amounts)))
        return checks.result(np.reshape(yields, prices.shape), "the yield")

    def duration(
        self, interest: ArrayLike | Curve, *, settlement: date | str | None = None, modified: bool = False
    ) -> Numbers:
        """The mean time of the flows by present value; if `modified`, -P'/P for a shift of every yearly rate."""
        t, values, growth = _discounted(self._remaining(settlement), interest)
        return _mean(t / growth if checks.flag(modified, "modified") else t, values)

    def convexity(self, interest: ArrayLike | Curve, *, settlement: date | str | None = None) -> Numbers:
        """P''/P for a shift of every yearly rate, P being the price with accrued interest."""
        t, values, growth = _discounted(self._remaining(settlement), interest)
        return _mean(t * (t + 1) / growth**2, values)

    def _coupon_date(self, periods_left: int) -> date:
        assert isinstance(self.maturity, date)
        return add_months(self.maturity, -periods_left * 12 // self.frequency, end_of_month=self.end_of_month)

    def _periods_left(self, day: date) -> float:
        """The coupon periods from `day` to maturity, the current one by its share of days."""
        assert isinstance(self.maturity, date)
        whole = max(0, (self.maturity - day) // timedelta(days=366 / self.frequency) - 1)
        while self._coupon_date(whole + 1) >= day:
            whole += 1
        following = self._coupon_date(whole)
        return whole + (following - day) / (following - self._coupon_date(whole + 1))

    def _settlement(self, settlement: date | str | None) -> date | None:
        if not isinstance(self.maturity, date):
            if settlement is not None:
                raise LifemodelError(f"maturity = {self.maturity:g} is in years from today: remove settlement")
            return None
        if settlement is None:
            raise LifemodelError(f"a bond that matures on {self.maturity} needs a date: add settlement='YYYY-MM-DD'")
        day = to_date(settlement, "settlement")
        if day >= self.maturity:
            raise LifemodelError(f"the bond matures on {self.maturity}: nothing is due after settlement on {day}")
        if self.issue and day < self.issue:
            raise LifemodelError(f"settlement = {day} is before the bond's issue on {self.issue}")
        return day

    def _remaining(self, settlement: date | str | None) -> _Remaining:
        day = self._settlement(settlement)
        if day:
            now = self._periods_left(day)
        else:
            assert isinstance(self.maturity, float)
            now = self.maturity * self.frequency
        # Coupons are numbered back from 0 at maturity. The coming one has been accruing since `opened`.
        coming = math.ceil(now - SAME_TIME) - 1
        opened = coming + 1.0
        if self.issue:
            issued = self._periods_left(self.issue)
            first = round(self._periods_left(self.first_coupon)) if self.first_coupon else math.ceil(issued) - 1
            if coming >= first:
                coming, opened = first, issued
        coupon = self.face * self.coupon / self.frequency
        numbers = np.arange(coming if coupon else 0, -1, -1)
        amounts = np.full(len(numbers), coupon)
        amounts[0] *= opened - coming
        amounts[-1] += self.face
        times = (now - numbers) / self.frequency
        years = np.array([years_between(day, self._coupon_date(int(k))) for k in numbers]) if day else times
        return _Remaining(amounts, times, years, coupon * max(opened - now, 0))


def _discounted(left: _Remaining, interest: ArrayLike | Curve) -> tuple[Floats, Floats, Numbers]:
    """Each flow's time, its present value, and 1 plus its yearly rate. Flows run along the last axis."""
    if isinstance(interest, Curve):
        t = left.curve_times
        return t, left.amounts * interest.discount(t), 1 + interest.spot(t)
    rate = checks.rates(interest, "interest")[..., np.newaxis]
    return left.yield_times, left.amounts * accumulation(0, rate, start=left.yield_times), 1 + rate


def _mean(measure: Floats, values: Floats) -> Numbers:
    with np.errstate(invalid="ignore"):
        return checks.result((measure * values).sum(axis=-1) / values.sum(axis=-1), "the bond's sensitivity")
