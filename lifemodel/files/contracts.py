"""A contract with its history, to TOML and back. It holds the figures as quoted: nothing is solved again."""

import datetime
import os
from pathlib import Path
from typing import Any

from attrs import asdict, evolve

from lifemodel.contract.contract import Contract
from lifemodel.contract.dates import as_date, day_by_count_of_days, days, time_on
from lifemodel.contract.month_ends import year_end_for
from lifemodel.contract.terms import Premiums, Terms, as_number, coded, decoded
from lifemodel.contract.transformation import Transformation
from lifemodel.errors import LifemodelError, choose, within
from lifemodel.files.products import product_from_data
from lifemodel.files.saving import to_data
from lifemodel.files.toml import keys, read_document
from lifemodel.model import LEVELS
from lifemodel.model.fields import flag, text

_AMOUNTS = ("at", "duration", "reserve", "charge", "paid_in", "paid_out")
_DATES = ("issue_date", "birth_date")
_YEARS = ("issue_year", "birth_year")
_PREMIUM_DETAILS = ("premium_gap_share", "prepaid")


def contract_to_data(contract: Contract) -> dict[str, Any]:
    data = _present({name: getattr(contract, name) for name in (*_DATES, "solved_for")})
    data["at_issue"] = _terms_to_data(contract.at_issue)
    data["history"] = [_event_to_data(contract, event) for event in contract.history]
    return data


def _event_to_data(contract: Contract, event: Transformation) -> dict[str, Any]:
    data = _present({name: getattr(event, name) for name in ("kind", "state", "solved_for", *_AMOUNTS)})
    if contract.issue_date:
        data["date"] = contract._date_at(event.at)
    if event.after:
        data["after"] = _terms_to_data(event.after)
    return data


def _present(entries: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in entries.items() if value is not None}


def _terms_to_data(terms: Terms) -> dict[str, Any]:
    data = _present({name: getattr(terms, name) for name in _YEARS})
    data |= {"inputs": dict(terms.inputs), "premiums": asdict(terms.premiums)}
    data |= {name: getattr(terms, name) for name in (*_PREMIUM_DETAILS, "restart") if getattr(terms, name)}
    if terms.accounts:
        data["accounts"] = dict(terms.accounts)
    if terms.other_birth_years:
        data["other_birth_years"] = dict(terms.other_birth_years)
    return (
        data if terms.earlier and terms.earlier.product == terms.product else data | {"product": to_data(terms.product)}
    )


def load_contract(path: Path) -> Contract:
    document = read_document(path)
    with within(path):
        if "at_issue" not in document:
            raise LifemodelError("this is not a saved contract: it has no [at_issue].")
        data = keys(document, ["at_issue", "history", "solved_for", *_DATES])
        issue, birth = (as_date(data[name], name) if name in data else None for name in _DATES)
        with within("at_issue"):
            first = _terms(data["at_issue"], path, 0.0, None, issue)
        contract = Contract(first, (), issue, birth, data.get("solved_for"))
        history = data.get("history", [])
        for number, entry in enumerate(history if isinstance(history, list) else [None], 1):
            with within(f"history {number}"):
                contract = evolve(contract, history=(*contract.history, _event(entry, path, contract)))
        return contract


def _event(data: object, path: Path, contract: Contract) -> Transformation:
    entries = keys(data, ["kind", "state", "solved_for", "date", "after", *_AMOUNTS], ["kind", "state", *_AMOUNTS])
    amounts = {name: as_number(entries[name], name) for name in _AMOUNTS}
    before = contract.history[-1].after if contract.history else contract.at_issue
    if before is not None and "date" not in entries:
        amounts |= _recounted(contract, before, amounts["at"], amounts["duration"])
    if before is None or not before.since <= amounts["at"] <= before.horizon:
        raise LifemodelError("its date is outside the terms that come before it.")
    if "date" in entries and as_date(entries["date"], "date") != contract._date_at(amounts["at"]):
        raise LifemodelError(
            f"date = {entries['date']} is not at = {amounts['at']:g}. To move a transformation, quote it again."
        )
    day = contract._date_at(amounts["at"]) if contract.issue_date else None
    return Transformation(
        kind=text(entries["kind"]),
        state=choose(entries["state"], before.plan.states, "state"),
        before=before,
        after=_terms(entries["after"], path, amounts["at"], before, day) if "after" in entries else None,
        solved_for=entries.get("solved_for"),
        **amounts,
    )


def _recounted(contract: Contract, before: Terms, at: float, duration: float) -> dict[str, float]:
    """A dated contract whose history has no dates shared its years out in days. Each event keeps its day."""
    if contract.issue_date is None or not 0 <= at <= before.horizon:
        return {}
    day = day_by_count_of_days(contract.issue_date, at)
    # A time that was no day was given in years, and stays as it is.
    moved = at if day is None else time_on(contract.issue_date, day)
    moved = min(max(moved, before.since), before.horizon)
    return {"at": moved, "duration": moved if duration == at else min(duration, moved)}


def _terms(data: object, path: Path, since: float, earlier: Terms | None, day: datetime.date | None) -> Terms:
    """The terms that began at the time `since`, which was that `day`."""
    entries = keys(
        data,
        ["product", "inputs", "premiums", "other_birth_years", "accounts", "restart", *_YEARS, *_PREMIUM_DETAILS],
        ["inputs", "premiums", *([] if earlier else ["product"])],
    )
    with within("product"):
        product = (
            earlier.product if earlier and "product" not in entries else product_from_data(entries["product"], path)
        )
    with within("inputs"):
        given = keys(entries["inputs"], product.inputs, product.inputs)
        inputs = {name: decoded(product, name, coded(product, name, given[name])) for name in product.inputs}
    with within("premiums"):
        premiums = Premiums(
            **{level: as_number(x, level) for level, x in keys(entries["premiums"], LEVELS, LEVELS).items()}
        )
    issued, born = (as_number(entries[name], name) if name in entries else None for name in _YEARS)
    with within("other_birth_years"):
        stated = entries.get("other_birth_years")
        years = keys(stated, product.other_lives() or ["no other life"]) if stated else {}
        others = {name: as_number(year, name) for name, year in years.items()}
    with within("restart"):
        restart = flag(entries.get("restart", False))
    details: dict[str, Any] = {name: as_number(entries.get(name, 0.0), name) for name in _PREMIUM_DETAILS}
    terms = Terms(product, inputs, premiums, issued, born, since, earlier, others, restart=restart, **details)
    if earlier and product.accounts:
        with within("accounts"):
            reached = keys(entries.get("accounts", {}), product.accounts, product.accounts)
            terms = evolve(terms, accounts={name: as_number(value, name) for name, value in reached.items()})
    if earlier and not restart:
        return evolve(terms, year_end=earlier.year_end)
    return evolve(terms, year_end=float(year_end_for(product, days(day))[0])) if day else terms


def is_contract_file(source: str) -> bool:
    return os.path.isfile(source) and "at_issue" in read_document(Path(source))
