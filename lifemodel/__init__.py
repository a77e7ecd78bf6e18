"""Price, reserve, transform and profit-test life products written as short files."""

from lifemodel import classical, economy, interest, mortality
from lifemodel.api.books import value
from lifemodel.api.checking import check
from lifemodel.api.closing import movement, study
from lifemodel.api.contracts import convergence, euler, issue, profit_test
from lifemodel.api.data import bonds, curve, experience, improvement_scale, table
from lifemodel.api.grids import grid
from lifemodel.api.products import basis, block, cantelli, product, state_model
from lifemodel.api.reports import plot, report
from lifemodel.api.scenarios import scenarios
from lifemodel.api.solvency import solvency
from lifemodel.api.storing import load, save
from lifemodel.closing.movement import Movement
from lifemodel.closing.solvency.result import Solvency
from lifemodel.closing.study import Study
from lifemodel.contract.contract import Contract
from lifemodel.errors import LifemodelError
from lifemodel.model import (
    Account,
    Basis,
    Block,
    Force,
    Input,
    KeyedTable,
    LumpSum,
    OnTransition,
    Preset,
    Product,
    Rate,
    Series,
    Share,
    StateModel,
    Stream,
    TableFormula,
    TablesBy,
)
from lifemodel.portfolio.valuation import Valuation
from lifemodel.profit.profit_test import ProfitTest
from lifemodel.profit.shifts import Shift
from lifemodel.reports.notebook import enable_display as _enable_display

_enable_display()

__version__ = "0.2.0"
__all__ = [
    "Account",
    "Basis",
    "Block",
    "Contract",
    "Force",
    "Input",
    "KeyedTable",
    "LifemodelError",
    "LumpSum",
    "Movement",
    "OnTransition",
    "Preset",
    "Product",
    "ProfitTest",
    "Rate",
    "Series",
    "Share",
    "Shift",
    "Solvency",
    "StateModel",
    "Stream",
    "Study",
    "TableFormula",
    "TablesBy",
    "Valuation",
    "basis",
    "block",
    "bonds",
    "cantelli",
    "check",
    "classical",
    "convergence",
    "curve",
    "economy",
    "euler",
    "experience",
    "grid",
    "improvement_scale",
    "interest",
    "issue",
    "load",
    "mortality",
    "movement",
    "plot",
    "product",
    "profit_test",
    "report",
    "save",
    "scenarios",
    "solvency",
    "state_model",
    "study",
    "table",
    "value",
]
