"""A set of scenarios: for each series, a row for each scenario and a column for each date."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from attrs import Factory, evolve, field, frozen

from lifemodel.economy.martingale import MartingaleTest, martingale_test
from lifemodel.errors import LifemodelError, choose
from lifemodel.interest import Curve
from lifemodel.interest.checks import Floats, numbers
from lifemodel.names import find, fold

if TYPE_CHECKING:
    import polars as pl

DEFLATOR = "deflator"
MOST_FIGURES = 100_000_000  # in all the series of a set: 800 MB
PERCENTILES = (5, 25, 50, 75, 95)


def _checked_series(given: Mapping[str, object]) -> dict[str, Floats]:
    if not given:
        raise LifemodelError("the scenarios hold no series. Give at least one, such as the deflator.")
    series: dict[str, Floats] = {}
    for name, values in given.items():
        if other := find(name, series):
            raise LifemodelError(f"'{other}' and '{name}' are the same name. Keep one of them.")
        paths = as_paths(values, name).copy()
        paths.flags.writeable = False
        series[DEFLATOR if fold(name) == DEFLATOR else name] = paths
    _check_counts(series)
    if DEFLATOR in series:
        _check_deflator(series[DEFLATOR])
    return series


def as_paths(values: object, name: str) -> Floats:
    """A row for each scenario. A flat list is one scenario."""
    is_table = hasattr(values, "to_numpy")
    paths = numbers(np.asarray(values) if is_table else values, f"the series '{name}'")
    if paths.ndim not in (1, 2) or not paths.size:
        raise LifemodelError(
            f"the series '{name}' has the shape {paths.shape}. Give a row for each scenario and a column for each date."
        )
    return np.atleast_2d(paths)


def _check_counts(series: Mapping[str, Floats]) -> None:
    (first, model), *others = series.items()
    for name, paths in others:
        for counted, own, expected in zip(("scenarios", "dates"), paths.shape, model.shape, strict=True):
            if own != expected:
                raise LifemodelError(
                    f"'{first}' has {expected} {counted}, and '{name}' has {own}. Give as many for each series."
                )
    if model.shape[1] < 2:
        raise LifemodelError(
            f"the series '{first}' has a single date. Give a row for each scenario, and a column for each date from 0."
        )
    check_size(model.size * len(series))


def check_size(figures: int) -> None:
    if figures > MOST_FIGURES:
        raise LifemodelError(
            f"the scenarios hold {figures:,} figures, and the limit is {MOST_FIGURES:,}. Use fewer scenarios or dates."
        )


def _check_deflator(deflator: Floats) -> None:
    if (deflator <= 0).any():
        scenario, date = np.argwhere(deflator <= 0)[0]
        raise LifemodelError(
            f"the deflator is {deflator[scenario, date]:g} in scenario {scenario + 1}, at date {date}. It is the value "
            "today of 1 due on that date, and must be above 0."
        )
    if np.ptp(deflator[:, 0]) > 1e-9 * deflator[0, 0]:
        raise LifemodelError(
            "the deflator differs from one scenario to another at the first date. The first column must be date 0, "
            "where it is 1, and each scenario must be a row."
        )


@frozen(eq=False, repr=False, slots=False)
class Scenarios:
    """Equally likely paths from the valuation date. `scenarios["fund"]` has a row for each, and a column for each date.

    The series `deflator`, if there is one, discounts. `notes` say how the figures were understood.
    """

    _series: dict[str, Floats] = field(converter=_checked_series)
    frequency: int  # dates a year
    antithetic: bool = False  # whether each even row is the mirror image of the row before it
    source: str = ""
    notes: tuple[str, ...] = ()
    # What a generator knows, for the martingale test.
    curve: Curve | None = None
    indices: tuple[str, ...] = ()
    zero_coupons: Mapping[str, float] = Factory(dict)  # the maturity of each series that is a zero-coupon rate

    def __attrs_post_init__(self) -> None:
        if self.antithetic and len(self) % 2:
            raise LifemodelError(f"antithetic scenarios come in pairs, and there are {len(self)}.")

    def __getitem__(self, name: str) -> Floats:
        return self._series[choose(name, self._series, "series")]

    def __contains__(self, name: str) -> bool:
        return find(name, self._series) is not None

    def __iter__(self) -> Iterator[str]:
        return iter(self._series)

    def __len__(self) -> int:
        """The number of scenarios."""
        return len(self[self.names[0]])

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._series)

    @property
    def times(self) -> Floats:
        """The date of each column, in years."""
        return np.arange(self[self.names[0]].shape[1], dtype=np.float64) / self.frequency

    @cached_property
    def certainty_equivalent(self) -> "Scenarios":
        """One path: the mean deflator and, for each other series, mean(deflator x series) / mean(deflator)."""
        weights = self._series.get(DEFLATOR)
        path = {name: np.average(paths, axis=0, weights=weights) for name, paths in self._series.items()}
        if weights is not None:
            path[DEFLATOR] = weights.mean(axis=0)
        return evolve(self, series=path, antithetic=False)

    def percentiles(self, name: str) -> "pl.DataFrame":
        """By date, the mean of a series and its 5th, 25th, 50th, 75th and 95th percentiles."""
        import polars as pl

        paths = self[name]
        spread = {f"{share} %": np.percentile(paths, share, axis=0) for share in PERCENTILES}
        return pl.DataFrame({"t": self.times, "mean": paths.mean(axis=0), **spread})

    def martingale_test(self, curve: Curve | None = None, indices: Sequence[str] | None = None) -> MartingaleTest:
        """Whether the scenarios give back today's prices: those of `curve`, and those of the `indices`.

        An index is a series that one can invest in, with its income reinvested. Generated scenarios know both.
        """
        if DEFLATOR not in self:
            raise LifemodelError("a martingale test needs a series named 'deflator'.")
        curve = self.curve if curve is None else curve
        if curve is not None and not isinstance(curve, Curve):
            raise LifemodelError(f"curve must be what lm.curve returns, not {curve!r:.60}.")
        chosen = [indices] if isinstance(indices, str) else self.indices if indices is None else indices
        names = [choose(name, set(self.names) - {DEFLATOR}, "index") for name in chosen]
        if curve is None and not names:
            raise LifemodelError(
                "there is nothing to test: give the curve that the scenarios were fitted to, or the indices among the "
                'series, as in martingale_test(curve, indices=["fund"]).'
            )
        return martingale_test(self.times, self._ratios(curve, names), paired=self.antithetic)

    def _ratios(self, curve: Curve | None, indices: Sequence[str]) -> dict[str, Floats]:
        """Each deflated price over today's, scenario by scenario."""
        deflator, t = self[DEFLATOR] / self[DEFLATOR][:, :1], self.times
        ratios = {} if curve is None else {DEFLATOR: deflator / curve.discount(t)}
        for name in indices:
            if (self[name] <= 0).any():
                raise LifemodelError(f"'{name}' is not always above 0, so it is no index.")
            ratios[name] = deflator * self[name] / self[name][:, :1]
        if curve is not None:
            for name, maturity in self.zero_coupons.items():
                ratios[name] = deflator * (1 + self[name]) ** -maturity / curve.discount(t + maturity)
        return ratios

    def __repr__(self) -> str:
        return f"<Scenarios: {len(self)} of {', '.join(self.names)}, over {self.times[-1]:g} years>"
