"""A projection's periods, cut into steps that stop on each of the accounts' period ends; and gathered again."""

import numpy as np
from attrs import evolve, frozen

from lifemodel.codegen.expr import Floats
from lifemodel.codegen.python import evaluate
from lifemodel.engine import HORIZON, PERIOD, SAME, Ints, Plan, Policies, sums
from lifemodel.profit.projector import HURDLE, Periods


@frozen
class Steps:
    """Both have a row for each policy. One that has fewer steps than others repeats its last date."""

    dates: Floats
    places: Ints  # of the periods' own dates, among those

    @classmethod
    def of(cls, plan: Plan, policies: Policies, dates: Floats) -> "Steps":
        periods, column = plan.accounts.periods, dates[:, 0]
        first = policies.having({PERIOD: column}).evaluate(periods.period_at(PERIOD))
        count = int((policies.evaluate(periods.count) - first).max()) + 1
        _, end = periods.bounds(PERIOD)
        (ends,) = evaluate([end], {**policies.values, PERIOD: first + np.arange(count)[:, None]})
        together = np.hstack([dates, np.clip(ends.T, dates[:, :1], dates[:, -1:])])

        order = np.argsort(together, axis=1, kind="stable")
        rising = np.take_along_axis(together, order, axis=1)
        rank = (np.diff(rising, axis=1, prepend=rising[:, :1]) > SAME).cumsum(axis=1)
        places = np.empty_like(rank)
        np.put_along_axis(places, order, rank, axis=1)
        distinct = dates[:, -1:].repeat(max(int(rank.max()) + 1, 2), axis=1)
        np.put_along_axis(distinct, rank, rising, axis=1)
        return cls(distinct, places[:, : dates.shape[1]])

    def gathered(self, steps: Periods, policies: Policies) -> Periods:
        """The figures of each period, from those of its steps."""
        size, count = self.places.shape[0], self.places.shape[1] - 1
        opens = np.zeros(self.dates.shape, np.intp)
        np.add.at(opens, (np.arange(size)[:, None], self.places), 1)
        period = np.minimum(opens.cumsum(axis=1) - 1, count - 1).T[:-1]  # of each step
        cells = period * size + np.arange(size)

        def total(amounts: Floats) -> Floats:
            return sums(cells.ravel(), amounts.ravel(), count * size).reshape(count, size)

        def on_dates(figures: Floats) -> Floats:
            return np.take_along_axis(figures, self.places.T, axis=0)

        def since_opening(factors: Floats) -> Floats:
            """From factors that discount each date to the first: those that discount it to its period's opening."""
            return np.asarray(factors[:-1] / np.take_along_axis(on_dates(factors), period, axis=0))

        to_first = np.vstack([np.ones(size), steps.discount.cumprod(axis=0)])
        to_opening, discount = since_opening(to_first), on_dates(to_first)[1:] / on_dates(to_first)[:-1]
        at_hurdle = since_opening((1 + policies[HURDLE]) ** -np.minimum(self.dates.T, policies[HORIZON]))

        def accumulated(amounts: Floats | float) -> Floats:
            return np.asarray(total(amounts * steps.discount * to_opening) / discount)

        return evolve(
            steps,
            lives=np.take_along_axis(steps.lives, self.places.T[:, None], axis=0),
            reserves=on_dates(steps.reserves),
            held=None if steps.held is None else on_dates(steps.held),
            flows={name: total(amounts) for name, amounts in steps.flows.items()},
            cash_flow=accumulated(steps.cash_flow),
            earned=accumulated(steps.earned),
            margins={name: accumulated(margin) for name, margin in steps.margins.items()},
            premiums=total(steps.premiums * to_opening),
            premiums_at_hurdle=total(steps.premiums_at_hurdle * at_hurdle),
            discount=discount,
        )
