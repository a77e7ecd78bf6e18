"""Facts and tables, laid out for a terminal. No figure is ever cut short: a wide table is printed in parts."""

import re
import shutil
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from lifemodel.errors import printable

if TYPE_CHECKING:
    import polars as pl

_WIDTH_OFF_TERMINAL = 160
_GAP = "  "


def as_text(value: Any, decimals: int | None = None) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{as_text(name)} = {as_text(entry)}" for name, entry in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(as_text, value))
    if isinstance(value, float):
        decimals = _decimals([value]) if decimals is None else decimals
        return f"{round(value, decimals) + 0.0:,.{decimals}f}"
    return "" if value is None else printable(re.sub(r"[\t\r\n]", " ", str(value)))


def print_result(title: str, facts: Mapping[str, Any], tables: Mapping[str, "pl.DataFrame"]) -> None:
    width = shutil.get_terminal_size().columns if _is_terminal() else _WIDTH_OFF_TERMINAL
    _print_heading(title)
    size = max(map(len, facts), default=0)
    for name, value in facts.items():
        print(f"  {as_text(name):{size}}  {as_text(value, _decimals([value], money_from=2))}".rstrip())
    for name, table in tables.items():
        print()
        _print_heading(name.replace("_", " ").capitalize())
        print("\n\n".join(_parts(table, width)))


def _is_terminal() -> bool:
    # With no console, as under pythonw.exe, there is no standard output at all.
    return sys.stdout is not None and sys.stdout.isatty()


def _print_heading(text: str) -> None:
    if not _is_terminal():
        print(as_text(text))
        return
    from rich.console import Console

    Console(highlight=False, markup=False, emoji=False, soft_wrap=True).print(as_text(text), style="bold")


def _decimals(values: Sequence[Any], money_from: float = 100) -> int:
    """Cents for money, and six places for rates and probabilities, unless fewer say it all."""
    numbers = [value for value in values if isinstance(value, float)]
    largest = max(map(abs, numbers), default=0)
    most = 2 if largest >= money_from else 6
    for decimals in range(most):
        if all(abs(number - round(number, decimals)) < 1e-9 for number in numbers):
            # An amount is never written with one decimal, though an age may be.
            return 2 if decimals == 1 and largest > 200 else decimals
    return most


def _column(series: "pl.Series") -> list[str]:
    """Its header, a rule and its cells, all of one width."""
    values = series.to_list()
    decimals = _decimals(values, money_from=100 if series.name in ("t", "age") else 2)
    texts = [as_text(series.name), *(as_text(value, decimals) for value in values)]
    size = max(map(len, texts))
    header, *cells = (text.rjust(size) if series.dtype.is_numeric() else text.ljust(size) for text in texts)
    return [header, "-" * size, *cells]


def _parts(table: "pl.DataFrame", width: int) -> Iterator[str]:
    """Each part repeats the first column."""
    columns = [_column(series) for series in table.iter_columns()]
    part = columns[:1]
    for column in columns[1:]:
        header = _GAP.join(own[0] for own in [*part, column])
        if len(part) > 1 and len(header) > width:
            yield _side_by_side(part)
            part = columns[:1]
        part.append(column)
    yield _side_by_side(part)


def _side_by_side(columns: Sequence[Sequence[str]]) -> str:
    return "\n".join(_GAP.join(row).rstrip() for row in zip(*columns, strict=True))
