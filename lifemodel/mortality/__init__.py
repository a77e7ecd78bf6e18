"""Mortality tables and laws, their adjustment, and their estimation from lives and deaths."""

from lifemodel.mortality.adjust import blend, scale, shift
from lifemodel.mortality.claims import ClaimTable
from lifemodel.mortality.experience import Experience, sample_size
from lifemodel.mortality.improvement import improve
from lifemodel.mortality.laws import DeMoivre, Gompertz, Makeham
from lifemodel.mortality.life import Life
from lifemodel.mortality.table import Table

__all__ = [
    "ClaimTable",
    "DeMoivre",
    "Experience",
    "Gompertz",
    "Life",
    "Makeham",
    "Table",
    "blend",
    "improve",
    "sample_size",
    "scale",
    "shift",
]
