"""How far a mean over scenarios may be from the mean over all possible ones."""

import numpy as np

from lifemodel.interest.checks import Floats


def standard_error(outcomes: Floats, *, paired: bool) -> Floats:
    """Of the mean over the first axis. NaN where there is a single draw, which tells nothing of the others.

    The two scenarios of an antithetic pair are not independent, so each pair counts as one draw.
    """
    draws = (outcomes[0::2] + outcomes[1::2]) / 2 if paired else outcomes
    if len(draws) < 2:
        return np.full(outcomes.shape[1:], np.nan)
    return np.asarray(draws.std(axis=0, ddof=1) / np.sqrt(len(draws)))
