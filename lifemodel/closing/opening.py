"""Last year's valuation beside this year's census: changes of data, and policies that have gone."""

from typing import TYPE_CHECKING

from attrs import frozen

from lifemodel.closing.census import as_text
from lifemodel.closing.observed import counted_rows, counts_of
from lifemodel.portfolio.valuation import Valuation

if TYPE_CHECKING:
    import polars as pl

_HALF_A_CENT = 0.005
_MOST_NAMED = 10


@frozen
class Reconciled:
    policies: "pl.DataFrame"
    missing: "pl.DataFrame"  # last year's policies in force that are not among them
    notes: tuple[str, ...]


def reconciled(policies: "pl.DataFrame", rejected: "pl.DataFrame", opening: Valuation) -> Reconciled:
    """`opening` becomes last year's figure, and `data_changes` leads from it to the one that this census gives."""
    import polars as pl

    last_year = opening.policies
    reserve = last_year["reserve_held" if opening._run.job.holds_reserves else "reserve"]
    old_ids, new_ids = (table.select(as_text(pl.col("id"))).to_series() for table in (last_year, policies))
    old_counts, new_counts = (table.select(counts_of(table.columns)).to_series() for table in (last_year, policies))

    # Figures are for one policy of each row, so a row's whole opening is shared among its policies of this year.
    wholes = pl.DataFrame({"id": old_ids, "whole": reserve * old_counts}).group_by("id").sum()
    whole = new_ids.to_frame("id").join(wholes, on="id", how="left", maintain_order="left")["whole"].fill_null(0.0)
    figure = pl.select(pl.when(new_counts > 0).then(whole / new_counts).otherwise(policies["opening"])).to_series()
    changes = policies["opening"] - figure

    def is_among(ids: "pl.Series") -> "pl.Series":
        return old_ids.is_in(ids.drop_nulls().implode()).fill_null(False)

    is_missing = ~is_among(new_ids.filter(new_counts > 0)) & (last_year["status"] == "in force") & (old_counts > 0)
    is_rejected = is_among(rejected.select(as_text(pl.col("id"))).to_series())
    missing = last_year.select(
        *(name for name in ("id", "product", "state", "count") if name in last_year.columns),
        opening=reserve,
        is_rejected=is_rejected,
        vanished=pl.when(is_rejected).then(0.0).otherwise(reserve),
        left_out=pl.when(is_rejected).then(reserve).otherwise(0.0),
    ).filter(is_missing)

    notes = []
    if count := int((changes.abs() >= _HALF_A_CENT).sum()):
        notes.append(f"the opening reserve is not last year's, because the data have changed: {counted_rows(count)}")
    if count := (vanished := missing.filter(~pl.col("is_rejected"))["id"]).len():
        first = ", ".join(f"'{name}'" for name in vanished.head(_MOST_NAMED)) + (", …" if count > _MOST_NAMED else "")
        notes.append(f"in force in the opening extract, and no longer there: {counted_rows(count)} ({first})")
    if count := opening.rejected.height:
        row, reason = opening.rejected.select("row", "reason").row(0)
        notes.append(
            f"rejected in the opening extract, and so with no opening reserve: {counted_rows(count)}. "
            f"The first is row {row}: {reason}"
        )
    return Reconciled(policies.with_columns(opening=figure, data_changes=changes), missing, tuple(notes))
