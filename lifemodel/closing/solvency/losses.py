"""What each shock costs: for each policy on the valuation date, and for the whole book in each year."""

from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from attrs import evolve, frozen

from lifemodel.closing.solvency.rules import RISKS, Rules
from lifemodel.closing.solvency.shocks import Shocks, still_open
from lifemodel.codegen.expr import Column, Floats
from lifemodel.contract.carrying import with_preset
from lifemodel.contract.inputs import with_horizon
from lifemodel.contract.readings import Position
from lifemodel.contract.selection import figure_for_some, sound
from lifemodel.contract.terms import OTHER_PREMIUM
from lifemodel.engine import (
    CURVE_DATE,
    HORIZON,
    NOT_TRANSFORMED,
    PREMIUM,
    SAME,
    SLIVER,
    Index,
    Ints,
    Lives,
    LoweredBasis,
    Plan,
    Policies,
    Refusals,
    following,
    pass_up,
    project,
    read,
    restarted,
    rows_of,
    sums,
)
from lifemodel.model import Basis, Product
from lifemodel.names import find
from lifemodel.portfolio import notes
from lifemodel.portfolio.cells import Cells
from lifemodel.portfolio.columns import BookColumn
from lifemodel.portfolio.figures import figures_of
from lifemodel.portfolio.history import History
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.projection import ROWS_REFUSED, project_rows
from lifemodel.portfolio.question import Totals
from lifemodel.portfolio.rows import Rows
from lifemodel.portfolio.valuing import Valuing, rows_on_the_date, statuses
from lifemodel.profit.behaviour import FEWEST_REQUESTS
from lifemodel.profit.ledger import Ledger

BEST_ESTIMATE = ("total", "best_estimate")
STOPPED = "probability stopped"  # the rows that a note counts
_CELLS = 100_000  # years times policies, held at one time


@frozen
class Losses:
    """The ledger gets a column for each module and risk, whose row is the year. Gains are netted there."""

    rules: Rules
    group_pensions: tuple[str, ...]  # the names of the products whose mass lapse is the larger one
    every_year: bool = False

    def columns(self, job: Job) -> Sequence[BookColumn]:
        return ()

    def figure_names(self, job: Job) -> list[str]:
        return [*Valuing().figure_names(job), *RISKS]

    def answer(self, job: Job, name: str | None, history: History, cells: Cells, totals: Totals) -> dict[str, Any]:
        rows = rows_on_the_date(job, name, history, cells)
        found = figures_of(rows, history)
        found |= {column: np.zeros(rows.size) for column in ("best_estimate", *RISKS)}
        shocks = Shocks.of(rows.plan, still_open(job.bases[name], history), self.rules)
        if self.every_year:
            shocks.refuse_in_full("the risk margin")
        projected = {}
        for shock, basis in shocks.bases.items():
            # What the notes count is counted once, on the basis as it is.
            projected[shock] = projected_on(rows, name, basis, totals.ledger if basis is shocks.basis else None)
        is_pension = any(find(alias, self.group_pensions) for alias in names_of(name, rows.plan.product))
        leaving = self.rules.mass_lapse_group_pensions if is_pension else self.rules.mass_lapse
        policies = on_second_order(rows.plan, shocks.second, rows.policies, rows.t, rows.refusals)
        for part, years in self._parts(rows, policies):
            outlook = _outlook(shocks, rows, policies, part, years)
            outlook.values.update({shock: values[outlook.row] for shock, values in projected.items()})
            amounts = {"best_estimate": outlook.value("best estimate"), **_losses(shocks, rows, outlook, leaving)}
            _enter(rows, outlook, amounts, found, totals)
            _count_for_notes(shocks, rows, outlook, totals)
        # The reserve plays no part in the capital, so its sign needs no note.
        totals.tally.add(evolve(notes.tally(rows, history, found["reserve"]), negative=0, negative_sum=0.0))
        return {"t": rows.t, "status": statuses(rows), **found}

    def _parts(self, rows: Rows, policies: Policies) -> list[tuple[Ints, int]]:
        """Some rows at a time, with the number of years to follow them. Those of like length go together."""
        index = sound(rows.size, ~rows.matured, rows.refusals)
        years = np.ones(len(index), np.intp)
        if self.every_year:
            years += np.floor(policies[HORIZON][index] - rows_of(rows.t, index) + SAME).astype(np.intp)
        order, parts = np.argsort(-years, kind="stable"), []
        while len(order):
            longest = int(years[order[0]])
            chosen, order = np.split(order, [max(1, _CELLS // longest)])
            parts.append((index[chosen], longest))
        return parts


def names_of(code: str | None, product: Product) -> list[str]:
    """What a user may call a product: its `code` in the book, its name, or that of its file."""
    return [name for name in (code, product.name, Path(product.source).stem) if name]


def projected_on(rows: Rows, name: str | None, basis: Basis, ledger: Ledger | None = None) -> Floats:
    """Each row's best estimate, by a projection of its cash flows."""
    return project_rows(rows.on_basis(name, {name: basis}), {}, ledger or Ledger())


def on_second_order(plan: Plan, second: LoweredBasis, policies: Policies, today: Column, no: Refusals) -> Policies:
    """With all that a best estimate reads. `today` is the valuation date, in years from each issue."""
    policies = policies.having({OTHER_PREMIUM: policies.values[PREMIUM], CURVE_DATE: today})
    return with_horizon(plan, policies, no, second)


@frozen(kw_only=True)
class _Outlook:
    """The lives expected at the start of each year. Each array has an entry for each share of a policy."""

    row: Ints
    year: Ints
    t: Floats
    lives: Lives
    on_first_terms: np.ndarray  # whether no behaviour has transformed them
    values: dict[Hashable, Floats]  # for one life
    policies: Policies  # of all the rows

    def value(self, name: Hashable) -> Floats:
        return self.values.get(name, np.zeros(len(self.row)))

    def change(self, name: Hashable) -> Floats:
        """What a shock adds to the best estimate."""
        return self.values[name] - self.values["best estimate"] if name in self.values else np.zeros(len(self.row))


def _outlook(shocks: Shocks, rows: Rows, policies: Policies, part: Ints, years: int) -> _Outlook:
    some, failed, second = policies.take(part), Refusals(), shocks.second
    horizon = some[HORIZON][:, None]
    anniversaries = some[CURVE_DATE][:, None] + np.arange(years + 1)
    # A date just past the end of cover takes in the sums at the term.
    dates = np.where(anniversaries > horizon + SAME, horizon + SLIVER, np.minimum(anniversaries, horizon))
    start = Lives.all_in(len(part), np.broadcast_to(rows.state, rows.size)[part], rows_of(rows.entry, part))
    wanted = list(shocks.values.values())
    if second.rolls:
        # A surrender today is paid on the accounts as they stand.
        reached = restarted(rows.plan, following(rows.plan, second, some), dates[:, 0], failed)
        some = following(rows.plan, second, reached, holds_declared=True)
    found = project(
        rows.plan, second.moves, wanted, some, dates, start, failed, keep_cohorts=True, behaviour=shocks.behaviour
    ).cohorts
    pass_up(failed, part, rows.refusals)
    assert found is not None

    t = dates[found.lives.policy, found.date]
    is_covered = t <= some[HORIZON][found.lives.policy] + SAME
    is_sound = ~np.isin(found.lives.policy, list(failed))
    matters = found.values.any(axis=0) | shocks.in_full
    kept = np.flatnonzero((found.date < years) & is_covered & is_sound & matters)
    return _Outlook(
        row=part[found.lives.policy[kept]],
        year=found.date[kept],
        t=t[kept],
        lives=found.lives.take(kept),
        on_first_terms=found.preset[kept] == NOT_TRANSFORMED,
        values=dict(zip(shocks.values, found.values[:, kept], strict=True)),
        policies=policies,
    )


def _losses(shocks: Shocks, rows: Rows, outlook: _Outlook, leaving: float) -> dict[str, Floats]:
    """For one life of each share. Where the rules select policy by policy, a gain counts as nil."""
    rules = shocks.rules
    return {
        "mortality": np.maximum(outlook.change("mortality"), 0),
        "longevity": np.maximum(outlook.change("longevity"), 0),
        "disability": outlook.change("disability"),
        "expense": _expense(shocks, outlook),
        "revision": (rules.health_revision if shocks.is_health else rules.revision) * outlook.value("revisable"),
        "lapse up": _lapse(outlook, "lapse up"),
        "lapse down": _lapse(outlook, "lapse down"),
        "mass lapse": leaving * _worst_way_out(shocks, rows, outlook),
        "catastrophe": np.maximum(outlook.change("catastrophe"), 0),
    }


def _expense(shocks: Shocks, outlook: _Outlook) -> Floats:
    if "expense" in outlook.values:
        return outlook.change("expense")
    rules = shocks.rules
    inflation = np.expm1(outlook.policies.evaluate(shocks.second.inflation)[outlook.row])
    # The faster inflation was counted from the valuation date. A later year's shock starts only in that year.
    so_far = ((1 + inflation + rules.inflation_points) / (1 + inflation)) ** outlook.year
    shocked = outlook.value("expenses that inflate faster") / so_far + outlook.value("other expenses")
    expected = outlook.value("expenses that inflate") + outlook.value("other expenses")
    return np.asarray((1 + rules.expenses) * shocked - expected)


def _lapse(outlook: _Outlook, risk: str) -> Floats:
    lapse, reduction, both = (outlook.change((risk, rates)) for rates in ("lapse", "reduction", "both"))
    selected = np.where((lapse > 0) & (reduction > 0), both, np.maximum(lapse, reduction))
    return np.maximum(selected, 0)


def _worst_way_out(shocks: Shocks, rows: Rows, outlook: _Outlook) -> Floats:
    """What it costs if one life surrenders now or stops paying, whichever costs more; nil if both are gains."""
    best_estimate, state = outlook.value("best estimate"), outlook.lives.state
    worst = np.zeros(len(state))
    for transition, source in shocks.surrenders.items():
        cost = outlook.value(("surrender", transition)) - best_estimate
        worst = np.where(state == source, np.maximum(worst, cost), worst)
    still_pays = np.flatnonzero((state == 0) & outlook.on_first_terms & (outlook.value("premiums") < 0))
    if len(still_pays):
        if shocks.second.rolls:
            shocks.refuse_in_full("a mass lapse by réduction")
        cost = _after_reduction(shocks, rows, outlook, still_pays) - best_estimate[still_pays]
        worst[still_pays] = np.fmax(worst[still_pays], cost)
    # A cover that ends that day has nothing left to give up.
    return np.where(outlook.t < outlook.policies[HORIZON][outlook.row] - SAME, worst, 0.0)


def _after_reduction(shocks: Shocks, rows: Rows, outlook: _Outlook, shares: Ints) -> Floats:
    """The best estimate on the terms that a réduction would give that day. NaN where no terms balance."""
    plan, row, impossible, failed = rows.plan, outlook.row[shares], Refusals(), Refusals()
    at = Position(outlook.t[shares], 0, outlook.lives.entry[shares])
    old = rows.policies.take(row)
    new = with_preset(plan, old, at, plan.product.transformations["reduction"], impossible)
    new = evolve(new, values={**old.values, **new.values})  # the basis's own inputs stay
    today = rows_of(rows.t, row)

    def best_estimate(some: Policies, index: Index, no: Refusals) -> Floats:
        some, own = on_second_order(plan, shocks.second, some, rows_of(today, index), no), at.take(index)
        return np.asarray(read(plan, [shocks.plain], some, own.t, no, 0, own.entry).values[0])

    possible = ~np.isin(np.arange(len(row)), list(impossible))
    after = figure_for_some(new, possible, failed, best_estimate)
    pass_up(failed, row, rows.refusals)
    return np.where(possible, after, np.nan)


def _enter(rows: Rows, outlook: _Outlook, amounts: dict[str, Floats], found: dict[str, Floats], totals: Totals) -> None:
    """Today's amounts go to each row, and every year's to the ledger. A row that was refused counts for nothing."""
    is_sound = ~np.isin(outlook.row, list(rows.refusals))
    weights = outlook.lives.share * np.broadcast_to(rows.count, rows.size)[outlook.row]
    today = is_sound & (outlook.year == 0)
    for name, amount in amounts.items():
        found[name] += sums(outlook.row[today], (amount * outlook.lives.share)[today], rows.size)
        key = BEST_ESTIMATE if name == "best_estimate" else (rows.plan.product.module, name)
        totals.ledger.add(key, outlook.year[is_sound], (amount * weights)[is_sound])


def _count_for_notes(shocks: Shocks, rows: Rows, outlook: _Outlook, totals: Totals) -> None:
    today = (outlook.year == 0) & ~np.isin(outlook.row, list(rows.refusals))
    for move in shocks.behaviour:
        refused = outlook.value(("refused", move.name)) > FEWEST_REQUESTS
        totals.ledger.add((ROWS_REFUSED, move.name), 0, len(np.unique(outlook.row[today & refused])))
    stopped = outlook.value("stopped") + outlook.value("stopped this year") > 0
    totals.counts[STOPPED] += len(np.unique(outlook.row[today & stopped]))
