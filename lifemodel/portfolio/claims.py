"""A book valued for its claims alone: the reserve of each, and the share of each flow in it."""

import numpy as np

from lifemodel.codegen.expr import Floats
from lifemodel.contract.claims import of_claim
from lifemodel.contract.readings import Position
from lifemodel.contract.schedule import flow_values
from lifemodel.engine import PREMIUM, Index, Policies, Refusals, read
from lifemodel.errors import LifemodelError
from lifemodel.model import LEVELS
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.rows import Rows


def claim_figure_names(job: Job) -> list[str]:
    """Refuses the figures that follow a life beyond its claim."""
    others = {
        "basis": bool(job.bases),
        "cash_flows": job.projects,
        "guaranteed": job.guaranteed,
        "reserve_held": job.reserve_held is not None,
    }
    for name, is_asked in others.items():
        if is_asked:
            raise LifemodelError(f"claims_only cannot go with {name}. Value the book a second time, without it.")
    flows = dict.fromkeys(flow for name in job.known for flow in job.plan(name).product.flows)
    return ["premium", "reserve", *(f"pv: {flow}" for flow in flows)]


def claim_figures(rows: Rows) -> dict[str, Floats]:
    plan, flows = rows.plan, flow_values(rows.plan)
    wanted = [of_claim(plan, value) for value in flows.values()]

    def reading(some: Policies, at: Position, _: Index, failed: Refusals) -> Floats:
        return read(plan, wanted, some, at.t, failed, at.state, at.entry).values

    values = np.zeros((len(wanted), rows.size))
    for index, found in rows.by_state(rows.state != 0, reading):
        values[:, index] = found
    in_reserve = [plan.product.flows[name].kind in LEVELS[plan.product.reserve] for name in flows]
    by_flow = {f"pv: {name}": row for name, row in zip(flows, values, strict=True)}
    return {"premium": rows.policies[PREMIUM], "reserve": values[in_reserve].sum(axis=0), **by_flow}
