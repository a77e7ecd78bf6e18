"""What a command prints: facts and tables, for a reader or for a script."""

import argparse
import json
import math
import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from lifemodel.cli.advice import in_flags
from lifemodel.errors import printable
from lifemodel.files.result_formats import CSV_STYLES, csv_text

if TYPE_CHECKING:
    import polars as pl

_BYTE_ORDER_MARK = "\ufeff"


def add_format(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--format", choices=("table", "json", "csv"), default="table", help="json and csv suit scripts")
    parser.add_argument(
        "--csv-style", choices=CSV_STYLES, default="plain", help="french: semicolons and decimal commas, for Excel"
    )


def tell(args: argparse.Namespace, message: str) -> None:
    """A refusal, a warning or a note: one line on the standard error, with its advice in this command's flags."""
    with suppress(OSError):  # the terminal may be gone
        print(printable(in_flags(message, args)), file=sys.stderr, flush=True)


def show(args: argparse.Namespace, title: str, facts: Mapping[str, Any], tables: Mapping[str, "pl.DataFrame"]) -> None:
    """JSON holds everything, unrounded. CSV holds the first table, or the facts if there is none."""
    if args.format == "json":
        rows = {name: table.to_dicts() for name, table in tables.items()}
        print(_json_text({"title": title, **facts, **rows}))
    elif args.format == "csv":
        _print_csv(next(iter(tables.values())) if tables else _as_row(facts), args.csv_style)
    else:
        from lifemodel.reports.terminal import print_result

        print_result(title, facts, tables)


def beside_margins(table: "pl.DataFrame", margins: "pl.DataFrame") -> "pl.DataFrame":
    """Cash flows and the margins of the same periods, as one table."""
    return table.hstack(margins.drop("t").rename(lambda name: f"margin: {name}"))


def _json_text(document: Mapping[str, Any]) -> str:
    text = json.dumps(_finite(document), ensure_ascii=False, indent=2, default=str, allow_nan=False)
    # Python escapes only the first 32 control characters.
    return re.sub(r"[\x7f-\x9f\u2028-\u202e\u2066-\u2069]", lambda found: f"\\u{ord(found[0]):04x}", text)


def _finite(value: Any) -> Any:
    """JSON has no infinity and no NaN: they become null."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {name: _finite(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(entry) for entry in value]
    return value


def _as_row(facts: Mapping[str, Any]) -> "pl.DataFrame":
    import polars as pl

    cells = {}
    for name, fact in facts.items():
        cells[name] = ", ".join(map(str, fact)) if isinstance(fact, list | tuple) else fact
    return pl.DataFrame([cells])


def _print_csv(table: "pl.DataFrame", style: str) -> None:
    text = csv_text(table, style)
    if sys.stdout.isatty():
        text = "\n".join(map(printable, text.split("\n")))
    elif style == "french":
        text = _BYTE_ORDER_MARK + text  # without it, Excel garbles the accents
    sys.stdout.write(text)
