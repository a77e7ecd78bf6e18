"""Economic scenarios, and their generator."""

from lifemodel.economy.generator import hull_white
from lifemodel.economy.martingale import MartingaleTest
from lifemodel.economy.scenarios import Scenarios

__all__ = ["MartingaleTest", "Scenarios", "hull_white"]
