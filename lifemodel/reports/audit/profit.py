"""The profit of each period, rebuilt from the lives, the second-order rates and the rebuilt reserves."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from lifemodel.contract import journey
from lifemodel.contract.selection import alone
from lifemodel.contract.terms import Terms
from lifemodel.contract.transformation import Transformation, state_in
from lifemodel.engine import HORIZON, SAME, Lives, PresentValue
from lifemodel.profit.profit_test import ProfitTest
from lifemodel.reports.audit import margins, notes, reserves
from lifemodel.reports.audit.cells import LABEL_WIDTH, NIL, ONE, Calc, Entry, Grid, Sheet, largest, span, total
from lifemodel.reports.audit.period import Clock, StateRows, state_heading
from lifemodel.reports.audit.steps import Course, dates, yearly_rates
from lifemodel.reports.audit.stretches import Booking, Row, Stretch, profit_of
from lifemodel.reports.language import Language
from lifemodel.reports.phases import phases_of, terms_label
from lifemodel.reports.vocabulary import title

ByPeriod = defaultdict[int, list[Calc]]


def rebuild(say: Language, test: ProfitTest) -> list[Sheet]:
    """The sheet of reserves, on the test's own dates; that of profit, which reads it; and that of margins."""
    policies = [phase.policies for phase in test._run.phases]
    first, rebuilt = reserves.rebuild(say, test.contract, int(test.frequency), policies)
    if test._run.behaviour.names:
        return [first, _not_rebuilt(say)]
    audit = _ProfitAudit(say, test, rebuilt)
    audit.write()
    known = {"expenses": audit.on_events, "reserve_held": audit.on_reserve_held}
    return [first, audit.sheet, margins.rebuild(say, test, audit.stretches, known)]


def _not_rebuilt(say: Language) -> Sheet:
    sheet = Sheet(say("Audit of profit", "Audit du résultat"))
    sheet.line(say("Audit of the profit", "Audit du résultat"), "title")
    text = say(
        "Lives transform their contract on this basis, so this workbook rebuilds neither the profit nor the margins. "
        "To audit them, make the report on the same basis without its [behaviour].",
        "Sur ces bases, des assurés transforment leur contrat : ce classeur ne recalcule ni le résultat ni les marges. "
        "Pour les auditer, produisez le rapport sur les mêmes bases sans leur section [behaviour].",
    )
    sheet.line(text, "note")
    return sheet


class _ProfitAudit:
    """Follows the lives through the contract's history, as the profit test does, writing tables on the way."""

    def __init__(self, say: Language, test: ProfitTest, rebuilt: Sequence[reserves.Reserves]) -> None:
        self.say, self.test, self.run, self.rebuilt = say, test, test._run, rebuilt
        self.terms = [terms for terms, _ in phases_of(test.contract)]
        self.sheet = Sheet(say("Audit of profit", "Audit du résultat"))
        self.stretches: list[tuple[Stretch, ByPeriod]] = []  # each with its profits
        self.on_events: ByPeriod = defaultdict(list)  # the profits at issue and on transformations
        self.on_reserve_held: ByPeriod = defaultdict(list)
        # The cells that hold the lives under each set of terms, by state, where the last table left them.
        self.lives: dict[int, dict[int, Calc]] = {0: {0: ONE}}

    def write(self) -> None:
        say, sheet, contract = self.say, self.sheet, self.test.contract
        sheet.line(say("Audit of the profit", "Audit du résultat"), "title")
        for text in notes.on_profit(say, contract, [self._course(terms, terms.since, None) for terms in self.terms]):
            sheet.line(text, "note")
        worst = sheet.fact(say("Largest difference", "Plus grand écart"))
        npv_row = sheet.line(say("Net present value, rebuilt", "Valeur actuelle nette recalculée"), "label")
        sheet.line(say("Net present value, lifemodel", "Valeur actuelle nette, lifemodel"), "label")
        npv_gap = sheet.fact(say("Difference", "Écart"))
        summary = sheet.grid(say("Profit by period", "Résultat par période"), len(self.run.t))
        self._at_issue()
        journey.follow(contract.at_issue, contract.history, self._stretch, self._transformation)
        if "reserve_held" in self.test.margins.columns:
            self._reserve_held()
        gaps, npv = self._summary(summary)
        worst(largest([gaps]))
        ours = sheet.put(npv_row + 1, LABEL_WIDTH, Entry(self.test.npv, "money", "ours"))
        npv_gap(sheet.put(npv_row, LABEL_WIDTH, Entry(npv, "money", "rebuilt")) - ours)

    def _phase(self, terms: Terms) -> int:
        """Two sets of terms may be equal, so each is known by its identity."""
        return next(phase for phase, own in enumerate(self.terms) if own is terms)

    def _course(self, terms: Terms, start: float, until: float | None) -> Course:
        projector, policies = self.run.phase(terms).projector, self.run.phase(terms).policies
        end = terms.origin + float(policies[HORIZON][0]) if until is None else until
        t = dates(start, end, int(self.test.frequency))
        basis = projector.basis
        real = PresentValue(projector.real, basis.moves, basis.interest, reserve=terms.plan.reserve())
        return Course(terms, policies, real, real, t if len(t) > 1 else np.append(t, t), closes=until is None)

    def _booking(self, grid: Grid, row: int, t: float, first_period: int = 0) -> Booking | None:
        """For a profit that stands at `t`."""
        period = max(int(self.run.calendar.row(t)), first_period)
        if period >= len(self.run.t):
            return None
        if self.run.t[period] <= t + SAME:
            return Booking(period, ONE)
        now, then = self.run.discount_to_issue(np.array([t, self.run.t[period]]))
        header = self.say("Growth to the end of the period", "Capitalisation jusqu'en fin de période")
        return Booking(period, grid.put(header, row, now / then, "share"))

    def _book_event(self, grid: Grid, t: float, profit: Calc) -> None:
        cell = grid.put(title(self.say, "profit"), 0, profit, "money", "rebuilt")
        if booking := self._booking(grid, 0, t):
            self.on_events[booking.period].append(cell * booking.growth)

    def _at_issue(self) -> None:
        say, first = self.say, self.run.phases[0]
        grid = self.sheet.grid(say("At issue", "À la souscription"), 1)
        grid.put("t", 0, 0.0, "time", "ours")
        grid.open(title(say, "profit"))
        costs = alone(lambda refusals: first.projector.upfront(first.policies, refusals))
        paid = [grid.put(f"{name} ({say('expense', 'frais')})", 0, x[0], "money") for (_, name), x in costs.items()]
        reserve = grid.put(say("Reserve set up", "Provision constituée"), 0, self.rebuilt[0].at(0, 0), "money")
        self._book_event(grid, 0.0, -(total(paid) + reserve))

    def _stretch(self, terms: Terms, lives: Lives, start: float, until: float | None) -> Lives:
        if until is not None and until <= start + SAME:
            return lives
        say, phase, course = self.say, self._phase(terms), self._course(terms, start, until)
        label = terms_label(say, self.test.contract, phase)
        if until is None and phase < len(self.test.contract.history):
            label += say(", lives not transformed", ", têtes non transformées")
        states = [state for state in course.reach(lives.state.tolist()) if state in course.live]
        if not states:
            return lives
        steps, tables = course.of_those_there(states, lives), []
        for state in states:
            grid = self.sheet.grid(state_heading(say, terms.plan.states[state], label), len(course.t))
            tables.append(StateRows(say, grid, course, state, steps[state]))
        arriving = {state: cell for state, cell in self.lives[phase].items() if state in lives.state}
        rows, profits = [], ByPeriod(list)
        for row in range(len(course.t) - 1):
            cells, arriving = self._row(tables, phase, row, self._lives(tables, row, arriving), profits)
            rows.append(cells)
        at_end = self._lives(tables, len(course.t) - 1, arriving)
        projector = self.run.phase(terms).projector
        self.stretches.append((Stretch(label, course, projector, lives, states, rows), profits))
        if until is None:
            return lives
        self.lives[phase] = at_end
        return course.lives_at_end(lives)

    def _lives(self, tables: Sequence[StateRows], row: int, arriving: dict[int, Calc]) -> dict[int, Calc]:
        say, here = self.say, {}
        for table in tables:
            table.grid.put("t", row, table.course.t[row], "time", "ours")
            here[table.state] = table.grid.put(say("Lives", "Têtes"), row, arriving.get(table.state, NIL), "share")
            table.grid.open(title(say, "profit"), title(say, "opening_reserve"))
        return here

    def _row(
        self, tables: Sequence[StateRows], phase: int, row: int, lives: dict[int, Calc], profits: ByPeriod
    ) -> tuple[Row, dict[int, Calc]]:
        """One period in every state. It adds to `profits`, and gives its cells and the lives at its end."""
        say, first, course = self.say, tables[0], tables[0].course
        start, end = float(course.t[row]), float(course.t[row + 1])
        closing: Callable[[int], Calc] = partial(self.rebuilt[phase].at, end)
        if course.closes and row == len(course.t) - 2:
            closing = _nothing
        shared: Clock = first.clock(row, None)
        opening, earned = {}, []
        arriving: dict[int, Calc] = {}
        for table in tables:
            state, put = table.state, table.grid.put
            clock = shared if table is first else table.clock(row, shared)
            period = table.period(row, clock, closing)
            held = table.steps.reserve[row] if state in course.timed else self.rebuilt[phase].at(start, state)
            opening[state] = put(title(say, "opening_reserve"), row, held, "money")
            profit = profit_of(lives[state], opening[state], period, clock)
            earned.append(put(title(say, "profit"), row, profit, "money", "rebuilt"))
            for other, chance in period.chances.items():
                arriving[other] = arriving.get(other, NIL) + lives[state] * chance
        if booking := self._booking(first.grid, row, end, first_period=1):
            profits[booking.period] += [profit * booking.growth for profit in earned]
        return Row(lives, opening, closing, shared, booking), arriving

    def _transformation(self, event: Transformation, before: Lives, after: Lives | None) -> None:
        say, phase = self.say, self._phase(event.before)
        grid = self.sheet.grid(title(say, event.kind), 1)
        grid.put("t", 0, event.at, "time", "ours")
        old_state = event.before.product.model.state_index(event.state)
        new_state = state_in(event.after.product, event.state, event.before.product) if event.after else 0
        lives = grid.put(say("Lives", "Têtes"), 0, self.lives[phase].get(old_state, NIL), "share")
        self.lives[phase + 1] = {new_state: lives}
        grid.open(title(say, "profit"))
        amounts = {
            say("Reserve before", "Provision avant"): self._reserve(event.before, old_state, event.at, before),
            say("Paid in", "Versement"): event.paid_in,
            say("Paid out", "Retrait"): event.paid_out,
            say("Reserve after", "Provision après"): self._reserve(event.after, new_state, event.at, after),
        }
        freed, paid_in, paid_out, set_up = (grid.put(name, 0, amount, "money") for name, amount in amounts.items())
        self._book_event(grid, event.at, lives * (freed + paid_in - paid_out - set_up))

    def _reserve(self, terms: Terms | None, state: int, t: float, lives: Lives | None) -> Calc | float:
        """That of one life; the mean over their durations where that matters."""
        if terms is None or lives is None or not lives.share.sum():
            return NIL
        if state not in self._course(terms, t, None).timed:
            return self.rebuilt[self._phase(terms)].at(t, state)
        each = terms.reserve(np.full(len(lives.share), t), state, terms.origin + lives.entry)
        return float(np.average(each, weights=lives.share))

    def _reserve_held(self) -> None:
        """The tables above are on the contractual reserve. What is held beyond it earns interest, and is set again."""
        say, discount = self.say, self.run.discount
        grid, before = self.sheet.grid(title(say, "reserve_held"), len(self.run.t)), NIL
        excess_header = say("Held beyond the contractual reserve", "Constitué au-delà de la provision contractuelle")
        growth_header = say("Growth over the period", "Capitalisation sur la période")
        grid.open("t", title(say, "profit"), excess_header, growth_header)
        for row, (t, excess) in enumerate(zip(self.run.t, self.run.excess_held, strict=True)):
            grid.put("t", row, t, "time", "ours")
            now = grid.put(excess_header, row, excess, "money")
            growth = grid.put(growth_header, row, discount[row - 1] / discount[row], "share") if row else ONE
            profit = grid.put(title(say, "profit"), row, before * growth - now, "money", "rebuilt")
            self.on_reserve_held[row].append(profit)
            before = now

    def _summary(self, grid: Grid) -> tuple[list[Calc], Calc]:
        """It gives the differences, and the net present value."""
        say, t, hurdle = self.say, self.run.t, self.test.hurdle
        ours = self.test.table["profit"].to_list()
        # The test leaves out the row of issue if nothing happens there.
        ours = [0.0] * (len(t) - len(ours)) + ours
        earned_rates = yearly_rates(self.run.discount[1:] / self.run.discount[:-1], np.diff(t))
        headers = say("Rebuilt profit", "Résultat recalculé"), "lifemodel", say("Difference", "Écart")
        rate_header = say("Discount rate", "Taux d'actualisation")
        grid.open("t", *headers, rate_header)
        gaps, values = [], []
        factor, before, rate = ONE, NIL, NIL
        for row in range(len(t)):
            now = grid.put("t", row, t[row], "time", "ours")
            parts = [part for _, profits in self.stretches for part in profits[row]]
            parts += [*self.on_events[row], *self.on_reserve_held[row]]
            profit, gap = grid.check(headers, row, total(parts), ours[row])
            if row > 0:
                if hurdle is None:
                    rate = grid.put(rate_header, row, earned_rates[row - 1], "rate")
                else:
                    # The hurdle is stated once, and each later row reads the one above.
                    rate = grid.put(rate_header, row, hurdle if row == 1 else rate, "rate")
                factor = factor / (ONE + rate) ** (now - before)
            factor = grid.put(say("Discount factor", "Facteur d'actualisation"), row, factor, "share")
            values.append(grid.put(say("Present value", "Valeur actuelle"), row, profit * factor, "money"))
            gaps.append(gap)
            before = now
        return gaps, Calc(f"SUM({span(values)})", sum(cell.value for cell in values))


def _nothing(state: int) -> Calc:
    return NIL
