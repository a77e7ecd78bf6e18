"""Commutations and the textbook's insurances and annuities, by direct sums. It never calls the engine."""

from lifemodel.classical.annuities import alpha_beta, annuity
from lifemodel.classical.commutation import commutations
from lifemodel.classical.insurances import insurance, pure_endowment

__all__ = ["alpha_beta", "annuity", "commutations", "insurance", "pure_endowment"]
