"""A slow, literal reading of a product: Python evaluates its formulas and SciPy integrates. It shares no numerics
with the engine. It needs a term, rates below 1, and `cuts` for any date where a formula jumps off the anniversaries.
"""

import math
from collections import namedtuple
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.integrate import quad, solve_ivp

import lifemodel as lm

KINDS = {
    "pure": {"premium", "benefit"},
    "inventory": {"premium", "benefit", "management"},
    "zillmer": {"premium", "benefit", "management", "acquisition"},
    "gross": {"premium", "benefit", "management", "acquisition", "collection"},
}
TINY = 1e-10
# Without `lumps`, a Woolhouse stream pays its real instalments.
Valued = namedtuple("Valued", "flows basis premium lumps", defaults=[True])
FUNCTIONS = {name: getattr(math, name) for name in ("exp", "log", "sqrt", "floor", "ceil")}


@cache
def compiled(text):
    return compile(text, "formula", "eval")


def is_whole(x):
    return abs(x - round(x)) < 1e-8


class Names(dict):
    def __init__(self, formulas, values):
        super().__init__(values)
        self.formulas = formulas

    def __missing__(self, name):
        return self.read(self.formulas[name])

    def read(self, formula):
        return eval(compiled(formula.text), FUNCTIONS, self)


class Reserve(float):
    """A number that can also be called with the name of another state."""

    def __call__(self, state):
        return self.by_state[state]


class Reference:
    def __init__(self, contract, second=None, cuts=()):
        self.product, self.inputs, self.premiums = contract.product, dict(contract.inputs), contract.premiums
        self.states, self.term, self.age = list(self.product.model.states), self.inputs["term"], self.inputs["age"]
        self.first, self.second, self.formulas = self.product.basis, second, dict(self.product.formulas)
        self.fixed = cache(lambda formula: Names(self.formulas, self.inputs).read(formula))
        self.tables = cache(lambda basis: {name: cache(table.q) for name, table in basis.tables.items()})
        dates = {0, self.term, *cuts, *range(math.ceil(self.term))}
        blocks = [*self.product.flows.values(), *self.first.transitions.values()]
        blocks += [*second.expenses.values(), *second.transitions.values()] if second else []
        for block in blocks:
            m, life = self.key(block, "frequency", 1), self.key(block, "age", self.age)
            dates |= {self.key(block, name, 0) for name in ("start", "end", "at")}
            dates |= {k / m for k in range(math.ceil(self.term * m))}
            dates |= {k + -life % 1 for k in range(math.ceil(self.term))}
        self.dates = dates
        self.has_woolhouse = any(getattr(block, "approximation", None) for block in blocks)

    def key(self, block, name, default):
        formula = getattr(block, name, None)
        return default if formula is None else self.fixed(formula)

    def grid(self, start, end, more=()):
        dates = sorted(t for t in {*self.dates, start, end, *more} if start <= t <= end)
        return [dates[0], *(b for a, b in pairwise(dates) if b - a > 1e-8)]

    def names(self, basis, t, side, x, **more):
        """`side` is a moment just inside the stretch of time that the date belongs to."""
        tables = {name: lambda age, q=q: q(math.floor(age + TINY / 10)) for name, q in self.tables(basis).items()}
        return Names(self.formulas, {**self.inputs, **tables, "t": t, "years": math.floor(side), "x": x, **more})

    def is_open(self, block, side):
        return self.key(block, "start", 0) < side < min(self.key(block, "end", self.term), self.term)

    def delta(self, basis, t):
        names = self.names(basis, t, t, self.age + t)
        if isinstance(basis.interest, lm.Force):
            return names.read(basis.interest.force)
        return math.log1p(names.read(basis.interest))

    def discount(self, basis, a, b):
        pieces = sorted({a, b, *range(math.ceil(min(a, b)), math.ceil(max(a, b)))})
        area = sum(quad(lambda t: self.delta(basis, t), *piece)[0] for piece in pairwise(pieces))
        return math.exp(-area if a < b else area)

    def forces(self, basis, t):
        for name, rate in basis.transitions.items():
            if rate.timing == "continuous" and self.is_open(rate, t):
                x = self.key(rate, "age", self.age) + t
                if rate.force:
                    yield name, self.names(basis, t, t, x).read(rate.force)
                    continue
                q, s = self.names(basis, t, t, math.floor(x)).read(rate.probability), x % 1
                spread = {"constant_force": -math.log1p(-q), "udd": q / (1 - s * q), "balducci": q / (1 - (1 - s) * q)}
                yield name, spread[basis.fractional]

    def chances(self, basis, t, timing):
        """Each dated move, with its share of the lives that were in its state."""
        left, side = dict.fromkeys(self.states, 1.0), t + (TINY if timing == "start_of_period" else -TINY)
        for name, rate in basis.transitions.items():
            m, source = self.key(rate, "frequency", 1), name.split(" -> ")[0]
            if rate.timing == timing and is_whole(t * m) and self.is_open(rate, side):
                began = t if side > t else t - 1 / m
                x = math.floor(self.key(rate, "age", self.age) + began + TINY)
                p = 1 - (1 - self.names(basis, began, began + TINY, x).read(rate.probability)) ** (1 / m)
                p *= 1 if rate.dependent else left[source]
                left[source] -= p
                yield name, p

    def share(self, flow, t, step, lumps=True):
        """The part of its amount that a stream or a lump sum pays at this step."""
        if isinstance(flow, lm.LumpSum):
            end = self.key(flow, "end", math.inf)
            inside = self.key(flow, "start", 0) - TINY < t and (t < end - TINY or end >= self.term)
            return float(step == "advance" and inside and abs(self.fixed(flow.at) - t) < 1e-8)
        m = self.fixed(flow.frequency)
        if not self.is_open(flow, t + {"arrears": -TINY, "continuous": 0}.get(step, TINY)):
            return 0
        if flow.approximation and lumps:
            opening = 0.5 + {"advance": 0.5, "arrears": -0.5, "continuous": 0}[flow.timing] / m
            return {"woolhouse": opening, "arrears": 1 - opening}.get(step, 0) * is_whole(t)
        return (step == flow.timing and (step == "continuous" or is_whole(t * m))) / m

    def paid(self, side, rate=0):
        """Premiums in advance only."""
        total = 0
        for flow in (flow for flow in self.product.flows.values() if flow.kind == "premium"):
            for t in (t for t in self.grid(0, self.term) if t < side):
                names = self.names(self.first, t, t + TINY, self.age + t, premium=self.premiums.gross)
                total += self.share(flow, t, "advance") * names.read(flow.payment) * (1 + rate) ** (side - t)
        return total

    def amount(self, account, flow, state, t, side, reserves, before=None):
        basis, premium = account.basis, account.premium
        reserve = Reserve(reserves[state])
        reserve.by_state = dict(zip(self.states, reserves, strict=True))
        names = self.names(
            basis if flow.kind is None else self.first,
            t,
            side,
            self.age + t,
            reserve=reserve,
            premium=premium if flow.kind == "premium" else self.premiums.gross,
            premiums_paid=lambda rate=0: self.paid(side if before is None else before, rate),
        )
        return names.read(flow.payment) * (-1 if flow.kind == "premium" else 1)

    def payments(self, account, t, step, reserves):
        due = np.zeros(len(self.states))
        side = t + {"arrears": -TINY, "continuous": 0}.get(step, TINY)
        for flow in account.flows:
            if not isinstance(flow, lm.OnTransition) and (share := self.share(flow, t, step, account.lumps)):
                for j in map(self.states.index, flow.state):
                    before = t - TINY if step == "advance" else None
                    due[j] += share * self.amount(account, flow, j, t, side, reserves, before)
        return due

    def moves(self, account, rates, t, side, own, reserves):
        change = np.zeros(len(self.states))
        for name, rate in rates:
            j, k = map(self.states.index, name.split(" -> "))
            change[j] += rate * (own[k] - own[j])
            for flow in account.flows:
                if name in getattr(flow, "transition", ()) and self.is_open(flow, side):
                    sum_ = self.amount(account, flow, j, t, side, reserves)
                    if flow.timing != "immediate":
                        m = self.fixed(flow.frequency)
                        due = (math.floor(side * m) + (0.5 if flow.timing == "mid_period" else 1)) / m
                        sum_ *= self.discount(account.basis, t, due)
                    change[j] += rate * sum_
        return change

    def step(self, accounts, values, t, step):
        if step.endswith("period"):
            side = t + (TINY if step == "start_of_period" else -TINY)
            pairs = zip(accounts, values, strict=True)
            return values + np.array(
                [self.moves(a, self.chances(a.basis, t, step), t, side, v, values[0]) for a, v in pairs]
            )
        return values + np.array([self.payments(account, t, step, values[0]) for account in accounts])

    def back(self, accounts, values, a, b):
        """From the reading of the reserve at `b` to that at `a`. The first account is the contractual one."""

        def slope(t, flat):
            t, now = min(max(t, a + TINY), b - TINY), flat.reshape(values.shape)
            return np.concatenate(
                [
                    self.delta(account.basis, t) * own
                    - self.payments(account, t, "continuous", now[0])
                    - self.moves(account, self.forces(account.basis, t), t, t, own, now[0])
                    for account, own in zip(accounts, now, strict=True)
                ]
            )

        for step in ("arrears", "end_of_period"):
            values = self.step(accounts, values, b, step)
        values = integrate(slope, b, a, values.ravel()).reshape(values.shape)
        for step in ("woolhouse", "start_of_period", "advance"):
            values = self.step(accounts, values, a, step)
        return values

    def account(self, level):
        flows = [flow for flow in self.product.flows.values() if flow.kind in KINDS[level]]
        return Valued(flows, self.first, getattr(self.premiums, level))

    def reserves(self, times, level=None):
        """A row for each time, a column for each state."""
        accounts = [self.account(name) for name in dict.fromkeys([self.product.reserve, level or self.product.reserve])]
        if self.has_woolhouse:
            accounts.append(accounts[-1]._replace(lumps=False))
        values = self.step(accounts, np.zeros((len(accounts), len(self.states))), self.term, "advance")
        grid = self.grid(min(times), self.term, times)
        found = [values[-1]]
        for b, a in pairwise(reversed(grid)):
            values = self.back(accounts, values, a, b)
            if self.has_woolhouse and is_whole(a):
                values[-1] = values[-2]
            found.insert(0, values[-1])
        return np.array([found[np.abs(np.array(grid) - t).argmin()] for t in times])

    def generator(self, rates):
        matrix = np.zeros((len(self.states), len(self.states)))
        for name, rate in rates:
            j, k = map(self.states.index, name.split(" -> "))
            matrix[j, k] += rate
            matrix[j, j] -= rate
        return matrix

    def lives(self, times, basis=None):
        """Kolmogorov's forward equation: a row for each time, a column for each state."""
        basis, grid = basis or self.first, self.grid(0, max(times), times)
        found = [np.eye(len(self.states))[0]]
        for a, b in pairwise(grid):

            def slope(t, p, a=a, b=b):
                return p @ self.generator(self.forces(basis, min(max(t, a + TINY), b - TINY)))

            p = found[-1] + found[-1] @ self.generator(self.chances(basis, a, "start_of_period"))
            p = integrate(slope, a, b, p)
            found.append(p + p @ self.generator(self.chances(basis, b, "end_of_period")))
        return np.array([found[np.abs(np.array(grid) - t).argmin()] for t in times])

    def profit_test(self, frequency=1):
        """The cash flow and the profit of each period, at its end and per policy issued."""
        ends = [k / frequency for k in range(math.ceil(self.term * frequency - 1e-8))] + [self.term]
        real = [
            *self.account("pure").flows,
            *(x for x in self.second.expenses.values() if not getattr(x, "upfront", 0)),
        ]
        reserve, period = self.account(self.product.reserve), Valued(real, self.second, self.premiums.gross)
        accounts = [reserve, period]
        if self.has_woolhouse:
            # The last three: the reserve as it is read, then the outgo to the year's end by lumps and by instalments.
            instalments = period._replace(lumps=False)
            accounts = [reserve, instalments, reserve._replace(lumps=False), period, instalments]
        lives = self.lives(ends, self.second)
        values = self.step(accounts, np.zeros((len(accounts), len(self.states))), self.term, "advance")
        rows, closing = [], 0
        for k in reversed(range(len(ends) - 1)):
            for b, a in pairwise(reversed(self.grid(ends[k], ends[k + 1]))):
                values = self.back(accounts, values, a, b)
                if self.has_woolhouse and is_whole(a):
                    values[1] += values[3] - values[4]
                    values[2], values[3:] = values[0], 0
            opening, outgo = values[2 if self.has_woolhouse else 0] @ lives[k], values[1] @ lives[k]
            growth = 1 / self.discount(self.second, ends[k], ends[k + 1])
            rows.insert(0, (-outgo * growth, (opening - outgo) * growth - closing))
            values[1], closing = 0, opening
        return np.array(rows).T


def integrate(slope, start, end, values):
    run = solve_ivp(slope, (start, end), values, "DOP853", rtol=1e-11, atol=1e-11, first_step=abs(end - start))
    return run.y[:, -1]
