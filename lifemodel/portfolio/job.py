"""What to do with each batch of a book. It is plain data, so that a worker on another machine can be handed it."""

import datetime
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Protocol

from attrs import Factory, frozen

from lifemodel.engine.code import python
from lifemodel.engine.plan import plan_of
from lifemodel.engine.system import timed_states
from lifemodel.model import Basis, Product

if TYPE_CHECKING:
    import polars as pl

Loader = Callable[[], "pl.DataFrame"]
# From so many rows, compiling a step once takes less time than running it uncompiled.
COMPILED_FROM = 20_000
COMPILED_FROM_WITH_DURATION = 10


class Book(Protocol):
    """Rows of policies in typed columns, with `_row` and `_problem`."""

    @property
    def name(self) -> str: ...
    @property
    def columns(self) -> tuple[str, ...]: ...
    @property
    def rows(self) -> int | None: ...
    @property
    def notes(self) -> tuple[str, ...]: ...
    def batches(self, size: int) -> Iterator["pl.DataFrame"]: ...
    def parts(self, size: int) -> list[Loader]: ...
    def require(self, *names: str) -> None: ...


@frozen(kw_only=True)
class Job:
    """`products` and `bases` go by what the `product` column says, None standing for a blank. A text is a refusal."""

    products: Mapping[str | None, Product | str]
    bases: Mapping[str | None, Basis] = Factory(dict)
    date: datetime.date | None = None
    frequency: int = 1
    order: tuple[str, ...] = ()
    present_values: bool = False
    projects: bool = False
    rows: int = 0
    compiled: bool | None = None

    @property
    def known(self) -> dict[str | None, Product]:
        return {name: product for name, product in self.products.items() if isinstance(product, Product)}

    def runner(self, name: str | None) -> python.Runner:
        """Chosen by the whole book and not by the batch, so that a row's figures do not depend on the batch."""
        plan = plan_of(self.known[name])
        bases = [plan.first, *([plan.second(self.bases[name])] if name in self.bases else [])]
        timed = any(timed_states(basis.payments, basis.moves) for basis in bases)
        if self.compiled or (
            self.compiled is None and self.rows >= (COMPILED_FROM_WITH_DURATION if timed else COMPILED_FROM)
        ):
            from lifemodel.portfolio.compiled.runner import run

            return run
        return python.run if timed else python.on_floats if self.rows <= python.FEW_LANES else python.on_arrays
