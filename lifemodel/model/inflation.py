"""Expenses that would rise twice: by their own formula, and by the inflation of their basis."""

import warnings

from lifemodel.formula import Formula, Name, Operation, walk
from lifemodel.model.basis import Basis


def warn_of_double_inflation(basis: Basis) -> None:
    """The example bases raise an expense in its formula, and a file that extends one may add `inflation`."""
    if basis.inflation is None or basis.inflation.number == 0:
        return
    for name, expense in basis.expenses.items():
        if expense.inflate and _compounds_in_time(expense.payment):
            warnings.warn(
                f"the expense '{name}' moves with time in its formula, {expense.payment}, and 'inflation' raises it "
                "too. Restate its amount; or, to keep the formula alone, give it inflate = false.",
                stacklevel=1,
            )


def _compounds_in_time(formula: Formula) -> bool:
    powers = [node for node, _ in walk(formula.tree) if isinstance(node, Operation) and node.symbol == "**"]
    exponents = [node for power in powers for node, _ in walk(power.args[1])]
    return any(Name(name) in exponents for name in ("t", "years", "calendar_year"))
