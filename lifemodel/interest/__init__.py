"""Rates, annuities certain, loans, yield curves and bonds."""

from lifemodel.interest.curve import Curve, FlatCurve, PointCurve, ShiftedCurve
from lifemodel.interest.returns import irr, irr_roots

__all__ = ["Curve", "FlatCurve", "PointCurve", "ShiftedCurve", "irr", "irr_roots"]
