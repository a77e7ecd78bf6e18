"""The zeros and blanks with which printed tables fill the ages that nobody has."""

import numpy as np

from lifemodel.mortality.table import Floats


def survivors_without_padding(lx: Floats) -> Floats:
    """In each row, blanks for the zeros before the first survivors, and for those that follow the closing zero."""
    cleared = lx.copy()
    for row in cleared:
        alive = np.flatnonzero(row > 0)
        if not alive.size:
            continue
        before, after = row[: alive[0]], row[alive[-1] + 1 :]
        before[before == 0] = np.nan
        if after.size and after[0] == 0:
            after[1:][after[1:] == 0] = np.nan
    return cleared


def rates_without_padding(qx: Floats) -> Floats:
    """In each row, blanks for the zeros and ones that follow a rate of 1, if nothing else does."""
    cleared = qx.copy()
    for row in cleared:
        if (row == 1).any():
            after = row[np.argmax(row == 1) + 1 :]
            if (np.isnan(after) | (after == 0) | (after == 1)).all():
                after[:] = np.nan
    return cleared
