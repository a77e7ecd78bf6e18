"""Find the header of the column of ages or maturities. A block of figures hangs on that cell, its anchor."""

from collections.abc import Callable
from itertools import takewhile
from typing import NamedTuple

from lifemodel.errors import LifemodelError, choose, within
from lifemodel.sheets.grid import Grid
from lifemodel.sheets.headers import key, listed
from lifemodel.sheets.keys import Axis, has_unit, split_key
from lifemodel.sheets.limits import HEADER_DEPTH, LINES_ABOVE_HEADER
from lifemodel.sheets.options import Options


class Anchor(NamedTuple):
    row: int
    position: int


def named_anchors(grid: Grid, axis: Axis, options: Options) -> list[Anchor]:
    """Where `columns=` points, by a header or by a column's number."""
    with within("columns="):
        for name in options.columns:
            choose(name, axis.names, "name")
        if len(options.columns) > 1:
            raise LifemodelError(f"name one column, not {len(options.columns)}.")
        (wanted,) = options.columns.values()
        anchors = _headed(grid, lambda text: key(text) == key(str(wanted)))
        if not anchors and str(wanted).isdecimal() and 0 < int(wanted) <= grid.width:
            anchors = _above_keys(grid, int(wanted) - 1, lambda text: split_key(text) is not None)
        if not anchors:
            raise LifemodelError(f"there is no column '{wanted}' with a row of headers, then figures. {opening(grid)}")
    return anchors


def known_anchors(grid: Grid, axis: Axis) -> list[Anchor]:
    """The headers that are known for this axis; failing those, the header over cells such as "6M"."""
    surest, *others = axis.header_tests
    if anchors := _headed(grid, surest):
        return anchors
    for test in others:
        anchors = [anchor for anchor in _headed(grid, test) if _is_no_title(grid, anchor)]
        if anchors:
            _refuse_rivals(grid, anchors, axis)
            return anchors
    if axis.known_by_units:
        anchors = [anchor for position in range(grid.width) for anchor in _above_keys(grid, position, has_unit)]
        _refuse_rivals(grid, anchors, axis)
    return anchors


def opening(grid: Grid) -> str:
    first = next((row for row in grid.rows if any(cell != "" for cell in row)), [])
    return f"The file begins: {listed(first)}."


def _is_no_title(grid: Grid, anchor: Anchor) -> bool:
    """A title such as "Âge de départ : 40" is alone in its row, or has the real header under it."""
    if sum(cell != "" for cell in grid.rows[anchor.row]) < 2:
        return False
    under = (grid.text(row, anchor.position) for row in range(anchor.row + 1, len(grid.rows)))
    between = takewhile(lambda text: split_key(text) is None, under)
    return all(key(text) in ("", "x", "t", "ans", "enans", "years") for text in between)


def _refuse_rivals(grid: Grid, anchors: list[Anchor], axis: Axis) -> None:
    """One header may come back over several blocks. Two different ones leave a doubt."""
    headers = list(dict.fromkeys(grid.text(*anchor) for anchor in anchors))
    if len(headers) > 1:
        raise LifemodelError(
            f"several columns could be the {axis.names[0]}: {listed(headers)}. "
            f'Choose with columns={{"{axis.names[0]}": "{headers[0]}"}}.'
        )


def _headed(grid: Grid, is_header: Callable[[str], bool]) -> list[Anchor]:
    """Of "Âge" over "x", the first; of a detail "Age: 40" above the table, none."""
    anchors: list[Anchor] = []
    latest: dict[int, int] = {}  # the row of the last anchor in each column
    for row, cells in enumerate(grid.rows):
        for position, cell in enumerate(cells):
            is_short_text = isinstance(cell, str) and cell[:1].isalpha() and len(cell) < 80
            if not (is_short_text and is_header(str(cell)) and _has_keys_under(grid, row, position, is_header)):
                continue
            opens_a_block = position not in latest or any(
                split_key(grid.text(between, position)) for between in range(latest[position], row)
            )
            if opens_a_block:
                anchors.append(Anchor(row, position))
                latest[position] = row
    return anchors


def _has_keys_under(grid: Grid, row: int, position: int, is_header: Callable[[str], bool]) -> bool:
    """Whether ages or maturities come soon, and before any other such header."""
    for under in range(row + 1, min(row + HEADER_DEPTH, len(grid.rows))):
        text = grid.text(under, position)
        if split_key(text):
            return True
        if is_header(text) and key(text) != "x":
            return False
    return False


def _above_keys(grid: Grid, position: int, is_key: Callable[[str], bool]) -> list[Anchor]:
    """The last row that holds anything above the first two keys of a column, if there is one."""
    top = None
    for row in range(min(len(grid.rows) - 1, LINES_ABOVE_HEADER)):
        if is_key(grid.text(row, position)) and is_key(grid.text(row + 1, position)):
            return [] if top is None else [Anchor(top, position)]
        if any(cell != "" for cell in grid.rows[row]):
            top = row
    return []
