"""The best estimate, split by flow and by expense."""

import numpy as np

from lifemodel.codegen.expr import Floats
from lifemodel.engine import UnderScenarios
from lifemodel.portfolio.estimates import Estimator, Outgo
from lifemodel.portfolio.history import History
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.rows import Rows
from lifemodel.profit.ledger import Key


def _on_its_basis(job: Job, name: str | None) -> UnderScenarios:
    """A basis alone is a single scenario."""
    plan = job.plan(name)
    return UnderScenarios(plan, plan.second(job.bases[name]), count=1, width=1)


def column_of(flow: Key, job: Job) -> str:
    """An expense may bear the name of a flow."""
    kind, name = flow
    is_taken = kind == "expense" and any(
        name in product.flows and product.flows[name].kind in ("premium", "benefit") for product in job.known.values()
    )
    return f"best_estimate: {name} (expense)" if is_taken else f"best_estimate: {name}"


def split_names(job: Job) -> list[str]:
    """The columns that add up to the best estimate, in which premiums are therefore negative."""
    if not _is_asked_for(job):
        return []
    outgoes = [Outgo.of(_on_its_basis(job, name), job) for name in job.known]
    if not all(outgo.can_be_split for outgo in outgoes):
        return []
    return list(dict.fromkeys(column_of(flow, job) for outgo in outgoes for flow in outgo.by_flow))


def _is_asked_for(job: Job) -> bool:
    return job.present_values and bool(job.bases) and not job.claims_only


def split_figures(rows: Rows, name: str | None, history: History, figures: dict[str, Floats]) -> dict[str, Floats]:
    """With no scenarios."""
    found = {column: np.zeros(rows.size) for column in split_names(rows.job)}
    if not found:
        return {}
    estimator = Estimator(rows, history, figures, _on_its_basis(rows.job, name))
    for index, state, outgo in estimator.lots():
        for flow, values in zip(outgo.by_flow, estimator.values(index, state, outgo, by_flow=True), strict=False):
            found[column_of(flow, rows.job)][index] += values[:, 0]
    return found


def notes_on_split(job: Job) -> list[str]:
    if _is_asked_for(job) and job.known and not split_names(job):
        return ["the best estimate is not split by flow: that cannot follow a behaviour, nor `reserve` beside accounts"]
    return []
