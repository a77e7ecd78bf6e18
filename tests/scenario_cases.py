"""A few scenarios, and books that take each of the ways to a best estimate."""

import polars as pl
from attrs import evolve

import lifemodel as lm
from lifemodel.interest import PointCurve

DATE = "2026-12-31"
INDICES = {"actifs": {"volatility": 0.04}, "fonds": {"volatility": 0.25, "correlation": 0.2}}
PATHS = lm.economy.hull_white(
    0.03, n=2, years=7, reversion=0.05, volatility=0.02, indices=INDICES, zero_coupons={"marche": 10}, seed=3
)

_IN_FORCE = pl.DataFrame(
    {"age": [50.0, 61.5], "issue_date": ["2020-04-30", "2023-12-31"], "term": [12, 8], "count": [2, 1]}
)
_EUROS = _IN_FORCE.with_columns(euros=40_000, dernier_taux=0.015, versement_annuel=1200, taux=0.01)
_UNITS = {"unites": 30_000, "plancher": 60_000, "garantie": pl.Series(["cliquet", "indexee"])}
_NEW = pl.DataFrame({"age": [45, 60], "term": [6, 4], "capital": 10_000, "fractionnement": [1, 4]})
_WITH_PROFIT = _IN_FORCE.with_columns(capital=10_000, bonus=300, growth_actifs=1.02)
_USUAL = lm.basis("vie-rachat")
_PAID_UP = evolve(_USUAL, behaviour={"reduction": lm.Rate(probability=0.1, timing="end_of_period")})

# The product, its basis, the rows and the valuation date.
BOOKS = {
    "fonds-euros": ("fonds-euros", "fonds-euros", _EUROS, DATE),
    "multisupport": ("multisupport", "multisupport", _EUROS.with_columns(**_UNITS), DATE),
    "new business": (
        "unites-de-compte",
        "unites-de-compte",
        pl.DataFrame({"age": [70], "issue_date": "2026-09-30", "term": 5, "versement": 10_000}),
        None,
    ),
    "mixte-participation": ("mixte-participation", "mixte-participation", _WITH_PROFIT, DATE),
    "continuous deaths": ("mixte", _USUAL, _IN_FORCE.with_columns(capital=10_000), DATE),
    "behaviour": ("mixte", _PAID_UP, _NEW.drop("fractionnement"), None),
}


def ordinary(basis, paths, row):
    """One scenario, stated as a basis's own curve and series."""
    basis, t = lm.basis(basis), paths.times
    series = {name: lm.Series(t, paths[name][row]) for name in basis.series}
    return evolve(basis, interest=PointCurve(t[1:], paths["deflator"][row, 1:]), series=series)
