"""A contract with its history, to TOML and back. It holds the figures as quoted: nothing is solved again."""

import os
from pathlib import Path
from typing import Any

from attrs import asdict

from lifemodel.contract.contract import Contract
from lifemodel.contract.dates import as_date
from lifemodel.contract.terms import Premiums, Terms, as_number, coded
from lifemodel.contract.transformation import Transformation
from lifemodel.errors import LifemodelError, choose, within
from lifemodel.files.products import product_from_data
from lifemodel.files.saving import to_data
from lifemodel.files.toml import keys, read_document
from lifemodel.model import LEVELS
from lifemodel.model.fields import text

_AMOUNTS = ("at", "duration", "reserve", "charge", "paid_in", "paid_out")
_DATES = ("issue_date", "birth_date")
_YEARS = ("issue_year", "birth_year")


def contract_to_data(contract: Contract) -> dict[str, Any]:
    data = _present({name: getattr(contract, name) for name in (*_DATES, "solved_for")})
    data["at_issue"] = _terms_to_data(contract.at_issue)
    data["history"] = [
        _present({name: getattr(event, name) for name in ("kind", "state", "solved_for", *_AMOUNTS)})
        | ({"after": _terms_to_data(event.after)} if event.after else {})
        for event in contract.history
    ]
    return data


def _present(entries: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in entries.items() if value is not None}


def _terms_to_data(terms: Terms) -> dict[str, Any]:
    data = _present({name: getattr(terms, name) for name in _YEARS})
    data |= {"inputs": dict(terms.inputs), "premiums": asdict(terms.premiums)}
    return (
        data if terms.earlier and terms.earlier.product == terms.product else data | {"product": to_data(terms.product)}
    )


def load_contract(path: Path) -> Contract:
    document = read_document(path)
    with within(path):
        if "at_issue" not in document:
            raise LifemodelError("this is not a saved contract: it has no [at_issue].")
        data = keys(document, ["at_issue", "history", "solved_for", *_DATES])
        with within("at_issue"):
            first = _terms(data["at_issue"], path, 0.0, None)
        terms: Terms | None = first
        history: list[Transformation] = []
        for number, entry in enumerate(
            data.get("history", []) if isinstance(data.get("history", []), list) else [None], 1
        ):
            with within(f"history {number}"):
                history.append(_event(entry, path, terms))
                terms = history[-1].after
        issue, birth = (as_date(data[name], name) if name in data else None for name in _DATES)
        return Contract(first, tuple(history), issue, birth, data.get("solved_for"))


def _event(data: object, path: Path, before: Terms | None) -> Transformation:
    entries = keys(data, ["kind", "state", "solved_for", "after", *_AMOUNTS], ["kind", "state", *_AMOUNTS])
    amounts = {name: as_number(entries[name], name) for name in _AMOUNTS}
    if before is None or not before.since <= amounts["at"] <= before.horizon:
        raise LifemodelError("its date is outside the terms that come before it.")
    return Transformation(
        kind=text(entries["kind"]),
        state=choose(entries["state"], before.plan.states, "state"),
        before=before,
        after=_terms(entries["after"], path, amounts["at"], before) if "after" in entries else None,
        solved_for=entries.get("solved_for"),
        **amounts,
    )


def _terms(data: object, path: Path, since: float, earlier: Terms | None) -> Terms:
    entries = keys(
        data, ["product", "inputs", "premiums", *_YEARS], ["inputs", "premiums", *([] if earlier else ["product"])]
    )
    with within("product"):
        product = (
            earlier.product if earlier and "product" not in entries else product_from_data(entries["product"], path)
        )
    with within("inputs"):
        given = keys(entries["inputs"], product.inputs, product.inputs)
        numbers = {name: coded(product, name, given[name]) for name in product.inputs}
        inputs = {
            name: spec.words[int(numbers[name])] if spec.words else numbers[name]
            for name, spec in product.inputs.items()
        }
    with within("premiums"):
        premiums = Premiums(
            **{level: as_number(x, level) for level, x in keys(entries["premiums"], LEVELS, LEVELS).items()}
        )
    issued, born = (as_number(entries[name], name) if name in entries else None for name in _YEARS)
    return Terms(product, inputs, premiums, issued, born, since, earlier)


def is_contract_file(source: str) -> bool:
    return os.path.isfile(source) and "at_issue" in read_document(Path(source))
