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


def is_split(job: Job) -> bool:
    if not job.present_values or not job.bases or job.claims_only:
        return False
    return all(Outgo.of(_on_its_basis(job, name), job).can_be_split for name in job.known)


def column_of(flow: Key, job: Job) -> str:
    """An expense may bear the name of a flow."""
    kind, name = flow
    is_taken = kind == "expense" and any(
        name in product.flows and product.flows[name].kind in ("premium", "benefit") for product in job.known.values()
    )
    return f"best_estimate: {name} (expense)" if is_taken else f"best_estimate: {name}"


def split_names(job: Job) -> list[str]:
    """The columns that add up to the best estimate, in which premiums are therefore negative."""
    if not is_split(job):
        return []
    flows = (flow for name in job.known for flow in Outgo.of(_on_its_basis(job, name), job).by_flow)
    return list(dict.fromkeys(column_of(flow, job) for flow in flows))


def split_figures(rows: Rows, name: str | None, history: History, figures: dict[str, Floats]) -> dict[str, Floats]:
    """With no scenarios."""
    if not is_split(rows.job):
        return {}
    estimator = Estimator(rows, history, figures, _on_its_basis(rows.job, name))
    found = {column: np.zeros(rows.size) for column in split_names(rows.job)}
    for index, state, outgo in estimator.lots():
        for flow, values in zip(outgo.by_flow, estimator.values(index, state, outgo, by_flow=True), strict=False):
            found[column_of(flow, rows.job)][index] += values[:, 0]
    return found


def notes_on_split(job: Job) -> list[str]:
    if job.present_values and job.bases and not job.claims_only and not is_split(job):
        return ["the best estimate is not split by flow: that cannot follow a behaviour, nor `reserve` beside accounts"]
    return []
