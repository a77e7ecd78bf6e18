"""From a user's file to a table, whichever layout it has."""

from collections.abc import Mapping
from pathlib import Path

from attrs import evolve

from lifemodel.errors import LifemodelError, within
from lifemodel.files.data.ages import AGE
from lifemodel.files.data.claim_tables import ClaimFigures, claim_figures, claim_table, is_claim_table
from lifemodel.files.data.life_tables import life_table
from lifemodel.files.data.soa import is_soa_export, soa_document, soa_table
from lifemodel.mortality import ClaimTable, Table
from lifemodel.sheets.blocks import find_columns
from lifemodel.sheets.columns import source_note
from lifemodel.sheets.grid import read_document
from lifemodel.sheets.options import FILE_OPTIONS, Options, to_options, to_path

_LAYOUT_OPTIONS = (*FILE_OPTIONS, "column", "columns", "where", "values", "per", "first_duration")
TABLE_OPTIONS = (*_LAYOUT_OPTIONS, "unit", "kind", "close", "repair", "survivors")


def read_table(path: Path, given: Mapping[str, object], base: Path | None) -> Table | ClaimTable:
    try:
        with within(path):
            table, how = _read(path, to_options(given, TABLE_OPTIONS), base)
    except LifemodelError as error:
        # A table puts its own name in front of its refusals: once is enough.
        error.args = (str(error).replace(f"{path}: {path.name}: ", f"{path}: ", 1),)
        raise
    return evolve(table, origin=f"{path.name}: {how}.")


def _read(path: Path, options: Options, base: Path | None) -> tuple[Table | ClaimTable, str]:
    source = read_document(path, options)
    if isinstance(source, str) or is_soa_export(source):
        table, how = soa_table(soa_document(source, options), options, path.name)
    else:
        columns = find_columns(source, AGE, options)
        note = source_note(columns[0], options)
        if is_claim_table(columns, options):
            figures = claim_figures(columns, options)
            claims, how = claim_table(figures, options, path.name, lambda: _survivors(options, figures.per, base))
            return claims, how + note
        table, how = life_table(columns, options, path.name)
        how += note
    if options.close is not None:
        return table.close(options.close), f"{how}; closed with q({options.close}) = 1"
    return table, how


def _survivors(options: Options, per: str, base: Path | None) -> tuple[ClaimFigures, str]:
    """`survivors=` is a file's name, or `file` and that file's own options."""
    given = dict(options.survivors) if isinstance(options.survivors, Mapping) else {"file": options.survivors}
    with within("survivors="):
        path = to_path(given.pop("file", None), base)
        with within(path):
            own = to_options({"per": per, **given}, _LAYOUT_OPTIONS)
            grid = read_document(path, own)
            if isinstance(grid, str):
                raise LifemodelError("survivors cannot be read from XML. Give CSV or a workbook.")
            return claim_figures(find_columns(grid, AGE, own), own), path.name
