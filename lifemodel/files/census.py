"""Hand a movement or a study its census, its events and last year's extract."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from attrs import evolve

from lifemodel.closing.account_lines import notes_on_accounts
from lifemodel.closing.census import Period, as_text
from lifemodel.closing.certain import notes_on_certain_moves
from lifemodel.closing.exposure import CELL, FIGURES, Studying, grouping, study_notes, summed
from lifemodel.closing.movement import Movement, movement_notes
from lifemodel.closing.moving import Moving
from lifemodel.closing.observed import Observation, census_notes, in_our_words
from lifemodel.closing.opening import check_same_method, reconciled, states_in
from lifemodel.closing.past import Past, accounts_in, notes_on_the_past
from lifemodel.closing.study import Study
from lifemodel.errors import LifemodelError, within
from lifemodel.files.books import Answered, ask_book, open_book, value_book
from lifemodel.files.data.layouts import read_layout
from lifemodel.files.data.policies import usual_headers
from lifemodel.files.data.policy_results import holds_results
from lifemodel.model import Basis
from lifemodel.names import find
from lifemodel.portfolio.counts import counted_rows
from lifemodel.portfolio.executors import Means
from lifemodel.portfolio.job import Book, Job
from lifemodel.portfolio.valuation import Valuation
from lifemodel.sheets.fields import Field
from lifemodel.sheets.headers import key
from lifemodel.sheets.options import to_options
from lifemodel.sheets.records import Records

if TYPE_CHECKING:
    import polars as pl

Rows: TypeAlias = "pl.DataFrame | str | Path"
_EVENT_DATES = ("event_date", "date de l'événement", "date d'événement", "date du mouvement", "date de mouvement")
# The options of the census that hold for its events too.
_SHARED = ("dates", "encoding")


def movement_of(
    job: Job,
    period: Period,
    source: Rows,
    events: "Rows | None",
    opening: "Rows | Valuation | None",
    series: Basis | None,
    accounts: tuple[float, float] | tuple[None, None],
    options: dict[str, Any],
    means: Means,
) -> Movement:
    """`series` states what the series did over the period. `accounts` are the investment income and the expenses."""
    book = _checked_book(job, source, options, needs_ids=events is not None or opening is not None)
    observation = _observation(period, events, book, options)
    last_year = None if opening is None else _opening(job, period, opening, options, means)
    past = Past(None if last_year is None else accounts_in(last_year, job), series)
    question = Moving(observation, past, None if last_year is None else states_in(last_year))
    done = ask_book(question, job, source, options, means)
    policies, rejected, missing = _within_period(done, period), done.found.rejected, None
    notes = [*_notes(done, observation), *notes_on_accounts(done.found.totals)]
    notes += movement_notes(done.found.totals, policies)
    if last_year is not None:
        with within("opening"):
            check_same_method(last_year, done.run.job)
        found = reconciled(policies, rejected, last_year, period.end)
        policies, missing = found.policies, found.missing
        notes += found.notes
    income, expenses = accounts
    return Movement(
        done.found.rows,
        rejected,
        tuple(notes),
        done.run,
        policies.lazy,
        observation,
        income,
        expenses,
        missing,
        None if last_year is None else last_year.rejected,
    )


def study_of(
    job: Job,
    period: Period,
    source: Rows,
    events: "Rows | None",
    opening: "Rows | Valuation | None",
    by: Sequence[str],
    confidence: float,
    options: dict[str, Any],
    means: Means,
) -> Study:
    import polars as pl

    book = _checked_book(job, source, options, needs_ids=events is not None or opening is not None)
    observation = _observation(period, events, book, options)
    keys = grouping([as_named(book, name) for name in by], book.columns)
    own = tuple(name for name in keys if name not in CELL)
    past = Past()
    if opening is not None:
        past = Past(accounts_in(_opening(evolve(job, bases={}), period, opening, options, means), job))
    done = ask_book(Studying(observation, past, own), job, source, options, means)
    if done.found.totals.tables:
        cells = summed(pl.concat(done.found.totals.tables), len(CELL) + len(own))
    else:
        types = dict(zip(CELL, (pl.String, pl.Int64, pl.Int64), strict=True)) | dict.fromkeys(own, pl.String)
        cells = pl.DataFrame(schema=types | dict.fromkeys(FIGURES, pl.Float64))
    policies = _within_period(done, period)
    # A study counts no money, so how premiums were found is beside the point.
    notes = tuple(note for note in _notes(done, observation) if not note.startswith("with no premium column"))
    notes += tuple(study_notes(done.run.job, done.found.totals))
    return Study(
        done.found.rows, done.found.rejected, notes, done.run, policies.lazy, observation, keys, confidence, cells
    )


def as_named(book: Book, column: str) -> str:
    """A column goes by its name in the results, or by its header in the file."""
    own = book.headers if isinstance(book, Records) else {}
    headers = {key(header): name for name, header in own.items()}
    return find(column, [*CELL, *book.columns]) or headers.get(key(column), column)


def _checked_book(job: Job, source: Rows, options: Mapping[str, Any], needs_ids: bool) -> Records:
    book, _ = open_book(source, job.known, options)
    if needs_ids:
        book.require("id")
    return book


def _within_period(done: Answered, period: Period) -> "pl.DataFrame":
    import polars as pl

    policies = done.scan().collect()
    return policies.filter(pl.col("issue_date") <= period.end) if policies.height else policies


def _notes(done: Answered, observation: Observation) -> Iterator[str]:
    import polars as pl

    yield from done.notes
    yield from census_notes(done.found.totals)
    yield from notes_on_certain_moves(done.found.totals)
    yield from notes_on_the_past(done.found.totals)
    if observation.events is not None:
        ids = [table.select(as_text(pl.col("id"))) for table in (done.scan(), done.found.rejected.lazy())]
        strays = observation.events.join(pl.concat(ids).collect(), on="id", how="anti", maintain_order="left")
        if strays.height:
            first = strays["id"][0]
            yield f"events whose id is not in the census play no part: {counted_rows(strays.height)}, first '{first}'"


def _observation(period: Period, events: "Rows | None", book: Records, given: Mapping[str, Any]) -> Observation:
    """The words that stand for states in the `state` column do so in the events too."""
    options = given if given.get("layout") is None else read_layout(given["layout"]).under(given)
    stated = options.get("words") or {}
    words = {str(word): str(state) for word, state in stated.get(find("state", stated), {}).items()}
    listed = None
    if events is not None:
        with within("events"):
            listed = _events(events, book, {name: options.get(name) for name in _SHARED})
        listed = listed.with_columns(in_our_words(listed["state"], words))
    return Observation(period, listed, words)


def _events(source: Rows, book: Records, options: Mapping[str, Any]) -> "pl.DataFrame":
    """Each column may go by the header that it has in the census."""
    import polars as pl

    from lifemodel.sheets.sources import open_records

    def headers(name: str) -> tuple[str, ...]:
        return (*usual_headers(name), book.headers.get(name, name))

    fields = [
        Field("id", "kept", headers("id")),
        Field("date", "date", (*_EVENT_DATES, *headers("entry_date"))),
        Field("state", "text", ("nouvel état", *headers("state"))),
    ]
    records = open_records(source, fields, to_options(options, _SHARED))
    for field in fields:
        if field.name not in records.columns:
            raise LifemodelError(
                f"{records.name}: no column is headed {field.name}. Events have an id, a date and a state."
            )
    if records.rows == 0:
        return pl.DataFrame(schema={"id": pl.String, "date": pl.Date, "state": pl.String})
    return records.whole(["id", "date", "state"], {}).select(as_text(pl.col("id")), "date", "state")


def _opening(job: Job, period: Period, source: "Rows | Valuation", options: dict[str, Any], means: Means) -> Valuation:
    with within("opening"):
        if isinstance(source, Valuation):
            valuation = source
        else:
            _refuse_results(job, source, options)
            valuation = value_book(evolve(job, date=period.start), source, options, None, means, None)
        if valuation.date != period.start:
            raise LifemodelError(
                f"it is valued on {valuation.date or 'issue'}, and the period starts on {period.start}."
            )
        if valuation._run.job.claims_only:
            raise LifemodelError("it values the claims alone, and a movement follows the whole reserve.")
        if "id" not in valuation._run.book.columns:
            raise LifemodelError(f"{valuation.source} has no column for id, which tells the same policy in both years.")
    return valuation


def _refuse_results(job: Job, source: Rows, options: Mapping[str, Any]) -> None:
    book, _ = open_book(source, job.known, options)
    if holds_results(book):
        raise LifemodelError(
            f"{book.name} holds the results of a valuation, whose reserves would not be read. "
            "Give the extract that was valued or, in Python, what lm.value returned."
        )
