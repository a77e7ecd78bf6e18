"""Month ends on a policy's own clock.

A policy counts its months from its day of issue, so the calendar's month ends fall a day or two from even twelfths
of a year. The calendar clock takes them as even, and a date that is a month end is put on one.
"""

from typing import Any

import numpy as np

from lifemodel.codegen.expr import Column
from lifemodel.contract.dates import Days, first_year_end
from lifemodel.model import Product
from lifemodel.model.account_rules import has_month_ends


def is_month_end(dates: Days) -> Any:
    return ~np.isnat(dates) & (dates.astype("datetime64[M]") != (dates + 1).astype("datetime64[M]"))


def on_whole_months(t: Column, origin: Column) -> Any:
    """The nearest time that is a whole number of months from `origin`."""
    return origin + np.round((t - origin) * 12) / 12


def year_end_for(product: Product, issue: Days) -> Any:
    """The first 31 December, in years from issue. It is whole months away for a policy issued on a month end."""
    year_end = first_year_end(issue)
    if not has_month_ends(product):
        return year_end
    return np.where(is_month_end(issue), on_whole_months(year_end, 0.0), year_end)
