"""Which figures each kind of result has."""

from collections.abc import Callable

from matplotlib.figure import Figure

from lifemodel.contract.contract import Contract
from lifemodel.errors import LifemodelError, choose
from lifemodel.model import Product, StateModel
from lifemodel.portfolio.valuation import Valuation
from lifemodel.profit.profit_test import ProfitTest
from lifemodel.reports import charts
from lifemodel.reports.diagram import state_diagram
from lifemodel.reports.language import Language
from lifemodel.reports.phases import reserve_curves


def draw(subject: object, kind: str | None, say: Language) -> Figure:
    kinds = _kinds(subject, say)
    return kinds[next(iter(kinds)) if kind is None else choose(kind, kinds, "kind of plot")]()


def _kinds(x: object, say: Language) -> dict[str, Callable[[], Figure]]:
    """The first is the default."""
    if isinstance(x, StateModel):
        return {"states": lambda: state_diagram(x)}
    if isinstance(x, Product):
        return {"states": lambda: state_diagram(x.model, without_rate(x))}
    if isinstance(x, Contract):
        return {
            "reserves": lambda: charts.reserves(say, x, reserve_curves(x)),
            "probabilities": lambda: charts.probabilities(say, x.lives()),
            **_kinds(x.product, say),
        }
    if isinstance(x, ProfitTest):
        return {
            "profit": lambda: charts.profit(say, x.table, x.margins),
            "signature": lambda: charts.profit(say, x.table, None),
            "margins": lambda: charts.profit(say, None, x.margins),
            "cash_flows": lambda: charts.cash_flows(say, x.table),
        }
    if isinstance(x, Valuation):
        years = say("Years from the valuation date", "Années depuis la date d'inventaire") if x.date else None
        return {
            "cash_flows": lambda: charts.cash_flows(say, x.cash_flows, years),
            "margins": lambda: charts.profit(say, None, x.margins, years),
        }
    raise LifemodelError(
        f"a {type(x).__name__} cannot be plotted: give a contract, a profit test, a valuation, a product or a state "
        "model."
    )


def without_rate(product: Product) -> list[str]:
    return [name for name in product.model.transitions if name not in product.basis.transitions]
