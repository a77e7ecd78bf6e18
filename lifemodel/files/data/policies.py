"""A book of policies: a row per policy and a column per input."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lifemodel.files.data.policy_headers import (
    FREQUENCIES,
    OTHER_LIVES,
    birth_headers,
    headers_of,
    hints_of,
    usual_headers,
)
from lifemodel.files.data.policy_terms import with_terms
from lifemodel.portfolio.columns import BookColumn
from lifemodel.sheets.fields import Field, Kind
from lifemodel.sheets.headers import key, words
from lifemodel.sheets.options import RECORD_OPTIONS, to_options
from lifemodel.sheets.records import Records

if TYPE_CHECKING:
    import polars as pl

__all__ = ["FIXED_COLUMNS", "POLICY_OPTIONS", "column_names", "open_policies", "usual_headers"]

POLICY_OPTIONS = (*RECORD_OPTIONS, "words", "ignore", "years_from")
# The columns that any book may have.
FIXED_COLUMNS: dict[str, Kind] = {
    "id": "kept",
    "product": "text",
    "count": "number",
    "birth_date": "date",
    "issue_date": "date",
    "state": "text",
    "entry_date": "date",
    "previous_state": "text",
    "previous_entry_date": "date",
    "premium": "number",
}
# Words in an input's name or label that show it to be a time, or a sum of money.
_TIMES = frozenset(("age", "term", "duree", "differe", "delai", "ans", "years"))
_AMOUNTS = frozenset(("capital", "rente", "indemnite", "montant", "prime", "amount", "sum", "benefit", "annuity"))


def open_policies(
    source: "pl.DataFrame | str | Path",
    wanted: Sequence[BookColumn],
    options: Mapping[str, Any],
    frequencies: Collection[str] = (),
) -> Records:
    """Open a DataFrame, a CSV, a workbook or Parquet, to read the fixed columns and those `wanted`.

    `frequencies` names those that count payments a year. What is ambiguous in the file as a whole is refused here;
    a bad cell only marks its row, in `_problem`.
    """
    from lifemodel.sheets.sources import open_records

    checked = to_options(options, POLICY_OPTIONS)
    fields = [_field(column, column.name in frequencies) for column in _merged(wanted)]
    fields += [Field(name, kind, usual_headers(name), hints_of(name)) for name, kind in FIXED_COLUMNS.items()]
    if not _takes_maturity(wanted):
        return open_records(source, fields, checked)
    maturity = Field("maturity_date", "date", usual_headers("maturity_date"), hints_of("maturity_date"), unless="term")
    return with_terms(open_records(source, [*fields, maturity], checked), checked)


def column_names(wanted: Sequence[BookColumn]) -> list[str]:
    """The names that options such as `columns=` may use."""
    names = [*(column.name for column in wanted), *FIXED_COLUMNS]
    return [*names, "maturity_date"] if _takes_maturity(wanted) else names


def _takes_maturity(wanted: Sequence[BookColumn]) -> bool:
    names = [column.name for column in wanted]
    return "term" in names and "maturity_date" not in names


def _merged(wanted: Sequence[BookColumn]) -> list[BookColumn]:
    """One column for each name. Where products differ on its kind, the one that reads the most cells."""
    breadth = ("number", "date", "age", "text")
    by_name: dict[str, BookColumn] = {}
    for column in wanted:
        other = by_name.get(column.name, column)
        if column.name not in FIXED_COLUMNS and breadth.index(column.kind) >= breadth.index(other.kind):
            by_name[column.name] = column
    return list(by_name.values())


def _field(column: BookColumn, is_frequency: bool) -> Field:
    name, synonyms, hints = column.name, headers_of(column.name, column.label), hints_of(column.name)
    if column.kind == "age":
        synonyms += birth_headers(name, column.label)
        hints += tuple(f"{what} {whose}" for what in ("âge", "naissance") for whose in OTHER_LIVES)
        return Field(name, "number or date", synonyms, hints, in_years=True)
    if column.kind != "number":
        return Field(name, column.kind, synonyms, hints)
    if is_frequency:
        remark = "the premium stays yearly" if key(name) == "fractionnement" else "amounts stay yearly"
        return Field(name, "number", synonyms, hints, words=FREQUENCIES, remark=remark)
    in_years = not _TIMES.isdisjoint(words(f"{name} {column.label}"))
    is_amount = not _AMOUNTS.isdisjoint(words(name)[:1]) or name.startswith("paid_up_")
    return Field(name, "number", synonyms, hints, in_years=in_years, may_be_share=not (in_years or is_amount))
