"""A layout file: how to read an extract that comes back every year. What it does not mention is refused."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from attrs import evolve, frozen

from lifemodel.errors import LifemodelError, within
from lifemodel.files.data.policies import POLICY_OPTIONS
from lifemodel.files.data.policy_checks import defaults_taken, doubts
from lifemodel.files.toml import keys, read_document
from lifemodel.model import Product
from lifemodel.names import find
from lifemodel.sheets.options import to_options, to_path
from lifemodel.sheets.records import Records

if TYPE_CHECKING:
    import polars as pl

# What is assumed of a policy that leaves these blank, as for an input with a default.
ASSUMED = {"premium": "solved for at issue", "state": "the product's first state"}


@frozen
class Layout:
    path: Path
    options: Mapping[str, Any]  # for the reader
    defaults: tuple[str, ...]  # the names that may go without a column, or with blank cells

    def under(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Its options, with those given beside it on top."""
        merged = dict(self.options)
        for option, value in given.items():
            own = merged.get(option)
            if isinstance(own, Mapping) and isinstance(value, Mapping):
                names = [name for name in value if isinstance(name, str)]
                merged[option] = {name: x for name, x in own.items() if find(name, names) is None} | dict(value)
            elif isinstance(own, list) and isinstance(value, list | tuple):
                merged[option] = [*own, *value]
            elif value is not None:
                merged[option] = value
        return merged


def read_layout(source: object) -> Layout:
    with within("layout="):
        path = to_path(source)
    document = read_document(path)
    with within(path):
        options = keys(document, (*POLICY_OPTIONS, "defaults"))
        defaults = options.pop("defaults", [])
        if not isinstance(defaults, list) or not all(isinstance(name, str) for name in defaults):
            raise LifemodelError(f'defaults takes a list of names, such as ["taux", "premium"], not {defaults!r:.60}.')
        for section in ("columns", "words"):
            entries = options.get(section)
            for name, value in entries.items() if isinstance(entries, Mapping) else ():
                if name in (*POLICY_OPTIONS, "defaults") and isinstance(value, list):
                    raise LifemodelError(f"'{name}' stands under [{section}]. Move it above the first [section].")
        to_options(options, POLICY_OPTIONS)
    return Layout(path, options, tuple(defaults))


def held_to(
    layout: Layout, book: Records, products: Mapping[str | None, Product], options: Mapping[str, Any]
) -> Records:
    """Refuse a column or a default that the layout does not mention; reject a row that would take such a default."""
    _refuse_unmentioned_columns(layout, book, products, options)
    accepted = [*layout.defaults, *book.declined]
    guarded: dict[str | None, list[str]] = {}
    for code, product in products.items():
        for name, default in absent_defaults(book, product).items():
            if find(name, accepted) is None:
                raise LifemodelError(
                    f"{book.name}: there is no column for {name}, and {layout.path} does not accept its default "
                    f'({default}). Name its column under [columns], or add "{name}" to defaults.'
                )
        guarded[code] = [name for name in defaulting_columns(book, product) if find(name, accepted) is None]
    checked = book.amended(partial(_without_blanks, guarded))
    return evolve(checked, notes=(f"read with the layout {layout.path}", *book.notes))


def absent_defaults(book: Records, product: Product) -> dict[str, str]:
    """What stands in for each column that the book lacks."""
    return {name: what for name, what in ASSUMED.items() if name not in book.columns} | defaults_taken(book, product)


def defaulting_columns(book: Records, product: Product) -> list[str]:
    """The book's columns in which a blank cell would take a default."""
    optional = [name for name, spec in product.inputs.items() if spec.default is not None]
    return [name for name in (*ASSUMED, *optional) if name in book.columns]


def _refuse_unmentioned_columns(
    layout: Layout, book: Records, products: Mapping[str | None, Product], options: Mapping[str, Any]
) -> None:
    meant = {doubt.spare.name: doubt.name for doubt in doubts(book, products.values()) if doubt.readable}
    ignored = {spare.name for spare in book.spares() if spare.ignored}
    for name, header in book.headers.items():
        if name in ignored or (name in book.fields and find(name, options.get("columns", ())) is not None):
            continue
        if likely := name if name in book.fields else meant.get(name):
            raise LifemodelError(
                f"{book.name}: {layout.path} does not mention the column '{header}', which looks like '{likely}'. "
                f'If it is, write {likely} = "{header}" under [columns]; if not, add "{header}" to ignore.'
            )
        raise LifemodelError(
            f"{book.name}: {layout.path} does not mention the column '{header or name}'. "
            f'Name it under [columns], or add "{header or name}" to ignore.'
        )


def _without_blanks(guarded: Mapping[str | None, list[str]], batch: "pl.DataFrame") -> "pl.DataFrame":
    """`guarded` gives, by what the `product` column says, the columns that must be filled."""
    import polars as pl

    problems = []
    for code, names in guarded.items():
        concerned = pl.col("product").eq_missing(code) if "product" in batch else pl.lit(True)
        for name in names:
            if batch[name].has_nulls():
                reason = (
                    f'{name} is blank, and the layout does not accept its default: fill it, or add "{name}" to defaults'
                )
                problems.append(pl.when(concerned & pl.lit(batch[name].is_null())).then(pl.lit(reason)))
    return batch.with_columns(_problem=pl.coalesce("_problem", *problems))
