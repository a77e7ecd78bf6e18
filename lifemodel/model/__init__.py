"""What a product is made of: frozen, validated values with no numerics."""

from lifemodel.model.accounts import Account, Series
from lifemodel.model.basis import Basis, Force, Rate, TableFormula, TablesBy
from lifemodel.model.block import Block
from lifemodel.model.flows import Flow, LumpSum, OnTransition, Share, Stream
from lifemodel.model.inputs import Input
from lifemodel.model.keyed import KeyedTable
from lifemodel.model.presets import Preset
from lifemodel.model.product import LEVELS, Product
from lifemodel.model.states import ROLES, StateModel

__all__ = [
    "LEVELS",
    "ROLES",
    "Account",
    "Basis",
    "Block",
    "Flow",
    "Force",
    "Input",
    "KeyedTable",
    "LumpSum",
    "OnTransition",
    "Preset",
    "Product",
    "Rate",
    "Series",
    "Share",
    "StateModel",
    "Stream",
    "TableFormula",
    "TablesBy",
]
