"""A product held against legal rules."""

import warnings
from typing import TYPE_CHECKING, Any

from attrs import asdict

from lifemodel.api.arguments import Source
from lifemodel.api.contracts import issue
from lifemodel.contract.contract import Contract
from lifemodel.contract.offer import Offer
from lifemodel.contract.rules import Rule
from lifemodel.contract.terms import as_number
from lifemodel.errors import LifemodelError
from lifemodel.files.rules import load_rules
from lifemodel.model import Product
from lifemodel.model.fields import changed
from lifemodel.sheets.limits import HIGHEST_PLAIN_RATE

if TYPE_CHECKING:
    import polars as pl


def check(
    source: Source | Product | Contract, /, *, rules: Source = "fr", max_rate: float | None = None, **inputs: Any
) -> "pl.DataFrame":
    """A row for each rule: its `article`, whether it `holds` for these inputs, and the worst `figure` met.

    `max_rate` is the highest technical rate allowed on the day of issue. This is an aid, and no legal opinion.
    """
    import polars as pl

    rule_set = load_rules(rules)
    if isinstance(source, Contract) and inputs:
        raise LifemodelError("a contract's inputs are settled. Give none, or give its product.")
    offer = Offer((source if isinstance(source, Contract) else issue(source, **inputs)).at_issue)
    rows = []
    for rule in rule_set.rules:
        finding = _with_max_rate(rule, max_rate).tried_on(offer)
        rows.append({"article": rule.article, "rule": rule.rule, **asdict(finding), "source": rule_set.caveat})
    figures = dict.fromkeys(("figure", "limit", "t"), pl.Float64)
    return pl.DataFrame(rows, schema_overrides={"holds": pl.Boolean, **figures})


def _with_max_rate(rule: Rule, max_rate: float | None) -> Rule:
    if rule.test != "technical_rate":
        return rule
    if max_rate is None:
        if rule.limit is None:
            warnings.warn(f"{rule.article} is not tested: give the highest technical rate, max_rate=...", stacklevel=3)
        return rule
    if not abs(as_number(max_rate, "max_rate")) < HIGHEST_PLAIN_RATE:
        raise LifemodelError(f"max_rate = {max_rate:g} means {100 * max_rate:g} % a year. Write 1.75 % as 0.0175.")
    return changed(rule, limit=max_rate)
