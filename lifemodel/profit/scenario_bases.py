"""What scenarios change in a second-order basis, and what users must be told of it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lifemodel.economy import Scenarios
from lifemodel.economy.scenarios import DEFLATOR
from lifemodel.engine import CURVE_DATE, HORIZON, LoweredBasis, Plan, Policies
from lifemodel.errors import within
from lifemodel.formula import as_formula
from lifemodel.interest import PointCurve
from lifemodel.model import Basis
from lifemodel.model.accounts import Series
from lifemodel.model.fields import changed
from lifemodel.names import fold

# A period that ends within so many years of a scenario's date, two days, is as good as on it.
_NEAR = 2 / 365


def stating_series(basis: Basis, scenarios: Scenarios) -> Basis:
    """A basis need not state what its scenarios give. Those series stand at 1, until the scenarios replace them."""
    missing = [name for name in scenarios if name != DEFLATOR and name not in basis.series]
    with within("scenarios"):
        return changed(basis, series=basis.series | dict.fromkeys(missing, as_formula(1))) if missing else basis


def on_one_path(basis: Basis, scenarios: Scenarios, row: int) -> Basis:
    """One scenario as an ordinary basis."""
    t = scenarios.times.tolist()
    series = {name: Series(t, scenarios[name][row].tolist()) for name in scenarios if name in basis.series}
    basis = changed(basis, series=basis.series | series)
    if DEFLATOR not in scenarios:
        return basis
    deflator = scenarios[DEFLATOR][row]
    return changed(basis, interest=PointCurve(t[1:], (deflator[1:] / deflator[0]).tolist()))


def notes_on_series(bases: Sequence[LoweredBasis], scenarios: Scenarios) -> list[str]:
    """A series under the wrong name would leave the basis's single path in its place, and no guarantee would bite."""
    read = dict.fromkeys(name for basis in bases for name in basis.series)
    notes = []
    if DEFLATOR not in scenarios:
        notes.append("the scenarios have no series named 'deflator', so the basis's interest discounts them all")
    elif np.log(scenarios[DEFLATOR][:, -1] / scenarios[DEFLATOR][:, 0]).mean() > 0:
        notes.append("the deflator rises, which means negative interest. If it is a cash account, give its inverse")
    if unread := [name for name in scenarios if name != DEFLATOR and fold(name) not in read]:
        notes.append(f"nothing reads these series of the scenarios: {', '.join(unread)}")
    if fixed := [name for name in read if name not in scenarios]:
        notes.append(f"these series are not in the scenarios, and stay as the basis states them: {', '.join(fixed)}")
    return notes


def ends_between_dates(plan: Plan, basis: LoweredBasis, policies: Policies, scenarios: Scenarios) -> Any:
    """Whether some period of each policy ends between two dates of a series that it reads.

    The series is then interpolated, which smooths away part of the risk that a guarantee covers.
    """
    if not any(name in scenarios for name in basis.series):
        return np.False_
    periods, start, horizon = plan.accounts.periods, policies[CURVE_DATE], policies[HORIZON]
    first = periods.period_at(CURVE_DATE)
    # If the first two periods end on dates, so do all the others but the last.
    ends = [policies.evaluate(periods.bounds(first + later)[1]) for later in (0, 1)]
    dates = (np.array([*ends, horizon]) - start) * scenarios.frequency
    return (np.abs(dates - np.round(dates)) > _NEAR * scenarios.frequency).any(axis=0)
