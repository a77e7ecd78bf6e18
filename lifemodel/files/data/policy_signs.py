"""Columns that nothing reads, yet that tell what became of a policy: "Décédé le", "Racheté", "En vigueur"."""

import re
from collections.abc import Iterator, Sequence
from typing import Literal

from attrs import frozen

from lifemodel.files.data.policy_headers import (
    DEATH_WORDS,
    END_OF_PREMIUMS,
    EXIT_WORDS,
    IN_FORCE_WORDS,
    OTHER_LIVES,
    PAYMENT_WORDS,
    SINGLE_PREMIUM_WORDS,
)
from lifemodel.model import Product
from lifemodel.names import fold
from lifemodel.portfolio.columns import date_column
from lifemodel.portfolio.preset_words import preset_meant
from lifemodel.sheets.fields import Field
from lifemodel.sheets.headers import key, keys, words
from lifemodel.sheets.likeness import Spare
from lifemodel.sheets.subjects import NO, YES, is_about, split_words

# A product's own state or preset, or an event that any product may know.
Kind = Literal["death", "exit", "entered", "left", "preset", "single_premium", "end_of_premiums"]


@frozen
class Event:
    kind: Kind
    name: str = ""  # of the state or the preset

    @property
    def column(self) -> str:
        """The column of a book that should tell it."""
        if self.kind == "preset":
            return date_column(self.name)
        return "premium_term" if self.kind in ("single_premium", "end_of_premiums") else "state"


@frozen
class Sign:
    """A column that tells of an event: by one of some `cells` or, if there are none, by its date."""

    spare: Spare
    event: Event
    cells: tuple[str, ...] = ()


def signs_in(spare: Spare, product: Product, state: Field) -> list[Sign]:
    """What an unused column tells of the product's policies. `state` knows the headers of a column of states."""
    signs = list(_by_header(spare, product))
    if spare.likeness(state):
        signs += signs_in_states(spare, product)
    if not keys(*PAYMENT_WORDS).isdisjoint(word.removesuffix("s") for word in split_words(spare.header)):
        signs += signs_of_single_premium(spare, product)
    elif any(len(words(cell)) > 1 for cell in _single_premium_cells(spare)):
        # "Prime unique" says it under any header, where "Unique" may be a beneficiary.
        signs += signs_of_single_premium(spare, product)
    return signs


def signs_in_states(spare: Spare, product: Product) -> Iterator[Sign]:
    for cell in spare.cells:
        if event := _event_named(cell, product):
            yield Sign(spare, event, (cell,))


def signs_of_single_premium(spare: Spare, product: Product) -> Iterator[Sign]:
    if "premium_term" in product.inputs and (cells := _single_premium_cells(spare)):
        yield Sign(spare, Event("single_premium"), cells)


def _single_premium_cells(spare: Spare) -> tuple[str, ...]:
    return tuple(cell for cell in spare.cells if key(cell) in keys(*SINGLE_PREMIUM_WORDS))


def _by_header(spare: Spare, product: Product) -> Iterator[Sign]:
    header, first = spare.header, product.model.states[0]
    if "premium_term" in product.inputs:
        if is_about(header, END_OF_PREMIUMS) and spare.holds_dates():
            yield Sign(spare, Event("end_of_premiums"))
        if len(split_words(header)) > 1 and is_about(header, SINGLE_PREMIUM_WORDS) and (cells := _answers(spare, YES)):
            yield Sign(spare, Event("single_premium"), cells)
    if event := _event_named(header, product):
        if cells := _answers(spare, YES):
            yield Sign(spare, event, cells)
        if spare.holds_dates():
            yield Sign(spare, event)
    elif cells := _answers(spare, NO):
        if is_about(header, [first]):
            yield Sign(spare, Event("left", first), cells)
        elif is_about(header, IN_FORCE_WORDS):
            yield Sign(spare, Event("exit"), cells)


def _event_named(text: str, product: Product) -> Event | None:
    # Under "Conjoint", a yes says that there is one, whatever the model calls its states.
    states = [state for state in product.model.states[1:] if key(state) not in keys(*OTHER_LIVES)]
    if is_about(text, DEATH_WORDS):
        return Event("death")
    if product.other_lives() and is_about(text, DEATH_WORDS, besides=OTHER_LIVES):
        return Event("death")
    if is_about(text, EXIT_WORDS):
        return Event("exit")
    for state in states:
        if is_about(text, [state]):
            return Event("entered", state)
    preset = preset_meant(text, product)
    return None if preset is None else Event("preset", preset)


def _answers(spare: Spare, answers: Sequence[str]) -> tuple[str, ...]:
    """The cells that give one of these answers. Among other numbers, 0 and 1 are amounts."""
    has_amounts = any(re.search("[0-9]", cell) and cell not in ("0", "1") for cell in spare.cells)
    return tuple(cell for cell in spare.cells if fold(cell) in answers and not (has_amounts and cell.isdigit()))
