"""Families of like policies, and their values on entry, worked out once for each.

In a book, a family is the policies whose ages at issue lie in the same month, and whose cover ends at the same age or
after the same term. Between the two ends of that month, each edge of a panel moves in a straight line, and each value
on entry is smooth. So four members are swept, and the others are interpolated. Both facts are checked on those four,
and the policies of a family that fails are swept one by one. Nothing here depends on which policies a book holds.
"""

import threading
from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np
from attrs import frozen

from lifemodel.codegen import python
from lifemodel.codegen.expr import Column, Expr, Floats
from lifemodel.engine.duration import panels as paneling
from lifemodel.engine.duration.sweep import values_on_entry
from lifemodel.engine.duration.units import Units
from lifemodel.engine.plan.formulas import AGE, Refusals
from lifemodel.engine.plan.grid import HORIZON, SAME
from lifemodel.engine.step.policies import Ints, Policies, distinct

# The members that are swept: Chebyshev's points, from just inside one end of the month to just inside the other.
_NODES = np.array([-1, -0.5, 0.5, 1])
_TO_COEFFICIENTS = np.linalg.inv(np.polynomial.chebyshev.chebvander(_NODES, 3))
_HALF_WIDTH = 1 / 24 - 1e-4  # in years
# A parabola is kept. The term of the third degree is its error, as a share of the unit's largest value.
_MOST_ERROR = 2e-7
# A parabola that bends by no more than this, on the same scale, is right at each point to about 1e-5.
_MOST_BEND = 1.5e-3
# Where the product goes by age, a family is issued at a multiple of so many years: fewer if the cover is short.
_AGE_STEP, _SHORT_COVER = 20, 5
_SWEPT_AT_A_TIME = 12
_MOST_BYTES_FOR_A_BOOK, _MOST_BYTES_FOR_CONTRACTS = 400e6, 10e6


@frozen
class Family:
    """The policy at its middle. The others are up to `half_width` older or younger."""

    age: float
    horizon: float
    half_width: float
    horizon_by_age: float  # -1 if cover ends at an age, 0 if after a term
    keys: tuple[float, ...]


@frozen
class Membership:
    """Each policy's family, or -1; its place there, from -1 to 1; and how much earlier the family is issued."""

    families: list[Family]
    family: Ints
    place: Floats
    years_earlier: Floats


@frozen
class Table:
    """A family's edges and values on entry, as Chebyshev series in the place. The values go by panel and slot."""

    edges: Floats
    edges_by_place: Floats
    terms: Sequence[Floats]  # with a last panel of zeros
    rough_before: Ints  # how many of the panels before each are right only as a whole, and not at each point

    @property
    def bytes(self) -> int:
        return sum(term.nbytes for term in self.terms)

    def edges_at(self, place: Floats, panels: Ints) -> Floats:
        """The starts of `panels`, which has a column for each policy."""
        return np.asarray(self.edges[panels] + place * self.edges_by_place[panels])

    def at(self, place: Floats, panels: Ints, slots: Ints) -> Floats:
        """For each slot, the values in `panels`, which has a column for each policy."""
        low, high = panels.min(), panels.max() + 1
        constant, *others = (term[low:high].T[slots].take(panels - low, axis=1) for term in self.terms)
        for term, factor in zip(others, (place, 2 * place**2 - 1), strict=False):
            constant += term * factor
        return np.asarray(constant)


def is_book(policies: Policies) -> bool:
    """A book brings its own runner."""
    return policies.runner is not python.run


def membership(units: Units, policies: Policies) -> Membership:
    age, horizon, nil = policies[AGE], policies[HORIZON], np.zeros(policies.size)
    keys = [policies[x] for x in units.keys]
    is_member = np.isfinite([age, horizon, *keys]).all(axis=0) & (policies[units.term] == horizon)
    if not is_book(policies):
        # A contract is a family of one: its premiums and reserves still share a sweep.
        columns, place, years_earlier = [age, horizon, nil, nil], nil, nil
    else:
        is_exact = _is_whole_months(age)
        middle = np.where(is_exact, np.round(12 * age), np.floor(12 * age) + 0.5)  # in months
        place = np.where(is_exact, 0, (age - middle / 12) / _HALF_WIDTH)
        ends_at_an_age = ~is_exact & _is_whole_months(age + horizon)
        months = np.where(ends_at_an_age, np.round(12 * (age + horizon)) - middle, np.round(12 * horizon))
        is_member &= (ends_at_an_age | _is_whole_months(horizon)) & (np.abs(place) <= 1)
        is_member &= is_exact | units.goes_by_age
        years_earlier = _years_earlier(units, np.floor(middle / 12), horizon) if units.goes_by_age else nil
        columns = [(middle - 12 * years_earlier) / 12, (months + 12 * years_earlier) / 12]
        columns += [np.where(is_exact, 0, _HALF_WIDTH), np.where(ends_at_an_age, -1.0, 0.0)]

    members = np.flatnonzero(is_member)
    table = np.array([*columns, *keys])[:, members]
    family = np.full(policies.size, -1)
    first, family[members] = distinct(*table)
    families = [Family(a, b, c, d, tuple(others)) for a, b, c, d, *others in table[:, first].T.tolist()]
    return Membership(families, family, place, years_earlier)


def _is_whole_months(years: Floats) -> np.ndarray:
    return np.asarray(np.abs(years - np.round(12 * years) / 12) < SAME / 10)


def _years_earlier(units: Units, whole_age: Floats, horizon: Floats) -> Floats:
    """Never to below the product's least age, where its tables may have no rates."""
    least = getattr(units.system.plan.product.inputs.get("age"), "min", None)
    youngest = np.ceil(least.number or 0) if least else 0
    step = np.where(horizon < _SHORT_COVER, _SHORT_COVER, _AGE_STEP)
    return np.asarray(np.maximum(np.minimum(whole_age % step, whole_age - youngest), 0))


def _members(units: Units, families: Sequence[Family], index: Ints, place: Floats, like: Policies) -> Policies:
    """The policies at `place` in the families at `index`. Of `like`, they take only the runner."""
    figures = np.array([(f.age, f.horizon, f.half_width, f.horizon_by_age, *f.keys) for f in families])
    age, horizon, half_width, horizon_by_age, *keys = figures[index].T
    older = half_width * place
    horizon = horizon + horizon_by_age * older
    # What else the step reads stands in branches that are never taken.
    values: dict[Expr, Column] = dict.fromkeys(like.values, 0.0)
    values |= {AGE: age + older, HORIZON: horizon, units.term: horizon, **dict(zip(units.keys, keys, strict=True))}
    return Policies({}, len(index), like.runner).having(values)


class Store:
    """The tables that one runner has worked out, so those of one book. The least lately used are let go."""

    def __init__(self, most_bytes: float) -> None:
        self.most_bytes = most_bytes
        self.tables: dict[tuple[Units, Family], Table | None] = {}
        self.lock = threading.Lock()

    def holds(self, units: Units, family: Family) -> bool:
        return (units, family) in self.tables

    def get(self, units: Units, families: Sequence[Family], like: Policies) -> list[Table | None]:
        """None for a family that must be swept policy by policy."""
        with self.lock:
            missing = sorted((f for f in families if not self.holds(units, f)), key=lambda family: family.horizon)
            for first in range(0, len(missing), _SWEPT_AT_A_TIME):
                some = missing[first : first + _SWEPT_AT_A_TIME]
                self.tables.update(zip([(units, family) for family in some], _swept(units, some, like), strict=True))
            found = [self.tables.pop((units, family)) for family in families]
            self.tables.update(zip([(units, family) for family in families], found, strict=True))
            held = sum(table.bytes for table in self.tables.values() if table)
            while held > self.most_bytes:
                oldest = self.tables.pop(next(iter(self.tables)))
                held -= oldest.bytes if oldest else 0
            return found


_STORES: WeakKeyDictionary[python.Runner, Store] = WeakKeyDictionary()


def store_for(policies: Policies) -> Store:
    most_bytes = _MOST_BYTES_FOR_A_BOOK if is_book(policies) else _MOST_BYTES_FOR_CONTRACTS
    return _STORES.setdefault(policies.runner, Store(most_bytes))


def _swept(units: Units, families: Sequence[Family], like: Policies) -> list[Table | None]:
    places = [_NODES if family.half_width else np.zeros(1) for family in families]
    family = np.repeat(np.arange(len(families)), [len(own) for own in places])
    nodes, refusals = _members(units, families, family, np.concatenate(places), like), Refusals()
    dates = np.zeros(1)
    if units.dates_a_year:
        dates = np.arange(nodes[HORIZON].max() * units.dates_a_year) / units.dates_a_year
    grid = paneling.smooth([units.system], nodes, np.tile(dates, (nodes.size, 1)), refusals)

    edges = {}
    for rank in np.setdiff1d(family, family[[*refusals, *grid.doubtful]]).tolist():
        if straight := _straight_edges(grid.edges[family == rank]):
            edges[rank] = straight
    tables: list[Table | None] = [None] * len(families)
    if not edges:
        return tables

    sound = np.flatnonzero(np.isin(family, list(edges)))
    family, refusals = family[sound], Refusals()
    grid = paneling.Panels(grid.edges[sound], grid.dates[sound])
    values = values_on_entry(units.system, units.slots, nodes.take(sound), grid, refusals)
    for rank in np.setdiff1d(family, family[list(refusals)]).tolist():
        middle, by_place = edges[rank]
        own = np.pad(values[: len(middle) - 1, :, family == rank], ((0, 1), (0, 0), (0, 0)))
        if terms := _series(units, own):
            tables[rank] = Table(middle, by_place, terms, np.append(0, _is_rough(units, terms[0]).cumsum()))
    return tables


def _straight_edges(edges: Floats) -> tuple[Floats, Floats] | None:
    """Those at the middle of a family, and their slope; None unless its members' edges lie on such lines."""
    counts = (np.diff(edges) > 0).sum(axis=1) + 1
    edges = edges[:, : counts[0]]
    middle, slope = (edges[0] + edges[-1]) / 2, (edges[-1] - edges[0]) / 2
    is_straight = counts.min() == counts.max() and np.abs(middle + _NODES[:, None] * slope - edges).max() < SAME / 100
    return (middle, slope) if is_straight else None


def _is_rough(units: Units, values: Floats) -> np.ndarray:
    """For each panel, from the values by panel and slot."""
    largest = np.zeros(units.slots.count)
    for slots in units.slots.of_values():
        largest[slots] = np.abs(values[:, slots]).max(initial=0)
    first, middle, last = units.slots.inside()
    bend = values[:, first] - 2 * values[:, middle] + values[:, last]
    return np.asarray((np.abs(bend) > _MOST_BEND * largest[middle]).any(axis=1))


def _series(units: Units, values: Floats) -> list[Floats] | None:
    """From the values by panel, slot and member. None if a parabola does not follow them."""
    if values.shape[2] == 1:
        return [values[:, :, 0]]
    # Term by term, since the last digit of a product of matrices can depend on their size.
    terms = [sum(weight * values[:, :, node] for node, weight in enumerate(row)) for row in _TO_COEFFICIENTS]
    constant, linear, square, error = map(np.asarray, terms)
    for slots in units.slots.of_values():
        if np.abs(error[:, slots]).max(initial=0) > _MOST_ERROR * np.abs(constant[:, slots]).max(initial=0):
            return None
    # These two are corrections of a thousandth or less, for which seven digits are plenty.
    return [constant, linear.astype(np.float32), square.astype(np.float32)]
