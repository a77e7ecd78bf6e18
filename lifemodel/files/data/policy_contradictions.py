"""Reject a row that says two things: in force beside a date of death, or paid up with no date of réduction."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import frozen

from lifemodel.contract.dates import Days, days, years_between
from lifemodel.files.data.policy_signs import Event, Sign, signs_in, signs_in_states, signs_of_single_premium
from lifemodel.formula import Formula
from lifemodel.model import Product, StateModel
from lifemodel.names import find, fold
from lifemodel.sheets.records import Records

if TYPE_CHECKING:
    import polars as pl

# Systems write such a date, or an earlier one, for "none".
_NO_DATE = np.datetime64("1901-01-01")


@frozen
class Witness:
    """The signs that bear on the rows of one product."""

    code: str | None  # as the `product` column has it
    product: Product
    signs: tuple[Sign, ...]


def rejecting_contradictions(
    book: Records, products: Mapping[str | None, Product], date: datetime.date | None
) -> Records:
    """The book, with a problem on each row that a column belies, unless the user has said to ignore that column."""
    witnesses = [Witness(code, product, tuple(_signs(book, product))) for code, product in products.items()]
    witnesses = [witness for witness in witnesses if witness.signs]
    if not witnesses:
        return book
    return book.amended(partial(_checked, witnesses, book.date_order, date, book.columns))


def _signs(book: Records, product: Product) -> Iterator[Sign]:
    for spare in book.spares():
        if not spare.ignored:
            for sign in signs_in(spare, product, book.fields["state"]):
                is_declined = sign.event.column != "state" and find(sign.event.column, book.declined) is not None
                if sign.cells or not is_declined:
                    yield sign
    # The user may say what any word stands for, but a state cannot stand for a date, nor a frequency for a term.
    for name, written in book.written.items():
        if name == "state":
            yield from (sign for sign in signs_in_states(written, product) if sign.event.kind == "preset")
        elif book.fields[name].words:
            yield from signs_of_single_premium(written, product)


def _checked(
    witnesses: Sequence[Witness],
    order: str | None,
    date: datetime.date | None,
    columns: Sequence[str],
    batch: "pl.DataFrame",
) -> "pl.DataFrame":
    import polars as pl

    problems = []
    for witness in witnesses:
        concerned = _is_running(batch, date)
        if "product" in batch:
            concerned &= batch["product"].eq_missing(witness.code).to_numpy()
        dated = {sign: _dates(batch[sign.spare.name], order) for sign in witness.signs if not sign.cells}
        for sign in witness.signs:
            cells = _text(batch[sign.spare.name])
            if sign.event.kind == "end_of_premiums":
                tells = _ends_early(dated[sign], batch)
            elif sign.cells:
                # A yes may be that of an event after the valuation date.
                tells = _is_among(cells, sign.cells) & ~_comes_later(sign.event, dated, date)
            else:
                tells = ~np.isnat(dated[sign]) & ~(dated[sign] > days(date))
            belied = concerned & tells & _is_belied(sign, witness.product, batch)
            if belied.any():
                problems.append(_reasons(sign, cells.set(pl.Series(~belied), None), book_has=columns))
    return batch.with_columns(_problem=pl.coalesce("_problem", *map(pl.lit, problems)))


def _text(cells: "pl.Series") -> "pl.Series":
    from lifemodel.sheets.cells import as_text, stripped

    return stripped(as_text(cells))


def _dates(cells: "pl.Series", order: str | None) -> Days:
    from lifemodel.sheets.date_columns import to_dates, with_centuries

    text = with_centuries(_text(cells), 1950)
    dates = to_dates(text, order, serials=True).fill_null(to_dates(text, None, serials=True)).to_numpy()
    return np.where(dates < _NO_DATE, days(None), dates)


def _comes_later(event: Event, dated: Mapping[Sign, Days], date: datetime.date | None) -> Any:
    """Whether some column dates that event after the valuation. Any way out explains "not in force"."""
    later: Any = np.False_
    for sign, dates in dated.items():
        if sign.event == event or (event.kind in ("exit", "left") and sign.event.column == "state"):
            later = later | (dates > days(date))
    return later


def _is_running(batch: "pl.DataFrame", date: datetime.date | None) -> Any:
    """A policy that has matured has no reserve, whatever else became of it."""
    if date is None or "issue_date" not in batch:
        return np.full(batch.height, True)
    return ~(years_between(batch["issue_date"].to_numpy(), days(date)) > _numbers(batch, "term"))


def _ends_early(dates: Days, batch: "pl.DataFrame") -> Any:
    """Whether each date is given, and is not known to be in the last year of cover."""
    issue = batch["issue_date"].to_numpy() if "issue_date" in batch else days(None)
    return ~np.isnat(dates) & ~(years_between(issue, dates) >= _numbers(batch, "term") - 1)


def _numbers(batch: "pl.DataFrame", name: str, default: object = None) -> Any:
    """NaN where there is no number, and the default is no plain one."""
    plain = default.number if isinstance(default, Formula) else None
    blank = np.nan if plain is None else plain
    if name not in batch or not batch[name].dtype.is_numeric():
        return np.full(batch.height, blank)
    return batch[name].fill_null(blank).to_numpy()


def _is_belied(sign: Sign, product: Product, batch: "pl.DataFrame") -> Any:
    """Whether each row would be valued as if the event had not happened."""
    event, model = sign.event, product.model
    in_force = _is_in(batch, model, model.in_force())
    if event.kind == "single_premium":
        return in_force & (_numbers(batch, "premium_term", product.inputs["premium_term"].default) != 1)
    if event.kind == "end_of_premiums":
        return in_force & np.isnan(_numbers(batch, "premium_term"))
    if event.kind == "preset":
        undated = batch[event.column].is_null().to_numpy() if event.column in batch else True
        return in_force & undated & ~_has_terms_of(event.name, product, batch)
    if event.kind == "exit":
        return in_force
    if event.kind == "left":
        return _is_in(batch, model, [event.name])
    if event.kind == "death":
        # A contract on two lives goes on after a death.
        entered = [model.states[model.ends(move)[1]] for move in model.roles.get("death", ())]
    else:
        entered = [event.name]
    possible = _states_from(model, entered)
    if sign.cells or "state" not in batch:
        return in_force & ~_is_in(batch, model, [state for state in possible if state != model.states[0]])
    # Since that date the life may have come back to the first state, if the row says so.
    return in_force & ~(_is_in(batch, model, possible) & batch["state"].is_not_null().to_numpy())


def _has_terms_of(preset: str, product: Product, batch: "pl.DataFrame") -> Any:
    """Whether each row already holds the plain numbers that a preset sets, such as a premium of 0."""
    matches = []
    for written, formula in product.transformations[preset].set.items():
        name = product.input_name(written)
        default = product.inputs[name].default if name in product.inputs else None
        if formula.number is not None:
            matches.append(_numbers(batch, name, default) == formula.number)
    return np.all(matches, axis=0) if matches else np.False_


def _is_in(batch: "pl.DataFrame", model: StateModel, states: Sequence[str]) -> Any:
    """Whether each row is in one of these states. A blank is the first."""
    if "state" not in batch:
        return np.full(batch.height, model.states[0] in states)
    return _is_among(batch["state"].fill_null(model.states[0]), states)


def _is_among(cells: "pl.Series", words: Sequence[str]) -> Any:
    wanted = set(map(fold, words))
    met = [cell for cell in cells.drop_nulls().unique() if fold(cell) in wanted]
    return cells.is_in(met).fill_null(False).to_numpy()


def _states_from(model: StateModel, starts: Sequence[str]) -> list[str]:
    """These states, and all that a life can reach from them."""
    reached = list(starts)
    for state in reached:
        targets = [model.states[model.ends(move)[1]] for move in model.ways_out(state)]
        reached += [target for target in targets if target not in reached]
    return reached


def _reasons(sign: Sign, cells: "pl.Series", book_has: Sequence[str]) -> "pl.Series":
    """`cells` is null in the rows that are sound."""
    import polars as pl

    header, column = sign.spare.header, sign.event.column
    if sign.event.kind == "preset":
        fix = f"but {column} is not given. Give that date, with the premium and the amounts as they were at issue"
    elif sign.event.kind == "single_premium":
        fix = "but premium_term is not 1. For a single premium, give a premium_term of 1"
    elif sign.event.kind == "end_of_premiums":
        fix = "but premium_term is blank. Give the number of years for which premiums are paid"
    else:
        fix = "which the row's state does not show. Give the state on the valuation date"
    if sign.spare.name in book_has:
        fix = f'{fix}; or, if the column plays no part, say ignore=["{header}"]'
    reasons = {cell: f"column '{header}' says '{cell}', {fix}" for cell in cells.drop_nulls().unique()}
    return cells.replace_strict(reasons, default=None, return_dtype=pl.String)
