"""One pass over a saved list, so that its conventions and its end are known before any batch is given."""

from collections.abc import Iterable

import polars as pl
from attrs import frozen

from lifemodel.sheets.asides import MAY_BE_ASIDE, classify
from lifemodel.sheets.cells import stripped
from lifemodel.sheets.clues import Clues, Samples
from lifemodel.sheets.conversion import Conversion
from lifemodel.sheets.heading import scale_notes
from lifemodel.sheets.opening import sampled_positions


@frozen(eq=False)
class Survey:
    rows: int  # that are kept
    last_row: int  # the number of the last that is kept
    used: frozenset[int]  # the columns that have a header or a value
    clues: Clues
    samples: Samples
    skipped: pl.Series
    doubtful: list[int]
    notes: tuple[str, ...]

    def records_of(self, raw: pl.DataFrame) -> pl.DataFrame:
        """The batch without the rows passed over, and with a problem on those that may not be records."""
        row = pl.col("_row")
        doubt = pl.when(row.is_in(self.doubtful)).then(pl.lit(MAY_BE_ASIDE))
        return raw.filter(~row.is_in(self.skipped.implode())).with_columns(_problem=pl.coalesce("_problem", doubt))


def survey(raw: Iterable[pl.DataFrame], conversion: Conversion) -> Survey:
    width = len(conversion.headers)
    used = {position for position, header in enumerate(conversion.headers) if header} | set(conversion.fields)
    clues, samples = Clues(), Samples(sampled_positions(conversion))
    empty: list[pl.Series] = []
    totals, doubtful, closing = list[int](), list[int](), list[int]()
    remarks: list[str] = []
    rows = last_row = 0
    for whole in raw:
        kinds = classify(whole, width, conversion.fields).with_columns(whole["_row"])
        empty.append(kinds.filter("empty")["_row"])
        totals.extend(kinds.filter("total")["_row"])
        kept = ~kinds["empty"] & ~kinds["total"]
        batch, kinds = whole.filter(kept), kinds.filter(kept)
        doubtful.extend(kinds.filter(pl.col("label") | pl.col("note"))["_row"])
        # Notes are passed over only below the last record: among the records, they are reported.
        last = max(kinds.filter(note=False)["_row"].tail(1), default=0)
        if last:
            last_row, closing = last, []
        closing += kinds.filter("note", pl.col("_row") > last)["_row"].to_list()
        remarks.extend(
            batch.filter(kinds["note"])
            .select(pl.concat_str(pl.nth(range(width)), ignore_nulls=True))
            .to_series()
            .head(20)
        )
        rows += batch.height
        used |= {position for position in set(range(width)) - used if stripped(batch[str(position)]).count()}
        sound = batch.filter(pl.col("_problem").is_null())
        conversion.gather(sound, clues)
        samples.take(sound)
    skipped = pl.concat([*empty, pl.Series("_row", totals + closing, pl.Int64)])
    notes = []
    if totals:
        notes.append(f"totals passed over: row {_some(totals)}")
    if closing:
        notes.append(f"closing notes passed over: row {_some(closing)}")
    notes += scale_notes(remarks)
    return Survey(rows - len(closing), last_row, frozenset(used), clues, samples, skipped, doubtful, tuple(notes))


def _some(rows: list[int]) -> str:
    return ", ".join(map(str, rows[:10])) + ("..." if len(rows) > 10 else "")
