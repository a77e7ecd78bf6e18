"""`lifemodel table`: list the catalogue, or show what was understood of a table."""

import argparse
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from lifemodel.cli.output import add_format, show
from lifemodel.errors import LifemodelError

if TYPE_CHECKING:
    import polars as pl

    from lifemodel.mortality import ClaimTable, Table

_FLAGS: dict[str, dict[str, Any]] = {
    "sheet": {"help": "the sheet of a workbook"},
    "column": {"help": "one column among several: its header, some of its words, or its number"},
    "where": {"action": "append", "metavar": "HEADER=VALUE", "help": "keep only these rows"},
    "columns": {"action": "append", "metavar": "NAME=HEADER", "help": "the column that holds NAME"},
    "words": {"action": "append", "metavar": "NAME:WORD=MEANING", "help": "what a word stands for, as in sex:H=M"},
    "layout": {"metavar": "FILE", "help": "a layout file, as `lifemodel layout` proposes it"},
    "ignore": {"action": "append", "metavar": "HEADER", "help": "a column that plays no part in the figures"},
    "years_from": {
        "type": int,
        "metavar": "YEAR",
        "help": "for years of two digits: with 1930, 30 is 1930 and 29 is 2029",
    },
    "values": {"help": "what the figures are: lx or qx in a table, rate or discount in a curve"},
    "unit": {"help": "what rates are out of: percent, 1000, 100000..."},
    "decimal": {"metavar": "MARK", "help": "the decimal mark: comma or point"},
    "dates": {"metavar": "ORDER", "help": "day_first or month_first"},
    "separator": {"help": "between the cells of a text file"},
    "encoding": {"help": "of a text file, if not UTF-8, UTF-16 or Windows-1252"},
    "header_row": {"type": int, "metavar": "ROW", "help": "the row of the header"},
    "kind": {"help": "generational, if columns headed by years are years of birth"},
    "close": {"type": int, "metavar": "AGE", "help": "the age at which q = 1"},
    "per": {"help": "month or year: what a table's durations or a curve's maturities count"},
    "first_duration": {"type": int, "metavar": "1", "help": "if the file calls its first period 1"},
    "repair": {"metavar": "RULE", "help": "running_minimum, for survivors that rise"},
    "survivors": {"metavar": "FILE", "help": "those still in the state, if the figures count moves"},
    "compounding": {"help": "of a curve's rates: yearly or continuous"},
    "interpolation": {"help": "between points: log_linear or linear_spot"},
    "extrapolation": {"help": "past the last point: flat_forward, flat_spot, or formula for a fitted formula"},
}
FILE_FLAGS = ("sheet", "columns", "where", "unit", "decimal", "separator", "encoding")
_TABLE_FLAGS = (*FILE_FLAGS, "column", "values", "kind", "close", "per", "first_duration", "repair", "survivors")


def add_reading_flags(parser: argparse.ArgumentParser, names: Iterable[str]) -> None:
    group = parser.add_argument_group("reading the file", "A message that asks for sheet= means --sheet, and so on.")
    for name in names:
        group.add_argument(f"--{name.replace('_', '-')}", **_FLAGS[name])


def given_options(args: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """The flags that were given, as a reader's options."""
    given = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    for name in given.keys() & {"where", "columns"}:
        if not all("=" in pair for pair in given[name]):
            raise LifemodelError(f"--{name} takes {_FLAGS[name]['metavar']}, not '{' '.join(given[name])}'.")
        given[name] = dict(pair.split("=", 1) for pair in given[name])
    if "words" in given:
        given["words"] = _words(given["words"])
    return given


def _words(flags: list[str]) -> dict[str, dict[str, str]]:
    words: dict[str, dict[str, str]] = {}
    for flag in flags:
        if not (found := re.fullmatch(r"([^:=]+):(.+)=([^=]+)", flag)):
            raise LifemodelError(f"--words takes {_FLAGS['words']['metavar']}, such as sex:H=M, not '{flag}'.")
        column, word, meaning = found.groups()
        meanings = words.setdefault(column, {})
        if meanings.get(word, meaning) != meaning:
            raise LifemodelError(f"--words gives '{word}' two meanings.")
        meanings[word] = meaning
    return words


def register(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = commands.add_parser("table", help="list the shipped tables, or show how a table is read")
    parser.add_argument("source", nargs="?", metavar="NAME_OR_FILE")
    parser.add_argument("--generation", type=int, metavar="YEAR", help="show one year of birth")
    add_reading_flags(parser, _TABLE_FLAGS)
    add_format(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    import polars as pl

    from lifemodel.files.data.tables import load_table, table_names
    from lifemodel.mortality import ClaimTable

    options = given_options(args, _TABLE_FLAGS)
    if args.source is None:
        if options or args.generation is not None:
            raise LifemodelError("name the table or the file that these options are for.")
        # The opening words of each origin: `lifemodel table NAME` gives the rest.
        rows = [{"name": name, "about": re.split("[.;] ", load_table(name).origin)[0]} for name in table_names()]
        show(args, "The catalogue", {}, {"tables": pl.DataFrame(rows)})
        return
    table = load_table(args.source, **options)
    if args.generation is not None:
        if isinstance(table, ClaimTable):
            raise LifemodelError(f"{table.name} goes by entry age and duration: leave out --generation.")
        table = table.cohort(generation=args.generation)
    show(args, table.name, {"origin": table.origin, **_facts(table)}, {"rates": _rates(table)})


def _facts(table: "Table | ClaimTable") -> dict[str, Any]:
    from lifemodel.mortality import ClaimTable

    ages = {"first_age": table.first_age, "last_age": table.last_age}
    if isinstance(table, ClaimTable):
        return {"kind": f"by entry age and {table.per}", **ages, f"{table.per}s": table.rates.shape[1]}
    details: dict[str, dict[str, Any]] = {
        "aggregate": {},
        "select": {"select_years": len(table.rates) - 1},
        "generational": {"generations": f"{table.first_generation} to {table.first_generation + len(table.rates) - 1}"},
    }
    return {"kind": table.kind, **ages, **details[table.kind], "closed": table.is_closed}


def _rates(table: "Table | ClaimTable") -> "pl.DataFrame":
    """The table in its plain form, which reads back as the same table."""
    import numpy as np
    import polars as pl

    from lifemodel.mortality import ClaimTable

    rows, columns = np.nonzero(~np.isnan(table.rates))
    qx = table.rates[rows, columns]
    if isinstance(table, ClaimTable):
        return pl.DataFrame({"entry_age": rows + table.first_age, table.per: columns, "qx": qx})
    ages = columns + table.first_age
    if table.kind == "select":
        return pl.DataFrame({"duration": rows, "age": ages, "qx": qx})
    born = {"generation": rows + table.first_generation} if table.kind == "generational" else {}
    return pl.DataFrame({**born, "age": ages, "lx": table.lx[rows, columns], "qx": qx})
