"""A list with a row per policy, bond or life, from any format, as batches of typed columns."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

from attrs import field, frozen

from lifemodel.errors import LifemodelError, choose, within
from lifemodel.names import fold, suggestion
from lifemodel.sheets.headers import listed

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
    _loaders: Callable[[int], Iterable[Loader]] = field(repr=False)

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
            for load in self._loaders(size):
                yield partial(_named, self.name, load)

    def require(self, *names: str) -> None:
        for name in names:
            if name not in self.columns:
                raise LifemodelError(
                    f"{self.name}: there is no column for {name}. {suggestion(name, self.columns)} "
                    f'Name it with columns={{"{name}": "its header"}}; no unit is converted.'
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


def _named(name: str, load: Loader) -> pl.DataFrame:
    with within(name):
        return load()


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
