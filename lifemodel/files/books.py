"""Hand a valuation its reader, the products that its rows name, and its writer."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from attrs import evolve

from lifemodel.engine import plan_of
from lifemodel.errors import LifemodelError, choose, within
from lifemodel.files.data.policies import PolicyFile, open_policies
from lifemodel.files.products import load_product
from lifemodel.files.results import check_apart, is_folder, result_parts
from lifemodel.files.toml import catalogue_names
from lifemodel.model import Basis, Product
from lifemodel.names import find, fold
from lifemodel.portfolio.columns import columns_of
from lifemodel.portfolio.executors import Means
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.survey import check_columns, product_names, repeated_ids
from lifemodel.portfolio.valuation import Run, Valuation
from lifemodel.profit.projector import sources

if TYPE_CHECKING:
    import polars as pl

_MOST_PRODUCTS = 500


def value_book(
    asked: Job,
    source: "pl.DataFrame | str | Path",
    options: dict[str, Any],
    order: Sequence[str] | None,
    means: Means,
    out: str | Path | None,
) -> Valuation:
    """`asked` holds the products and bases as the user named them. Faults of the whole book are refused first."""
    import polars as pl

    in_parts = out is not None and is_folder(out)
    check_apart(source, out)
    unchanged = _watch(source)
    book, products = open_book(source, asked.known, options)
    job = evolve(asked, products=products, projects=bool(asked.bases), rows=book.rows or 0)
    transitions = list(dict.fromkeys(name for product in job.known.values() for name in product.model.transitions))
    bases = {name: _basis_for(name, product, asked.bases) for name, product in job.known.items() if asked.bases}
    known = [
        alias
        for name, product in (*asked.known.items(), *job.known.items())
        for alias in (name or "", *_aliases(product))
    ]
    with within("basis"):
        for key in filter(None, asked.bases):
            choose(key, [*filter(None, known), *catalogue_names("products")], "product")
    job = evolve(job, bases=bases, order=sources(transitions, order)[: len(order or ())])
    declined = [name for name, header in (options.get("columns") or {}).items() if header == ""]
    notes = (*book.notes, *check_columns(book, job.known.values(), job.date is not None, declined))
    run = Run(job, book, repeated_ids(book), means, unchanged)
    if out is None:
        frames: list[pl.DataFrame] = []
        rows, rejected, ledger, more = run.gather(None, lambda _, frame: frames.append(frame))
        scan = pl.concat(frames).lazy
    else:
        with result_parts(out) as (parts, scan):
            # A cluster's workers write a folder's parts themselves; they cannot see this machine's scratch files.
            where_valued = in_parts or means.client is None
            rows, rejected, ledger, more = (
                run.gather(parts, lambda *_: None) if where_valued else run.gather(None, parts)
            )
        scan = scan if Path(out).suffix.lower() in (".csv", ".xlsx") else _guarded(scan, _watch(out))
    return Valuation(rows, rejected, (*notes, *more), run, scan, ledger if job.projects else None)


def _watch(source: object) -> Callable[[], None]:
    """Some results are read when they are first asked for. By then their file must not have changed."""

    def stamp() -> object:
        with suppress(OSError):
            files = sorted(path.rglob("*")) if path.is_dir() else [path]
            return [(status.st_ino, status.st_size, status.st_mtime_ns) for status in map(Path.stat, files)]
        return None

    def check() -> None:
        if stamp() != first:
            raise LifemodelError(
                f"{source} has changed since this valuation, which still reads it. Value the book again."
            )

    if not isinstance(source, str | Path):
        return lambda: None
    path = Path(source).absolute()
    first = stamp()
    return check


def _guarded(scan: Callable[[], "pl.LazyFrame"], unchanged: Callable[[], None]) -> Callable[[], "pl.LazyFrame"]:
    def checked_scan() -> "pl.LazyFrame":
        unchanged()
        return scan()

    return checked_scan


def _basis_for(name: str | None, product: Product, bases: Mapping[str | None, Basis]) -> Basis:
    keys = [key for key in bases if key]
    key = next(filter(None, (find(alias, keys) for alias in (name or "", *_aliases(product)))), None)
    if key not in bases:
        raise LifemodelError(
            f"basis: there is none for the product '{name or product.name}'. Give one for each product."
        )
    with within(f"basis for '{name or product.name}'"):
        plan_of(product).second(bases[key])
    return bases[key]


def _aliases(product: Product) -> list[str]:
    return [alias for alias in (product.name, Path(product.source).stem) if alias]


def open_book(
    source: "pl.DataFrame | str | Path", offered: Mapping[str | None, Product], options: dict[str, Any]
) -> tuple[PolicyFile, dict[str | None, Product | str]]:
    """A row names one of the products `offered`, else one of the catalogue, else a file beside the book."""

    def opened(products: list[Product], **changes: Any) -> PolicyFile:
        columns = [column for product in products for column in columns_of(product)]
        return open_policies(
            source,
            numbers=[*(column.name for column in columns if column.kind in ("number", "age")), "issue_year"],
            texts=[column.name for column in columns if column.kind == "text"],
            dated=[column.name for column in columns if column.kind == "date"],
            labels={column.name: column.label for column in columns},
            **options | changes,
        )

    # Until the products are known, only the column that names them matters.
    narrowed = {
        option: {name: x for name, x in given.items() if fold(str(name)) == "product"}
        for option in ("columns", "words")
        if None not in offered and isinstance(given := options.get(option), Mapping)
    }
    book = opened(list(offered.values()), **narrowed)
    if None not in offered:
        book.require("product")
    names = product_names(book)
    if len(names) > _MOST_PRODUCTS:
        raise LifemodelError(
            f"{book.name}: the column 'product' holds {len(names)} names, and the limit is {_MOST_PRODUCTS}."
        )
    base = Path(source).parent if isinstance(source, str | Path) else None
    products = {name: _named(name, offered, base) for name in names}
    found = [product for product in products.values() if isinstance(product, Product)]
    if None not in offered or any(product not in offered.values() for product in found):
        book = opened([*offered.values(), *found])
    return book, products


def _named(name: str | None, offered: Mapping[str | None, Product], base: Path | None) -> Product | str:
    if name is None:
        return offered.get(None) or "the product is missing."
    aliases = {alias: product for product in offered.values() for alias in _aliases(product)}
    aliases |= {key: product for key, product in offered.items() if key}
    if alias := next((x for x in reversed(aliases) if find(name, [x])), None):
        return aliases[alias]
    try:
        return load_product(name, base)
    except LifemodelError as error:
        return f"{error} To say which product a code stands for, pass {{'{name}': product}} in place of the product."
