"""For each transition: the time that lives were exposed to it, the moves that they made, and those expected."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import frozen

from lifemodel.closing.census import CENSUS_COLUMNS
from lifemodel.closing.certain import with_certain_moves
from lifemodel.closing.observed import PAST_COVER, Observation
from lifemodel.closing.past import Past
from lifemodel.closing.rolls import closing_moves, cut_at_rolls, with_past
from lifemodel.closing.stays import Change, Lived, Stays, lived
from lifemodel.codegen.expr import Floats
from lifemodel.contract.inputs import states_in_force
from lifemodel.contract.selection import sound
from lifemodel.engine import (
    AGE,
    PERIOD,
    PERIOD_END,
    PERIOD_START,
    PREMIUM,
    SAME,
    SLIVER,
    Ints,
    Move,
    Policies,
    Refusals,
    When,
    expected_moves,
    is_certain,
    pass_up,
    sums,
)
from lifemodel.errors import choose, within
from lifemodel.portfolio.cells import Cells
from lifemodel.portfolio.columns import BookColumn
from lifemodel.portfolio.counts import counted_rows
from lifemodel.portfolio.history import History, apply_history, check_terms_at_issue
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.question import Totals
from lifemodel.portfolio.rows import Rows

if TYPE_CHECKING:
    import polars as pl

# Every study can be read by these. `age` is the age reached, at the last birthday; the first policy year is 1.
CELL = ("transition", "age", "policy_year")
FIGURES = ("exposure", "events", "expected")
# These moves come after the reading of the reserve on their date.
_LATE = (When.FORCED_MOVES, When.OPENING_MOVES)
_A_DAY = 1 / 336  # in years, at its longest: each month is a twelfth of a year
OFF_DATE, _ON_BASIS_SERIES = "off_date", "on_basis_series"  # what the notes count


@frozen(eq=False)
class Studying:
    """The question that a study asks of a book. Each batch adds a table of CELL, the columns `by` and FIGURES."""

    observation: Observation
    past: Past
    by: tuple[str, ...] = ()

    def columns(self, job: Job) -> Sequence[BookColumn]:
        return CENSUS_COLUMNS

    def figure_names(self, job: Job) -> list[str]:
        return ["exposure"]

    def answer(self, job: Job, name: str | None, history: History, cells: Cells, totals: Totals) -> dict[str, Any]:
        import polars as pl

        with self.observation.reading(job, name, cells, totals) as (at_end, entries):
            rows = _rows_at_end(job, name, history, at_end)
            entries = with_certain_moves(rows, entries, self.observation.period, totals)
            period = lived(rows, job.bases.get(name), history, entries, self.observation.period)
            period = self._as_rates_read_it(period, totals)
            transitions = rows.plan.product.model.transitions
            parts = [part for transition in transitions for part in _parts(period, transition, totals)]
            if parts:
                totals.tables.append(self._added_up(pl.concat(parts, how="diagonal"), cells, rows))
            totals.counts[PAST_COVER] += period.moved_past_cover()

            stays = period.stays
            years = np.maximum(np.minimum(stays.until, period.horizon) - stays.t, 0)
            in_force = np.isin(stays.state, states_in_force(rows.plan))
            return {"exposure": sums(stays.row, np.where(in_force, years, 0), rows.size)}

    def _as_rates_read_it(self, period: Lived, totals: Totals) -> Lived:
        """Accounts and series are asked for only if an expected rate reads them."""
        rows = period.rows
        moves = (rows.second or rows.plan.first).moves
        read = frozenset().union(*(move.free for move in moves))
        if _reads_accounts_or_series(rows):
            rolled = with_past(cut_at_rolls(period, closing_moves(moves)), self.past, self.observation.period, totals)
            if rows.second and rows.second.series:
                totals.counts[_ON_BASIS_SERIES] += len(sound(rows.size, True, rows.refusals))
            return rolled
        if read & {PERIOD, PERIOD_START, PERIOD_END}:
            return cut_at_rolls(period, closing_moves(moves))
        return period

    def _added_up(self, parts: "pl.DataFrame", cells: Cells, rows: Rows) -> "pl.DataFrame":
        import polars as pl

        parts = parts.filter(~pl.col("row").is_in(list(rows.refusals)))
        row = parts["row"].to_numpy()
        count = np.broadcast_to(rows.count, rows.size)[row]
        figures = [parts[name].fill_null(0.0) * count if name in parts else count * 0.0 for name in FIGURES]
        own = [cells.frame[name].gather(row) for name in self.by]
        table = pl.DataFrame([*parts.select(CELL), *own, *map(pl.Series, FIGURES, figures)])
        return summed(table, len(CELL) + len(own))


def grouping(by: Sequence[str], columns: Sequence[str]) -> tuple[str, ...]:
    """The names in `by`, as a book with these columns spells them."""
    names = [*CELL, *(name for name in columns if name not in (*CELL, *FIGURES))]
    with within("by"):
        return tuple(dict.fromkeys(choose(name, names, "column") for name in by))


def summed(table: "pl.DataFrame", keys: int) -> "pl.DataFrame":
    """The FIGURES for each value of the first columns, whose names are the user's and may look like patterns."""
    import polars as pl

    return table.group_by(pl.nth(range(keys)), maintain_order=True).agg(pl.col(FIGURES).sum())


def _reads_accounts_or_series(rows: Rows) -> bool:
    """Whether an expected rate does."""
    basis = rows.second or rows.plan.first
    variables = [account.value for account in rows.plan.accounts.entries]
    for series in basis.series.values():
        variables += [series.variables.level, series.variables.growth]
    return any(not move.free.isdisjoint(variables) for move in basis.moves)


def _rows_at_end(job: Job, name: str | None, history: History, cells: Cells) -> Rows:
    """They are priced only if a rate may depend on it."""
    rows = Rows(job, name, cells)
    moves = (rows.second or rows.plan.first).moves
    if history or _reads_accounts_or_series(rows) or any(PREMIUM in move.free for move in moves):
        check_terms_at_issue(rows)
        rows.price(split_all=True)
        apply_history(rows, history)
    return rows


def _parts(period: Lived, transition: str, totals: Totals) -> Iterator["pl.DataFrame"]:
    """Tables of rows of the book and cells, each with one of the FIGURES."""
    rows = period.rows
    basis = rows.second or rows.plan.first
    source, target = rows.plan.product.model.ends(transition)
    moves = [move for move in basis.moves if move.name == transition]
    # In a model of two lives, the age is that of the life that the transition concerns.
    rated = [move for move in (*moves, *rows.plan.first.moves) if move.name == transition]
    life = next((move.life for move in rated if move.when is not When.FORCED_MOVES), AGE)
    is_covered = period.stays.t <= period.horizon + SAME
    late_exits = _late_exits(period, basis.moves)

    for _, index, policies in period.groups(is_covered & (period.stays.state == source)):
        stays, horizon = period.stays.take(index), period.horizon[index]
        cells = _Cells(transition, stays.row, policies.evaluate(life))
        until = np.minimum(stays.until, horizon)
        which, first, last = cells.pieces(stays.t, until)
        yield cells.table(which, last, exposure=last - first)

        made = np.flatnonzero(period.moves[index] & (period.next_state[index] == target))
        opens_period = any(move.when is When.OPENING_MOVES for move in moves)
        dates = np.minimum(until + SLIVER, horizon) if opens_period else until
        yield cells.table(made, dates[made], events=np.ones(len(made)))
        if len(made) and moves and all(move.when is not When.CONTINUOUS for move in moves):
            totals.counts[OFF_DATE] += _off_their_dates(rows, moves, policies.take(made), stays.take(made))

        for move in moves:
            if len(made):
                # A certain move has no force to integrate. Its date is the last day before it becomes certain.
                had_to = made[is_certain(move, policies.take(made), until[made] + _A_DAY, stays.entry[made])]
                yield cells.table(had_to, dates[had_to], expected=np.ones(len(had_to)))
            seen = _seen_after_reading(stays, late_exits, index, horizon) if move.when in _LATE else (stays.t, until)
            which, first, last = cells.pieces(*seen)
            if len(which):
                some = policies.take(which)
                expected = _expected(rows, move, some, stays.take(which), first, last)
                yield cells.table(which, last, expected=expected)


def _expected(rows: Rows, move: Move, policies: Policies, stays: Stays, t: Floats, until: Floats) -> Floats:
    failed, basis = Refusals(), rows.second or rows.plan.first
    expected = expected_moves(rows.plan, basis, move, policies, stays.entry, t, until, failed)
    pass_up(failed, stays.row, rows.refusals)
    return expected


def _off_their_dates(rows: Rows, moves: Sequence[Move], policies: Policies, stays: Stays) -> int:
    """How many stays end on a day when none of these dated moves can happen."""
    around = np.maximum(stays.until - SLIVER, stays.t), stays.until + SLIVER
    basis = rows.second or rows.plan.first
    chances = [expected_moves(rows.plan, basis, move, policies, stays.entry, *around, Refusals()) for move in moves]
    return int(np.count_nonzero(np.sum(chances, axis=0) == 0))


def study_notes(job: Job, totals: Totals) -> Iterator[str]:
    if count := totals.counts[OFF_DATE]:
        yield (
            f"moves made between the dates on which the basis expects them: {count}. Those lives did not see the next "
            "date, so the ratio is too high. Compare them with a continuous rate"
        )
    if count := totals.counts[_ON_BASIS_SERIES]:
        yield (
            f"the expected rates read accounts or series, which follow the basis's series: {counted_rows(count)}. "
            "Those must be the period's real ones, from its start"
        )
    if any(basis.behaviour for basis in job.bases.values()):
        yield "the basis's behaviour plays no part: a study counts moves between states, not transformations"


def _late_exits(period: Lived, moves: Sequence[Move]) -> Any:
    """Whether each stay ends by a transition that the basis makes after the reading."""
    late = np.zeros(len(period.stays.row), bool)
    for move in moves:
        if move.when in _LATE:
            late |= (period.stays.state == move.source) & (period.next_state == move.target)
    return late & period.stays.ends_in_a_move


def _seen_after_reading(stays: Stays, late_exits: Any, index: Ints, horizon: Floats) -> tuple[Floats, Floats]:
    """The bounds of some stays, for the moves that come after the reading.

    Events count on (start, end], so these do too. A life sees them on the day that it leaves by one, and then does
    not see them again in its new state.
    """
    starts_after = (stays.opened_by == Change.START) | np.roll(late_exits, 1)[index]
    ends_after = (stays.closed_by == Change.END) | late_exits[index]
    first = np.where(starts_after, stays.t + SLIVER, stays.t)
    last = np.where(ends_after, stays.until + SLIVER, stays.until)
    return first, np.minimum(last, horizon)


@frozen
class _Cells:
    """Sorts the time of some stays by age and by policy year. Each includes its end: (x, x + 1]."""

    transition: str
    row: Ints
    age_at_issue: Floats

    def pieces(self, t: Floats, until: Floats) -> tuple[Ints, Floats, Floats]:
        """The stays cut on birthdays and anniversaries: for each piece, its stay and its bounds."""
        which, found = np.arange(len(t)), []
        while True:
            going = until[which] > t + SAME
            which, t = which[going], t[going]
            age = self.age_at_issue[which]
            birthday, anniversary = np.floor(age + t + SAME) + 1 - age, np.floor(t + SAME) + 1
            end = np.minimum(np.minimum(birthday, anniversary), until[which])
            found.append((which, t, end))
            if not len(which):
                stay, first, last = map(np.concatenate, zip(*found, strict=True))
                return stay, first, last
            t = end

    def table(self, which: Ints, end: Floats, **figures: Floats) -> "pl.DataFrame":
        import polars as pl

        inside = np.maximum(end - 2 * SAME, SAME)
        cell = {
            "transition": pl.repeat(self.transition, len(which), dtype=pl.String, eager=True),
            "age": np.floor(self.age_at_issue[which] + inside).astype(np.int64),
            "policy_year": np.floor(inside).astype(np.int64) + 1,
        }
        return pl.DataFrame({"row": self.row[which], **cell, **figures})
