"""Ages or maturities across the columns, with a row for each year, date or function.

Each such row is handed over as a column of the grid turned on its side, so that the rest reads both layouts alike.
"""

from itertools import pairwise

from attrs import frozen

from lifemodel.errors import LifemodelError
from lifemodel.names import fold
from lifemodel.sheets.columns import MISSING, Column, wanted_text
from lifemodel.sheets.grid import Grid
from lifemodel.sheets.headers import listed, matching
from lifemodel.sheets.keys import PER_YEAR, Axis, has_unit, split_key
from lifemodel.sheets.limits import LINES_ABOVE_HEADER
from lifemodel.sheets.numbers import marks_that_fit, to_number
from lifemodel.sheets.options import Options


@frozen
class KeyRow:
    """A row of headers that ends in ages or maturities. The cells to their left head the rows' labels."""

    row: int
    positions: range
    header: str  # what names the keys, if anything does
    has_caption: bool = False  # whether that stands above them, where it looks like the header of a column


def find_key_row(grid: Grid, axis: Axis) -> KeyRow | None:
    for row in range(min(len(grid.rows), LINES_ABOVE_HEADER)):
        positions = _rising_keys(grid, row)
        if len(positions) < 2 or positions[0] == 0:
            continue
        left = grid.text(row, positions[0] - 1)
        corner = left.replace("\\", "/").rpartition("/")[2].strip()  # of "Année \ Âge", the part about the columns
        above = [cell for cell in grid.rows[row - 1] if cell != ""] if row else []
        if axis.is_header(corner):
            return KeyRow(row, positions, corner)
        if left and len(above) == 1 and axis.is_header(caption := grid.text(row - 1, positions[0])):
            return KeyRow(row, positions, caption, has_caption=True)
        if axis.known_by_units and all(has_unit(grid.text(row, position)) for position in positions):
            return KeyRow(row, positions, "")
    return None


def rows_as_columns(grid: Grid, keys: KeyRow, options: Options) -> list[Column]:
    """The rows of figures under the keys, with only those that `where=` keeps."""
    rows = [row for row in range(keys.row + 1, len(grid.rows)) if _has_figures(grid, row, keys)]
    if not rows:
        raise LifemodelError(f"there are no figures under row {keys.row + 1}.")
    _refuse_other_blocks(grid, keys, rows)
    titles, footer = grid.prose(range(keys.row)), grid.prose(range(rows[-1] + 1, len(grid.rows)))
    decimal = grid.decimal(rows, options)
    label_headers = [grid.text(keys.row, position) for position in range(keys.positions[0])]
    for header, value in options.where.items():
        rows = _kept(grid, rows, label_headers, header, value)
    turned = grid.turned()
    return [
        Column(
            position=row,
            group="",
            header=_label(grid, row, label_headers, keys),
            key_position=keys.row,
            key_header=keys.header,
            rows=tuple(keys.positions),
            titles=titles,
            grid=turned,
            decimal=decimal,
            footer=footer,
        )
        for row in rows
    ]


def _rising_keys(grid: Grid, row: int) -> range:
    """The positions of the keys that end a row, provided that they rise."""
    end = len(grid.rows[row])
    while end and grid.cell(row, end - 1) == "":
        end -= 1
    start, years = end, []
    while start and (key := split_key(grid.text(row, start - 1))):
        start -= 1
        years.append((to_number(key.figure, None) or 0) / PER_YEAR[key.unit or "year"])
    return range(start, end) if all(later > earlier for later, earlier in pairwise(years)) else range(0)


def _has_figures(grid: Grid, row: int, keys: KeyRow) -> bool:
    return any(marks_that_fit(grid.text(row, position)) for position in keys.positions)


def _refuse_other_blocks(grid: Grid, keys: KeyRow, rows: list[int]) -> None:
    """Figures without a key, or under other keys, must not be dropped or take the wrong ones."""
    for row in range(keys.row + 1, rows[-1] + 1):
        beyond = [grid.text(row, position) for position in range(keys.positions.stop, len(grid.rows[row]))]
        if any(text not in MISSING for text in beyond):
            raise LifemodelError(
                f"row {row + 1} has more cells than row {keys.row + 1}. If commas are both the separator and the "
                "decimal mark, save the file with semicolons."
            )
        left = keys.positions[0] - 1
        same_corner = grid.text(row, left) and grid.text(row, left) == grid.text(keys.row, left)
        if same_corner or has_unit(grid.text(row, keys.positions[0])):
            raise LifemodelError(f"row {row + 1} opens a second table. Give each a sheet or a file of its own.")


def _kept(grid: Grid, rows: list[int], label_headers: list[str], header: str, value: str | float) -> list[int]:
    found = matching(header, label_headers, range(1, len(label_headers) + 1))
    if len(found) > 1:
        raise LifemodelError(f"where=: '{header}' could be any of {listed([label_headers[i] for i in found])}.")
    labels = {row: grid.text(row, found[0]) for row in rows}
    kept = [row for row in rows if fold(labels[row]) == fold(wanted_text(value))]
    if not kept:
        raise LifemodelError(f"no row has {header} = '{value}'. It holds: {listed(sorted(set(labels.values())))}.")
    return kept


def _label(grid: Grid, row: int, label_headers: list[str], keys: KeyRow) -> str:
    """ "Année 2019", or just "qx" under the header of the keys."""
    parts = []
    for position, header in enumerate(label_headers):
        if text := grid.text(row, position):
            parts += [header.removesuffix(keys.header).strip(" /\\"), text]
    return " ".join(filter(None, parts))
