"""Dated moves whose period the valuation date cuts. They take a whole period's lives on one date, or none."""

from typing import Any

import numpy as np

from lifemodel.engine import SAME, YEAR_END, When
from lifemodel.portfolio.rows import Rows


def inside_period_of_moves(rows: Rows) -> Any:
    """The rows in force that are part of the way through a period of some dated move out of their state."""
    found: Any = np.False_
    if rows.job.date is None:
        return found
    for basis in filter(None, (rows.plan.first, rows.second)):
        for move in basis.moves:
            if move.when not in (When.CLOSING_MOVES, When.OPENING_MOVES):
                continue
            start, end, frequency = map(rows.policies.evaluate, (move.start, move.end, move.frequency))
            origin = rows.policies[YEAR_END] if move.on_calendar else 0.0
            t = rows.t - rows.entry if move.from_entry else rows.t
            periods = (t - origin) * frequency
            is_cut = np.abs(periods - np.round(periods)) > SAME * frequency
            applies = (rows.state == move.source) & (t > start + SAME) & (t < end - SAME)
            found = found | (is_cut & applies)
    return found & rows.in_force
