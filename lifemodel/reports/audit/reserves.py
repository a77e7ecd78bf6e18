"""The reserve recursion, for each state and each set of terms that the contract has had."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from attrs import frozen

from lifemodel.codegen.expr import Floats
from lifemodel.contract.contract import Contract
from lifemodel.contract.terms import Terms
from lifemodel.contract.transformation import state_in
from lifemodel.engine import HORIZON, SAME, Policies
from lifemodel.errors import LifemodelError
from lifemodel.reports.audit import notes
from lifemodel.reports.audit.cells import NIL, Calc, Sheet, largest
from lifemodel.reports.audit.period import Clock, StateRows, state_heading
from lifemodel.reports.audit.steps import Course, dates
from lifemodel.reports.language import Language
from lifemodel.reports.phases import phases_of, terms_label
from lifemodel.reports.translations.messages import Translator


@frozen
class Reserves:
    """The rebuilt reserves under one set of terms, by state and row."""

    t: Floats
    cells: dict[tuple[int, int], Calc]

    def at(self, t: float, state: int) -> Calc:
        row = int(np.abs(self.t - t).argmin())
        assert abs(self.t[row] - t) <= 2 * SAME, "every date of the profit test has its row"
        return self.cells.get((state, row), NIL)


def rebuild(
    say: Language, contract: Contract, frequency: int = 1, policies: Sequence[Policies] | None = None
) -> tuple[Sheet, list[Reserves]]:
    """A profit test hands over its `policies`, whose cover for life may run later than the tariff's."""
    sheet, phases = Sheet("Audit"), phases_of(contract)
    courses = []
    for number, (terms, until) in enumerate(phases):
        own = policies[number] if policies else terms.policies
        stops = [terms.horizon] if until is None else [terms.horizon, until]
        t = dates(terms.since, terms.origin + float(own[HORIZON][0]), frequency, *stops)
        # A last period of no length holds the sums due at the term.
        reserve = terms.plan.reserve()
        courses.append(Course(terms, own, reserve, reserve, np.append(t, t[-1]), closes=True))
    sheet.line(say("Audit of the reserves", "Audit des provisions"), "title")
    for text in notes.on_reserves(say, contract, courses):
        sheet.line(text, "note")
    worst = sheet.fact(say("Largest difference", "Plus grand écart"))
    gaps: list[list[Calc]] = []
    rebuilt = [
        _recursion(say, sheet, course, terms_label(say, contract, number), gaps)
        for number, course in enumerate(courses)
    ]
    if contract.history:
        gaps.append(_carried_over(say, sheet, contract, rebuilt, courses))
    worst(largest(gaps))
    return sheet, rebuilt


def _tables(say: Language, sheet: Sheet, course: Course, label: str) -> Iterator[StateRows]:
    steps = course.of_one_life([state for state in course.live if state not in course.timed])
    for state in course.live:
        heading = state_heading(say, course.plan.states[state], label)
        if state in course.timed:
            try:
                steps |= course.of_one_life([state])
            except LifemodelError as error:
                # A table by entry age may not cover an entry on every date. No other state reads these rows.
                if state == 0:
                    raise
                sheet.line(heading, "heading")
                sheet.line(say("Not rebuilt: ", "Non recalculé : ") + Translator(say)(str(error)), "note")
                continue
        yield StateRows(say, sheet.grid(heading, len(course.t) - 1), course, state, steps[state])


def _recursion(say: Language, sheet: Sheet, course: Course, label: str, gaps: list[list[Calc]]) -> Reserves:
    """It adds to `gaps` a column of differences for each state."""
    t, tables = course.t[:-1], list(_tables(say, sheet, course, label))
    headers = say("Rebuilt reserve", "Provision recalculée"), "lifemodel", say("Difference", "Écart")
    for table in tables:
        table.grid.open("t", *headers)
    cells: dict[tuple[int, int], Calc] = {}
    found: dict[int, list[Calc]] = {table.state: [] for table in tables}

    def reserve(row: int, state: int) -> Calc:
        return cells.get((state, row), NIL)

    for row in reversed(range(len(t))):
        shared: Clock | None = None
        for table in tables:
            table.grid.put("t", row, t[row], "time", "ours")
            clock = table.clock(row, shared)
            shared = shared or clock
            period = table.period(row, clock, partial(reserve, row + 1))
            rebuilt = period.outgo + period.carried / clock.growth
            cells[table.state, row], gap = table.grid.check(headers, row, rebuilt, table.steps.reserve[row])
            found[table.state].insert(0, gap)
    gaps += found.values()
    return Reserves(t, cells)


def _carried_over(
    say: Language, sheet: Sheet, contract: Contract, rebuilt: Sequence[Reserves], courses: Sequence[Course]
) -> list[Calc]:
    """Each transformation must leave, under the new terms, the old reserve less what was taken from it."""
    heading = say("The reserve carried over each transformation", "Report de la provision à chaque transformation")
    grid, gaps = sheet.grid(heading, len(contract.history)), []

    def reserve(number: int, terms: Terms, state: int) -> Calc | float:
        if state not in courses[number].timed:
            return rebuilt[number].at(event.at, state)
        entry = max(event.at - event.duration, terms.origin)
        return float(terms.reserve(np.array([event.at]), state, np.array([entry]))[0])

    for row, event in enumerate(contract.history):
        old, new = event.before, event.after
        grid.put("t", row, event.at, "time", "ours")
        amounts = {
            say("Reserve before", "Provision avant"): reserve(row, old, old.product.model.state_index(event.state)),
            say("Charge", "Frais prélevés"): event.charge,
            say("Paid in", "Versement"): event.paid_in,
            say("Paid out", "Retrait"): event.paid_out,
            say("Reserve after", "Provision après"): (
                reserve(row + 1, new, state_in(new.product, event.state, old.product)) if new else NIL
            ),
        }
        before, charge, paid_in, paid_out, after = (grid.put(name, row, x, "money") for name, x in amounts.items())
        gaps.append(grid.put(say("Difference", "Écart"), row, before - charge + paid_in - paid_out - after, "gap"))
    return gaps
