"""The profit of each period, rebuilt from the lives, the second-order rates and the rebuilt reserves."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np

from lifemodel.contract import journey
from lifemodel.contract.terms import Terms, alone
from lifemodel.contract.transformation import Transformation, state_in
from lifemodel.engine import HORIZON, SAME, Lives, PresentValue
from lifemodel.profit.profit_test import ProfitTest
from lifemodel.reports.audit import notes, reserves
from lifemodel.reports.audit.cells import LABEL_WIDTH, NIL, ONE, Calc, Entry, Grid, Sheet, largest, span, total
from lifemodel.reports.audit.period import Clock, StateRows
from lifemodel.reports.audit.steps import Course, dates, yearly_rates
from lifemodel.reports.language import Language
from lifemodel.reports.phases import phases_of, terms_label
from lifemodel.reports.vocabulary import title


def rebuild(say: Language, test: ProfitTest) -> list[Sheet]:
    """The sheet of reserves, on the test's own dates, and the sheet of profit that reads it."""
    policies = [own for _, _, own in test._run.clock]
    first, rebuilt = reserves.rebuild(say, test.contract, int(test.frequency), policies)
    return [first, _Projection(say, test, rebuilt).sheet]


class _Projection:
    """Follows the lives through the contract's history, as the profit test does, and writes a table for each leg."""

    def __init__(self, say: Language, test: ProfitTest, rebuilt: Sequence[reserves.Reserves]) -> None:
        self.say, self.test, self.run, self.rebuilt = say, test, test._run, rebuilt
        self.numbers = {id(terms): number for number, (terms, _) in enumerate(phases_of(test.contract))}
        self.sheet = sheet = Sheet(say("Audit of profit", "Audit du résultat"))
        self.profits: defaultdict[int, list[Calc]] = defaultdict(list)
        # The cells that hold the lives under each set of terms, by state, where the last table left them.
        self.lives: dict[int, dict[int, Calc]] = {0: {0: ONE}}
        sheet.line(say("Audit of the profit", "Audit du résultat"), "title")
        courses = [self._course(terms, terms.since, None) for terms, _ in phases_of(test.contract)]
        for text in notes.on_profit(say, test.contract, courses):
            sheet.line(text, "note")
        worst = sheet.fact(say("Largest difference", "Plus grand écart"))
        npv_row = sheet.line(say("Net present value, rebuilt", "Valeur actuelle nette recalculée"), "label")
        sheet.line(say("Net present value, lifemodel", "Valeur actuelle nette, lifemodel"), "label")
        npv_gap = sheet.fact(say("Difference", "Écart"))
        summary = sheet.grid(say("Profit by period", "Résultat par période"), len(self.run.t))
        self._at_issue()
        journey.follow(test.contract.at_issue, test.contract.history, self._leg, self._switch)
        gaps, npv = self._summary(summary)
        worst(largest([gaps]))
        ours = sheet.put(npv_row + 1, LABEL_WIDTH, Entry(test.npv, "money", "ours"))
        npv_gap(sheet.put(npv_row, LABEL_WIDTH, Entry(npv, "money", "rebuilt")) - ours)

    def _course(self, terms: Terms, start: float, until: float | None) -> Course:
        _, projector, policies = self.run.clock[self.numbers[id(terms)]]
        t = dates(start, float(policies[HORIZON][0]) if until is None else until, int(self.test.frequency))
        account = PresentValue(
            projector.real, projector.basis.moves, projector.basis.interest, reserve=terms.plan.reserve()
        )
        return Course(terms.plan, policies, account, t if len(t) > 1 else np.append(t, t), closes=until is None)

    def _book(self, grid: Grid, row: int, t: float, profit: Calc, first_period: int = 0) -> None:
        """Put a profit that stands at `t` in its period, with interest if that period ends later."""
        say, period = self.say, max(int(self.run._row(t)), first_period)
        if period >= len(self.run.t):
            # The test stops at the last period in which any money moves.
            return
        if self.run.t[period] > t + SAME:
            now, then = self.run._discount(np.array([t, self.run.t[period]]))
            header = say("Growth to the end of the period", "Capitalisation jusqu'en fin de période")
            profit *= grid.put(header, row, now / then, "share")
        self.profits[period].append(profit)

    def _at_issue(self) -> None:
        say, (_, projector, policies) = self.say, self.run.clock[0]
        grid, header = self.sheet.grid(say("At issue", "À la souscription"), 1), title(self.say, "profit")
        grid.put("t", 0, 0.0, "time", "ours")
        grid.open(header)
        costs = alone(lambda refusals: projector.upfront(policies, refusals))
        paid = [grid.put(f"{name} ({say('expense', 'frais')})", 0, x[0], "money") for (_, name), x in costs.items()]
        reserve = grid.put(say("Reserve set up", "Provision constituée"), 0, self.rebuilt[0].at(0, 0), "money")
        self._book(grid, 0, 0.0, grid.put(header, 0, -(total(paid) + reserve), "money", "rebuilt"))

    def _leg(self, terms: Terms, lives: Lives, start: float, until: float | None) -> Lives:
        if until is not None and until <= start + SAME:
            return lives
        say, number, course = self.say, self.numbers[id(terms)], self._course(terms, start, until)
        left_behind = until is None and number < len(self.test.contract.history)
        label = terms_label(say, self.test.contract, number)
        label += say(", lives not transformed", ", têtes non transformées") * left_behind
        tables = [
            StateRows(
                say,
                self.sheet.grid(" — ".join(filter(None, [f"{say('State:', 'État :')} {name}", label])), len(course.t)),
                course,
                state,
                course.of_those_there(state, lives) if state in course.timed else course.of_one_life(state),
            )
            for state, name in enumerate(terms.plan.states)
            if state in course.live and state in course.reach(lives.state.tolist())
        ]
        at_end = self._rows(course, tables, number, {k: x for k, x in self.lives[number].items() if k in lives.state})
        if until is None:
            return lives
        self.lives[number] = at_end
        return course.lives_at_end(lives) if tables else lives

    def _rows(
        self, course: Course, tables: Sequence[StateRows], number: int, arriving: dict[int, Calc]
    ) -> dict[int, Calc]:
        """It gives the cells of the lives on the last date."""
        say, rates, last = self.say, course.rates(), len(course.t) - 1
        profit_header, reserve_header = title(say, "profit"), title(say, "opening_reserve")
        for row, t in enumerate(course.t.tolist()):
            here = {}
            for table in tables:
                table.grid.put("t", row, t, "time", "ours")
                here[table.state] = table.grid.put(say("Lives", "Têtes"), row, arriving.get(table.state, NIL), "share")
                table.grid.open(profit_header, reserve_header)
            if row == last:
                break
            end, arriving = float(course.t[row + 1]), {}
            closing = (lambda _: NIL) if course.closes and row + 1 == last else partial(self.rebuilt[number].at, end)
            shared: Clock | None = None
            for table in tables:
                state, clock = table.state, table.clock(row, rates[row], shared)
                shared, period = shared or clock, table.period(row, clock, closing)
                held = table.steps.reserve[row] if state in course.timed else self.rebuilt[number].at(t, state)
                each = (table.grid.put(reserve_header, row, held, "money") - period.outgo) * clock.growth
                profit = table.grid.put(profit_header, row, here[state] * (each - period.carried), "money", "rebuilt")
                self._book(table.grid, row, end, profit, first_period=1)
                for other, chance in period.chances.items():
                    arriving[other] = arriving.get(other, NIL) + here[state] * chance
        return here

    def _switch(self, event: Transformation, before: Lives, after: Lives | None) -> None:
        say, number = self.say, self.numbers[id(event.before)]
        grid, header = self.sheet.grid(title(say, event.kind), 1), title(say, "profit")
        grid.put("t", 0, event.at, "time", "ours")
        state = event.before.product.model.state_index(event.state)
        lives = grid.put(say("Lives", "Têtes"), 0, self.lives[number].get(state, NIL), "share")
        grid.open(header)
        new = state_in(event.after.product, event.state, event.before.product) if event.after else 0
        self.lives[number + 1] = {new: lives}
        amounts = {
            say("Reserve before", "Provision avant"): self._held(event.before, state, event.at, before),
            say("Paid in", "Versement"): event.paid_in,
            say("Paid out", "Retrait"): event.paid_out,
            say("Reserve after", "Provision après"): self._held(event.after, new, event.at, after),
        }
        freed, paid_in, paid_out, set_up = (grid.put(name, 0, x, "money") for name, x in amounts.items())
        profit = grid.put(header, 0, lives * (freed + paid_in - paid_out - set_up), "money", "rebuilt")
        self._book(grid, 0, event.at, profit)

    def _held(self, terms: Terms | None, state: int, t: float, lives: Lives | None) -> Calc | float:
        """The reserve of one life; the mean over their durations where that matters."""
        if terms is None or lives is None or not lives.share.sum():
            return NIL
        if state not in self._course(terms, t, None).timed:
            return self.rebuilt[self.numbers[id(terms)]].at(t, state)
        return float(terms.reserve(np.full(len(lives.share), t), state, lives.entry) @ lives.share / lives.share.sum())

    def _summary(self, grid: Grid) -> tuple[list[Calc], Calc]:
        say, t, hurdle = self.say, self.run.t, self.test.hurdle
        ours = self.test.table["profit"].to_list()
        ours = [0.0] * (len(t) - len(ours)) + ours
        rates = yearly_rates(self.run.discount[1:] / self.run.discount[:-1], np.diff(t))
        headers = say("Rebuilt profit", "Résultat recalculé"), "lifemodel", say("Difference", "Écart")
        rate_header = say("Discount rate", "Taux d'actualisation")
        grid.open("t", *headers, rate_header)
        gaps, values, factor, before, rate = [], [], ONE, NIL, NIL
        for row in range(len(t)):
            now = grid.put("t", row, t[row], "time", "ours")
            profit, gap = grid.check(headers, row, total(self.profits[row]), ours[row])
            if row:
                given = rates[row - 1] if hurdle is None else hurdle if row == 1 else rate
                rate = grid.put(rate_header, row, given, "rate")
                factor = factor / (ONE + rate) ** (now - before)
            factor, before = grid.put(say("Discount factor", "Facteur d'actualisation"), row, factor, "share"), now
            values.append(grid.put(say("Present value", "Valeur actuelle"), row, profit * factor, "money"))
            gaps.append(gap)
        return gaps, Calc(f"SUM({span(values)})", sum(cell.value for cell in values))
