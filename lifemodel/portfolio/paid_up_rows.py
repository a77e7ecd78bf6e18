"""Rows that are paid up by one column, and not by the one that counts."""

import numpy as np

from lifemodel.model import Product
from lifemodel.names import find
from lifemodel.portfolio.cells import Cells
from lifemodel.portfolio.columns import date_column, paid_up_column
from lifemodel.portfolio.preset_words import preset_meant
from lifemodel.portfolio.rows import Rows

# Extracts round their amounts, to the cent or to the unit.
_SAME_AMOUNT = 0.5


def refuse_presets_as_states(product: Product, cells: Cells) -> None:
    """Read as the first state, a word such as "Réduit" would value a policy that still pays."""
    if "state" not in cells:
        return
    why = (
        "'{}' is not a state. Give {}, with the premium and the amounts as they were at issue; "
        "then say with words= that it stands for '{}'."
    )
    column, states = cells.frame["state"], product.model.states
    for word in column.drop_nulls().unique():
        if find(word, states) is None and (preset := preset_meant(word, product)):
            cells.refuse(column.eq_missing(word).to_numpy(), why, word, date_column(preset), states[0])


def check_quoted_amounts(rows: Rows) -> None:
    """With a premium of 0 and no date, the row's own amount is valued: it must be the one that the réduction left."""
    plan, cells = rows.plan, rows.cells
    column = paid_up_column(plan.product)
    if column is None or column not in cells:
        return
    name = plan.product.input_name(plan.product.transformations["reduction"].solve_for)
    if name not in plan.variables:
        return
    own, quoted = rows.policies[plan.variables[name]], cells.numbers(column)
    # Many extracts write 0 for an amount that does not apply.
    differs = (quoted > 0) & (np.abs(own - quoted) > _SAME_AMOUNT)
    why = (
        "the premium is 0 and {} is {:.2f}, but with no paid_up_date the row would be valued on {} = {:.2f}. "
        "Give the terms at issue, and paid_up_date."
    )
    cells.refuse((rows.given_premium == 0) & rows.in_force & differs, why, column, quoted, name, own)
