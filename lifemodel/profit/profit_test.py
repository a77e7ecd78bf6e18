"""The profit test that users hold, and its measures."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
from attrs import evolve, frozen

from lifemodel.codegen.expr import Floats
from lifemodel.contract.contract import Contract
from lifemodel.contract.issuing import amounts_paid_in
from lifemodel.contract.premium_gap import with_choice, with_given_premium
from lifemodel.contract.preparation import reads_premium
from lifemodel.contract.readings import Position
from lifemodel.contract.roots import find_roots
from lifemodel.contract.terms import Terms, alone, as_number
from lifemodel.engine import Ints
from lifemodel.errors import LifemodelError, within
from lifemodel.formula import Formula
from lifemodel.interest.returns import irr_roots
from lifemodel.model import Basis
from lifemodel.model.fields import MAX_FREQUENCY
from lifemodel.profit.contract_run import ContractRun
from lifemodel.profit.ledger import KINDS, OPENING, PROFIT
from lifemodel.profit.shifts import Shift, by_name, idle_notes, stopped_note, stops_at_1, usual_shifts, with_shifts
from lifemodel.profit.targets import input_for

if TYPE_CHECKING:
    import polars as pl


@frozen(slots=False, repr=False)
class ProfitTest:
    """A contract on a second-order basis. Amounts are per policy issued, and profits stand at each period's end.

    `bases` holds one basis, or one for each product that a converted contract passes through. With no `hurdle`,
    profits are discounted at the second-order interest.
    """

    contract: Contract
    bases: tuple[Basis, ...]
    hurdle: float | None = None
    frequency: int = 1
    order: Sequence[str] | None = None
    reserve_held: Formula | None = None

    def __attrs_post_init__(self) -> None:
        if self.hurdle is not None and not -1 < as_number(self.hurdle, "hurdle") < 1:
            raise LifemodelError(f"hurdle = {self.hurdle:g} is outside -1 to 1. Write 8 % as 0.08.")
        if as_number(self.frequency, "frequency") not in range(1, MAX_FREQUENCY + 1):
            raise LifemodelError(f"frequency must be a whole number of periods a year from 1 to {MAX_FREQUENCY}.")
        # Any refusal comes now, not when a figure is first asked for.
        _ = self._run

    @cached_property
    def _run(self) -> ContractRun:
        return ContractRun(self.contract, self.bases, int(self.frequency), self.order, self.hurdle, self.reserve_held)

    @property
    def basis(self) -> Basis:
        return self.bases[0]

    @property
    def notes(self) -> tuple[str, ...]:
        """What the figures do not show: a behaviour that was left out, or that some lives were refused."""
        return (*self._run.notes, *notes_on_accounts_set(self.contract, self.basis))

    @cached_property
    def table(self) -> "pl.DataFrame":
        """A row for each period: its end `t`, the lives at its start, each flow, the reserves, cash flow and profit."""
        return self._run.ledger.table(self._run.t, first_row=0 if self._run.opens else 1)

    @cached_property
    def table_in_force(self) -> "pl.DataFrame":
        """The same, per policy in force at the start of each period."""
        import polars as pl

        alive = pl.when(pl.col("in_force") > 0).then("in_force")
        return self.table.with_columns(pl.nth(range(2, self.table.width)) / alive)

    @cached_property
    def margins(self) -> "pl.DataFrame":
        """The profit by source, in the order in which the sources are switched."""
        return self._run.ledger.margins(self._run.t, first_row=0 if self._run.opens else 1)

    @cached_property
    def _profits(self) -> Floats:
        """With what is below the solver's tolerance taken as nil, so that rounding makes no root and no strain."""
        ledger, size = self._run.ledger, len(self._run.t)
        profits = ledger.get(PROFIT, size)
        handled = sum(map(np.abs, ledger.group(size, *KINDS).values()), np.abs(ledger.get(OPENING, size)))
        return np.where(
            np.abs(profits) > 10 * self.contract.product.basis.tolerance * np.maximum(handled, 0.1 * handled.max()),
            profits,
            0.0,
        )

    @property
    def _factors(self) -> Floats:
        return self._run.discount if self.hurdle is None else (1 + self.hurdle) ** -self._run.t

    @property
    def npv(self) -> float:
        return float(self._run.ledger.get(PROFIT, len(self._run.t)) @ self._factors)

    @cached_property
    def irr_roots(self) -> tuple[float, ...]:
        """Every rate at which the profits are worth nothing."""
        return irr_roots(self._run.t, self._profits)

    @property
    def irr(self) -> float | None:
        """The internal rate of return; None if there is none or there are several, as `irr_note` says."""
        return self.irr_roots[0] if len(self.irr_roots) == 1 else None

    @property
    def irr_note(self) -> str:
        rates = ", ".join(f"{rate:.2%}" for rate in self.irr_roots)
        return (
            f"several: {rates}" if len(self.irr_roots) > 1 else rates or "none: no rate makes the profits worth nothing"
        )

    @property
    def _premiums(self) -> float:
        return self._run.premiums if self.hurdle is None else self._run.premiums_at_hurdle

    @property
    def profit_margin(self) -> float | None:
        """The NPV over the present value of the premiums, at the same rate; None with no premium."""
        return self.npv / self._premiums if self._premiums else None

    @property
    def payback(self) -> float | None:
        """The end of the period from which the discounted profits so far stay at or above nil; None if never."""
        behind = np.flatnonzero(np.cumsum(self._profits * self._factors) < 0)
        row = int(behind[-1]) + 1 if len(behind) else 0
        return float(self._run.t[row]) if row < len(self._run.t) else None

    @property
    def strain(self) -> float:
        """The new-business strain: the deepest cumulative loss in the first year."""
        return max(0.0, -float(np.cumsum(self._profits[self._run.t <= 1]).min()))

    @cached_property
    def fair_premium(self) -> float:
        """The gross premium at which the cash flows are worth nothing, benefits and expenses held as they are."""

        def value(run: ContractRun) -> float:
            return float(run.valued_cash_flows.sum())

        guess = self.contract.at_issue.premiums.gross * (1 - value(self._run) / (self._run.premiums or np.inf))
        if self._run.premiums and self._run.premiums_are_proportional:
            return guess
        return self._premium_where(
            lambda gross: value(ContractRun(self.contract, self.bases, 1, self.order, None, gross=gross)),
            "makes the cash flows worth nothing",
            guess,
            low=-1e12,
        )

    def premium_for(
        self, *, npv: float | None = None, profit_margin: float | None = None, premium_gap: str | None = None
    ) -> float:
        """The gross premium that reaches a target: from issue, or from the last transformation if there is one.

        `premium_gap` says where the gap to the tariff goes, for a premium at issue.
        """
        if (npv is None) == (profit_margin is None):
            raise LifemodelError("give one target: npv=... or profit_margin=...")
        terms = self.contract.at_issue
        if not self.contract.history and not reads_premium(terms.plan) and (names := amounts_paid_in(terms.product)):
            raise LifemodelError(
                f"no flow of '{terms.product.name}' reads premium. Solve for a loading or for what is paid in, as in "
                f"solve('{names[0]}', npv=...)."
            )
        wanted, share = as_number(npv or 0, "npv"), as_number(profit_margin or 0, "profit_margin")

        def gap(gross: float) -> float:
            test = evolve(self, contract=_paying(self.contract, gross, premium_gap))
            return test.npv - wanted - share * test._premiums

        return self._premium_where(gap, "reaches that target", self.contract.premium, low=0.0)

    def solve(
        self, input: str, *, npv: float | None = None, profit_margin: float | None = None, irr: float | None = None
    ) -> float:
        """The value of a loading, or of any other input, that reaches a target.

        The premium is solved for again at each trial, unless it was given at issue.
        """
        return input_for(self, input, npv, profit_margin, irr)

    def _premium_where(self, gap: Callable[[float], float], what: str, start: float, low: float) -> float:
        nil = np.array([1e-10 * (abs(self._run.premiums) + np.abs(self._run.valued_cash_flows).sum())])

        def residual(_: Ints, gross: Floats) -> tuple[Floats, Floats]:
            return np.array([gap(float(gross[0]))]), nil

        search = find_roots(
            residual, np.array([start]), lambda _: np.array([1.1 * start + 1]), np.array([low]), np.array([np.inf])
        )
        if not search.found[0]:
            raise LifemodelError(f"no premium {what}. Check that premiums are due, and that the target can be met.")
        return float(search.x[0])

    def sensitivities(self, shifts: Sequence[Shift] | Shift | None = None) -> "pl.DataFrame":
        """A row for the basis as it is, then one for each shift; by default interest, expenses and each transition.

        If a shift moves nothing, or takes a rate to 0 or a probability to 1, where it stops, a column `note` says so.
        """
        import polars as pl

        products = list(dict.fromkeys(phase.terms.product for phase in self._run.phases))
        bases = [(product, self.bases[min(rank, len(self.bases) - 1)]) for rank, product in enumerate(products)]
        tests = [("base", self)]
        notes: list[str | None] = [None]
        for name, together in by_name(usual_shifts(self.bases) if shifts is None else shifts):
            with within(name):
                shifted = evolve(self, bases=with_shifts(bases, together))
            tests.append((name, shifted))
            stopped = [stopped_note(together)] if self._stops_at_1(shifted) else []
            notes.append("; ".join([*idle_notes(bases, together), *stopped]) or None)
        rows = [(name, test.npv, test.npv - self.npv, test.profit_margin, test.irr) for name, test in tests]
        schema = {"shift": pl.String} | dict.fromkeys(("npv", "change", "profit_margin", "irr"), pl.Float64)
        table = pl.DataFrame(rows, schema=schema, orient="row")
        return table.with_columns(note=pl.Series(notes, dtype=pl.String)) if any(notes) else table

    def _stops_at_1(self, shifted: "ProfitTest") -> bool:
        for own, other in zip(self._run.phases, shifted._run.phases, strict=True):
            at = Position(own.terms.since - own.terms.origin)
            if stops_at_1(own.terms.plan, own.projector.basis, other.projector.basis, own.policies, at).any():
                return True
        return False

    def __repr__(self) -> str:
        return f"<ProfitTest of {self.contract.product.name!r}: NPV {self.npv:.2f}, IRR {self.irr_note}>"


def notes_on_accounts_set(contract: Contract, basis: Basis | None) -> list[str]:
    """A top-up or a withdrawal is quoted on the tariff's series. `basis` is None where scenarios give them."""
    tariff = contract.at_issue.product.basis.series
    is_set = any(
        event.after and event.after.accounts and (event.paid_in or event.paid_out) for event in contract.history
    )
    is_followed = all(basis and basis.series.get(name) == series for name, series in tariff.items())
    if not is_set or is_followed:
        return []
    return [
        "a change to an account was quoted on the tariff's series, and this basis has others. The same sum is paid "
        "in or out, whatever the account has reached: check that it can bear a withdrawal"
    ]


def _paying(contract: Contract, gross: float, premium_gap: str | None) -> Contract:
    """The contract with another premium in its latest terms. Its other inputs and its past stay as they are."""
    terms = evolve(contract.at_issue, product=with_choice(contract.at_issue.product, premium_gap))
    if not contract.history:
        policy = alone(partial(with_given_premium, terms.plan, terms.policies, gross, True))
        return evolve(contract, at_issue=Terms.of(terms.product, policy), solved_for=None)
    *earlier, last = contract.history
    if last.after is None:
        raise LifemodelError(f"the contract was surrendered at t = {last.at:g}, so no premium is left to set.")
    if last.after.prepaid:
        raise LifemodelError(f"the reserve paid the single premium at t = {last.at:g}, so no premium is left to set.")
    return evolve(contract, history=(*earlier, evolve(last, after=last.after.paying(gross))))
