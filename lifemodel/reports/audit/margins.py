"""The margins, rebuilt: the profit once more after each source is switched to the second-order basis."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from attrs import evolve

from lifemodel.profit.profit_test import ProfitTest
from lifemodel.reports.audit import notes
from lifemodel.reports.audit.cells import NIL, Calc, Sheet, largest, total
from lifemodel.reports.audit.period import Clock, StateRows, state_heading
from lifemodel.reports.audit.steps import Steps
from lifemodel.reports.audit.stretches import Stretch, profit_of
from lifemodel.reports.language import Language
from lifemodel.reports.vocabulary import source_of_profit, title

# Each source repeats the tables of every state. With more than these, nobody could follow the sheet.
MOST_TABLES = 200

ByPeriod = Mapping[int, Sequence[Calc]]


def rebuild(
    say: Language,
    test: ProfitTest,
    stretches: Sequence[tuple[Stretch, ByPeriod]],
    known: Mapping[str, ByPeriod],
) -> Sheet:
    """Each stretch comes with its second-order profits. `known` holds parts of margins that need no switch."""
    sheet = Sheet(say("Audit of margins", "Audit des marges"))
    sheet.line(say("Audit of the margins", "Audit des marges"), "title")
    tables = sum(len(stretch.states) * len(stretch.projector.mixes) for stretch, _ in stretches)
    if tables > MOST_TABLES:
        text = say(
            f"The margins are not rebuilt: that would take {tables} tables, and the limit is {MOST_TABLES}.",
            f"Les marges ne sont pas recalculées : il faudrait {tables} tableaux, et la limite est de {MOST_TABLES}.",
        )
        sheet.line(text, "note")
        return sheet
    for text in notes.on_margins(say):
        sheet.line(text, "note")
    worst = sheet.fact(say("Largest difference", "Plus grand écart"))
    t = test._run.t
    summary = sheet.grid(say("Margins by period", "Marges par période"), len(t))

    margins: defaultdict[tuple[str, int], Calc] = defaultdict(lambda: NIL)
    for source, parts in known.items():
        for period, amounts in parts.items():
            margins[source, period] += total(amounts)
    for stretch, second_order in stretches:
        mixes = stretch.projector.mixes
        steps = stretch.course.on_each_basis(list(mixes.values()), stretch.states, stretch.start)
        profits = {
            source: _after_switch(say, sheet, stretch, source, own) for source, own in zip(mixes, steps, strict=True)
        }
        assert stretch.projector.last_source, "a profit test has a second-order basis"
        profits[stretch.projector.last_source] = second_order
        before: ByPeriod = {}
        for source, after in profits.items():
            for period in after:
                margins[source, period] += total(after[period]) - total(before.get(period, ()))
            before = after

    gaps = []
    for period, end in enumerate(t):
        summary.put("t", period, end, "time", "ours")
    for ours in test.margins.drop("t"):
        name = source_of_profit(say, ours.name)
        headers = [say(f"{name}: rebuilt", f"{name} : recalculé"), say(f"{name}: lifemodel", f"{name} : lifemodel")]
        headers.append(say(f"{name}: difference", f"{name} : écart"))
        # The test leaves out the row of issue if nothing happens there.
        figures = [0.0] * (len(t) - len(ours)) + ours.to_list()
        gaps.append([summary.check(headers, k, margins[ours.name, k], figure)[1] for k, figure in enumerate(figures)])
    worst(largest(gaps))
    return sheet


def _after_switch(say: Language, sheet: Sheet, stretch: Stretch, source: str, steps: Mapping[int, Steps]) -> ByPeriod:
    """The profits once `source`, and each before it, is as on the second-order basis."""
    course = evolve(stretch.course, valued=stretch.projector.mixes[source])
    switched = say("switched up to: ", "passage jusqu'à : ") + source_of_profit(say, source)
    has_real_interest = course.valued.interest is course.real.interest
    clocks: dict[int, Clock] = {row: cells.clock for row, cells in enumerate(stretch.rows) if has_real_interest}
    profits: defaultdict[int, list[Calc]] = defaultdict(list)
    for state in stretch.states:
        heading = state_heading(say, course.plan.states[state], stretch.label, switched)
        table = StateRows(say, sheet.grid(heading, len(stretch.rows)), course, state, steps[state])
        put, profit_header = table.grid.put, title(say, "profit")
        for row, cells in enumerate(stretch.rows):
            put("t", row, course.t[row], "time", "ours")
            lives = put(say("Lives", "Têtes"), row, cells.lives[state], "share")
            table.grid.open(profit_header)
            opening = put(title(say, "opening_reserve"), row, cells.opening[state], "money")
            clock = table.clock(row, clocks.get(row))
            clocks.setdefault(row, clock)
            period = table.period(row, clock, cells.closing)
            profit = put(profit_header, row, profit_of(lives, opening, period, clock), "money", "rebuilt")
            if cells.booking:
                profits[cells.booking.period].append(profit * cells.booking.growth)
    return profits
