"""A book of policies."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from lifemodel.api.arguments import Date, Source, optional_formula, switch
from lifemodel.api.products import basis as read_basis
from lifemodel.api.products import product
from lifemodel.api.scenarios import optional_scenarios
from lifemodel.contract.dates import as_date
from lifemodel.contract.terms import as_number
from lifemodel.economy import Scenarios
from lifemodel.errors import LifemodelError, choose
from lifemodel.files.result_formats import CSV_STYLES
from lifemodel.model import Basis, Product
from lifemodel.model.fields import MAX_FREQUENCY, whole
from lifemodel.model.product import PREMIUM_GAPS
from lifemodel.portfolio.executors import Means
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.valuation import Valuation
from lifemodel.profit.shifts import Shift

if TYPE_CHECKING:
    import polars as pl

Products = Source | Product | Sequence[Source | Product] | Mapping[str, Source | Product] | None
Bases = Source | Basis | Mapping[str, Source | Basis] | None


def value(
    products: Products,
    policies: "Source | pl.DataFrame",
    /,
    *,
    date: Date | None = None,
    basis: Bases = None,
    scenarios: Scenarios | None = None,
    frequency: int = 1,
    order: Sequence[str] | None = None,
    hurdle: float | None = None,
    shifts: Shift | Sequence[Shift] | None = None,
    present_values: bool = False,
    guaranteed: bool = False,
    claims_only: bool = False,
    premium_gap: str | None = None,
    reserve_held: str | float | None = None,
    roll_accounts: bool = False,
    out: Source | None = None,
    csv_style: str = "plain",
    batch_size: int | None = None,
    threads: int | None = None,
    client: Any = None,
    compiled: bool | None = None,
    progress: bool | None = None,
    **reading: Any,
) -> Valuation:
    """Value a book: new business at issue or, with `date`, policies in force.

    A `product` column chooses among `products`, then the catalogue; `basis` may go by product too. `out` names a
    file, or a folder for Parquet parts. `hurdle` adds each policy's NPV, and `shifts` its figures under each shift.
    `roll_accounts` rolls from issue, on the tariff's series, any account that a row in force leaves blank.
    With `scenarios`, best estimates and cash flows are means over them.
    Other options go to the reader: `columns=`, `words=`, `sheet=`, `dates=`.
    """
    from lifemodel.files.books import value_book
    from lifemodel.files.scenario_books import value_under_scenarios

    if not basis and (hurdle is not None or shifts):
        raise LifemodelError("hurdle= and shifts= need a second-order basis: value the book with basis=...")
    job = Job(
        products=offered_products(products),
        bases=offered_bases(basis),
        date=None if date is None else as_date(date, "date"),
        frequency=whole(frequency, "frequency", 1, MAX_FREQUENCY),
        hurdle=_hurdle(hurdle),
        present_values=switch(present_values, "present_values"),
        guaranteed=switch(guaranteed, "guaranteed"),
        claims_only=switch(claims_only, "claims_only"),
        premium_gap=None if premium_gap is None else choose(premium_gap, PREMIUM_GAPS, "premium_gap"),
        reserve_held=optional_formula(reserve_held, "reserve_held"),
        roll_accounts=switch(roll_accounts, "roll_accounts"),
        compiled=None if compiled is None else switch(compiled, "compiled"),
    )
    means = means_of(batch_size, threads, client, progress)
    style = choose(csv_style, CSV_STYLES, "csv_style")
    if paths := optional_scenarios(scenarios):
        _check_with_scenarios(job, order=order, hurdle=hurdle, shifts=shifts, claims_only=claims_only or None)
        return value_under_scenarios(job, paths, policies, reading, means, out, style)
    return value_book(job, policies, reading, order, means, out, style, _shifts(shifts))


def _check_with_scenarios(job: Job, **options: object) -> None:
    if not job.bases:
        raise LifemodelError("scenarios= needs a second-order basis, for deaths and lapses: value with basis=...")
    for name, given in options.items():
        if given is not None:
            raise LifemodelError(f"{name}= cannot be combined with scenarios=. Value the book once with each.")


def _hurdle(hurdle: float | None) -> float | None:
    if hurdle is not None and not -1 < as_number(hurdle, "hurdle") < 1:
        raise LifemodelError(f"hurdle = {hurdle:g} is outside -1 to 1. Write 8 % as 0.08.")
    return None if hurdle is None else float(hurdle)


def _shifts(shifts: Shift | Sequence[Shift] | None) -> list[Shift]:
    several = [] if shifts is None else list(shifts) if isinstance(shifts, list | tuple) else [shifts]
    for shift in several:
        if not isinstance(shift, Shift):
            raise LifemodelError(f"each shift is a Shift, such as lm.Shift('interest', add=-0.01), not {shift!r:.60}.")
    return several  # type: ignore[return-value]


def offered_products(products: Products) -> dict[str | None, Product]:
    """By what a `product` column may call them; None stands for a blank."""
    if isinstance(products, Mapping):
        return {name: product(source) for name, source in products.items()}
    if isinstance(products, list | tuple):
        return {chosen.name: chosen for chosen in map(product, products)}
    return {} if products is None else {None: product(products)}  # type: ignore[arg-type]


def offered_bases(bases: Bases) -> dict[str | None, Basis]:
    """By product; None stands for all that have no basis of their own."""
    if isinstance(bases, Mapping):
        return {name: read_basis(source) for name, source in bases.items()}
    return {} if bases is None else {None: read_basis(bases)}


def means_of(batch_size: int | None, threads: int | None, client: Any, progress: bool | None) -> Means:
    size = None if batch_size is None else whole(batch_size, "batch_size", 1, 10**7)
    return Means(size, None if threads is None else whole(threads, "threads", 1, 1024), client, progress)
