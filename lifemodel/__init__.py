"""Price, reserve, transform and profit-test life products written as short files."""

from lifemodel import classical, interest, mortality
from lifemodel.api import (
    basis,
    bonds,
    cantelli,
    convergence,
    curve,
    euler,
    experience,
    improvement_scale,
    issue,
    load,
    plot,
    product,
    profit_test,
    report,
    save,
    state_model,
    table,
    value,
)
from lifemodel.contract.contract import Contract
from lifemodel.errors import LifemodelError
from lifemodel.model import (
    Basis,
    Force,
    Input,
    LumpSum,
    OnTransition,
    Preset,
    Product,
    Rate,
    StateModel,
    Stream,
    TableFormula,
    TablesBy,
)
from lifemodel.portfolio.valuation import Valuation
from lifemodel.profit.profit_test import ProfitTest
from lifemodel.profit.shifts import Shift
from lifemodel.report.notebook import enable_display as _enable_display

# `report` is a call and a subpackage. Python binds a subpackage's name only when it first loads it, and `api` has
# done that by the time the call is imported above: so the call keeps the name.
_enable_display()

__version__ = "0.1.0"
__all__ = [
    "Basis",
    "Contract",
    "Force",
    "Input",
    "LifemodelError",
    "LumpSum",
    "OnTransition",
    "Preset",
    "Product",
    "ProfitTest",
    "Rate",
    "Shift",
    "StateModel",
    "Stream",
    "TableFormula",
    "TablesBy",
    "Valuation",
    "basis",
    "bonds",
    "cantelli",
    "classical",
    "convergence",
    "curve",
    "euler",
    "experience",
    "improvement_scale",
    "interest",
    "issue",
    "load",
    "mortality",
    "plot",
    "product",
    "profit_test",
    "report",
    "save",
    "state_model",
    "table",
    "value",
]
