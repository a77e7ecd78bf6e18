"""From a batch of raw cells to typed columns, with what is wrong in each row."""

from collections.abc import Mapping

import polars as pl
from attrs import Factory, evolve, frozen

from lifemodel.errors import LifemodelError
from lifemodel.sheets.date_columns import date_order, order_evidence, to_dates
from lifemodel.sheets.delimited import BLANKS
from lifemodel.sheets.fields import Field
from lifemodel.sheets.number_columns import decimal_evidence, to_numbers
from lifemodel.sheets.numbers import Evidence, decimal_mark
from lifemodel.sheets.wording import Wording

_WANTED = {"number": "a number", "date": "a date such as 2026-12-31 or 31/12/2026", "text": "a name"}
_SHEET_ERROR = r"^#(?:N/A|[A-Z/0 ]+[!?]|ERROR|UNCALCULATED FORMULA)$"


def stripped(cells: pl.Series) -> pl.Series:
    """Text without the spaces around it, null when blank."""
    text = cells.str.strip_chars(BLANKS)
    return text.set(text == "", None) if (text == "").any() else text


@frozen
class Conversion:
    """A raw batch has a column per position ("0", "1"...), `_row` and `_problem`.

    From a workbook it also has "#0", "#1"...: the cells that are true numbers, which no convention affects.
    """

    headers: tuple[str, ...]
    names: Mapping[int, str]  # of the columns to give, by position
    fields: Mapping[int, Field]
    decimal: str | None = None
    dates: str | None = None
    serials: bool = True  # whether a whole number in a date column is a spreadsheet's day number
    words: Mapping[int, Wording] = Factory(dict)
    types: Mapping[int, pl.DataType] = Factory(dict)  # of the user's own columns in a sheet, where not text

    def evidence(self, raw: pl.DataFrame) -> tuple[Evidence, Evidence]:
        """What the batch says of the decimal mark and of the order of dates, where these are not stated."""
        marks, orders = Evidence(), Evidence()
        for position in self.open_questions(raw.schema):
            cells, header = stripped(raw[str(position)]), self.headers[position]
            if f"#{position}" in raw:
                cells = cells.set(raw[f"#{position}"].is_not_null(), None)
            if position in self.words:
                cells = cells.set(self.words[position].apply(cells).is_not_null(), None)
            if self.fields[position].kind == "number":
                marks |= decimal_evidence(cells, raw["_row"], header)
            else:
                orders |= order_evidence(cells, raw["_row"], header)
        return marks, orders

    def open_questions(self, schema: Mapping[str, pl.DataType]) -> list[int]:
        """The columns of text whose reading depends on a convention that is not known yet."""
        unknown = {"number": self.decimal is None, "date": self.dates is None}
        return [i for i, field in self.fields.items() if unknown.get(field.kind) and schema[str(i)] == pl.String]

    def settled(self, marks: Evidence, orders: Evidence, separator: str | None) -> "Conversion":
        return evolve(
            self, decimal=self.decimal or decimal_mark(marks, separator), dates=self.dates or date_order(orders)
        )

    def own_types(self, sheet: pl.DataFrame) -> dict[int, pl.DataType]:
        """A column that holds nothing but true numbers, or dates, stays so in the results."""
        types: dict[int, pl.DataType] = {}
        for position in self.names.keys() - self.fields.keys():
            text, exact = sheet[str(position)].drop_nulls(), sheet[f"#{position}"].drop_nulls()
            if len(exact) == len(text) > 0:
                types[position] = pl.Int64() if ((exact % 1 == 0) & (exact.abs() < 1e15)).all() else pl.Float64()
            elif len(text) and text.str.to_date("%Y-%m-%d", strict=False).cast(pl.String).equals(text):
                types[position] = pl.Date()
        return types

    def notes(self) -> tuple[str, ...]:
        renamed = [(self.headers[i], field.name) for i, field in sorted(self.fields.items())]
        return (
            *(f"column '{header}' read as {name}" for header, name in renamed if header != name),
            *(f"in '{self.headers[i]}', read {wording}" for i, wording in self.words.items()),
            *(["decimal commas"] if self.decimal == "," else []),
            *([f"dates {self.dates.replace('_', ' ')}"] if self.dates else []),
        )

    def __call__(self, raw: pl.DataFrame) -> pl.DataFrame:
        columns, problems = [], [raw["_problem"]]
        for position, name in self.names.items():
            cells, field = raw[str(position)], self.fields.get(position)
            if field is not None and field.kind != "kept":
                given = stripped(cells) if cells.dtype == pl.String else cells
                cells = self._read(given, field, raw.get_column(f"#{position}", default=None))
                if position in self.words:
                    cells = self.words[position].apply(_as_text(given)).fill_null(cells)
                if cells.null_count() > given.null_count():
                    problems.append(self._problems(given, cells, position))
            elif dtype := self.types.get(position):
                cells = cells.str.to_date("%Y-%m-%d") if dtype == pl.Date else raw[f"#{position}"].cast(dtype)
            columns.append(cells.alias(name))
        if len(problems) > 1:
            joined = pl.concat_str(*(pl.lit(p) for p in problems), separator="; ", ignore_nulls=True)
            problems = [stripped(pl.select(joined).to_series())]
        return pl.DataFrame([*columns, raw["_row"], problems[0].alias("_problem")])

    def _read(self, cells: pl.Series, field: Field, exact: pl.Series | None) -> pl.Series:
        dtype = cells.dtype
        if dtype.is_nested() or dtype in (pl.Object, pl.Binary):
            raise LifemodelError(f"the column for {field.name} holds {dtype}, where {_WANTED[field.kind]} is needed.")
        if field.kind == "text":
            text = _as_text(cells)
            return text.set(text.str.contains(_SHEET_ERROR).fill_null(False), None)
        if field.kind == "date":
            if dtype == pl.Date or dtype == pl.Datetime:
                return cells.dt.date()
            return to_dates(_as_text(cells), self.dates, serials=self.serials)
        if dtype == pl.Float32 or dtype.is_decimal():
            # Through its digits: widened directly, a Float32 0.025 becomes 0.02500000037.
            values = cells.cast(pl.String).cast(pl.Float64)
        elif dtype.is_numeric() or dtype in (pl.Boolean, pl.Null):
            values = cells.cast(pl.Float64)
        elif exact is not None:
            values = exact.fill_null(to_numbers(cells.set(exact.is_not_null(), None), self.decimal))
        else:
            values = to_numbers(_as_text(cells), self.decimal)
        finite = values.is_finite()
        return values if finite.all() else values.set(~finite.fill_null(True), None)

    def _problems(self, given: pl.Series, read: pl.Series, position: int) -> pl.Series:
        message = pl.concat_str(
            pl.lit(f"column '{self.headers[position]}': '"),
            pl.lit(_as_text(given).str.head(60)),
            pl.lit(f"' is not {_WANTED[self.fields[position].kind]}"),
        )
        return pl.select(pl.when(read.is_null()).then(message)).to_series()


def _as_text(cells: pl.Series) -> pl.Series:
    if cells.dtype == pl.Duration:
        return cells.dt.to_string()
    return cells.cast(pl.String).str.strip_suffix(".0") if cells.dtype.is_float() else cells.cast(pl.String)
