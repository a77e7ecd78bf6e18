"""How results show in a notebook. Their own layers cannot import this one, so the method is given to them here."""

from lifemodel.closing.movement import Movement
from lifemodel.closing.study import Study
from lifemodel.contract.contract import Contract
from lifemodel.model import Product
from lifemodel.portfolio.valuation import Valuation
from lifemodel.profit.profit_test import ProfitTest


def enable_display() -> None:
    for kind in (Product, Contract, ProfitTest, Valuation, Movement, Study):
        kind._repr_html_ = _repr_html_  # type: ignore[union-attr]


def _repr_html_(self: Product | Contract | ProfitTest | Valuation | Movement | Study) -> str:
    # Nothing that draws is loaded until something is shown.
    from lifemodel.reports.glance import glance

    return glance(self)
