"""Totals that are known only by their sums. Such a row may yet be a record, so it is rejected and not passed over."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from lifemodel.sheets.fields import Field

_REASON = "the row looks like a total, since its {name} is the sum of the rows above: remove it"
_SMALLEST_AMOUNT = 200  # smaller figures, such as rates and counts, add up by chance
_ROUNDING = 0.5
_BEYOND_CHANCE = 5  # rows whose sum no single record would equal


def rejecting_sums(batches: Iterable[pl.DataFrame], fields: Iterable[Field], last_row: int) -> Iterator[pl.DataFrame]:
    """The same batches, with a problem on each row that adds up the rows above and stands out from them.

    10 000, 20 000 and 30 000 are three ordinary policies. A sum counts only in a row whose identifier is unlike the
    one before; or, where identifiers tell nothing, in the last row, if it has no date and chance is ruled out.
    """
    fields = list(fields)
    amounts = [field.name for field in fields if field.kind == "number" and not field.in_years and not field.words]
    dates = [field.name for field in fields if field.kind == "date"]
    sums = _Sums(amounts)
    before = None
    for batch in batches:
        if amounts and batch.height:
            odd, telling = _odd_identifiers(batch, before)
            undated = batch.select(pl.all_horizontal(pl.col("_row") > 0, *(pl.col(x).is_null() for x in dates)))
            closing = (batch["_row"] == last_row) & undated.to_series() & ~telling
            found = sums.totals_in(batch, odd.to_numpy(), closing.to_numpy())
            before = batch["id"][-1:] if "id" in batch else None
            if found:
                batch = batch.with_columns(batch["_problem"].scatter(list(found), list(found.values())))
        yield batch


def _odd_identifiers(batch: pl.DataFrame, before: pl.Series | None) -> tuple[pl.Series, pl.Series]:
    """Whether each identifier is of another make than the one above; and whether it has a number, as a policy's has."""
    if "id" not in batch:
        never = pl.repeat(False, batch.height, eager=True)
        return never, never
    ids = pl.concat([batch["id"][:1] if before is None else before, batch["id"]]).fill_null("")
    numbered = ids.str.contains("[0-9]") & ~ids.str.contains("^9{4,}$")
    worded = ids.str.contains(r"\pL{3}")
    differs = (numbered != numbered.shift()) | (worded != worded.shift()) | ((ids == "") & (ids.shift() != ""))
    return differs[1:], numbered[1:]


class _Sums:
    """A tally has two lines: the sum of each column so far, and how many of its figures are not nil."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self.tally = np.zeros((2, len(names)))
        self.at_last_total = self.tally
        self.at_last_gap = self.tally  # where a row was passed over, such as a blank one between two groups

    def totals_in(self, batch: pl.DataFrame, odd: NDArray[np.bool_], closing: NDArray[np.bool_]) -> dict[int, str]:
        """By index in the batch, why each total is rejected."""
        values = np.column_stack([batch[name].fill_null(0).to_numpy() for name in self.names])
        gaps = np.flatnonzero(np.diff(batch["_row"].to_numpy()) > 1) + 1
        # A total is larger than the row above it.
        rises = np.append(True, (np.diff(values, axis=0) > 0).any(axis=1))
        suspects = set(np.flatnonzero((odd | closing) & rises).tolist())
        found, counted = {}, 0
        for index in sorted(suspects.union(gaps.tolist()) if suspects else gaps[-1:].tolist()):
            self._add(values[counted:index])
            counted = index
            if index in suspects and (name := self._summed(values[index], bool(odd[index]))):
                found[index] = _REASON.format(name=name)
                self.at_last_total, counted = self.tally, index + 1
            elif index > 0 and batch["_row"][index] > batch["_row"][index - 1] + 1:
                self.at_last_gap = self.tally
        self._add(values[counted:])
        return found

    def _add(self, rows: NDArray[np.float64]) -> None:
        self.tally = self.tally + np.array([rows.sum(axis=0), np.count_nonzero(rows, axis=0)])

    def _summed(self, row: NDArray[np.float64], stands_out: bool) -> str | None:
        """A column in which the row is the sum of all those above, or of the last group."""
        for sums, counts in (self.tally, self.tally - self.at_last_total, self.tally - self.at_last_gap):
            equal = (np.abs(row - sums) <= _ROUNDING) & (counts >= 2)
            amounts = equal & (sums >= _SMALLEST_AMOUNT)
            evidence = amounts | (equal & (np.array(self.names) == "count"))
            if amounts.any() and (stands_out or evidence.sum() > 1 or counts[amounts].max() >= _BEYOND_CHANCE):
                return self.names[int(amounts.argmax())]
        return None
