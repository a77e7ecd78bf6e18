"""Hand a valuation its reader, the products that its rows name, and its writer."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from attrs import evolve, frozen

from lifemodel.contract.preparation import reads_premium
from lifemodel.engine import plan_of
from lifemodel.errors import LifemodelError, choose, within
from lifemodel.files.data.layouts import held_to, read_layout
from lifemodel.files.data.policies import column_names, open_policies
from lifemodel.files.data.policy_checks import PREMIUMS_SOLVED, check_columns, refuse_shared_headers
from lifemodel.files.data.policy_contradictions import rejecting_contradictions
from lifemodel.files.data.policy_results import refuse_premiums_of_today
from lifemodel.files.products import load_product
from lifemodel.files.results import check_results, is_folder, result_file
from lifemodel.files.targets import check_apart
from lifemodel.files.toml import catalogue_names
from lifemodel.formula import Name
from lifemodel.model import Basis, Product
from lifemodel.names import find, fold
from lifemodel.portfolio.columns import BookColumn, columns_of, columns_of_basis
from lifemodel.portfolio.executors import Means
from lifemodel.portfolio.idle_columns import notes_on_idle_columns
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.later_moves import notes_on_later_moves
from lifemodel.portfolio.notes import in_words
from lifemodel.portfolio.projection import notes_on_behaviour
from lifemodel.portfolio.question import Question
from lifemodel.portfolio.run import Gathered, Run
from lifemodel.portfolio.sensitivities import notes_on_shifts, shifted_bases
from lifemodel.portfolio.split import notes_on_split
from lifemodel.portfolio.survey import product_names, repeated_ids
from lifemodel.portfolio.valuation import Valuation
from lifemodel.portfolio.valuing import Valuing
from lifemodel.profit.projector import sources
from lifemodel.profit.shifts import Shift
from lifemodel.sheets.records import Records

if TYPE_CHECKING:
    import polars as pl

_MOST_PRODUCTS = 500


@frozen
class Answered:
    """A question run on a whole book. `scan` gives the rows that were not rejected, with their figures."""

    run: Run
    found: Gathered
    scan: Callable[[], "pl.LazyFrame"]
    notes: tuple[str, ...]


def value_book(
    asked: Job,
    source: "pl.DataFrame | str | Path",
    options: dict[str, Any],
    order: Sequence[str] | None,
    means: Means,
    out: str | Path | None,
    csv_style: str = "plain",
    shifts: Sequence[Shift] = (),
) -> Valuation:
    done = ask_book(Valuing(), evolve(asked, order=order or ()), source, options, means, out, csv_style, shifts)
    ledger = done.found.totals.ledger if done.run.job.projects else None
    notes = (*done.notes, *notes_on_split(done.run.job))
    return Valuation(done.found.rows, done.found.rejected, notes, done.run, done.scan, ledger)


def ask_book(
    question: Question,
    asked: Job,
    source: "pl.DataFrame | str | Path",
    options: dict[str, Any],
    means: Means,
    out: str | Path | None = None,
    csv_style: str = "plain",
    shifts: Sequence[Shift] = (),
) -> Answered:
    """`asked` holds the products and bases as the user named them. Faults of the whole book are refused first."""
    import polars as pl

    check_apart(source, out)
    if out is not None:
        check_results(out)
    unchanged = _watch(source)
    for_bases = [column for basis in asked.bases.values() for column in columns_of_basis(basis)]
    book, products = open_book(source, asked.known, options, [*question.columns(asked), *for_bases])
    if out is not None:
        check_results(out, book.rows)
    job = evolve(asked, products=products, projects=bool(asked.bases), rows=book.rows or 0)
    job = evolve(job, bases=_bases(asked, job), order=_order(job, asked.order))
    job = evolve(job, shifted_bases=shifted_bases(job, shifts) if job.bases else {})
    refuse_premiums_of_today(book, job.known.values())
    notes = [*book.notes, *check_columns(book, job.known.values(), job.date is not None, job.bases.values())]
    has_premiums = any(reads_premium(job.plan(name)) for name in job.known)
    if PREMIUMS_SOLVED in notes and (job.claims_only or not has_premiums):
        notes.remove(PREMIUMS_SOLVED)
    notes += notes_on_idle_columns(job, book.headers)
    checked = rejecting_contradictions(book, job.known, job.date)
    run = Run(question, job, checked, repeated_ids(book), means, unchanged)
    if out is None:
        frames: list[pl.DataFrame] = []
        found = run.gather(None, lambda _, frame: frames.append(frame))
        return Answered(run, found, pl.concat(frames).lazy, (*notes, *_notes_on_rows(job, shifts, found)))
    with result_file(out, csv_style=csv_style) as results:
        # A cluster's workers write a folder's parts themselves; they cannot see this machine's scratch files.
        if is_folder(out) or means.client is None:
            found = run.gather(results.parts, lambda *_: None)
        else:
            found = run.gather(None, results.parts)
    return Answered(run, found, results.scan, (*notes, *_notes_on_rows(job, shifts, found), *results.notes))


def _notes_on_rows(job: Job, shifts: Sequence[Shift], found: Gathered) -> list[str]:
    return [
        *notes_on_later_moves(found.totals),
        *in_words(job, found.totals.tally),
        *notes_on_shifts(job, shifts, found.totals.tally.stopped),
        *notes_on_behaviour(job, found.totals.ledger),
    ]


def _bases(asked: Job, job: Job) -> dict[str | None, Basis]:
    """The second-order basis of each product that the book names."""
    if not asked.bases:
        return {}
    bases = {name: _basis_for(name, product, asked.bases) for name, product in job.known.items()}
    names = catalogue_names("products")
    for name, product in (*asked.known.items(), *job.known.items()):
        names += filter(None, (name, *_aliases(product)))
    with within("basis"):
        for key in filter(None, asked.bases):
            choose(key, names, "product")
    return bases


def _order(job: Job, order: Sequence[str] | None) -> tuple[str, ...]:
    """The sources of profit that the user wants first, under our spelling."""
    transitions = dict.fromkeys(name for product in job.known.values() for name in product.model.transitions)
    return sources(list(transitions), order)[: len(order or ())]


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


def _basis_for(name: str | None, product: Product, bases: Mapping[str | None, Basis]) -> Basis:
    keys = [key for key in bases if key]
    key = next(filter(None, (find(alias, keys) for alias in (name or "", *_aliases(product)))), None)
    if key not in bases:
        raise LifemodelError(
            f"basis: there is none for the product '{name or product.name}'. Give one for each product."
        )
    with within(f"basis for '{name or product.name}'"):
        plan_of(product).second(bases[key])
        return product.second_order(bases[key])


def _aliases(product: Product) -> list[str]:
    return [alias for alias in (product.name, Path(product.source).stem) if alias]


def open_book(
    source: "pl.DataFrame | str | Path",
    offered: Mapping[str | None, Product],
    options: Mapping[str, Any],
    extra: Sequence[BookColumn] = (),
) -> tuple[Records, dict[str | None, Product | str]]:
    """The book, and the product for each name in its `product` column, or else why there is none.

    A row names one of the products `offered`, else one of the catalogue, else a file beside the book. The book has the
    products' columns and those in `extra`. `check_columns` then says whether any is missing or passed over.
    """
    given = {option: value for option, value in options.items() if option != "layout"}
    if options.get("layout") is None:
        book, products = _open_with_products(source, offered, given, extra)
        refuse_shared_headers(book, _known(products))
        return book, products
    layout = read_layout(options["layout"])
    given = layout.under(given)
    with within(f"with the layout {layout.path}"):
        book, products = _open_with_products(source, offered, given, extra)
    return held_to(layout, book, _known(products), given), products


def _known(products: Mapping[str | None, Product | str]) -> dict[str | None, Product]:
    return {name: product for name, product in products.items() if isinstance(product, Product)}


def _open_with_products(
    source: "pl.DataFrame | str | Path",
    offered: Mapping[str | None, Product],
    options: dict[str, Any],
    extra: Sequence[BookColumn],
) -> tuple[Records, dict[str | None, Product | str]]:
    def columns(products: Sequence[Product]) -> list[BookColumn]:
        return [*(column for product in products for column in columns_of(product)), *extra]

    def opened(products: Sequence[Product], options: dict[str, Any]) -> Records:
        frequencies = {name for product in products for name in _frequencies(product)}
        return open_policies(source, columns(products), options, frequencies)

    # Until all the products are known, the options that name their inputs cannot be checked.
    known_so_far = _narrowed(options, column_names(columns(list(offered.values()))))
    book = opened(list(offered.values()), known_so_far)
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
    if known_so_far != options or any(product not in offered.values() for product in found):
        book = opened([*offered.values(), *found], options)
    if "previous_state" in book.columns and (shared := _sharing_words(options)) != options:
        book = opened([*offered.values(), *found], shared)
    return book, products


def _sharing_words(options: dict[str, Any]) -> dict[str, Any]:
    """The words given for `state` hold for `previous_state` too, unless it has its own."""
    words = options.get("words") or {}
    state = find("state", words)
    if state is None or find("previous_state", words):
        return options
    return options | {"words": {**words, "previous_state": words[state]}}


def _narrowed(options: dict[str, Any], names: Sequence[str]) -> dict[str, Any]:
    """The options, less what they say of other columns than these."""
    narrowed = dict(options)
    for option in ("columns", "words", "years_from"):
        if isinstance(given := options.get(option), Mapping):
            narrowed[option] = {name: value for name, value in given.items() if find(str(name), names)}
    return narrowed


def _frequencies(product: Product) -> list[str]:
    """The inputs that say how many times a year something is paid."""
    formulas = [getattr(flow, "frequency", None) for flow in product.flows.values()]
    trees = [formula.tree for formula in formulas if formula is not None]
    return [name for name in product.inputs if Name(fold(name)) in trees or fold(name) == "fractionnement"]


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
