"""The cells of one period for a life in one state. The reserve and the profit are both rebuilt from them."""

from collections.abc import Callable

from attrs import frozen

from lifemodel.engine import SAME
from lifemodel.reports.audit.cells import NIL, ONE, Calc, Grid, total
from lifemodel.reports.audit.steps import Course, Flow, Steps
from lifemodel.reports.language import Language
from lifemodel.reports.vocabulary import flow_title

_UNLIKELY = 1e-9


@frozen
class Period:
    chances: dict[int, Calc]  # of ending it in each state, the life's own included
    outgo: Calc  # less premiums, valued at its start
    carried: Calc  # the expected reserve at its end


@frozen
class Clock:
    """The cells that hold a period's length and its interest."""

    length: Calc
    rate: Calc

    @property
    def growth(self) -> Calc:
        return (ONE + self.rate) ** self.length


@frozen
class StateRows:
    """The table of one state, with a row for each period."""

    say: Language
    grid: Grid
    course: Course
    state: int
    steps: Steps

    def clock(self, row: int, shared: Clock | None) -> Clock:
        """The first state's table holds the interest, and the others read it there."""
        say, put, t = self.say, self.grid.put, self.course.t
        length = shared.length if shared else t[row + 1] - t[row]
        rate = shared.rate if shared else self.course.rates[row]
        return Clock(
            put(say("Length (years)", "Durée (ans)"), row, length, "time"),
            put(say("Interest", "Intérêt"), row, rate, "rate"),
        )

    def period(self, row: int, clock: Clock, reserve: Callable[[int], Calc]) -> Period:
        """`reserve` gives the rebuilt reserve of a state at the period's end."""
        say, put, names = self.say, self.grid.put, self.course.plan.states
        chances = {k: put(f"p → {names[k]}", row, p[row], "share") for k, p in self.steps.chances.items()}
        staying = ONE
        for chance in chances.values():
            staying -= chance
        chances[self.state] = put(f"p → {names[self.state]}", row, staying, "share")
        outgo = NIL
        for number, flow in enumerate(self.steps.flows):
            value = self._flow(row, flow, number, clock, chances)
            outgo = outgo - value if flow.is_premium else outgo + value
        header = say("Outgo less premiums, valued at t", "Charges moins primes, actualisées en t")
        return Period(chances, put(header, row, outgo, "money"), self._carried(row, chances, reserve))

    def _flow(self, row: int, flow: Flow, number: int, clock: Clock, chances: dict[int, Calc]) -> Calc:
        say, put = self.say, self.grid.put
        # A second-order expense may bear the name of one of the product's flows.
        twin = any(other.name == flow.name for other in self.steps.flows[:number])
        name = f"{flow.name} ({say('expense', 'frais')})" if twin else flow_title(say, flow.name)
        amount_header = say(f"{name}: amount", f"{name} : montant")
        delay_header = say(f"{name}: paid after (years)", f"{name} : payé après (ans)")
        chance_header = say(f"{name}: chance", f"{name} : proba.")
        self.grid.open(amount_header, delay_header, chance_header)
        delay = put(delay_header, row, flow.delay[row], "time")
        chance = self._chance_of_payment(flow, clock, delay, chances)
        value = -flow.value[row] if flow.is_premium else flow.value[row]
        if value and chance.value < _UNLIKELY:
            # The amount would be huge and mean nothing, so the expected amount is shown.
            chance = ONE
        growth = (ONE + clock.rate) ** delay
        amount = put(amount_header, row, value * growth.value / chance.value if value else 0.0, "money")
        return amount * put(chance_header, row, chance, "share") / growth

    def _chance_of_payment(self, flow: Flow, clock: Clock, delay: Calc, chances: dict[int, Calc]) -> Calc:
        """In terms of the probabilities shown, so that it follows them."""
        if flow.on_move:
            return total(chance for k, chance in chances.items() if k in flow.states and k != self.state)
        at_start = ONE if self.state in flow.states else NIL
        at_end = total(chance for k, chance in chances.items() if k in flow.states)
        if delay.value < SAME:
            return at_start
        if delay.value > clock.length.value - 1e-7:
            return at_end
        return at_start + (at_end - at_start) * delay / clock.length

    def _carried(self, row: int, chances: dict[int, Calc], reserve: Callable[[int], Calc]) -> Calc:
        say, put, timed = self.say, self.grid.put, self.course.timed
        carried = total(chance * reserve(k) for k, chance in chances.items() if k not in timed)
        if there := [chance for k, chance in chances.items() if k in timed]:
            carried += self._by_duration(row, total(there))
        return put(say("Expected reserve at the end", "Provision attendue en fin de période"), row, carried, "money")

    def _by_duration(self, row: int, weight: Calc) -> Calc:
        """Lives end the period with many durations, so their mean reserve is ours, and is shown as a given."""
        header = self.say(
            "Mean reserve at the end in states that depend on duration",
            "Provision moyenne de fin dans les états à ancienneté",
        )
        held = self.steps.by_duration[row]
        return weight * self.grid.put(header, row, held / weight.value if weight.value else 0.0, "money")


def state_heading(say: Language, name: str, *details: str) -> str:
    return " — ".join([say("State: ", "État : ") + name, *filter(None, details)])
