"""Solvency II for a book of policies."""

import datetime
import tomllib
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

from attrs import evolve

from lifemodel.api.arguments import Date, Source, switch
from lifemodel.api.books import Bases, Products, means_of, offered_bases, offered_products
from lifemodel.closing.solvency.losses import STOPPED, Losses, names_of
from lifemodel.closing.solvency.result import Solvency
from lifemodel.closing.solvency.rules import Rules
from lifemodel.contract.dates import as_date
from lifemodel.errors import LifemodelError, choose, within
from lifemodel.files.catalogue import folder
from lifemodel.files.result_formats import CSV_STYLES
from lifemodel.files.toml import catalogue_names
from lifemodel.model.product import PREMIUM_GAPS
from lifemodel.model.states import any_texts
from lifemodel.portfolio.counts import counted_rows
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.valuation import Valuation
from lifemodel.portfolio.valuing import Valuing

if TYPE_CHECKING:
    import polars as pl


def solvency(
    products: Products,
    policies: "Source | pl.DataFrame",
    /,
    *,
    date: Date,
    basis: Bases,
    rules: str | None = None,
    group_pensions: str | Sequence[str] = (),
    premium_gap: str | None = None,
    out: Source | None = None,
    csv_style: str = "plain",
    batch_size: int | None = None,
    threads: int | None = None,
    client: Any = None,
    compiled: bool | None = None,
    progress: bool | None = None,
    **reading: Any,
) -> Solvency:
    """The best estimate, the life underwriting and SLT health SCR, and the risk margin, by the standard formula.

    `rules` is "2016" or "2027", by default those in force on `date`. `group_pensions` names the products whose mass
    lapse is 70 %. The other options are those of `value`. Assets, the other modules and loss absorption are left out.
    """
    from lifemodel.files.books import ask_book

    if date is None:
        raise LifemodelError("date is missing. Give the valuation date, as date='2026-12-31'.")
    job = Job(
        products=offered_products(products),
        bases=offered_bases(basis),
        date=as_date(date, "date"),
        premium_gap=None if premium_gap is None else choose(premium_gap, PREMIUM_GAPS, "premium_gap"),
        compiled=None if compiled is None else switch(compiled, "compiled"),
    )
    if not job.bases:
        raise LifemodelError("a best estimate needs a second-order basis: give basis=...")
    assert job.date is not None
    question = Losses(_rules(rules, job.date), _group_pensions(group_pensions, job))
    means = means_of(batch_size, threads, client, progress)
    done = ask_book(question, job, policies, reading, means, out, choose(csv_style, CSV_STYLES, "csv_style"))

    found, notes = done.found, list(done.notes)
    if count := found.totals.counts[STOPPED]:
        rows = counted_rows(count)
        notes.append(f"under a shock, a probability stops at 1, or dependent ones are scaled down to sum to 1: {rows}")
    # Cash flows are another question, which leaves out the same rows.
    plain = evolve(done.run, question=Valuing(), repeats=dict(found.rejected.select("row", "reason").rows()))
    valuation = Valuation(found.rows, found.rejected, tuple(notes), plain, done.scan, None)
    return Solvency(valuation, question, found.totals.ledger)


def _group_pensions(given: str | Sequence[str], job: Job) -> tuple[str, ...]:
    known = catalogue_names("products")
    for code, product in job.known.items():
        known += names_of(code, product)
    with within("group_pensions"):
        return tuple(choose(name, known, "product") for name in any_texts(given))


def _rules(name: str | int | None, date: datetime.date) -> Rules:
    """By default the latest in force on the date, or the first of all for an earlier date."""
    known = shipped_rules()
    if name is not None:
        return known[choose(str(name), known, "rules")]
    first, *later = known.values()
    return [first, *(rules for rules in later if rules.in_force_from <= date)][-1]


@cache
def shipped_rules() -> dict[str, Rules]:
    """In order of date. Each set keeps what it does not restate."""
    sets = tomllib.loads((folder("tables") / "regulation" / "solvency.toml").read_text(encoding="utf-8"))
    found: dict[str, Rules] = {}
    so_far: dict[str, Any] = {}
    for name, stated in sets.items():
        so_far |= {key: _frozen(value) for key, value in stated.items()}
        found[name] = Rules(name=name, **so_far)
    return found


def _frozen(value: Any) -> Any:
    if isinstance(value, dict):
        return tuple((key, _frozen(entry)) for key, entry in value.items())
    return tuple(value) if isinstance(value, list) else value
