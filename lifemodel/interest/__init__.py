"""Rates, annuities certain, loans, yield curves and bonds."""

from lifemodel.interest.annuities import Loan, annuity_certain
from lifemodel.interest.bonds import Bond
from lifemodel.interest.curve import Curve, FlatCurve, PointCurve, ShiftedCurve
from lifemodel.interest.fit import CurveFit, fit_curve
from lifemodel.interest.nelson_siegel import NelsonSiegelCurve
from lifemodel.interest.rates import accumulation, convert_rate, present_value
from lifemodel.interest.returns import irr, irr_roots
from lifemodel.interest.smith_wilson import SmithWilsonCurve
from lifemodel.interest.splines import SplineCurve

__all__ = [
    "Bond",
    "Curve",
    "CurveFit",
    "FlatCurve",
    "Loan",
    "NelsonSiegelCurve",
    "PointCurve",
    "ShiftedCurve",
    "SmithWilsonCurve",
    "SplineCurve",
    "accumulation",
    "annuity_certain",
    "convert_rate",
    "fit_curve",
    "irr",
    "irr_roots",
    "present_value",
]
