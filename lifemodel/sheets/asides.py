"""Rows of a sheet or a text file that are not records: empty rows, totals and closing notes."""

from collections.abc import Mapping

import polars as pl

from lifemodel.sheets.delimited import BLANKS
from lifemodel.sheets.fields import Field

MAY_BE_ASIDE = "the row looks like a total or a note: remove it"
_PART = r"(?:sous|sub|ss)[- /]?tota(?:l|ls|ux|al)"
_TOTAL = rf"{_PART}|(?:grand[- ]?)?(?:totals?|totaux|totaal|somme|sum|moyenne|average)"
_OF_WHAT = (
    r"g[ée]n[ée]rale?|global|de|du|des|la|le|au|of|all|the|portefeuille|portfolio|contrats?|polices?|policies|"
    r"produits?|fichier|lignes|(?:19|20)[0-9]{2}|[0-9]+[-/.][0-9]+[-/.][0-9]+|\(.*\)"
)
# Words that are a total's and nothing else's: "Total", "Total du portefeuille", "Sous-total Lyon".
SURELY_TOTAL = (
    rf"(?i)^[^\pL0-9]*(?:(?:{_TOTAL})(?: (?:{_OF_WHAT}))*|(?:ensemble|cumul|tous)(?: (?:les|{_OF_WHAT}))+|{_PART} .*)"
    r"[^\pL0-9]*$"
)
# Words that may also be a client's name: "Total Lyon", "Lyon Total", "Ensemble".
_PERHAPS_TOTAL = rf"(?i)^[^\pL0-9]*(?:{_TOTAL}|ensemble|cumul|tous|tot\.)(?:[ :(]|[^\pL0-9]*$)| (?:{_TOTAL}) ?:?$"
_DATE = r"[0-9][-/.][0-9]+[-/.][0-9]"
# Prose, and not a record whose separators went wrong.
_NOTE = r"(?i)^(?:```|[*#(]|(?:sources?|notes?|n\.?b|page|fin|end|export\w*)\b|\pL[^:]*:)|\pL+ \S+ \S*\pL"
_PACKED = r"[;,\t|].*[;,\t|]|[0-9][;\t|]|[;\t|][0-9]"


def classify(raw: pl.DataFrame, width: int, fields: Mapping[int, Field]) -> pl.DataFrame:
    """For each row: is it `empty`; is it surely a `total`, or perhaps (`label`); could it be a `note`."""
    cells = [pl.col(str(position)) for position in range(width)]
    text = raw.select(cell.str.strip_chars(BLANKS).fill_null("") for cell in cells)
    filled = pl.sum_horizontal(cell != "" for cell in cells)
    total = label = note = pl.lit(False)
    if text.select(pl.any_horizontal(cell.str.contains(_PERHAPS_TOTAL) for cell in cells).any()).item():
        total, label = _totals(cells, fields)
    if width > 1 and text.select((filled == 1).any()).item():
        alone = pl.when(filled == 1).then(pl.concat_str(cells))
        note = (alone.str.contains(_NOTE) & ~alone.str.contains(_PACKED)).fill_null(False)
    return text.select(empty=filled == 0, label=label, total=total, note=note)


def _totals(cells: list[pl.Expr], fields: Mapping[int, Field]) -> tuple[pl.Expr, pl.Expr]:
    """Whether each row is surely a total by its words, and whether it may be one."""

    def any_says(pattern: str, some: list[pl.Expr]) -> pl.Expr:
        return pl.any_horizontal(False, *(cell.str.contains(pattern) for cell in some))

    ids = [cells[i] for i, field in fields.items() if field.kind == "kept"]
    figures = [cells[i] for i, field in fields.items() if field.kind not in ("kept", "text")]
    dates = [cells[i] for i, field in fields.items() if field.kind == "date"]
    ages = [cells[i] for i, field in fields.items() if field.name == "age"]
    # A total has figures and its label, and nothing else: a client may well be called Total.
    bare = pl.sum_horizontal(cell.str.contains(rf"\pL\pL|{_DATE}") for cell in cells) == 1
    undated = ~any_says("[0-9]", dates)
    lifeless = undated & ~any_says("[0-9]", ages) if dates or ages else pl.lit(False)
    sure, perhaps = any_says(SURELY_TOTAL, cells), any_says(_PERHAPS_TOTAL, cells)
    by_sure_words = any_says(SURELY_TOTAL, ids + figures) | (sure & any_says("^$", ids + ages))
    total = bare & (by_sure_words | any_says(_PERHAPS_TOTAL, figures) | (perhaps & lifeless))
    in_place_of_id = any_says(_PERHAPS_TOTAL, ids) | (perhaps & any_says("^$", ids))
    return total, (bare & sure) | any_says(SURELY_TOTAL, ids) | (in_place_of_id & undated)
