"""Facts and tables, laid out for a terminal. No figure is ever cut short: a wide table is printed in parts."""

import re
import shutil
import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import polars as pl

_WIDTH_OFF_TERMINAL = 160


def as_text(value: Any, decimals: int | None = None) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name} = {as_text(entry)}" for name, entry in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(as_text, value))
    if isinstance(value, float):
        decimals = _decimals([value]) if decimals is None else decimals
        return f"{round(value, decimals) + 0.0:,.{decimals}f}"
    # A user's text must not steer the terminal.
    return "" if value is None else re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(value))


def _decimals(values: Sequence[Any], money_from: float = 100) -> int:
    """Cents for money, and six places for rates and probabilities, unless fewer say it all."""
    numbers = [value for value in values if isinstance(value, float)]
    most = 2 if max(map(abs, numbers), default=0) >= money_from else 6
    exact = next((d for d in range(most) if all(abs(x - round(x, d)) < 1e-9 for x in numbers)), most)
    return 2 if exact == 1 and most == 2 and max(map(abs, numbers)) > 200 else exact


def _table_lines(table: "pl.DataFrame", width: int) -> list[str]:
    columns = []
    for series in table.iter_columns():
        values = series.to_list()
        decimals = _decimals(values, 100 if series.name in ("t", "age") else 2)
        cells = [as_text(series.name), *(as_text(value, decimals) for value in values)]
        size = max(map(len, cells))
        aligned = [cell.rjust(size) if series.dtype.is_numeric() else cell.ljust(size) for cell in cells]
        columns.append([aligned[0], "-" * size, *aligned[1:]])
    parts = [columns[:1]]
    for column in columns[1:]:
        if len(parts[-1]) > 1 and sum(len(c[0]) + 2 for c in parts[-1]) + len(column[0]) > width:
            parts.append(columns[:1])
        parts[-1].append(column)
    return [line for part in parts for line in (*("  ".join(row).rstrip() for row in zip(*part, strict=True)), "")]


def print_result(title: str, facts: Mapping[str, Any], tables: Mapping[str, "pl.DataFrame"]) -> None:
    on_terminal = sys.stdout.isatty()
    width = shutil.get_terminal_size().columns if on_terminal else _WIDTH_OFF_TERMINAL

    def heading(text: str) -> str:
        return f"\x1b[1m{as_text(text)}\x1b[0m" if on_terminal else as_text(text)

    size = max(map(len, facts), default=0)
    lines = [
        heading(title),
        *(
            f"  {as_text(name):{size}}  {as_text(value, _decimals([value], 2))}".rstrip()
            for name, value in facts.items()
        ),
        "",
    ]
    for name, table in tables.items():
        lines += [heading(name.replace("_", " ").capitalize()), *_table_lines(table, width)]
    print("\n".join(lines).rstrip())
