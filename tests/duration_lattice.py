"""A reference for any case: a chain over (state, time of entry) on a lattice, extrapolated to a step of nil.

It shares nothing with the library. Every date of the case falls on an even point of the lattice; whatever is
continuous happens at the odd points, for two steps at once. The error is then a power series in the step.
"""

from math import comb

import numpy as np

REFINEMENTS = (1, 2, 3, 4, 6)
_FUNCTIONS = {"exp": np.exp, "min": np.minimum, "max": np.maximum, "floor": lambda x: np.floor(x + 1e-9)}


def limit(figures, per_year, refinements=REFINEMENTS):
    """Richardson's limit of `figures(points a year)`."""
    steps = [1 / r for r in refinements]
    weights = [np.prod([other / (other - step) for other in steps if other != step]) for step in steps]
    return sum(w * np.asarray(figures(2 * per_year * r)) for w, r in zip(weights, refinements, strict=True))


def reserves(case, readings, premium=0.0, refinements=REFINEMENTS, **names):
    """The value at each (t, state, duration)."""
    return moments(case, readings, premium, 1, refinements, **names)[:, 0]


def moments(case, readings, premium=0.0, order=3, refinements=REFINEMENTS, **names):
    """The raw moments of the loss, a row for each (t, state, duration)."""

    def figures(n):
        chain = Lattice(case, n, premium=premium, **names)
        found = chain.at_points({chain.point(t) for t, _, _ in readings}, order)
        return [found[chain.point(t)][state][1:, chain.point(t - stay)] for t, state, stay in readings]

    return limit(figures, case.per_year, refinements)


def premium(case):
    """For a case whose value is linear in the premium."""
    (nil,), (one,) = (reserves(case, [(0, "active", 0)], p) for p in (0.0, 1.0))
    return nil / (nil - one)


def _plus(value, amount):
    return np.array([sum(comb(m, j) * amount**j * value[m - j] for j in range(m + 1)) for m in range(len(value))])


class Lattice:
    """Values are, by state, a row for each moment from the 0th and a column for each point of entry."""

    def __init__(self, case, n, **names):
        self.case, self.n, self.last = case, n, round(case.term * n)
        self.names = _FUNCTIONS | case.inputs | {"term": case.term, "age": case.age} | names
        self._code = {}

    def point(self, t):
        assert abs(t * self.n - round(t * self.n)) < 1e-6, "off the lattice"
        return round(t * self.n)

    def _nothing(self, k, order):
        return {state: np.tile(np.eye(order + 1, 1), k + 1) for state in self.case.states}

    def at_points(self, points, order=1):
        """The values where the reserve is read, at some points."""
        k, found = self.last, {}
        values = self.opening(self._nothing(k, order), k)
        for point in sorted(points, reverse=True):
            values = found[point] = self.back(values, k, point)
            k = point
        return found

    def back(self, values, start, stop):
        """From the reading at the point `start` back to that at `stop`."""
        for k in range(start, stop, -1):
            factors = (1 + self.case.interest) ** (-np.arange(len(values["active"]))[:, None] / self.n)
            values = self.opening({s: v[:, :k] * factors for s, v in self.closing(values, k).items()}, k - 1)
        return values

    def closing(self, values, k):
        values = self._pay(values, k, "arrears")
        return self._move(values, k, "end_of_period", lambda state: values[state][:, k:])

    def opening(self, values, k):
        if k % 2:
            values = self._flow(values, k)
        later = values
        values = self._move(later, k, "start_of_period", lambda state: self._entering(later, k, state))
        values = self._pay(values, k, "advance")
        forced = dict(values)
        for name, rate in self.case.rates.items():
            if "after" in rate and k < self.last:
                source = name.split(" -> ")[0]
                overdue = k - np.arange(k + 1) >= self.point(rate["after"])
                reached = self._reached(name, values, k, lambda state: values[state][:, k:])
                forced[source] = np.where(overdue, reached, values[source])
        return forced

    def _entering(self, values, k, state):
        """Whoever enters after the date's payments sees only what runs from the entry."""
        moved = self._move(values, k, "start_of_period", lambda s: self._entering(values, k, s), only=state)
        return self._pay(moved, k, "advance", only=state)[state][:, k:]

    def _read(self, formula, k, whole_age=False, **more):
        if not isinstance(formula, str):
            return formula
        t, entry = k / self.n, np.arange(more.pop("width", k + 1))
        x = self.case.age + t
        moment = {"t": t, "years": k // self.n, "x": np.floor(x + 1e-9) if whole_age else x}
        moment |= {"duration": np.maximum(k - entry, 0) / self.n, "entry_age": self.case.age + entry / self.n}
        if formula not in self._code:
            self._code[formula] = compile(formula.replace("reserve('", "reserve_in('"), "<formula>", "eval")
        return eval(self._code[formula], self.names | moment | more)

    def _open(self, keys, k, closing):
        start, end = self.point(keys.get("start", 0)), min(self.point(keys.get("end", self.case.term)), self.last)
        return start < k <= end if closing else start <= k < end

    def _elapsed(self, keys, k):
        return k - np.arange(k + 1) * (keys.get("clock") == "entry")

    def _due(self, keys, k, closing):
        elapsed = self._elapsed(keys, k)
        return (elapsed * keys.get("frequency", 1) % self.n == 0) & (elapsed >= closing) & self._open(keys, k, closing)

    def _amount(self, keys, values, k, state, entered, closing=False):
        names = {"reserve": values[state][1], "reserve_in": lambda s: entered(s)[1], "years": (k - closing) // self.n}
        return self._read(keys.get("amount", "premium"), k, **names) * (-1 if keys["kind"] == "premium" else 1)

    def _pay(self, values, k, timing, only=None):
        totals = {}
        for keys in self.case.flows.values():
            state = keys.get("state")
            if not state or (only and (state != only or keys.get("clock") != "entry")):
                continue
            if "at" in keys:
                share = (timing == "advance") * (self._elapsed(keys, k) == self.point(keys["at"]))
                share = share * (self._open(keys, k, False) or (k == self.last and "end" not in keys))
            elif keys["timing"] != timing:
                continue
            elif timing == "continuous":
                share = self._open(keys, k, False) * 2 / self.n
            else:
                share = self._due(keys, k, timing == "arrears") / keys.get("frequency", 1)
            if np.any(share):
                entered = lambda s: self._entering(values, k, s)  # noqa: E731
                amount = self._amount(keys, values, k, state, entered, timing == "arrears")
                totals[state] = totals.get(state, 0) + share * amount
        return values | {state: _plus(values[state], total) for state, total in totals.items()}

    def _reached(self, name, values, k, entered, closing=False):
        source, target = name.split(" -> ")
        total = np.zeros(k + 1)
        for keys in self.case.flows.values():
            if keys.get("transition") == name and self._open(keys, k, closing):
                amount = self._amount(keys, values, k, source, entered, closing)
                if keys["timing"] != "immediate":
                    elapsed, period = self._elapsed(keys, k), self.n // keys.get("frequency", 1)
                    due = ((elapsed - closing) // period + (0.5 if keys["timing"] == "mid_period" else 1)) * period
                    amount = amount * (1 + self.case.interest) ** ((elapsed - due) / self.n)
                total = total + amount
        return _plus(entered(target) + np.zeros(k + 1), total)

    def _move(self, values, k, timing, entered, only=None):
        closing, moved, left = timing == "end_of_period", dict(values), {}
        for name, rate in self.case.rates.items():
            source = name.split(" -> ")[0]
            if rate.get("timing") != timing or (only and (source != only or rate.get("clock") != "entry")):
                continue
            if (due := self._due(rate, k, closing)).any():
                m = rate.get("frequency", 1)
                p = self._read(rate["probability"], k - closing * self.n // m, True, width=k + 1)
                p = due * (1 - (1 - p * due) ** ((12 if rate.get("per") == "month" else 1) / m))
                p = p * (1 if rate.get("dependent") else left.get(source, 1))
                left[source] = left.get(source, 1) - p
                moved[source] = moved[source] + p * (self._reached(name, values, k, entered, closing) - values[source])
        return moved

    def _flow(self, values, k):
        forces = {}
        for name, rate in self.case.rates.items():
            if "timing" not in rate and self._open(rate, k, False):
                if "force" in rate:
                    forces[name] = self._read(rate["force"], k)
                elif "probability" in rate:
                    periods = 12 if rate.get("per") == "month" else 1
                    forces[name] = -periods * np.log(1 - self._read(rate["probability"], k, True))
        moved = dict(values)
        for name, mu in forces.items():
            source = name.split(" -> ")[0]
            total = sum(f for other, f in forces.items() if other.startswith(f"{source} ->")) + 1e-300
            reached = self._reached(name, values, k, lambda state: self._entering(values, k, state))
            moved[source] = moved[source] - np.expm1(-2 * total / self.n) * mu / total * (reached - values[source])
        return self._pay(moved, k, "continuous")
