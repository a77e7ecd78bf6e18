"""From a batch of raw cells to typed columns, with what is wrong in each row."""

from collections.abc import Iterator, Mapping, Sequence

import polars as pl
from attrs import Factory, evolve, frozen

from lifemodel.errors import LifemodelError, choose, within
from lifemodel.sheets.cells import as_text, has_text, stripped, unpadded
from lifemodel.sheets.clues import Clues, Votes
from lifemodel.sheets.date_columns import SHORT_YEAR, WITH_ZONE, date_order, order_evidence, to_dates, with_centuries
from lifemodel.sheets.fields import Field, Kind
from lifemodel.sheets.headers import words
from lifemodel.sheets.number_columns import decimal_evidence, to_numbers, without_years
from lifemodel.sheets.numbers import decimal_mark
from lifemodel.sheets.options import Options
from lifemodel.sheets.wording import Wording, refuse_words_without_column, wordings

_SHEET_ERROR = r"^#(?:N/A|[A-Z/0 ]+[!?]|ERROR|UNCALCULATED FORMULA)$"
# A share that carries its sign; or nought, which is the same in any unit.
SIGNED = r"[%‰]$|^0+(?:[.,]0*)?$"
# Why a cell cannot be read, by the name of its fault.
_REASONS = {
    "number": "column '{header}': '{cell}' is not a number",
    "date": "column '{header}': '{cell}' is not a date such as 2026-12-31 or 31/12/2026",
    "text": "column '{header}': '{cell}' is not a name",
    "short year": "column '{header}': '{cell}' has a year of two digits, so its century is unknown: write four, or "
    "give the earliest year that it may mean, as in years_from=1930",
    "zone": "column '{header}': '{cell}' has a time zone and is not at midnight, so its day is in doubt",
    "no sign": "column '{header}': '{cell}' has no % sign, unlike the other cells, so its unit is in doubt",
}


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
    first_years: Mapping[int, int] = Factory(dict)  # the earliest year that two digits may stand for
    types: Mapping[int, pl.DataType] = Factory(dict)  # of the user's own columns in a sheet, where not text

    @classmethod
    def asked(
        cls, headers: tuple[str, ...], fields: Mapping[int, Field], options: Options, sought: Sequence[Field]
    ) -> "Conversion":
        """As far as the options settle it. `fields` are those of the `sought` that have a column."""
        refuse_words_without_column(options.words, headers, fields, sought)
        return cls(
            headers,
            {},
            fields,
            options.decimal,
            options.dates,
            words=wordings(options.words, fields),
            first_years=_first_years(options.years_from, fields),
        )

    def open_questions(self, schema: Mapping[str, pl.DataType]) -> list[int]:
        """The columns whose reading depends on something that only the whole file can tell."""
        unknown = {"number": self.decimal is None, "date": self.dates is None}
        return [
            position
            for position, field in self.fields.items()
            if field.kind == "number or date" or (unknown.get(field.kind) and schema[str(position)] == pl.String)
        ]

    def gather(self, raw: pl.DataFrame, clues: Clues) -> None:
        """Add what this batch says to `clues`."""
        for position in self.open_questions(raw.schema):
            field, header = self.fields[position], self.headers[position]
            self._check_type(raw[str(position)], field)
            cells = stripped(as_text(raw[str(position)]))
            tally: Clues | Votes = clues
            if field.kind == "number or date":
                tally = clues.votes.setdefault(position, Votes())
                tally.count(cells)
            if raw.schema[str(position)] != pl.String:
                continue
            if f"#{position}" in raw:
                cells = cells.set(raw[f"#{position}"].is_not_null(), None)
            if position in self.words:
                cells = cells.set(self.words[position].apply(cells).is_not_null(), None)
            if field.kind != "date":
                tally.marks |= decimal_evidence(without_years(cells) if field.in_years else cells, raw["_row"], header)
            if field.kind != "number":
                tally.orders |= order_evidence(self._in_full(cells, position), raw["_row"], header)

    def settled(self, clues: Clues, separator: str | None) -> "Conversion":
        """With every question answered, or else a refusal."""
        marks, orders, fields = clues.marks, clues.orders, dict(self.fields)
        for position, field in self.fields.items():
            if field.kind == "number or date":
                votes = clues.votes.get(position, Votes())
                kind = _elected(votes, self.headers[position])
                fields[position] = evolve(field, kind=kind)
                if kind == "date":
                    orders |= votes.orders
                else:
                    marks |= votes.marks
        decimal = self.decimal or decimal_mark(marks, separator)
        return evolve(self, fields=fields, decimal=decimal, dates=self.dates or date_order(orders))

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

    def notes(self) -> Iterator[str]:
        for position, field in sorted(self.fields.items()):
            if (header := self.headers[position]) != field.name:
                yield f"column '{header}' read as {field.name}"
        for position, wording in self.words.items():
            yield self.fields[position].with_remark(f"in '{self.headers[position]}', read {wording}")
        for position, first in self.first_years.items():
            if self.fields[position].kind == "date":
                yield f"in '{self.headers[position]}', years of two digits are read as {first} to {first + 99}"
        if self.decimal == ",":
            yield "decimal commas"
        if self.dates:
            yield "dates day first" if self.dates == "day_first" else "dates month first"

    def __call__(self, raw: pl.DataFrame) -> pl.DataFrame:
        columns, problems = [], [raw["_problem"]]
        for position, name in self.names.items():
            cells, field = raw[str(position)], self.fields.get(position)
            if field is not None and field.kind != "kept":
                given = stripped(cells) if cells.dtype == pl.String else cells
                cells = self._read(given, position, raw.get_column(f"#{position}", default=None))
                if cells.null_count() > given.null_count():
                    problems.append(self._problems(given, cells, position))
            elif dtype := self.types.get(position):
                cells = cells.str.to_date("%Y-%m-%d") if dtype == pl.Date else raw[f"#{position}"].cast(dtype)
            else:
                cells = unpadded(cells)
            columns.append(cells.alias(name))
        columns += [raw[str(position)].alias(self.written_name(position)) for position in self.words]
        if len(problems) > 1:
            joined = pl.concat_str(*(pl.lit(p) for p in problems), separator="; ", ignore_nulls=True)
            problems = [stripped(pl.select(joined).to_series())]
        return pl.DataFrame([*columns, raw["_row"], problems[0].alias("_problem")])

    def written_name(self, position: int) -> str:
        """A column whose words are replaced is also given as it was written, under a name that no other has."""
        name = f"_written_{position}"
        while name in self.names.values():
            name = f"_{name}"
        return name

    def _check_type(self, cells: pl.Series, field: Field) -> None:
        if not has_text(cells.dtype):
            raise LifemodelError(f"the column for {field.name} holds {cells.dtype}, where plain values are needed.")

    def _in_full(self, cells: pl.Series, position: int) -> pl.Series:
        return with_centuries(cells, self.first_years[position]) if position in self.first_years else cells

    def _read(self, given: pl.Series, position: int, exact: pl.Series | None) -> pl.Series:
        """The values, null where a cell is blank or unreadable."""
        field = self.fields[position]
        self._check_type(given, field)
        if field.kind == "date":
            if given.dtype == pl.Date or given.dtype == pl.Datetime:
                return given.dt.date()
            return to_dates(self._in_full(as_text(given), position), self.dates, serials=self.serials)
        if field.kind == "text":
            values = as_text(given)
            values = values.set(values.str.contains(_SHEET_ERROR).fill_null(False), None)
        else:
            values = self._numbers(given, field, exact)
        if field.words and values.null_count() > given.null_count():
            values = values.fill_null(Wording(field.words).apply(as_text(given)))
        return self.words[position].apply(as_text(given)).fill_null(values) if position in self.words else values

    def _numbers(self, cells: pl.Series, field: Field, exact: pl.Series | None) -> pl.Series:
        dtype = cells.dtype
        if dtype.is_integer() and not field.needs_sign:
            return cells.cast(pl.Float64)
        if dtype == pl.Float32 or dtype.is_decimal():
            # Through its digits: widened directly, a Float32 0.025 becomes 0.02500000037.
            values = cells.cast(pl.String).cast(pl.Float64)
        elif dtype.is_numeric() or dtype in (pl.Boolean, pl.Null):
            values = cells.cast(pl.Float64)
        else:
            text = as_text(cells) if exact is None else cells.set(exact.is_not_null(), None)
            values = to_numbers(without_years(text) if field.in_years else text, self.decimal)
            values = values if exact is None else exact.fill_null(values)
        sound = values.is_finite()
        if field.needs_sign:
            sound &= as_text(cells).str.contains(SIGNED)
        return values if sound.all() else values.set(~sound.fill_null(True), None)

    def _problems(self, given: pl.Series, read: pl.Series, position: int) -> pl.Series:
        """The reason in each row whose cell could not be read."""
        field, header = self.fields[position], self.headers[position]
        unread = as_text(given).str.head(60).set(read.is_not_null(), None)
        cell, fault = pl.col("cell"), pl.lit(field.kind)
        if field.kind == "date":
            fault = pl.when(cell.str.contains(WITH_ZONE)).then(pl.lit("zone")).otherwise(fault)
            if position not in self.first_years:
                fault = pl.when(cell.str.contains(SHORT_YEAR)).then(pl.lit("short year")).otherwise(fault)
        elif field.needs_sign:
            fault = pl.when(cell.str.contains("^[-0-9.,]+$")).then(pl.lit("no sign")).otherwise(fault)
        faults = unread.drop_nulls().unique().to_frame("cell").with_columns(fault=fault)
        reasons = [_REASONS[name].format(header=header, cell=text) for text, name in faults.iter_rows()]
        return unread.replace_strict(faults["cell"], reasons, default=None, return_dtype=pl.String)


def _elected(votes: Votes, header: str) -> Kind:
    if votes.dates == votes.numbers:
        return "date" if "date" in words(header) else "number"
    return "date" if votes.dates > votes.numbers else "number"


def _first_years(given: int | Mapping[str, int] | None, fields: Mapping[int, Field]) -> dict[int, int]:
    """The option `years_from=`, by the position of each column."""
    if given is None:
        return {}
    positions = {field.name: i for i, field in fields.items() if field.kind in ("date", "number or date")}
    by_name = given if isinstance(given, Mapping) else dict.fromkeys(positions, given)
    with within("years_from="):
        for year in by_name.values():
            if type(year) is not int or not 1800 <= year <= 2100:
                raise LifemodelError(f"give a year from 1800 to 2100, such as 1930, not {year!r:.60}.")
        return {positions[choose(name, positions, "column of dates")]: year for name, year in by_name.items()}
