"""A profit test over scenarios, which gives the distribution of the NPV."""

import warnings
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from attrs import frozen

from lifemodel.codegen.expr import Floats
from lifemodel.contract.contract import Contract
from lifemodel.economy import Scenarios
from lifemodel.economy.sampling import standard_error
from lifemodel.economy.scenarios import PERCENTILES
from lifemodel.engine import SAME, SCENARIO, Lives, Refusals, under_scenarios
from lifemodel.errors import LifemodelError, within
from lifemodel.formula import Formula
from lifemodel.interest.checks import number
from lifemodel.model import Basis
from lifemodel.profit.behaviour import behaviour_of
from lifemodel.profit.contract_run import ContractRun
from lifemodel.profit.driver import Event, enter_issue, enter_stretch, project_stretch
from lifemodel.profit.ledger import CLOSING, OPENING, PROFIT, Ledger
from lifemodel.profit.profit_test import ProfitTest, notes_on_accounts_set
from lifemodel.profit.projector import Projector
from lifemodel.profit.scenario_bases import ends_between_dates, notes_on_series, on_one_path

if TYPE_CHECKING:
    import polars as pl

_CELLS = 200_000  # periods times scenarios, held at one time
_BETWEEN_DATES = "a period ends between two dates of the scenarios, which understates guarantees"

# Some scenarios' profits and discount factors to issue, each by row of the ledger and by scenario.
_Profits = tuple[Floats, Floats]


@frozen(slots=False, repr=False, eq=False)
class ScenarioProfitTest:
    """A contract on a second-order basis, in each of some scenarios. `npv`, `table` and `margins` are means over them.

    With no `hurdle`, each scenario's profits are discounted by its own deflator.
    """

    contract: Contract
    bases: tuple[Basis, ...]
    scenarios: Scenarios
    hurdle: float | None = None
    frequency: int = 1
    order: Sequence[str] | None = None
    reserve_held: Formula | None = None

    def __attrs_post_init__(self) -> None:
        # Any refusal comes now, not when a figure is first asked for.
        _ = self._projection
        if _BETWEEN_DATES in self.notes:
            warnings.warn(f"{_BETWEEN_DATES}. Give the scenarios a date for each period's end.", stacklevel=4)

    def in_scenario(self, number: int) -> ProfitTest:
        """The whole profit test in one scenario. They are numbered from 1, as in `by_scenario`."""
        if number not in range(1, len(self.scenarios) + 1):
            raise LifemodelError(f"there is no scenario {number!r}: they run from 1 to {len(self.scenarios)}.")
        with within(f"in scenario {number}"):
            return self._on_path(self.scenarios, number - 1)

    @cached_property
    def certainty_equivalent(self) -> ProfitTest:
        """The profit test on the certainty-equivalent path."""
        try:
            return self._on_path(self.scenarios.certainty_equivalent, 0)
        except LifemodelError:
            # The path stands in a basis as a curve, whose refusal would advise extrapolating it.
            if (last := self.scenarios.times[-1]) < self.contract.horizon - SAME:
                raise LifemodelError(
                    f"scenarios: they stop at t = {last:g} and the contract goes on. Give them later dates."
                ) from None
            raise

    def _on_path(self, scenarios: Scenarios, row: int) -> ProfitTest:
        bases = tuple(on_one_path(basis, scenarios, row) for basis in self.bases)
        return ProfitTest(self.contract, bases, self.hurdle, self.frequency, self.order, self.reserve_held)

    @property
    def _run(self) -> ContractRun:
        """Its periods are those of every scenario."""
        return self.certainty_equivalent._run

    @cached_property
    def _projection(self) -> tuple[Floats, Ledger]:
        """The discounted profits by period and scenario, and the ledger of the means."""
        t, ledger = self._run.t, Ledger()
        # Transformations are made one contract at a time.
        lots = self._one_by_one(ledger) if self.contract.history else self._side_by_side(ledger)
        profits, discounts = (np.hstack(parts) for parts in zip(*lots, strict=True))
        ledger.columns[OPENING] = np.append(0, ledger.get(CLOSING, len(t))[:-1])
        return profits * (discounts if self.hurdle is None else (1 + self.hurdle) ** -t[:, None]), ledger

    def _one_by_one(self, ledger: Ledger) -> Iterator[_Profits]:
        count, t = len(self.scenarios), self._run.t
        for row in range(count):
            run = self.in_scenario(row + 1)._run
            ledger.absorb({key: column / count for key, column in run.ledger.columns.items()})
            yield run.ledger.get(PROFIT, len(t))[:, None], run.discount_to_issue(t)[:, None]

    def _side_by_side(self, ledger: Ledger) -> Iterator[_Profits]:
        run, count = self._run, len(self.scenarios)
        (phase,) = run.phases
        under = under_scenarios(phase.terms.plan, self.bases[0], self.scenarios)
        projector = Projector.of(under.plan, under.basis, run.order, behaviour_of(under.plan, under.basis, phase.held))
        steps = len(run.t) * under.plan.accounts.periods.frequency
        for rows in np.array_split(np.arange(count), min(count, 1 + count * steps // _CELLS)):
            policies = phase.policies.repeated(len(rows)).having({SCENARIO: rows.astype(np.float64)})
            failed, weights = Refusals(), np.full(len(rows), 1 / count)
            lives = Lives.all_in(len(rows), 0, 0.0)
            stretch = project_stretch(projector, policies, lives, run.calendar, 0.0, None, phase.held, failed)
            upfront = projector.upfront(policies, failed)
            if failed:
                raise LifemodelError(f"in scenario {rows[min(failed)] + 1}: {failed[min(failed)]}")

            periods = stretch.periods
            opening = (periods.reserves[0], periods.booked[0]) if run.opens else np.zeros((2, len(rows)))
            reserve, held = (float(amounts @ weights) for amounts in opening)
            costs = {key: float(amounts @ weights) for key, amounts in upfront.items()}
            event = Event(flows=costs, reserve=reserve, held=held if phase.held else None)
            enter_issue(ledger, event, under.plan.states[0], float(weights.sum()))
            enter_stretch(ledger, stretch, np.ones_like(periods.discount), weights)

            profits = np.vstack([-opening[1] - sum(upfront.values()), periods.profit])
            discounts = np.vstack([np.ones(len(rows)), periods.discount.cumprod(axis=0)])
            yield profits[: len(run.t)], discounts[: len(run.t)]

    @cached_property
    def _npvs(self) -> Floats:
        return np.asarray(self._projection[0].sum(axis=0))

    @cached_property
    def by_scenario(self) -> "pl.DataFrame":
        """A row for each scenario, from 1, with its NPV."""
        import polars as pl

        return pl.DataFrame({"scenario": np.arange(1, len(self.scenarios) + 1), "npv": self._npvs})

    @property
    def npv(self) -> float:
        return float(self._npvs.mean())

    @property
    def standard_error(self) -> float | None:
        """That of the mean NPV. None with a single scenario."""
        error = standard_error(self._npvs, paired=self.scenarios.antithetic)
        return None if np.isnan(error) else float(error)

    @property
    def time_value(self) -> float:
        """What options and guarantees take from the NPV on the certainty-equivalent path."""
        return self.certainty_equivalent.npv - self.npv

    @property
    def loss_probability(self) -> float:
        """The share of the scenarios whose NPV is below nil, by half a cent or more."""
        return float(np.mean(self._npvs <= -0.005))

    def quantile(self, share: float) -> float:
        """The NPV that this share of the scenarios falls short of."""
        if not 0 <= number(share, "share") <= 1:
            raise LifemodelError(f"a quantile is for a share from 0 to 1, not {share:g}. Write 5 % as 0.05.")
        return float(np.quantile(self._npvs, share))

    @cached_property
    def percentiles(self) -> "pl.DataFrame":
        """For each period's end, the discounted profits so far: their mean and percentiles. They end on the NPV."""
        import polars as pl

        so_far = self._projection[0].cumsum(axis=0)
        spread = {f"{share} %": np.percentile(so_far, share, axis=1) for share in PERCENTILES}
        return pl.DataFrame({"t": self._run.t, "mean": so_far.mean(axis=1), **spread})

    @cached_property
    def table(self) -> "pl.DataFrame":
        return self._projection[1].table(self._run.t, first_row=0 if self._run.opens else 1)

    @cached_property
    def margins(self) -> "pl.DataFrame":
        return self._projection[1].margins(self._run.t, first_row=0 if self._run.opens else 1)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        phases = self._run.phases
        notes = [*self._run.notes, *notes_on_series([phase.projector.basis for phase in phases], self.scenarios)]
        notes += notes_on_accounts_set(self.contract, None)
        if any(ends_between_dates(x.terms.plan, x.projector.basis, x.policies, self.scenarios).any() for x in phases):
            notes.append(_BETWEEN_DATES)
        return tuple(notes)

    def __repr__(self) -> str:
        return f"<Profit test of {self.contract.product.name} in {len(self.scenarios)} scenarios: NPV {self.npv:,.2f}>"
