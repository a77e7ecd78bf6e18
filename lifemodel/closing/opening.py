"""Last year's valuation beside this year's census: changes of data, and policies that have gone."""

import datetime
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import frozen

from lifemodel.closing.census import as_text
from lifemodel.contract.dates import days, years_between
from lifemodel.engine import SAME
from lifemodel.errors import LifemodelError
from lifemodel.portfolio.counts import counted_rows, counts_of
from lifemodel.portfolio.job import Job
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


def check_same_method(opening: Valuation, job: Job) -> None:
    """A change in the way of reserving must not pass for a change of data."""
    earlier = opening._run.job
    for code, product in earlier.known.items():
        now = job.known.get(code, product)
        held = [earlier.reserve_held or product.reserve_held, job.reserve_held or now.reserve_held]
        if len({formula and formula.tree for formula in held}) > 1:
            raise _other_method("reserve_held", *(formula or "reserve" for formula in held))
        gaps = [
            earlier.premium_gap or product.premium_gap or "reserve",
            job.premium_gap or now.premium_gap or "reserve",
        ]
        if gaps[0] != gaps[1] and "premium" in opening._run.book.columns:
            raise _other_method("premium_gap", *gaps)


def _other_method(option: str, before: object, now: object) -> LifemodelError:
    return LifemodelError(
        f'it was valued with {option}="{before}", and the movement has "{now}". Give both the same. '
        "The effect of a change of method is the gap between two valuations of last year's extract."
    )


def states_in(opening: Valuation) -> "pl.DataFrame":
    """The id and the state of each policy in force. A blank state is the first."""
    import polars as pl

    in_force = opening.policies.filter(pl.col("status") == "in force")
    state = pl.col("state").cast(pl.String) if "state" in in_force.columns else pl.lit(None, pl.String)
    return in_force.select(as_text(pl.col("id")), state=state).unique("id")


def reconciled(
    policies: "pl.DataFrame", rejected: "pl.DataFrame", opening: Valuation, end: datetime.date
) -> Reconciled:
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
        has_matured=pl.Series(_matures_before(last_year, end)),
        vanished=pl.when(is_rejected).then(0.0).otherwise(reserve),
        left_out=pl.when(is_rejected).then(reserve).otherwise(0.0),
    ).filter(is_missing)

    notes = []
    if count := int((changes.abs() >= _HALF_A_CENT).sum()):
        notes.append(f"the opening reserve is not last year's, because the data have changed: {counted_rows(count)}")
    if count := (vanished := missing.filter(~pl.col("is_rejected"))["id"]).len():
        first = ", ".join(f"'{name}'" for name in vanished.head(_MOST_NAMED)) + (", …" if count > _MOST_NAMED else "")
        notes.append(f"in force in the opening extract, and no longer there: {counted_rows(count)} ({first})")
    notes += _notes_on_sums_due(policies, missing)
    if count := opening.rejected.height:
        row, reason = opening.rejected.select("row", "reason").row(0)
        notes.append(
            f"rejected in the opening extract, and so with no opening reserve: {counted_rows(count)}. "
            f"The first is row {row}: {reason}"
        )
    return Reconciled(policies.with_columns(opening=figure, data_changes=changes), missing, tuple(notes))


def _matures_before(last_year: "pl.DataFrame", end: datetime.date) -> Any:
    if "term" not in last_year.columns:
        return np.zeros(last_year.height, bool)
    return years_between(last_year["issue_date"].to_numpy(), days(end)) > last_year["term"].to_numpy() + SAME


def _notes_on_sums_due(policies: "pl.DataFrame", missing: "pl.DataFrame") -> Iterator[str]:
    import polars as pl

    if (late := policies.filter(pl.col("late_claims").abs() >= _HALF_A_CENT)).height:
        yield (
            "claims dated before the period, and unknown to the opening extract, count in this year's result: "
            f"{counted_rows(late.height)}, for {_total(late, 'late_claims'):,.2f}. "
            "Premiums and annuities from those dates to the start are not restated"
        )
    if (matured := missing.filter(pl.col("has_matured") & (pl.col("vanished").abs() >= _HALF_A_CENT))).height:
        yield (
            f"vanished policies whose term fell in the period: {counted_rows(matured.height)}. Their reserve of "
            f"{_total(matured, 'vanished'):,.2f} counts as a gain, and what they paid at the term is in no line. "
            "Keep them in the extract"
        )


def _total(table: "pl.DataFrame", name: str) -> float:
    return float(table.select((table[name] * counts_of(table.columns)).sum()).item())
