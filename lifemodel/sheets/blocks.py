"""Find the columns of figures in a grid: under titles, above footers, side by side or one below the other."""

import re
from collections.abc import Sequence

from attrs import frozen

from lifemodel.errors import LifemodelError
from lifemodel.sheets.across import find_key_row, rows_as_columns
from lifemodel.sheets.anchors import Anchor, known_anchors, named_anchors, opening
from lifemodel.sheets.columns import MISSING, Column, filtered
from lifemodel.sheets.grid import Grid
from lifemodel.sheets.headers import TOTAL
from lifemodel.sheets.keys import Axis, split_key
from lifemodel.sheets.numbers import marks_that_fit
from lifemodel.sheets.options import Options

_GROUP_ROWS = 3  # above a header, the rows that may name groups of columns


@frozen
class _Block:
    """The part of the grid that goes with one column of ages or maturities."""

    top: int  # the row of its header
    key_position: int
    positions: list[int]  # its other columns
    start: int  # the first row after the block above, where its titles may begin
    end: int  # the row of the next header under it, or the end of the grid


def find_columns(grid: Grid, axis: Axis, options: Options) -> list[Column]:
    """Every column that goes by that axis, with only the rows that `where=` keeps."""
    if options.columns:
        anchors = named_anchors(grid, axis, options)
    else:
        anchors = known_anchors(grid, axis)
        across = find_key_row(grid, axis)
        if across and (not anchors or (across.has_caption and anchors[0].row == across.row - 1)):
            return rows_as_columns(grid, across, options)
    if not anchors:
        raise LifemodelError(
            f"found no column headed {axis.usual_headers} with figures under it. {opening(grid)} "
            f'Name it with columns={{"{axis.names[0]}": "its header"}}, or by its number.'
        )
    columns = _columns_of_all_blocks(grid, anchors, options)
    if not columns:
        raise LifemodelError(
            f"there is no column of figures beside {axis.usual_headers}. If the cells run together, give separator=."
        )
    for header, value in options.where.items():
        columns = filtered(columns, header, value)
    return columns


def _columns_of_all_blocks(grid: Grid, anchors: list[Anchor], options: Options) -> list[Column]:
    columns: list[Column] = []
    for top in sorted({anchor.row for anchor in anchors}):
        rows_read = max((column.rows[-1] + 1 for column in columns), default=0)
        for block in _side_by_side(grid, anchors, top, start=rows_read if rows_read <= top else 0):
            columns += _columns(grid, block, options)
    return columns


def _side_by_side(grid: Grid, anchors: list[Anchor], top: int, start: int) -> list[_Block]:
    """The blocks whose header is in the row `top`. Each runs to the right as far as the next."""
    keys = [anchor.position for anchor in anchors if anchor.row == top]
    end = min((row for row, position in anchors if row > top and position in keys), default=len(grid.rows))
    width = max(len(cells) for cells in grid.rows[top:end])
    blocks = []
    for key_position in keys:
        neighbours = [position for row, position in anchors if row <= top and position > key_position]
        left = 0 if key_position == keys[0] else key_position
        positions = [position for position in range(left, min([width, *neighbours])) if position != key_position]
        blocks.append(_Block(top, key_position, positions, start, end))
    return blocks


def _columns(grid: Grid, block: _Block, options: Options) -> list[Column]:
    rows = tuple(row for row in range(block.top + 1, block.end) if split_key(grid.text(row, block.key_position)))
    _refuse_stray_figures(grid, block, rows)
    heading = [block.top, *(row for row in range(block.top + 1, rows[0]) if _holds_anything(grid, block, row))]
    group_lines = _lines_above(grid, block)
    header_lines = [_line(grid, block, row) for row in heading]
    # A first line with blanks, over a full one, is made of merged cells that name groups.
    if len(header_lines) > 1 and all(header_lines[-1]) and not all(header_lines[0]):
        group_lines.append(_spread(header_lines.pop(0)))
    key_header = _joined([grid.text(row, block.key_position) for row in heading])
    titles = grid.prose(range(block.start, block.top))
    footer = grid.prose(range(rows[-1] + 1, block.end)) if block.end == len(grid.rows) else ""
    decimal = grid.decimal(rows, options)
    columns = []
    for index, position in enumerate(block.positions):
        filled = next((row for row in rows if grid.text(row, position) not in MISSING), None)
        if filled is None:
            continue
        group = _joined([line[index] for line in group_lines])
        header = _joined([line[index] for line in header_lines])
        if not header and grid.separator and position >= len(grid.rows[block.top]):
            raise LifemodelError(
                f"row {filled + 1} has more cells than the header. If commas are both the separator and the decimal "
                "mark, save the file with semicolons."
            )
        columns.append(
            Column(position, group, header, block.key_position, key_header, rows, titles, grid, decimal, footer)
        )
    return columns


def _lines_above(grid: Grid, block: _Block) -> list[list[str]]:
    """The rows right above the header that name groups of columns, such as "Hommes" and "Femmes"."""
    first = block.top
    while first > max(block.start, block.top - _GROUP_ROWS):
        if all(grid.cell(first - 1, position) == "" for position in block.positions if position > 0):
            break
        first -= 1
    if first < block.top or block.start == 0:
        return [_spread(_line(grid, block, row)) for row in range(first, block.top)]
    # A title right above a block that follows another is all that tells the two apart.
    captions = [text for row in range(block.start, block.top) if (text := grid.text(row, block.key_position))]
    return [[captions[-1]] * len(block.positions)] if captions else []


def _line(grid: Grid, block: _Block, row: int) -> list[str]:
    return [grid.text(row, position) for position in block.positions]


def _joined(texts: list[str]) -> str:
    return " ".join(text for text in texts if text)


def _spread(cells: list[str]) -> list[str]:
    """A merged cell's text under each column that it covers."""
    spread: list[str] = []
    for cell in cells:
        spread.append(cell or (spread[-1] if spread else ""))
    return spread


def _holds_anything(grid: Grid, block: _Block, row: int) -> bool:
    return any(grid.cell(row, position) != "" for position in (block.key_position, *block.positions))


def _refuse_stray_figures(grid: Grid, block: _Block, rows: Sequence[int]) -> None:
    """A row of figures whose key is unreadable must not pass for a title or a footer."""
    known = set(rows)
    last_key = split_key(grid.text(rows[-1], block.key_position))
    nothing_can_follow = last_key is not None and last_key.or_more
    has_full_header = all(_line(grid, block, block.top)[:2])
    for row in range(block.top + 1, block.end):
        if row in known:
            continue
        if row > rows[-1] and (nothing_can_follow or not _holds_anything(grid, block, row)):
            return  # what follows "105+" or an empty row is a footer, figures or not
        key_text, texts = grid.text(row, block.key_position), _line(grid, block, row)
        if any(re.match(TOTAL, text) for text in (key_text, *texts[:1])):
            continue
        # Figures between the header and the data head the columns, if the header itself does not.
        if row < rows[0] and not key_text and not has_full_header:
            continue
        if any(marks_that_fit(text) for text in texts) or re.fullmatch(r"[0-9][0-9.,;| ]+", key_text):
            raise LifemodelError(
                f"row {row + 1}, column '{grid.text(block.top, block.key_position)}': '{key_text:.60}' is not a "
                "number. Correct the row or remove it."
            )
