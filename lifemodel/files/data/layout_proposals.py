"""A layout file proposed for an extract. Whatever is in doubt is left as a comment, for the user to settle."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomli_w
from attrs import Factory, define

from lifemodel.files.data.layouts import absent_defaults, defaulting_columns
from lifemodel.files.data.policy_checks import Doubt, doubts, likeliest_birth_date, missing
from lifemodel.files.data.policy_signs import signs_in
from lifemodel.files.toml import FORMAT
from lifemodel.model import Product
from lifemodel.names import find
from lifemodel.sheets.likeness import Spare, likeliest
from lifemodel.sheets.records import Records

_SIZE = 200_000
_MOST_WORDS = 30
_AS_GIVEN = ("sheet", "header_row", "encoding", "separator", "years_from")


@define
class Contents:
    """What the rows hold that a layout must answer for."""

    blank: dict[str, None] = Factory(dict)  # the columns with a blank that would take a default
    unknown: dict[str, dict[str, tuple[str, ...]]] = Factory(dict)  # by column and word, what it could stand for


def propose_layout(book: Records, products: Mapping[str | None, Product], options: Mapping[str, Any]) -> str:
    """The text of a layout for `book`, which was opened with `options`."""
    lacking = missing(book, products.values(), in_force=False)
    open_points = _open_points(book, products, lacking)
    columns = _columns(book)
    contents = _contents(book, products)
    sections = [
        [
            _comment(f"How to read {Path(book.name).name}, and later extracts of the same form. Use it with --layout."),
            _comment("A column or a default that this file does not mention is refused."),
            _comment(
                "Check each line. Those marked TO SETTLE wait for your choice: remove the first # of the right one."
            ),
            _entry("format", FORMAT),
        ],
        list(_conventions(book, options)),
        list(_ignored(book, columns, open_points)),
        list(_defaults(book, products, contents, open_points)),
        list(_named(book, columns, lacking, open_points)),
        *_words(options.get("words", {}), contents),
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"


def _open_points(book: Records, products: Mapping[str | None, Product], lacking: list[str]) -> list[Doubt]:
    """The unused columns that may hold something: one that is required, or one that has a default."""
    found = {doubt.spare.name: doubt for doubt in doubts(book, products.values())}
    spares = [spare for spare in book.spares() if not spare.ignored]
    # Once ignored, a date of death is no longer held against the state: that is for the user to choose.
    for spare in spares:
        for product in products.values():
            for sign in signs_in(spare, product, book.fields["state"]):
                found.setdefault(spare.name, Doubt(spare, sign.event.column, readable=False))
    for name in lacking:
        if name == "age" and (birth := likeliest_birth_date(book)):
            found[birth.name] = Doubt(birth, "birth_date")
        elif likely := likeliest(spares, book.fields[name]):
            found[likely.name] = Doubt(likely, name)
    if "issue_date" not in book.columns and (likely := likeliest(spares, book.fields["issue_date"])):
        found.setdefault(likely.name, Doubt(likely, "issue_date"))
    return list(found.values())


def _columns(book: Records) -> dict[str, str]:
    """The file's columns that are read, each under our name. A maturity date beside a term is kept as its check."""
    columns = {name: name for name in book.headers if name in book.fields and name not in _spare_names(book)}
    maturity = book.fields.get("maturity_date")
    if maturity and "maturity_date" not in (*columns, *book.declined):
        for spare in book.spares():
            if maturity.rank(spare.header) is not None and not spare.ignored and spare.holds_only_dates():
                return columns | {"maturity_date": spare.name}
    return columns


def _spare_names(book: Records) -> list[str]:
    return [spare.name for spare in book.spares()]


def _contents(book: Records, products: Mapping[str | None, Product]) -> Contents:
    import polars as pl

    contents = Contents()
    for batch in book.batches(_SIZE):
        sound = batch.filter(pl.col("_problem").is_null())
        for code, product in products.items():
            rows = sound.filter(pl.col("product").eq_missing(code)) if "product" in sound else sound
            contents.blank |= {name: None for name in defaulting_columns(book, product) if rows[name].has_nulls()}
            choices = {name: spec.words for name, spec in product.inputs.items() if spec.words}
            for name, known in (choices | {"state": product.model.states}).items():
                for word in rows[name].drop_nulls().unique(maintain_order=True)[:_MOST_WORDS] if name in rows else ():
                    if find(word, known) is None:
                        contents.unknown.setdefault(name, {})[word] = tuple(known)
    return contents


def _conventions(book: Records, options: Mapping[str, Any]) -> Iterator[str]:
    for option in _AS_GIVEN:
        if options.get(option) is not None:
            yield _entry(option, options[option])
    if book.decimal:
        yield _entry("decimal", book.decimal)
    if book.date_order:
        yield _entry("dates", book.date_order)


def _ignored(book: Records, columns: Mapping[str, str], open_points: list[Doubt]) -> Iterator[str]:
    meant = {doubt.spare.name: doubt.name for doubt in open_points}
    yield _comment("Columns that play no part in the figures. They stay in the results.")
    yield "ignore = ["
    for spare in book.spares():
        if spare.name in meant:
            yield "    " + _comment(f"{_value(spare.header)},  # TO SETTLE: unless it bears on {meant[spare.name]}")
        elif spare.name not in columns.values():
            yield f"    {_value(spare.header)},  {_comment(_examples(spare))}"
    yield "]"


def _defaults(
    book: Records, products: Mapping[str | None, Product], contents: Contents, open_points: list[Doubt]
) -> Iterator[str]:
    taken: dict[str, dict[str, None]] = {name: {"in blank cells": None} for name in contents.blank}
    for product in products.values():
        for name, default in absent_defaults(book, product).items():
            taken.setdefault(name, {})[default if len(products) == 1 else f"{product.name}: {default}"] = None
    doubted = {"term" if doubt.name == "maturity_date" else doubt.name: doubt.spare.header for doubt in open_points}
    yield _comment("The defaults that you accept, for a column that is absent or a cell that is blank.")
    yield "defaults = ["
    for name, defaults in taken.items():
        what = "; ".join(defaults)
        if name in doubted:
            yield "    " + _comment(f"{_value(name)},  # TO SETTLE: {what}, unless '{doubted[name]}' gives it")
        else:
            yield f"    {_value(name)},  {_comment(what)}"
    yield "]"


def _named(book: Records, columns: Mapping[str, str], lacking: list[str], open_points: list[Doubt]) -> Iterator[str]:
    yield _comment("On the left our name, on the right the header in your file.")
    yield "[columns]"
    for name, column in columns.items():
        yield _entry(name, _pointer(book, column))
    for doubt in open_points:
        if not doubt.readable:
            continue
        line = _entry(doubt.name, _pointer(book, doubt.spare.name))
        warning = ". A premium is yearly or single" if doubt.name == "premium" else ""
        yield _comment(f"{line}  # TO SETTLE: {_examples(doubt.spare)}{warning}")
    stands_for = {"birth_date": "age", "maturity_date": "term"}
    offered = {stands_for.get(doubt.name, doubt.name) for doubt in open_points}
    for name in lacking:
        if name not in offered:
            yield _comment(f"{_entry(name, 'its header')}  # TO SETTLE: it is required, and no column looks like it")


def _words(given: Mapping[str, Mapping[object, object]], contents: Contents) -> Iterator[list[str]]:
    stated = {find(name, contents.unknown) or name: words for name, words in given.items()}
    for name in dict.fromkeys([*stated, *contents.unknown]):
        lines = [f"[words.{_key(name)}]"]
        lines += [_entry(str(word), meaning) for word, meaning in stated.get(name, {}).items()]
        for word, known in contents.unknown.get(name, {}).items():
            lines.append(_comment(f"{_entry(word, '?')}  # TO SETTLE: one of {', '.join(known)}"))
        yield lines


def _pointer(book: Records, column: str) -> str | int:
    """A column's header; its number, if that does not tell it from another."""
    header = book.headers[column]
    return header if header and list(book.headers.values()).count(header) == 1 else book.numbers[column]


def _examples(spare: Spare) -> str:
    cells = ", ".join(f"'{cell:.30}'" for cell in spare.cells[:3])
    return f"it holds {cells}" if cells else "it is empty"


def _comment(text: str) -> str:
    """A user's text cannot end the comment, nor hold what TOML forbids in one."""
    return "# " + re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def _entry(name: str, value: object) -> str:
    return f"{_key(name)} = {_value(value)}"


def _key(name: str) -> str:
    return _escaped(tomli_w.dumps({name: 0}).removesuffix(" = 0\n"))


def _escaped(quoted: str) -> str:
    """TOML allows some control characters that a terminal would obey."""
    return re.sub(r"[\x7f-\x9f]", lambda found: f"\\u{ord(found[0]):04x}", quoted)


def _value(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_entry(name, inner) for name, inner in value.items()) + " }"
    return _escaped(tomli_w.dumps({"x": value}).removeprefix("x = ").removesuffix("\n"))
