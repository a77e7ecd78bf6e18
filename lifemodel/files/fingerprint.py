"""A digest of all that went into a result, and of nothing else: no path and no time of day."""

import hashlib
import json
from collections.abc import Iterator
from typing import Any

import numpy as np
from attrs import astuple

from lifemodel.closing.movement import Movement
from lifemodel.closing.observed import Observed
from lifemodel.closing.solvency.result import Solvency
from lifemodel.closing.solvency.rules import RISKS
from lifemodel.closing.study import Study
from lifemodel.contract.contract import Contract
from lifemodel.contract.terms import Terms
from lifemodel.files.saving import fields_to_data, to_data
from lifemodel.model import Basis, Product, TablesBy
from lifemodel.model.states import catalogue_roles
from lifemodel.mortality import ClaimTable, Table
from lifemodel.portfolio.figures import figure_names
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.scenarios import ScenarioValuation
from lifemodel.portfolio.valuation import Valuation
from lifemodel.profit.profit_test import ProfitTest
from lifemodel.profit.scenarios import ScenarioProfitTest

_ROWS = 100_000


def fingerprint(result: Contract | ProfitTest | ScenarioProfitTest | Valuation | Observed | Solvency) -> str:
    digest = hashlib.sha256(json.dumps(_inputs(result), default=str).encode())
    for rows in _data(result):
        digest.update(rows.encode())
    return digest.hexdigest()


def _inputs(result: Contract | ProfitTest | ScenarioProfitTest | Valuation | Observed | Solvency) -> list[Any]:
    if isinstance(result, Solvency):
        return [_inputs(result.valuation), astuple(result._question)]
    if isinstance(result, ProfitTest | ScenarioProfitTest):
        hurdle = None if result.hurdle is None else float(result.hurdle)
        options: list[Any] = [hurdle, int(result.frequency), result.margins.columns]
        return [
            _inputs(result.contract),
            [*map(_basis, result.bases)],
            options,
            *_set(reserve_held=result.reserve_held),
        ]
    if isinstance(result, Valuation | Observed):
        job = result._run.job
        products = [[name, _product(product)] for name, product in job.known.items()]
        bases = [[name, _basis(basis)] for name, basis in job.bases.items()]
        options = [
            job.date,
            job.frequency,
            job.order,
            *_set(premium_gap=job.premium_gap, reserve_held=job.reserve_held, claims_only=job.claims_only),
            *_set(roll_accounts=job.roll_accounts),
            *_of_profits(job),
            *(_of_period(result) if isinstance(result, Observed) else ()),
        ]
        return [sorted(products, key=str), sorted(bases, key=str), *options]
    history = [
        [event.kind, event.state, event.solved_for, event.after and _terms(event.after)]
        + [_digits(x) for x in (event.at, event.duration, event.charge, event.paid_in, event.paid_out)]
        for event in result.history
    ]
    return [result.issue_date, result.birth_date, result.solved_for, _terms(result.at_issue), history]


def _of_profits(job: Job) -> list[Any]:
    """A hurdle of nil is set too. A shift counts by the bases that it gives."""
    shifts = {
        shift: sorted(([name, _basis(basis)] for name, basis in bases.items()), key=str)
        for shift, bases in job.shifted_bases.items()
    }
    return _set(hurdle=None if job.hurdle is None else [float(job.hurdle)], shifts=shifts)


def _of_period(result: Observed) -> list[Any]:
    options: list[Any] = [type(result).__name__, result.start, sorted(result._observation.words.items())]
    if isinstance(result, Movement):
        options += [_digits(result.investment_income), _digits(result.expenses)]
    if isinstance(result, Study):
        options += [result.by, result.confidence]
    return options


def _terms(terms: Terms) -> list[Any]:
    """What was solved for counts too: a saved contract holds it as it was quoted."""
    inputs = {name: _digits(value) for name, value in terms.inputs.items()}
    others = [*astuple(terms.premiums), terms.issue_year, terms.birth_year]
    unusual = _set(
        other_birth_years={name: _digits(year) for name, year in terms.other_birth_years.items()},
        premium_gap_share=terms.premium_gap_share,
        restart=terms.restart,
        prepaid=terms.prepaid,
    )
    return [_product(terms.product), inputs, [*map(_digits, others)], *unusual]


def _set(**options: object) -> list[Any]:
    """The options that are set, by name. One that is not leaves the digest as it would be without that option."""
    return [[name, _digits(value)] for name, value in options.items() if value]


def _digits(value: object) -> object:
    """The last digits of a figure that was worked out may differ between machines."""
    return f"{value + 0.0:.10g}" if isinstance(value, int | float) else value


def _product(product: Product) -> dict[str, Any]:
    """Flows count as they are paid, whichever way they were written. Roles that go without saying are left out."""
    data, model = fields_to_data(product), product.model
    if model.roles == catalogue_roles(model.states, model.transitions):
        data["model"].pop("roles", None)
    return {**data, "basis": _basis(product.basis)}


def _basis(basis: Basis) -> dict[str, Any]:
    return {**to_data(basis), "tables": {name: _table(entry) for name, entry in basis.tables.items()}}


def _table(entry: object) -> Any:
    """A table counts by its rates: its name says nothing sure about them."""
    if isinstance(entry, TablesBy):
        return [entry.by, {name: _table(table) for name, table in entry.tables.items()}]
    if not isinstance(entry, Table | ClaimTable):
        return to_data(entry)
    kind = [entry.kind, entry.first_generation] if isinstance(entry, Table) else [entry.per]
    return [*kind, entry.first_age, np.round(entry.rates, 12).tolist()]


def _data(result: object) -> Iterator[str]:
    if isinstance(result, ScenarioValuation | ScenarioProfitTest):
        paths = result.scenarios
        yield json.dumps([paths.names, paths.frequency, paths.antithetic])
        # In single precision, since the last digits of generated scenarios may differ between machines.
        yield from (hashlib.sha256(paths[name].astype("<f4").tobytes()).hexdigest() for name in paths)
    if isinstance(result, Valuation):
        yield from _rows(result)
    if isinstance(result, Solvency):
        yield from _rows(result.valuation, RISKS)
    if isinstance(result, Observed):
        yield from _census(result)


def _census(result: Observed) -> Iterator[str]:
    """The rows as they were read, the events, and what last year's extract gave."""
    import polars as pl

    run = result._run
    tables = [result.policies.drop(run.question.figure_names(run.job)), result.rejected.drop("row", "reason")]
    if result._observation.events is not None:
        tables.append(result._observation.events)
    if isinstance(result, Movement) and result._missing is not None:
        tables += [
            result.policies.select(pl.col("opening").round(2)),
            result._missing.select("id", pl.col("opening").round(2)),
        ]
    for table in tables:
        for rows in table.iter_slices(_ROWS):
            yield rows.with_columns(pl.col(pl.Binary).bin.encode("hex")).write_ndjson()


def _rows(book: Valuation, other_results: tuple[str, ...] = ()) -> Iterator[str]:
    """The rows as they were valued: the file itself may have changed since. A premium may be given, so it counts."""
    import polars as pl

    results = [name for name in book._amounts if name != "premium"]
    if book.date:
        results += ["t", "status"]
    valued = book._scan().drop(*results, *other_results)
    if "premium" in figure_names(book._run.job):
        valued = valued.with_columns(pl.col("premium").round(4))
    for table, count in (
        (valued, book.rows - book.rejected.height),
        (book.rejected.drop("row", "reason").lazy(), book.rejected.height),
    ):
        for first in range(0, count, _ROWS):
            yield table.slice(first, _ROWS).with_columns(pl.col(pl.Binary).bin.encode("hex")).collect().write_ndjson()
