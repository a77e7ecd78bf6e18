"""From the date on which a life entered its state to its time of entry, in years from issue.

The duration counts the stay's own months, so that its instalments fall on their days. The time of entry is then
t less that duration. Months differ in length, so it can lie a few days from where the policy's own count puts it.
"""

import numpy as np

from lifemodel.codegen.expr import Floats
from lifemodel.contract.dates import Days, age_on, years_between
from lifemodel.engine import AGE, SAME, LoweredBasis, Plan, Policies, entries_differ

# About five minutes: enough to be on one side of a date, too little to move a figure.
_JUST = 1e-5


def entry_times(
    plan: Plan, policies: Policies, birth: Days, issue: Days, entered: Days, date: Days, *others: LoweredBasis
) -> Floats:
    """As seen on `date`; nil where no date of entry is given."""
    t, by_policy = years_between(issue, date), years_between(issue, entered)
    stay = years_between(entered, date)
    entry = t - stay
    if plan.product.basis.age_rule == "exact":
        # The age at entry picks a table's row, so it should be right too, unless that would miscount an instalment.
        age = age_on(birth, entered)
        by_age = _within(policies[AGE] + entry, age, periods=1, exactly=False) - policies[AGE]
        from_dates = np.abs(age_on(birth, issue) - policies[AGE]) <= SAME
        entry = np.where(from_dates, t - _within(t - by_age, stay, periods=12), entry)
    # A carence reads the time of entry, and decides on the whole claim. So it comes before all else.
    by_month = _within(entry, by_policy, periods=12)
    differ = entries_differ(plan, policies, np.nan_to_num(entry), np.nan_to_num(by_month), *others)
    entry = _within(np.where(differ, by_month, entry), by_policy, periods=1)
    return np.nan_to_num(np.clip(entry, 0, t))


def _within(x: Floats, model: Floats, periods: int, exactly: bool = True) -> Floats:
    """The nearest to `x` in the same year or month as `model`. If `exactly`, a `model` on its first day is kept."""
    first = np.floor((model + SAME) * periods) / periods
    inside = np.clip(x, first, first + 1 / periods - _JUST)
    if not exactly:
        return inside
    return np.where(model - first <= SAME, first, np.maximum(inside, first + _JUST))
