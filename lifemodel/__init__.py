"""Price, reserve, transform and profit-test life products written as short files."""

from lifemodel.api import basis, curve, issue, load, product, profit_test, save, state_model, table
from lifemodel.errors import LifemodelError
from lifemodel.model import *
from lifemodel.profit.shifts import Shift
