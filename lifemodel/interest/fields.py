"""Converters for the fields of curves, bonds and loans: one per field, so that each refusal names it."""

from lifemodel.errors import choose
from lifemodel.interest.checks import flag, number, per_year, rates, series

EXTRAPOLATIONS = ("none", "flat_forward", "flat_spot")


def _floats(value: object, name: str) -> tuple[float, ...]:
    # Tuples keep a frozen value hashable.
    return tuple(series(value, name).tolist())


def times(value: object) -> tuple[float, ...]:
    return _floats(value, "times")


def discounts(value: object) -> tuple[float, ...]:
    return _floats(value, "discounts")


def betas(value: object) -> tuple[float, ...]:
    return _floats(value, "betas")


def taus(value: object) -> tuple[float, ...]:
    return _floats(value, "taus")


def qb(value: object) -> tuple[float, ...]:
    return _floats(value, "qb")


def breaks(value: object) -> tuple[float, ...]:
    return _floats(value, "breaks")


def coefficients(value: object) -> tuple[float, ...]:
    return _floats(value, "coefficients")


def rate(value: object) -> float:
    return float(rates(number(value, "rate"), "rate"))


def ufr(value: object) -> float:
    return float(rates(number(value, "ufr"), "ufr"))


def spread(value: object) -> float:
    return number(value, "spread")


def alpha(value: object) -> float:
    return number(value, "alpha")


def coupon(value: object) -> float:
    return number(value, "coupon")


def face(value: object) -> float:
    return number(value, "face")


def principal(value: object) -> float:
    return number(value, "principal")


def term(value: object) -> float:
    return number(value, "term")


def end(value: object) -> float | None:
    return None if value is None else number(value, "end")


def long_force(value: object) -> float | None:
    return None if value is None else number(value, "long_force")


def frequency(value: object) -> int:
    return per_year(value)


def end_of_month(value: object) -> bool:
    return flag(value, "end_of_month")


def compounding(value: object) -> str:
    return choose(value, ("yearly", "continuous"), "compounding")


def extrapolation(value: object) -> str:
    return "none" if value is None else choose(value, EXTRAPOLATIONS, "extrapolation")


def interpolation(value: object) -> str:
    return choose(value, ("log_linear", "linear_spot"), "interpolation")
