"""Economic scenarios."""

from collections.abc import Mapping
from typing import Any

from lifemodel.api.arguments import Source, switch
from lifemodel.economy import Scenarios
from lifemodel.errors import LifemodelError
from lifemodel.model.fields import MAX_FREQUENCY, whole


def scenarios(
    source: Source | Mapping[str, Any],
    *,
    frequency: int | None = None,
    values: str | Mapping[str, str] | None = None,
    series: Mapping[str, str] | None = None,
    antithetic: bool = False,
    **reading: Any,
) -> Scenarios:
    """Scenarios from one file, or from a file or an array by the name of each series.

    An array has a row for each scenario, and a column for each date from 0. State `frequency`, the dates a year, and
    `values`: "levels", "returns" (0.03) or "factors" (1.03), for all the series or by name. `series={"fund": "EQUITY"}`
    chooses in a file that holds several. Other options go to the reader: `sheet=`, `decimal=`, `separator=`.
    """
    from lifemodel.files.data.scenarios import load_scenarios

    if frequency is None:
        raise LifemodelError("say how many dates a year the scenarios have: frequency=1, or frequency=12 for months.")
    if values is None:
        raise LifemodelError(
            'say what the figures are: values="levels" for indices, rates and deflators, or values="returns".'
        )
    dates_a_year = whole(frequency, "frequency", 1, MAX_FREQUENCY)
    return load_scenarios(source, dates_a_year, values, series, switch(antithetic, "antithetic"), reading)


def optional_scenarios(given: object) -> Scenarios | None:
    if given is not None and not isinstance(given, Scenarios):
        raise LifemodelError(f"scenarios= takes what lm.scenarios or lm.economy.hull_white returns, not {given!r:.60}.")
    return given
