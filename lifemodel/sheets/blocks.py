"""Find the columns of figures in a grid: under titles, above footers, side by side or one below the other.

A block hangs on its key column (ages, or maturities): a known header with figures under it.
"""

import re
from collections.abc import Callable, Sequence

from lifemodel.errors import LifemodelError
from lifemodel.sheets.columns import MISSING, Column, filtered, split_key
from lifemodel.sheets.grid import Grid
from lifemodel.sheets.headers import TOTAL, key, listed
from lifemodel.sheets.numbers import marks_that_fit
from lifemodel.sheets.options import Options

_HEADER_DEPTH = 8


def find_columns(grid: Grid, is_key: Callable[[str], bool], wanted: str, options: Options) -> list[Column]:
    """Every column that goes with a key column, with only the rows that `where=` keeps."""
    anchors = _anchors(grid, is_key)
    if not anchors:
        first = next((row for row in grid.rows if any(cell != "" for cell in row)), [])
        raise LifemodelError(
            f"found no column headed {wanted} with figures under it. The file begins: {listed(first)}."
        )
    columns, floor = [], 0
    for top in sorted({row for row, _ in anchors}):
        positions = [position for row, position in anchors if row == top]
        below = min((row for row, position in anchors if row > top and position in positions), default=len(grid.rows))
        width = max(map(len, grid.rows[top:below]))
        for position, left, right in zip(positions, [0, *positions[1:]], [*positions[1:], width], strict=True):
            right = min([right, *(other for row, other in anchors if row < top and other > position)])
            columns += _block(grid, floor if floor <= top else 0, top, below, position, range(left, right), options)
        floor = max((column.rows[-1] + 1 for column in columns), default=0)
    if not columns:
        raise LifemodelError(
            f"there is no column of figures beside {wanted}. If the cells run together, give separator=."
        )
    for header, value in options.where.items():
        columns = filtered(columns, header, value)
    return columns


def _anchors(grid: Grid, is_key: Callable[[str], bool]) -> list[tuple[int, int]]:
    """Where the key headers are. Of "Âge" over "x", the first; of a detail "Age: 40" above the table, none."""
    found: list[tuple[int, int]] = []
    for row, cells in enumerate(grid.rows):
        for position, cell in enumerate(cells):
            if isinstance(cell, str) and cell[:1].isalpha() and len(cell) < 80 and is_key(cell):
                under = [grid.text(r, position) for r in range(row + 1, min(row + _HEADER_DEPTH, len(grid.rows)))]
                depth = next((i for i, text in enumerate(under) if split_key(text)), None)
                if depth is None or any(is_key(text) and key(text) != "x" for text in under[:depth]):
                    continue
                again = found and any(
                    p == position and not any(split_key(grid.text(r, p)) for r in range(top, row)) for top, p in found
                )
                if not again:
                    found.append((row, position))
    return found


def _block(grid: Grid, floor: int, top: int, below: int, anchor: int, span: range, options: Options) -> list[Column]:
    others = [position for position in span if position != anchor]
    rows = tuple(row for row in range(top + 1, below) if split_key(grid.text(row, anchor)))
    _refuse_stray_figures(grid, rows, top, below, anchor, others)
    heading = [top, *(row for row in range(top + 1, rows[0]) if _is_heading(grid, row, anchor, others))]
    above = top
    while above > max(floor, top - 3) and any(grid.cell(above - 1, p) != "" for p in others if p > 0):
        above -= 1
    groups = [_spread([grid.text(row, position) for position in others]) for row in range(above, top)]
    # A title right above a block that follows another is all that tells the two apart.
    if floor and not groups:
        captions = [grid.text(row, anchor) for row in range(floor, top) if grid.text(row, anchor)]
        groups = [[caption] * len(others) for caption in captions[-1:]]
    lines = [[grid.text(row, position) for position in others] for row in heading]
    if len(lines) > 1 and all(lines[-1]) and not all(lines[0]):
        groups, lines = [*groups, _spread(lines[0])], lines[1:]
    titles = " ".join(grid.text(row, p) for row in range(floor, top) for p in range(len(grid.rows[row])))
    under = range(rows[-1] + 1, below) if below == len(grid.rows) else ()
    footer = " ".join(grid.text(row, p) for row in under for p in range(len(grid.rows[row])))
    key_header = " ".join(filter(None, (grid.text(row, anchor) for row in heading)))
    decimal, columns = grid.decimal(rows, options), []
    for i, position in enumerate(others):
        group, header = (" ".join(filter(None, (line[i] for line in part))) for part in (groups, lines))
        column = Column(position, group, header, anchor, key_header, rows, titles, grid, decimal, footer)
        filled = next((row for row in rows if grid.text(row, position) not in MISSING), None)
        if filled is not None and not header and grid.separator and position >= len(grid.rows[top]):
            raise LifemodelError(
                f"row {filled + 1} has more cells than the header. If commas are both the separator and the decimal "
                "mark, save the file with semicolons."
            )
        if filled is not None:
            columns.append(column)
    return columns


def _spread(cells: list[str]) -> list[str]:
    """A merged cell's text under each column that it covers."""
    spread: list[str] = []
    for cell in cells:
        spread.append(cell or (spread[-1] if spread else ""))
    return spread


def _has_figures(grid: Grid, row: int, positions: Sequence[int]) -> bool:
    return any(marks_that_fit(grid.text(row, position)) for position in positions)


def _is_heading(grid: Grid, row: int, anchor: int, others: Sequence[int]) -> bool:
    return any(grid.cell(row, position) != "" for position in (anchor, *others))


def _refuse_stray_figures(
    grid: Grid, rows: Sequence[int], top: int, below: int, anchor: int, others: list[int]
) -> None:
    """A row of figures whose key is unreadable must not pass for a title or a footer."""
    known = set(rows)
    for row in range(top + 1, below):
        text = grid.text(row, anchor)
        if row > rows[-1] and not _is_heading(grid, row, anchor, others):
            return  # what follows an empty row is a footer, figures or not
        if row in known or any(re.match(TOTAL, grid.text(row, position)) for position in (anchor, *others[:1])):
            continue
        # Figures between the header and the data head the columns, if the header itself does not.
        if row < rows[0] and not text and not all(grid.text(top, position) for position in others[:2]):
            continue
        if _has_figures(grid, row, others) or re.fullmatch(r"[0-9][0-9.,;| ]+", text):
            raise LifemodelError(
                f"row {row + 1}, column '{grid.text(top, anchor)}': '{text:.60}' is not a number. Correct the row or "
                "remove it."
            )
