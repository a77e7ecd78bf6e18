"""Columns that are read for an input on which no figure of the product depends."""

from collections.abc import Iterator, Mapping

import attrs

from lifemodel.codegen.expr import Expr
from lifemodel.formula import Formula, Name, walk
from lifemodel.names import fold
from lifemodel.portfolio.job import Job


def notes_on_idle_columns(job: Job, headers: Mapping[str, str]) -> list[str]:
    """`headers` gives the file's header for each of our names that has a column."""
    notes = []
    for code, product in job.known.items():
        used = _inputs_used(job, code)
        read = [name for name in (*product.inputs, "premium") if name in headers]
        idle = [f"'{headers[name]}'" for name in read if fold(name) not in used]
        if idle:
            notes.append(f"read, but no figure of {product.name} depends on it: {', '.join(idle)}")
    return list(dict.fromkeys(notes))


def _inputs_used(job: Job, code: str | None) -> set[str]:
    """The folded names that a flow, a rate, a preset or a value of the results reads, itself or through a default."""
    plan, product = job.plan(code), job.known[code]
    bases = [plan.first, plan.second(job.bases[code])] if code in job.bases else [plan.first]
    variables = plan.keep(("variables read", *bases), lambda: set(_variables(bases)))
    used = {"age", "term"} | {fold(name) for name, variable in plan.variables.items() if variable in variables}
    formulas = [job.reserve_held, product.reserve_held, product.formulas.get("surrender_value")]
    # A plan has no variable for the premium among its inputs, so it is looked for in the formulas.
    payments = [*product.flows.values(), *(job.bases[code].expenses.values() if code in job.bases else ())]
    formulas += [flow.payment for flow in payments]
    for account in product.accounts.values():
        formulas += [account.opening, account.next, account.invested]
    for preset in product.transformations.values():
        formulas += [*preset.set.values(), preset.charge]
    used |= {name for formula in formulas for name in _names(formula)}
    waiting = list(used)
    while waiting:
        name = waiting.pop()
        definition = product.inputs[name].default if name in product.inputs else product.formulas.get(name)
        new = _names(definition) - used
        used |= new
        waiting += new
    return used


def _names(formula: object) -> set[str]:
    if not isinstance(formula, Formula):
        return set()
    return {node.name for node, _ in walk(formula.tree) if isinstance(node, Name)}


def _variables(part: object) -> Iterator[Expr]:
    """Those that some part of a plan reads, however deep."""
    if isinstance(part, Expr):
        yield from part.free
    elif isinstance(part, Mapping):
        yield from _variables(list(part.values()))
    elif isinstance(part, list | tuple):
        for item in part:
            yield from _variables(item)
    elif attrs.has(kind := type(part)):
        yield from _variables([getattr(part, field.name) for field in attrs.fields(kind)])
