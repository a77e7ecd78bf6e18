"""A list with a row per policy, bond or life, from any format, as batches of typed columns."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

from attrs import evolve, field, frozen

from lifemodel.errors import LifemodelError, choose, within
from lifemodel.names import fold
from lifemodel.sheets.fields import Field
from lifemodel.sheets.headers import listed
from lifemodel.sheets.likeness import Spare, likeliest

if TYPE_CHECKING:
    import polars as pl

Loader = Callable[[], "pl.DataFrame"]


@frozen
class Records:
    """Every batch has `columns`, then `_row` (the row as the user sees it) and `_problem` (null unless unreadable)."""

    name: str
    columns: tuple[str, ...]
    rows: int | None
    notes: tuple[str, ...]  # what was understood, and which rows were passed over
    headers: Mapping[str, str]  # as the file has them, by the name of each column
    numbers: Mapping[str, int]  # each column's place in the file, from 1
    fields: Mapping[str, Field]  # all that were looked for, by name
    declined: tuple[str, ...]  # the fields for which the user said that there is no column
    decimal: str | None
    date_order: str | None
    spares: Callable[[], list[Spare]] = field(repr=False)  # the columns that no field takes
    loaders: Callable[[int], Iterable[Loader]] = field(repr=False)
    # By field, the columns whose words the user replaces, each with those words. Only `amended` sees them as written.
    written: Mapping[str, Spare] = field(factory=dict, repr=False)

    def batches(self, size: int) -> Iterator[pl.DataFrame]:
        """At most `size` rows at a time, in row order."""
        return (load() for load in self._parts(size))

    def parts(self, size: int) -> list[Loader]:
        """A picklable loader per batch. Those of Parquet read their own slice; the others carry their rows."""
        return list(self._parts(size))

    def _parts(self, size: int) -> Iterator[Loader]:
        if size < 1:
            raise LifemodelError(f"a batch holds at least one row, not {size}.")
        with within(self.name):
            for load in self.loaders(size):
                yield partial(_named, self.name, [spare.name for spare in self.written.values()], load)

    def amended(self, change: Callable[[pl.DataFrame], pl.DataFrame]) -> Records:
        """The same list, with `change` applied to each batch. It must be picklable, as the loaders are."""

        def loaders(size: int) -> Iterator[Loader]:
            return (partial(_changed, change, load) for load in self.loaders(size))

        return evolve(self, loaders=loaders)

    def require(self, *names: str) -> None:
        """Refuse a list that lacks one of these columns, offering those of the right type."""
        for name in names:
            if name in self.columns:
                continue
            wanted = self.fields.get(name) or Field(name, "text")
            fitting = [spare for spare in self.spares() if spare.could_hold(wanted)]
            if likely := likeliest(fitting, wanted):
                raise LifemodelError(
                    f"{self.name}: there is no column for {name}. Did you mean '{likely.header}'? "
                    f'Name it with columns={{"{name}": "{likely.header}"}}; no unit is converted.'
                )
            if fitting:
                headers = listed([spare.header for spare in fitting], 30)
                raise LifemodelError(
                    f"{self.name}: there is no column for {name}. Choose from: {headers}. "
                    f'Name it with columns={{"{name}": "its header"}}; no unit is converted.'
                )
            raise LifemodelError(
                f"{self.name}: there is no column for {name}. "
                f'Add one, or name it with columns={{"{name}": "its header"}}; no unit is converted.'
            )

    def whole(self, filled: Sequence[str], where: Mapping[str, object]) -> pl.DataFrame:
        """The rows that match `where`, for uses that can spare none: a bad cell or a blank in `filled` is refused."""
        import polars as pl

        self.require(*filled)
        batches = list(self.batches(1_000_000))
        if not batches:
            raise LifemodelError(f"{self.name}: there is no row under the header.")
        frame = pl.concat(batches)
        for header, value in where.items():
            with within(f"{self.name}: where="):
                cells = frame[choose(header, self.columns, "column")].cast(pl.String).str.strip_suffix(".0")
                held = cells.drop_nulls().unique().sort().to_list()
                frame = frame.filter(cells.is_in([cell for cell in held if fold(cell) == fold(str(value))]))
                if frame.is_empty():
                    raise LifemodelError(f"no row has {header} = '{value}'. It holds: {listed(held)}.")
        blanks = (pl.when(pl.col(name).is_null()).then(pl.lit(f"{name} is blank")) for name in filled)
        bad = frame.select("_row", pl.coalesce("_problem", *blanks)).drop_nulls()
        if bad.height:
            more = f" ({bad.height - 1} more rows are unreadable)" if bad.height > 1 else ""
            raise LifemodelError(f"{self.name}: row {bad[0, 0]}: {bad[0, 1]}{more}.")
        return frame.drop("_problem")


def _changed(change: Callable[[pl.DataFrame], pl.DataFrame], load: Loader) -> pl.DataFrame:
    return change(load())


def _named(name: str, hidden: Sequence[str], load: Loader) -> pl.DataFrame:
    with within(name):
        batch = load()
    for column in hidden:
        batch = batch.drop(column)
    return batch


def rebatched(frames: Iterable[pl.DataFrame], size: int) -> Iterator[pl.DataFrame]:
    """The same rows, exactly `size` at a time but for the last."""
    import polars as pl

    held: list[pl.DataFrame] = []
    for frame in frames:
        held.append(frame)
        if sum(map(len, held)) >= size:
            whole = pl.concat(held)
            cut = whole.height - whole.height % size
            yield from whole[:cut].iter_slices(size)
            held = [whole[cut:]]
    if sum(map(len, held)):
        yield pl.concat(held)
