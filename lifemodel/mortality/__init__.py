"""Mortality tables and laws, their adjustment, and their estimation from lives and deaths."""

from lifemodel.mortality.adjust import blend, scale, shift
from lifemodel.mortality.claims import ClaimTable
from lifemodel.mortality.laws import DeMoivre, Gompertz, Makeham
from lifemodel.mortality.table import Table

__all__ = ["ClaimTable", "DeMoivre", "Gompertz", "Makeham", "Table", "blend", "scale", "shift"]
