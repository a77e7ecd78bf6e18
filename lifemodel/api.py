"""The public calls: the one place where names and paths become objects."""

import datetime
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lifemodel.contract import schemes
from lifemodel.contract.cantelli import without_exit
from lifemodel.contract.contract import Contract
from lifemodel.contract.dates import as_date
from lifemodel.contract.issuing import issue_terms
from lifemodel.errors import LifemodelError, within
from lifemodel.files import contracts, saving, tables
from lifemodel.files.atomic import replacing, write_text
from lifemodel.files.products import load_basis, load_product, load_states
from lifemodel.files.toml import catalogue_names
from lifemodel.interest.curve import Curve
from lifemodel.model import Basis, Product, StateModel
from lifemodel.model.fields import MAX_FREQUENCY, flag, whole
from lifemodel.mortality import ClaimTable, Experience, Table
from lifemodel.portfolio.executors import Means
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.valuation import Valuation
from lifemodel.profit.profit_test import ProfitTest
from lifemodel.report.language import Language
from lifemodel.report.target import check_target

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.figure import Figure

    from lifemodel.files.bonds import BondQuotes

Source = str | Path
Date = str | datetime.date


def product(source: Source | Product) -> Product:
    """A product, by its name in the catalogue or from a file."""
    return source if isinstance(source, Product) else load_product(source)


def basis(source: Source | Basis) -> Basis:
    """A second-order basis, from a file or by the name of the state model that it is an example for."""
    return source if isinstance(source, Basis) else load_basis(source)


# `value` has an argument of this name.
_basis = basis


def state_model(source: Source | StateModel) -> StateModel:
    """A state model, by its name in the catalogue or from a file."""
    return source if isinstance(source, StateModel) else load_states(source)


def table(source: Source | Table | ClaimTable, **options: Any) -> Any:
    """A `Table` or a `ClaimTable`, by its name in the catalogue or from a file; `sheet=`, `column=`, `unit=`..."""
    return source if isinstance(source, Table | ClaimTable) else tables.load_table(source, **options)


def curve(source: Source | Curve, **options: Any) -> Curve:
    """A yield curve from a file; `extrapolation=`, `column=`..."""
    from lifemodel.files.curves import load_curve

    return source if isinstance(source, Curve) else load_curve(source, **options)


def issue(
    source: Source | Product,
    /,
    *,
    solve_for: str | None = None,
    birth_date: Date | None = None,
    issue_date: Date | None = None,
    **inputs: Any,
) -> Contract:
    """Issue a product to one life. The premium is solved for; if it is given, `solve_for` may name an input."""
    chosen = product(source)
    born, issued = (
        None if d is None else as_date(d, n) for d, n in ((birth_date, "birth_date"), (issue_date, "issue_date"))
    )
    terms, solved = issue_terms(chosen, inputs, solve_for, born, issued)
    return Contract(terms, (), issued, born, solved)


def profit_test(
    contract: Contract | Source,
    second_order: Source | Basis | Sequence[Source | Basis],
    /,
    *,
    hurdle: float | None = None,
    frequency: int = 1,
    order: Sequence[str] | None = None,
) -> ProfitTest:
    """Project a contract on a second-order basis. A converted contract may take a basis for each of its products."""
    several = second_order if isinstance(second_order, list | tuple) and second_order else [second_order]
    return ProfitTest(load(contract), tuple(basis(x) for x in several), hurdle, frequency, order)  # type: ignore[arg-type]


def value(
    products: Source | Product | Sequence[Source | Product] | Mapping[str, Source | Product] | None,
    policies: "Source | pl.DataFrame",
    /,
    *,
    date: Date | None = None,
    basis: Source | Basis | Mapping[str, Source | Basis] | None = None,
    frequency: int = 1,
    order: Sequence[str] | None = None,
    present_values: bool = False,
    out: Source | None = None,
    batch_size: int | None = None,
    threads: int | None = None,
    client: Any = None,
    compiled: bool | None = None,
    progress: bool | None = None,
    **reading: Any,
) -> Valuation:
    """Value a book: new business at issue or, with `date`, policies in force.

    A `product` column chooses among `products`, then the catalogue; `basis` may go by product too. `out` names a
    file, or a folder for Parquet parts. Other options go to the reader: `columns=`, `words=`, `sheet=`, `dates=`.
    """
    from lifemodel.files.books import value_book

    if isinstance(products, Mapping):
        offered: dict[str | None, Product] = {name: product(source) for name, source in products.items()}
    elif isinstance(products, list | tuple):
        offered = {chosen.name: chosen for chosen in map(product, products)}
    else:
        offered = {} if products is None else {None: product(products)}  # type: ignore[arg-type]
    sources = basis if isinstance(basis, Mapping) else {} if basis is None else {None: basis}
    job = Job(
        products=offered,
        bases={name: _basis(source) for name, source in sources.items()},
        date=None if date is None else as_date(date, "date"),
        frequency=whole(frequency, "frequency", 1, MAX_FREQUENCY),
        present_values=_switch(present_values, "present_values"),
        compiled=None if compiled is None else _switch(compiled, "compiled"),
    )
    size = None if batch_size is None else whole(batch_size, "batch_size", 1, 10**7)
    means = Means(size, None if threads is None else whole(threads, "threads", 1, 1024), client, progress)
    return value_book(job, policies, reading, order, means, out)


def report(result: Contract | ProfitTest | Valuation, path: Source, language: str = "en") -> None:
    """Write an .html or .xlsx report, whole or not at all, in English ("en") or French ("fr")."""
    from lifemodel import __version__
    from lifemodel.files.fingerprint import fingerprint
    from lifemodel.report.compose import write_excel, write_html
    from lifemodel.report.document import Stamp

    if not isinstance(result, Contract | ProfitTest | Valuation):
        raise LifemodelError(
            f"a {type(result).__name__} has no report: give what lm.issue, lm.load, lm.profit_test or lm.value returns."
        )
    say, target = Language.of(language), check_target(path, *([result.source] if isinstance(result, Valuation) else []))
    write = write_excel if target.suffix.lower() == ".xlsx" else write_html
    with replacing(target) as draft:
        write(result, say, Stamp(__version__, fingerprint(result)), draft)


def plot(
    result: Contract | ProfitTest | Valuation | Product | StateModel | Source,
    kind: str | None = None,
    language: str = "en",
) -> "Figure":
    """A matplotlib figure that pyplot does not hold. A name or a path stands for a product.

    Kinds, the default first. A contract: "reserves", "probabilities", "states". A profit test: "profit", "signature",
    "margins", "cash_flows". A valuation: "cash_flows", "margins". A product or a state model: "states".
    """
    from lifemodel.report.plots import draw

    return draw(product(result) if isinstance(result, str | Path) else result, kind, Language.of(language))


def _switch(value: object, name: str) -> bool:
    with within(name):
        return flag(value)


def cantelli(source: Source | Product, transition: str, *, absorbed_by: str | None = None) -> Product:
    """The product without an exit that pays a fixed share of the reserve, and with the same reserves.

    Interest takes the exit's place if it can; otherwise, or if it is named, another exit does.
    """
    return without_exit(product(source), transition, absorbed_by)


def euler(contract: Contract, step: float) -> Contract:
    """The same contract, solved by Euler's scheme with a step of `step` years."""
    return schemes.by_euler(load(contract), step)


def convergence(contract: Contract, steps: Sequence[float] = (1, 0.1, 0.01, 0.001)) -> "pl.DataFrame":
    """For each step of Euler's scheme: the premium, its error, the largest error in yearly reserves, the order."""
    return schemes.convergence(load(contract), steps)


def bonds(source: "Source | pl.DataFrame", **options: Any) -> "BondQuotes":
    """Bonds and their prices from a file, ready to `fit` a curve; `settlement=`, `columns=`..."""
    from lifemodel.files.bonds import load_bonds

    return load_bonds(source, **options)


def experience(source: "Source | pl.DataFrame", **options: Any) -> Experience:
    """Lives and deaths by age, from a file."""
    from lifemodel.files.experience import load_experience

    return load_experience(source, **options)


def improvement_scale(source: Source, **options: Any) -> dict[int, float]:
    """The yearly rates of mortality improvement, by age, in one of the SOA's files."""
    return tables.load_improvement_scale(source, **options)


def save(value: Product | Basis | StateModel | Contract | Curve, path: Source) -> None:
    """Write a TOML file that stands alone, and that reads back equal."""
    if isinstance(value, Contract):
        data = contracts.contract_to_data(value)
    elif isinstance(value, Curve):
        data = saving.to_data(value)["curve"]
    elif isinstance(value, Product | Basis | StateModel):
        data = saving.to_data(value)
    else:
        raise LifemodelError(
            f"a {type(value).__name__} cannot be saved: save a product, basis, state model, contract or curve."
        )
    write_text(path, saving.toml_text(data))


def load(source: Source | Contract) -> Contract:
    """A contract that `save` wrote, with its history."""
    if not isinstance(source, str | Path | Contract) or (
        isinstance(source, str) and source in catalogue_names("products")
    ):
        raise LifemodelError(f"expected a contract from lm.issue, or the path of a saved one, got {source!r:.60}.")
    return source if isinstance(source, Contract) else contracts.load_contract(Path(source))
