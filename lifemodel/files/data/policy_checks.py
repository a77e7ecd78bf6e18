"""Before a book is valued: no column is missing, and none is passed over by accident."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from difflib import SequenceMatcher

from attrs import evolve, frozen

from lifemodel.errors import LifemodelError
from lifemodel.files.data.policy_headers import OTHER_LIVES, STATE_WORDS, TELLING_DATES
from lifemodel.files.data.policy_signs import signs_in
from lifemodel.model import Basis, Product
from lifemodel.names import find, fold
from lifemodel.sheets.fields import Field
from lifemodel.sheets.headers import key, words
from lifemodel.sheets.likeness import Spare, likeliest
from lifemodel.sheets.records import Records
from lifemodel.sheets.subjects import YES

# Without these columns nothing is assumed: a row that needs one is refused. Only a misspelt name is asked about.
_NEVER_ASSUMED = ("birth_date", "issue_date", "entry_date", "issue_year", "previous_state", "previous_entry_date")
_MISSPELT = 0.88
_MOST_STATES = 60  # a column with more distinct values than this holds something else


@frozen
class Doubt:
    """A column that nothing reads, and a name without a column that it may have been meant for."""

    spare: Spare
    name: str
    cell: str | None = None  # the cell that gives it away, where its header does not
    readable: bool = True  # False if it only bears on the name, as a date of death does on the state


PREMIUMS_SOLVED = "with no premium column, each premium is solved for at issue"


def check_columns(
    book: Records, products: Collection[Product], in_force: bool, bases: Collection[Basis] = ()
) -> list[str]:
    """Refuse a column that is missing, or that seems meant for one that is; give notes on what plays no part."""
    for name in missing(book, [*products, *bases], in_force):
        if name == "age":
            _refuse_no_age(book)
        if name == "term" and "maturity_date" in book.fields:
            _refuse_likely_maturity(book)
        book.require(name)
    for doubt in doubts(book, products):
        raise LifemodelError(f"{book.name}: {_question(doubt)}")
    return [*_notes(book, products, in_force), *_notes_on_bases(book, bases)]


def refuse_shared_headers(book: Records, products: Mapping[str | None, Product]) -> None:
    """One header may name an input of each of two products: "Périodicité", for an annuity and for a term cover.

    Only one takes the column, so the other's rows must leave it blank.
    """
    if "product" not in book.columns:
        return
    for code, product in products.items():
        others = [name for name in book.headers if name in book.fields and name not in product.inputs]
        for name in defaults_taken(book, product):
            if find(name, book.declined) is None:
                for other in others:
                    if book.fields[name].rank(book.headers[other]) is not None and _is_filled(book, code, other):
                        raise LifemodelError(
                            f"{book.name}: the column '{book.headers[other]}' is read as {other}, which "
                            f"{product.name} does not have, yet its rows fill it. Give them a column for {name}; "
                            f'or, if they take its default, say columns={{"{name}": ""}}.'
                        )


def _is_filled(book: Records, code: str | None, name: str) -> bool:
    """Whether some row of that product has a value in the column."""
    return any(batch[name].filter(batch["product"].eq_missing(code)).count() for batch in book.batches(200_000))


def missing(book: Records, products: Collection[Product | Basis], in_force: bool) -> list[str]:
    """The columns that the book must have and lacks."""
    by_dates = "birth_date" in book.columns and "age" not in book.columns
    needed = ["issue_date"] if in_force or by_dates else []
    for product in products:
        needed += [name for name, spec in product.inputs.items() if spec.default is None]
    return [name for name in dict.fromkeys(needed) if not _is_given(book, name)]


def defaults_taken(book: Records, product: Product | Basis) -> dict[str, str]:
    """The inputs that have no column, each with its default."""
    optional = {name: spec.default for name, spec in product.inputs.items() if spec.default is not None}
    return {name: str(default) for name, default in optional.items() if not _is_given(book, name)}


def doubts(book: Records, products: Collection[Product]) -> list[Doubt]:
    """For each unused column, the likeliest name that it may have been meant for, if there is one."""
    settled = {"id", *map(fold, book.declined)}
    if "term" in book.columns or "term" in settled:
        settled.add("maturity_date")
    absent = [field for name, field in book.fields.items() if name not in book.columns and fold(name) not in settled]
    absent = [field for field in absent if field.name in _NEVER_ASSUMED or not _is_given(book, field.name)]
    found = []
    for spare in book.spares():
        if spare.ignored:
            continue
        doubt = _by_header(spare, absent) or _by_cells(spare, absent, products) or _by_bearing(spare, absent)
        if doubt := doubt or _by_signs(spare, absent, products, book.fields["state"]):
            found.append(doubt)
    return found


def _is_given(book: Records, name: str) -> bool:
    source = {"age": "birth_date", "issue_year": "issue_date"}.get(name)
    return name in book.columns or source in book.columns


def _by_header(spare: Spare, absent: Sequence[Field]) -> Doubt | None:
    def likeness(field: Field) -> float:
        if field.name in _NEVER_ASSUMED:
            return float(SequenceMatcher(None, fold(spare.header), field.name).ratio() >= _MISSPELT)
        if field.name == "state" and len(spare.cells) > _MOST_STATES:
            return 0.0
        return spare.likeness(field)

    alike = [field for field in absent if likeness(field) and spare.could_hold(field)]
    return Doubt(spare, max(alike, key=likeness).name) if alike else None


def _by_cells(spare: Spare, absent: Sequence[Field], products: Collection[Product]) -> Doubt | None:
    """Cells that name states, or how often something is paid, give a column away under any header."""
    if len(spare.cells) > _MOST_STATES:
        return None
    for field in absent:
        telling = [*field.words]
        if field.name == "state":
            # Where every cell names the first state, assuming it changes nothing.
            firsts = {_stem(product.model.states[0]) for product in products}
            if len(firsts) == 1 and set(map(_stem, spare.cells)) <= {*firsts, "encour", "envigueur", "inforc"}:
                continue
            telling = [*STATE_WORDS, *(state for product in products for state in product.model.states)]
        stems = set(map(_stem, telling))
        for cell in spare.cells:
            if _stem(cell) in stems:
                return Doubt(spare, field.name, cell)
    return None


def _by_bearing(spare: Spare, absent: Sequence[Field]) -> Doubt | None:
    for field in absent:
        if field.name in TELLING_DATES:
            first, *others = TELLING_DATES[field.name]
            telling = Field(first, "date", tuple(others))
            if spare.likeness(telling) and spare.could_hold(telling):
                return Doubt(spare, field.name, readable=False)
            # Over dates, a header need not say "date": "Fin des primes".
            if evolve(spare, header=f"date {spare.header}").likeness(telling) == 1 and spare.holds_dates():
                return Doubt(spare, field.name, readable=False)
        # A tick that says that the policy is paid up, but not since when.
        if field.name == "paid_up_date" and spare.likeness(field) and any(fold(cell) in YES for cell in spare.cells):
            return Doubt(spare, field.name, readable=False)
    return None


def _by_signs(spare: Spare, absent: Sequence[Field], products: Collection[Product], state: Field) -> Doubt | None:
    names = [field.name for field in absent]
    for product in products:
        for sign in signs_in(spare, product, state):
            if sign.event.column in names:
                return Doubt(spare, sign.event.column, readable=sign.event.kind == "preset" and not sign.cells)
    return None


def _stem(word: str) -> str:
    """Equal for "décédé", "Décédée" and "DECEDES"; and for "actif" and "active"."""
    stem = key(word).removesuffix("s").rstrip("e")
    return f"{stem[:-1]}f" if stem.endswith("iv") else stem


def _question(doubt: Doubt) -> str:
    header, name = doubt.spare.header, doubt.name
    if not doubt.readable:
        example = " (1 for a single premium)" if name == "premium_term" else ""
        return (
            f"the column '{header}' would be passed over, but it bears on {name}, which has no column. "
            f'Add a column for {name}{example}; or, if it plays no part, say ignore=["{header}"].'
        )
    if doubt.cell is not None:
        cause = (
            f"the column '{header}' would be passed over, but with cells such as '{doubt.cell}' it looks like '{name}'."
        )
    elif doubt.spare.above not in ("", header):
        cause = f"the column '{header}', under '{doubt.spare.above}', would be passed over, but it looks like '{name}'."
    else:
        cause = f"the column '{header}' would be passed over, but it looks like '{name}'."
    sentences = [
        cause,
        f'If it is, say columns={{"{name}": "{header}"}}; if not, columns={{"{name}": ""}} or ignore=["{header}"].',
    ]
    if name == "premium":
        sentences.append("A premium is yearly or single: convert a monthly one first.")
    return " ".join(sentences)


def likeliest_birth_date(book: Records) -> Spare | None:
    """The unused column that may hold the first life's date of birth."""
    others = {*map(fold, OTHER_LIVES), "beneficiaire"}
    own = [spare for spare in book.spares() if others.isdisjoint(words(f"{spare.above} {spare.header}"))]
    return likeliest(own, book.fields["birth_date"])


def _refuse_no_age(book: Records) -> None:
    if likely := likeliest_birth_date(book):
        name = "birth_date"
    elif likely := likeliest(book.spares(), book.fields["age"]):
        name = "age"
    else:
        raise LifemodelError(
            f"{book.name}: there is no column for age, nor for birth_date. Add one, or name it with "
            'columns={"age": "its header"} or columns={"birth_date": "its header"}.'
        )
    raise LifemodelError(
        f"{book.name}: there is no column for age, nor for birth_date. Did you mean '{likely.header}'? "
        f'Name it with columns={{"{name}": "{likely.header}"}}.'
    )


def _refuse_likely_maturity(book: Records) -> None:
    if likely := likeliest(book.spares(), book.fields["maturity_date"]):
        raise LifemodelError(
            f"{book.name}: there is no column for term, nor for maturity_date. Did you mean '{likely.header}'? "
            f'Name it with columns={{"maturity_date": "{likely.header}"}}.'
        )


def _notes(book: Records, products: Collection[Product], in_force: bool) -> Iterator[str]:
    if unused := ", ".join(repr(spare.name) for spare in book.spares()):
        yield f"kept, but not used in any figure: {unused}"
    if in_force and "premium" not in book.columns:
        yield PREMIUMS_SOLVED
    for name, product in {product.name: product for product in products}.items():
        if defaults := ", ".join(f"{what} = {value}" for what, value in defaults_taken(book, product).items()):
            yield f"with no column of their own, {name} takes these defaults: {defaults}"


def _notes_on_bases(book: Records, bases: Collection[Basis]) -> Iterator[str]:
    for name, basis in {basis.source or "basis": basis for basis in bases}.items():
        if defaults := ", ".join(f"{what} = {value}" for what, value in defaults_taken(book, basis).items()):
            yield f"with no column of their own, {name} takes these defaults: {defaults}"
