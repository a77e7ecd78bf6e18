"""Small products whose movement has a closed form, and their censuses."""

import polars as pl
from builders import DEATH, LAPSE, build, force, lump, on, premiums, stream

import lifemodel as lm

YEAR = {"start": "2025-12-31", "end": "2026-12-31"}
SICK, RECOVERY, SICK_DEATH = "alive -> sick", "sick -> alive", "sick -> dead"


def census(*rows, **common):
    """Each row adds to the columns that all share."""
    usual = {"age": 40, "term": 10, "issue_date": "2020-12-31"} | common
    return pl.DataFrame([usual | row for row in rows or [{}]], infer_schema_length=None)


def events(*rows):
    return pl.DataFrame(rows, ["id", "date", "state"], orient="row")


def savings(**options):
    """100 a year, with no interest and no risk: the reserve is 100 t. A surrender pays nine tenths of it."""
    flows = [premiums(), lump("capital"), on("0.9 * reserve", transition=LAPSE), on("capital")]
    inputs = {"term": lm.Input(), "capital": lm.Input(default=1000)}
    return build(flows, {DEATH: None, LAPSE: None}, inputs=inputs, **options)


def income():
    """1,000 a year while sick, with no interest. Death has two ways in, and the sick recover."""
    rates = {SICK: force(0.1), DEATH: force(0.02), RECOVERY: force(0.5), SICK_DEATH: force(0.2)}
    return build([premiums("continuous"), stream(1000, "continuous", "sick")], rates)


def totals(result, *names):
    return [result.totals[name][0] for name in names]
