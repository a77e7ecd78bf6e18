"""Price, reserve, transform and profit-test life products written as short files."""

from lifemodel.errors import LifemodelError

__all__ = ["LifemodelError"]
