"""Value a book under scenarios."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from attrs import evolve

from lifemodel.economy import Scenarios
from lifemodel.files.books import ask_book
from lifemodel.portfolio.executors import Means
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.scenarios import ScenarioValuation, UnderEachScenario, notes_on_scenarios
from lifemodel.portfolio.split import notes_on_split
from lifemodel.profit.scenario_bases import stating_series

if TYPE_CHECKING:
    import polars as pl


def value_under_scenarios(
    asked: Job,
    scenarios: Scenarios,
    source: "pl.DataFrame | str | Path",
    options: dict[str, Any],
    means: Means,
    out: str | Path | None,
    csv_style: str,
) -> ScenarioValuation:
    bases = {name: stating_series(basis, scenarios) for name, basis in asked.bases.items()}
    done = ask_book(UnderEachScenario(scenarios), evolve(asked, bases=bases), source, options, means, out, csv_style)
    job, found = done.run.job, done.found
    notes = (*done.notes, *notes_on_scenarios(job, scenarios, found.totals), *notes_on_split(job))
    return ScenarioValuation(
        found.rows, found.rejected, notes, done.run, done.scan, None, scenarios, found.totals.ledger
    )
