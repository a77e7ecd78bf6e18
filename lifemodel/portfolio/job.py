"""What to do with each batch of a book. It is plain data, so that a worker on another machine can be handed it."""

import datetime
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

from attrs import Factory, frozen

from lifemodel.codegen import python
from lifemodel.contract.premium_gap import plan_for, with_choice
from lifemodel.engine import Plan, timed_states
from lifemodel.formula import Formula
from lifemodel.model import Basis, Product
from lifemodel.portfolio import compiling

if TYPE_CHECKING:
    import polars as pl

Loader = Callable[[], "pl.DataFrame"]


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
    order: Sequence[str] = ()  # the sources of profit that the user wants first
    present_values: bool = False
    guaranteed: bool = False
    claims_only: bool = False
    premium_gap: str | None = None
    reserve_held: Formula | None = None
    hurdle: float | None = None
    # By the name of each shift, the bases that it gives.
    shifted_bases: Mapping[str, Mapping[str | None, Basis]] = Factory(dict)
    roll_accounts: bool = False  # whether a row that lacks an account has it rolled from issue
    projects: bool = False
    rows: int = 0
    compiled: bool | None = None  # None until the first batch has shown whether compiling pays
    run_steps: python.Runner | None = None  # on this machine only, in place of the plain choice

    @property
    def known(self) -> dict[str | None, Product]:
        return {name: product for name, product in self.products.items() if isinstance(product, Product)}

    @cached_property
    def _chosen(self) -> dict[str | None, Product]:
        return {name: with_choice(product, self.premium_gap) for name, product in self.known.items()}

    def plan(self, name: str | None) -> Plan:
        """That of a product, with this job's `premium_gap`."""
        return plan_for(self._chosen[name])

    @property
    def holds_reserves(self) -> bool:
        """Whether a formula states the reserve held, for some product."""
        return self.reserve_held is not None or any(product.reserve_held for product in self.known.values())

    @property
    def follows_entries(self) -> bool:
        """Whether some product reads duration."""
        return any(timed_states(plan.first.payments, plan.first.moves) for plan in map(self.plan, self.known))

    def runner(self) -> python.Runner:
        if self.run_steps:
            return self.run_steps
        return compiling.compiled(None) if self.compiled else compiling.uncompiled(self.rows)
