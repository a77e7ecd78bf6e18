"""What happened to a book over a period: the movement of its reserve, and its experience."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

from lifemodel.api.arguments import Date, Source, optional_formula, switch
from lifemodel.api.books import Bases, Products, means_of, offered_bases, offered_products
from lifemodel.closing.census import Period
from lifemodel.closing.movement import Movement
from lifemodel.closing.study import Study
from lifemodel.contract.dates import as_date
from lifemodel.errors import LifemodelError, choose
from lifemodel.model import Basis
from lifemodel.model.product import PREMIUM_GAPS
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.valuation import Valuation

if TYPE_CHECKING:
    import polars as pl


def movement(
    products: Products,
    policies: "Source | pl.DataFrame",
    /,
    *,
    start: Date,
    end: Date,
    events: "Source | pl.DataFrame | None" = None,
    opening: "Source | pl.DataFrame | Valuation | None" = None,
    basis: Source | Basis | None = None,
    roll_accounts: bool = False,
    investment_income: float | None = None,
    expenses: float | None = None,
    premium_gap: str | None = None,
    reserve_held: str | float | None = None,
    batch_size: int | None = None,
    threads: int | None = None,
    client: Any = None,
    compiled: bool | None = None,
    progress: bool | None = None,
    **reading: Any,
) -> Movement:
    """Explain how the reserve on `start` became the reserve on `end`, from a census that keeps the exits.

    `events` lists moves by id, date and state. `opening` is last year's extract, or its valuation. With the period's
    `investment_income` and `expenses`, `surplus` splits its result. Accounts start from their values in `opening`,
    and roll on the series of `basis`, of which nothing else is read. The other options are those of `value`.
    """
    from lifemodel.files.census import movement_of

    period = Period(as_date(start, "start"), as_date(end, "end"))
    job = Job(
        products=offered_products(products),
        date=period.end,
        premium_gap=None if premium_gap is None else choose(premium_gap, PREMIUM_GAPS, "premium_gap"),
        reserve_held=optional_formula(reserve_held, "reserve_held"),
        roll_accounts=switch(roll_accounts, "roll_accounts"),
        compiled=None if compiled is None else switch(compiled, "compiled"),
    )
    accounts = _accounts(investment_income, expenses)
    means = means_of(batch_size, threads, client, progress)
    if isinstance(basis, Mapping):
        raise LifemodelError("a movement takes one basis, with the period's real series for all the products.")
    series = offered_bases(basis).get(None)
    return movement_of(job, period, policies, events, opening, series, accounts, reading, means)


def study(
    products: Products,
    policies: "Source | pl.DataFrame",
    /,
    *,
    start: Date,
    end: Date,
    basis: Bases = None,
    by: str | Sequence[str] = (),
    events: "Source | pl.DataFrame | None" = None,
    opening: "Source | pl.DataFrame | Valuation | None" = None,
    roll_accounts: bool = False,
    confidence: float = 0.95,
    batch_size: int | None = None,
    threads: int | None = None,
    client: Any = None,
    compiled: bool | None = None,
    progress: bool | None = None,
    **reading: Any,
) -> Study:
    """Compare the moves of a census, after `start` and until `end`, with those that `basis` or the tariff expects.

    `by` names "age", "policy_year" or columns of the census. `opening` is the extract made on `start`: it gives the
    accounts, if an expected rate reads them. The other options are those of `value`.
    """
    from lifemodel.files.census import study_of

    period = Period(as_date(start, "start"), as_date(end, "end"))
    job = Job(
        products=offered_products(products),
        bases=offered_bases(basis),
        date=period.end,
        roll_accounts=switch(roll_accounts, "roll_accounts"),
        compiled=None if compiled is None else switch(compiled, "compiled"),
    )
    level = _number(confidence, "confidence")
    if not 0 < level < 1:
        raise LifemodelError(f"confidence must be between 0 and 1, not {level:g}. Write 0.95 for 95 %.")
    means = means_of(batch_size, threads, client, progress)
    return study_of(job, period, policies, events, opening, _names(by), level, reading, means)


def _accounts(investment_income: object, expenses: object) -> tuple[float, float] | tuple[None, None]:
    if investment_income is None and expenses is None:
        return None, None
    if investment_income is None or expenses is None:
        raise LifemodelError("the result needs both investment_income=... and expenses=... Give 0 if one is nil.")
    spent = _number(expenses, "expenses")
    if spent < 0:
        raise LifemodelError(f"expenses are {spent:,.2f}. Give what was spent as a positive amount.")
    return _number(investment_income, "investment_income"), spent


def _number(value: object, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise LifemodelError(f"{name} must be a number, not {value!r:.60}.")
    return float(value)


def _names(by: object) -> list[str]:
    names = [by] if isinstance(by, str) else by or []
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise LifemodelError(
            f'by takes the name of a column or a list of them, such as ["age", "sex"], not {by!r:.60}.'
        )
    return list(names)
