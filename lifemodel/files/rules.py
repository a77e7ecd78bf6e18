"""A dated set of legal rules, from the catalogue or from a user's file."""

import datetime
from pathlib import Path

from attrs import frozen

from lifemodel.contract.rules import Rule
from lifemodel.errors import LifemodelError, choose, within
from lifemodel.files.catalogue import folder
from lifemodel.files.toml import build, keys, read_document
from lifemodel.model.fields import MAX_ENTRIES, text

_SHIPPED = ("fr",)


@frozen
class RuleSet:
    name: str
    as_of: datetime.date
    rules: tuple[Rule, ...]
    is_shipped: bool

    @property
    def caveat(self) -> str:
        copies = ", read in unofficial copies" if self.is_shipped else ""
        return f"{self.name} as of {self.as_of:%Y-%m}{copies}. An aid, and no legal opinion."


def load_rules(source: object) -> RuleSet:
    is_shipped = not isinstance(source, Path) and not str(source).lower().endswith(".toml")
    if is_shipped:
        path = folder("tables") / "regulation" / f"{choose(source, _SHIPPED, 'set of rules')}.toml"
    else:
        path = Path(str(source))
    document = read_document(path)
    with within(path):
        entries = keys(document, ["name", "as_of", "rules"], ["name", "as_of", "rules"])
        if not isinstance(entries["as_of"], datetime.date):
            raise LifemodelError("as_of is the date of the texts, with no quotes: as_of = 2026-04-01")
        if not isinstance(entries["rules"], list) or not 0 < len(entries["rules"]) <= MAX_ENTRIES:
            raise LifemodelError(f"give from 1 to {MAX_ENTRIES} rules, each under [[rules]].")
        rules = []
        for number, entry in enumerate(entries["rules"], 1):
            with within(f"rule {number}"):
                rules.append(build(Rule, entry))
        with within("name"):
            return RuleSet(text(entries["name"]), entries["as_of"], tuple(rules), is_shipped)
