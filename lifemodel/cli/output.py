"""What a command prints: facts and tables, for a reader or for a script."""

import argparse
import json
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import polars as pl


def add_format(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--format", choices=("table", "json", "csv"), default="table", help="json and csv suit scripts")


def show(args: argparse.Namespace, title: str, facts: Mapping[str, Any], tables: Mapping[str, "pl.DataFrame"]) -> None:
    """JSON holds everything, unrounded. CSV holds the first table, or the facts if there is none."""
    if args.format == "json":
        document = {"title": title, **facts, **{name: table.to_dicts() for name, table in tables.items()}}
        print(json.dumps(document, ensure_ascii=False, indent=2, default=str))
    elif args.format == "csv":
        import polars as pl

        from lifemodel.files.result_formats import csv_text

        sys.stdout.write(csv_text(next(iter(tables.values())) if tables else pl.DataFrame([dict(facts)]), "plain"))
    else:
        from lifemodel.reports.terminal import print_result

        print_result(title, facts, tables)
