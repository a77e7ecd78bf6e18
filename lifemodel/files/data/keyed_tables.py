"""Tables with any keys, from a sheet: a row for each cell, or a cross table with one key along the top."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from attrs import frozen

from lifemodel.errors import LifemodelError, choose, within
from lifemodel.model.fields import text, texts
from lifemodel.model.keyed import BLANK, MAX_ROWS, Key, KeyedTable, cell_name, comparable
from lifemodel.sheets.grid import Cell, Grid, read_document
from lifemodel.sheets.headers import key as header_key
from lifemodel.sheets.headers import listed
from lifemodel.sheets.limits import LINES_ABOVE_HEADER
from lifemodel.sheets.numbers import to_number
from lifemodel.sheets.options import FILE_OPTIONS, Options, to_options, to_path
from lifemodel.sheets.units import shifted, stated_unit, unit_in

_OPTIONS = (*FILE_OPTIONS, "columns", "header_row", "unit")


@frozen
class _Layout:
    header_row: int
    key_columns: dict[str, int]  # of the keys that run down the sheet
    value_columns: list[int]
    across: str | None  # the key whose values head those columns, in a cross table


@frozen
class _Entry:
    """One value of the sheet with its keys, all as they are written."""

    row: int
    keys: tuple[Cell, ...]
    value: Cell


def load_keyed_table(
    source: str | Path,
    *,
    keys: Sequence[str],
    value: str | None = None,
    between: Mapping[str, str] | None = None,
    across: str | None = None,
    base: Path | None = None,
    **options: Any,
) -> KeyedTable:
    """`value` is the header of the values. `across` is the key along the top, where the headers do not tell.

    Options: `columns` for the headers of the keys, `unit`, `header_row`, `sheet`, `decimal`, `separator`, `encoding`.
    """
    path = to_path(source, base)
    with within("keys"):
        names = texts(keys)
    with within("value"):
        value = None if value is None else text(value)
    with within(path):
        checked = to_options(options, _OPTIONS)
        grid = read_document(path, checked)
        if isinstance(grid, str):
            raise LifemodelError("a table with keys is read from a CSV file, a workbook or Parquet, not from XML.")
        headers = {name: name for name in names}
        headers |= {choose(name, names, "key"): str(header) for name, header in checked.columns.items()}
        layout = _layout(grid, headers, value, across and choose(across, names, "key"), checked)
        rows = _rows(grid, layout, names, checked)
        return KeyedTable(keys=names, rows=rows, between=between or (), source=path.name)


def _layout(grid: Grid, headers: dict[str, str], value: str | None, across: str | None, options: Options) -> _Layout:
    """The first row that can be the header. One that names every key is preferred to the top of a cross table."""
    rows = range(min(len(grid.rows), LINES_ABOVE_HEADER))
    if options.header_row is not None:
        rows = rows[max(options.header_row - 1, 0) : options.header_row]
    found = {row: _key_columns(grid, row, headers) for row in rows}
    for row, columns in found.items():
        if len(columns) == len(headers) and across is None and _other_columns(grid, row, columns):
            if value is None and (top := _key_along_the_top(grid, row, columns)):
                down = {name: column for name, column in columns.items() if name != top}
                return _Layout(row, down, _other_columns(grid, row, down), top)
            return _Layout(row, columns, [_value_column(grid, row, columns, value)], None)
    for row, columns in found.items():
        if layout := _cross_table(grid, row, columns, list(headers), value, across):
            return layout
    likeliest = max(rows, key=lambda row: (len(found[row]), len(_other_columns(grid, row, {}))), default=None)
    if likeliest is None or not _other_columns(grid, likeliest, found[likeliest]):
        raise LifemodelError("there is no header with the keys and the values.")
    absent = next((name for name in headers if name not in found[likeliest]), across)
    seen = listed([grid.text(likeliest, column) for column in _other_columns(grid, likeliest, {})])
    raise LifemodelError(
        f"there is no column for the key '{absent}'. Row {likeliest + 1} holds {seen}. Name it with "
        f'columns = {{ {absent} = "its header" }}; or, in a cross table, name the key along the top with `across`.'
    )


def _key_along_the_top(grid: Grid, row: int, columns: dict[str, int]) -> str | None:
    """The key, if any, whose name is also one of its values, as "Fumeur" is beside "Non fumeur".

    Its column then holds figures, and the other keys are enough to tell the rows apart.
    """
    others = _other_columns(grid, row, columns)
    lines = [line for line in range(row + 1, len(grid.rows)) if any(grid.cell(line, x) != "" for x in others)]
    for name, column in columns.items():
        down = [other for other in columns.values() if other != column]
        places = {tuple(grid.text(line, other) for other in down) for line in lines}
        figures = [to_number(grid.text(line, column), None) for line in lines if grid.cell(line, column) != ""]
        if not down or len(places) < len(lines) or not figures or None in figures:
            continue
        heading = grid.text(row, column)
        if any(_bare(heading) in _bare(grid.text(row, other)) for other in others):
            return name
        if not all(figure is not None and figure.is_integer() for figure in figures):
            raise LifemodelError(
                f"row {row + 1}: the column '{heading}' may hold the key '{name}', or values. In a cross table with "
                f'that key along the top, say across = "{name}". Otherwise name the column of values with `value`.'
            )
    return None


def _bare(header: str) -> str:
    """A header without what follows it in brackets, as in "Age (years)"."""
    return header_key(re.sub(r"[(\[].*", "", header))


def _columns_headed(grid: Grid, row: int, header: str) -> list[int]:
    cells = {column: grid.text(row, column) for column in range(len(grid.rows[row]))}
    exact = [column for column, cell in cells.items() if cell and header_key(cell) == header_key(header)]
    # The corner of a cross table, as in "age \ term", names the key of the rows first.
    return exact or [column for column, cell in cells.items() if cell and _bare(cell.split("\\")[0]) == _bare(header)]


def _key_columns(grid: Grid, row: int, headers: dict[str, str]) -> dict[str, int]:
    columns = {}
    for name, header in headers.items():
        found = _columns_headed(grid, row, header)
        if len(found) > 1:
            raise LifemodelError(f"row {row + 1}: {len(found)} columns are headed '{header}'. Keep one of them.")
        if found:
            columns[name] = found[0]
    return columns


def _other_columns(grid: Grid, row: int, taken: dict[str, int]) -> list[int]:
    return [column for column, cell in enumerate(grid.rows[row]) if cell != "" and column not in taken.values()]


def _value_column(grid: Grid, row: int, key_columns: dict[str, int], value: str | None) -> int:
    others = _other_columns(grid, row, key_columns)
    fitting = others if value is None else [column for column in _columns_headed(grid, row, value) if column in others]
    if len(fitting) != 1:
        problem = "say which column holds the values" if value is None else f"'{value}' must head one column"
        raise LifemodelError(f"value: {problem}. Choose from: {listed([grid.text(row, x) for x in others])}.")
    return fitting[0]


def _cross_table(
    grid: Grid, row: int, columns: dict[str, int], names: list[str], value: str | None, across: str | None
) -> _Layout | None:
    if len(names) < 2 or (value is not None and across is None and _columns_headed(grid, row, value)):
        return None
    columns = {name: column for name, column in columns.items() if name != across}
    down = [name for name in names if name != across]
    if across and len(down) == 1 and not columns:
        # With two keys, and the one along the top named, the first column is the other whatever its header.
        below = _other_columns(grid, row + 1, {}) if row + 1 < len(grid.rows) else []
        columns = {down[0]: below[0]} if below else {}
    absent = [name for name in names if name not in columns]
    others = _other_columns(grid, row, columns)
    if len(absent) != 1 or len(others) < 2:
        return None
    if across is None and any(_holds_only_words(grid, row, column) for column in others):
        return None  # that column is the absent key, under another header
    return _Layout(row, columns, others, absent[0])


def _holds_only_words(grid: Grid, header_row: int, column: int) -> bool:
    cells = [grid.text(row, column) for row in range(header_row + 1, len(grid.rows))]
    return any(cells) and all(to_number(cell, None) is None for cell in cells)


def _entries(grid: Grid, layout: _Layout, names: Sequence[str]) -> list[_Entry]:
    entries: list[_Entry] = []
    headed = _other_columns(grid, layout.header_row, {})
    for row in range(layout.header_row + 1, len(grid.rows)):
        keys = {name: grid.cell(row, column) for name, column in layout.key_columns.items()}
        for column in _other_columns(grid, row, layout.key_columns):
            if column not in headed and to_number(grid.text(row, column), None) is not None:
                raise LifemodelError(
                    f"row {row + 1}: the figure {grid.text(row, column)} stands under no header. "
                    "Give its column a header, or take it out."
                )
        if _is_note(grid, row, layout):
            continue
        if blank := [name for name, cell in keys.items() if cell == ""]:
            raise LifemodelError(f"row {row + 1}: the key '{blank[0]}' is blank. Write it on every row.")
        for column in layout.value_columns:
            along_the_top = grid.cell(layout.header_row, column)
            entries.append(_Entry(row, tuple(keys.get(name, along_the_top) for name in names), grid.cell(row, column)))
        if len(entries) > MAX_ROWS:
            raise LifemodelError(f"there are more than {MAX_ROWS:,} values, the limit for a table with keys.")
    if not entries:
        raise LifemodelError("there is no row under the header.")
    return entries


def _is_note(grid: Grid, row: int, layout: _Layout) -> bool:
    """Whether a row is blank or a line of text. One that has all its keys and no value is a missing cell."""
    if any(grid.cell(row, column) != "" for column in layout.value_columns):
        return False
    keys = [grid.text(row, column) for column in layout.key_columns.values()]
    return "" in keys or (len(keys) == 1 and not re.match(r"[-+<>≤≥]? ?\d", keys[0]))


def _rows(grid: Grid, layout: _Layout, names: Sequence[str], options: Options) -> list[list[Key]]:
    entries = _entries(grid, layout, names)
    decimal = grid.decimal(range(layout.header_row, len(grid.rows)), options)
    key_columns = [_key_values([entry.keys[i] for entry in entries], decimal) for i in range(len(names))]
    values = _values(entries, _unit(grid, layout, entries, options), decimal)
    first_rows: dict[tuple[Key, ...], int] = {}
    rows = []
    for entry, keys, value in zip(entries, zip(*key_columns, strict=True), values, strict=True):
        place = tuple(map(comparable, keys))
        if place in first_rows:
            raise LifemodelError(
                f"row {entry.row + 1}: {cell_name(names, keys)} is in row {first_rows[place] + 1} too. "
                "Keep one of them, or add the key that tells them apart."
            )
        first_rows[place] = entry.row
        rows.append([*keys, value])
    return rows


def _key_values(cells: Sequence[Cell], decimal: str | None) -> list[Key]:
    """Numbers if all of them are, and else words."""
    figures = {cell: to_number(cell, decimal) if isinstance(cell, str) else cell for cell in set(cells)}
    if None not in figures.values():
        return [figures[cell] or 0.0 for cell in cells]
    return [cell if isinstance(cell, str) else f"{cell:.15g}" for cell in cells]


def _has_sign(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.endswith(("%", "‰"))


def _unit(grid: Grid, layout: _Layout, entries: Sequence[_Entry], options: Options) -> float:
    """What values with no sign of their own are out of. A formula may divide by it already, so it is never assumed."""
    if stated := stated_unit(options):
        return stated
    signed = [entry for entry in entries if _has_sign(entry.value)]
    bare = [entry for entry in entries if not _has_sign(entry.value) and entry.value not in ("", "0", 0)]
    if signed and bare:
        raise LifemodelError(
            f"row {signed[0].row + 1} has '{signed[0].value}' and row {bare[0].row + 1} has '{bare[0].value}'. "
            "Write all the values in one way, or state `unit`."
        )
    columns = range(grid.width) if layout.across else layout.value_columns
    around = [grid.text(layout.header_row, column) for column in columns]
    around.append(grid.prose(range(layout.header_row)))
    unit = next(filter(None, map(unit_in, around)), None)
    if unit and bare:
        raise LifemodelError(
            f"the heading speaks of values out of {unit:g}. "
            f"Say unit = {unit:g} to have them divided, or unit = 1 to take them as the file holds them."
        )
    return 1.0


def _values(entries: Sequence[_Entry], unit: float, decimal: str | None) -> list[Key]:
    values: list[Key] = []
    for entry in entries:
        figure = to_number(entry.value, decimal) if isinstance(entry.value, str) else entry.value
        if entry.value == "":
            values.append(BLANK)
        elif figure is None:
            raise LifemodelError(
                f"row {entry.row + 1}: {entry.value!r:.40} is not a number. Leave a cell blank if it has no value."
            )
        else:
            values.append(figure if _has_sign(entry.value) or unit == 1 else shifted(figure, unit))
    return values
