"""Benefits that the term of a contract stops before their own end."""

import numpy as np

from lifemodel.contract.terms import Terms
from lifemodel.engine import SAME
from lifemodel.model import Flow, OnTransition
from lifemodel.names import fold


def benefits_cut_short(terms: Terms) -> list[str]:
    """A sentence for each. Nothing is paid after the term, whatever `end` a flow states."""
    if "term" not in terms.product.inputs:
        return []
    sentences, at_issue = [], np.zeros(1)
    for name, flow in terms.product.flows.items():
        if flow.kind != "benefit" or flow.end is None:
            continue
        if isinstance(flow, OnTransition) and "age" in terms.product.scope().check(flow.end, "date"):
            continue  # an age limit on a cover promises nothing beyond the term
        end = float(terms.evaluate(flow.end, "end", at_issue, 0, at_issue)[0])
        if end > terms.horizon + SAME and not _is_nil(terms, flow):
            sentences.append(
                f"The benefit '{name}' is stated to end at t = {end:g}, but the term stops it at t = "
                f"{terms.horizon:g}: nothing later is priced. Lengthen the term, or bring that end forward."
            )
    return sentences


def _is_nil(terms: Terms, flow: Flow) -> bool:
    """Whether the inputs alone make its amount nil, as for a rider that was not taken."""
    reads, at_issue = terms.product.scope().check(flow.payment, "amount"), np.zeros(1)
    if not reads <= set(map(fold, terms.product.inputs)):
        return False
    return bool(terms.evaluate(flow.payment, "amount", at_issue, 0, at_issue)[0] == 0)
