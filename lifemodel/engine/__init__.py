"""One plan, one generated step, and the passes that run it. The layers above use only the names listed here.

What is valued
    plan_of, Plan                a product lowered once; `plan.keep` holds whatever is derived from it
    LoweredBasis, Payment        its interest, moves and payments; LoweredFormula is one of its formulas
    PresentValue                 some payments on some basis: every figure is one. `plan.reserve()` is the usual one
    exact_reserve                the reserve without Woolhouse's approximation; without_lumps does that for any value
    Interest                     of a basis, or NO_INTEREST, or constant_interest
For whom
    Policies, EarlierTerms       a column for each variable: AGE, BIRTH_YEAR, ISSUE_YEAR, PREMIUM, HORIZON, CURVE_DATE,
                                 OWN_PREMIUM, YEAR_END
    Refusals, pass_up            why some policies have no figure. The engine notes them, and does not raise
Backwards
    read, read_in_states         present values at given times, as a Reading
    paid_between, premiums_paid, discount_factors
Forwards
    project                      Lives followed from date to date, as a Projection, with ValuedLives on request
    draw_stays, value_stays      simulated lives, as Stays
Accounts and scenarios
    LoweredAccount, LoweredSeries     they roll from ACCOUNTS_FROM, each PERIOD from its PERIOD_START to its PERIOD_END
    following, on_tariff         policies whose accounts roll on the series of a basis, or on those of the tariff
    period_values                the accounts reached at a time; as_reached and restarted go on from them
    under_scenarios              a basis whose interest and series go by SCENARIO, as UnderScenarios
    Carried                      lives, accounts and present values on their way, by the ForwardStep of forward_step
    read_on_tariff, paid_on_tariff    as `read` and `paid_between`, going forwards where there are accounts
One life that stays in a state
    stay_totals, expected_moves  what it pays, and the moves that it can expect, between two times
    amounts_at, is_certain       what is due at an event (a When), and whether a move must be made at once
Shocks
    leaving_now, moves_stopped   the value of a life that leaves at once; the moves whose probability stops at 1
Lives that transform
    behaving, refused_requests   present values in which lives ask for presets, unless there is an `obstacle`
    paid_up_terms                the contract that a preset leaves; NOT_TRANSFORMED marks the other lives
    chances_of_asking, is_dated, closes_its_period     of a behaviour's Move
At one time
    evaluate_formula, are_certain, is_past_tables, entries_differ
What a plan depends on
    in_force, reachable, timed_states, payable
    reads_gross_premium, reads_own_premium, reads_premiums_paid, reads_reserve, is_share_of_reserve
    trial_pair, TRIAL            two present values that give a linear unknown in one pass
Small things
    SAME, SLIVER                 two dates within SAME are one; a SLIVER is just long enough to tell them apart
    Ints, Index, rows_of, sums   for columns

docs/architecture.md follows one product through these modules.
"""

from lifemodel.engine.accounts.rolling import as_reached, following, on_tariff, period_values, restarted
from lifemodel.engine.backward import Reading, discount_factors, paid_between, premiums_paid, read, read_in_states
from lifemodel.engine.evaluation import are_certain, entries_differ, evaluate_formula, is_past_tables
from lifemodel.engine.forward import Projection, project
from lifemodel.engine.kolmogorov import Lives
from lifemodel.engine.plan.accounts import LoweredAccount
from lifemodel.engine.plan.discounting import CURVE_DATE, NO_INTEREST, Interest, constant_interest
from lifemodel.engine.plan.events import When
from lifemodel.engine.plan.formulas import (
    AGE,
    BIRTH_YEAR,
    ISSUE_YEAR,
    OWN_PREMIUM,
    PREMIUM,
    YEAR_END,
    LoweredFormula,
    Refusals,
)
from lifemodel.engine.plan.graph import in_force, reachable
from lifemodel.engine.plan.grid import HORIZON, SAME, SLIVER
from lifemodel.engine.plan.linearity import (
    TRIAL,
    is_share_of_reserve,
    payable,
    reads_gross_premium,
    reads_own_premium,
    reads_premiums_paid,
    reads_reserve,
    trial_pair,
)
from lifemodel.engine.plan.moves import Move
from lifemodel.engine.plan.payments import Payment
from lifemodel.engine.plan.periods import ACCOUNTS_FROM, PERIOD, PERIOD_END, PERIOD_START
from lifemodel.engine.plan.plan import LoweredBasis, Plan, plan_of
from lifemodel.engine.plan.present_values import PresentValue
from lifemodel.engine.plan.series import LoweredSeries
from lifemodel.engine.plan.shifting import leaving_now, moves_stopped
from lifemodel.engine.plan.woolhouse import exact_reserve, without_lumps
from lifemodel.engine.scenarios.carrying import Carried, paid_on_tariff, read_on_tariff
from lifemodel.engine.scenarios.step import ForwardStep, forward_step
from lifemodel.engine.scenarios.tables import SCENARIO, UnderScenarios, under_scenarios
from lifemodel.engine.simulation import Stays, draw_stays, value_stays
from lifemodel.engine.stays import amounts_at, expected_moves, is_certain, stay_totals
from lifemodel.engine.step.behaviour import behaving, refused_requests
from lifemodel.engine.step.paid_up import paid_up_terms
from lifemodel.engine.step.policies import EarlierTerms, Index, Ints, Policies, pass_up, rows_of, sums
from lifemodel.engine.step.system import timed_states
from lifemodel.engine.transforming import (
    NOT_TRANSFORMED,
    ValuedLives,
    chances_of_asking,
    closes_its_period,
    is_dated,
    obstacle,
)

__all__ = [
    "ACCOUNTS_FROM",
    "AGE",
    "BIRTH_YEAR",
    "CURVE_DATE",
    "HORIZON",
    "ISSUE_YEAR",
    "NOT_TRANSFORMED",
    "NO_INTEREST",
    "OWN_PREMIUM",
    "PERIOD",
    "PERIOD_END",
    "PERIOD_START",
    "PREMIUM",
    "SAME",
    "SCENARIO",
    "SLIVER",
    "TRIAL",
    "YEAR_END",
    "Carried",
    "EarlierTerms",
    "ForwardStep",
    "Index",
    "Interest",
    "Ints",
    "Lives",
    "LoweredAccount",
    "LoweredBasis",
    "LoweredFormula",
    "LoweredSeries",
    "Move",
    "Payment",
    "Plan",
    "Policies",
    "PresentValue",
    "Projection",
    "Reading",
    "Refusals",
    "Stays",
    "UnderScenarios",
    "ValuedLives",
    "When",
    "amounts_at",
    "are_certain",
    "as_reached",
    "behaving",
    "chances_of_asking",
    "closes_its_period",
    "constant_interest",
    "discount_factors",
    "draw_stays",
    "entries_differ",
    "evaluate_formula",
    "exact_reserve",
    "expected_moves",
    "following",
    "forward_step",
    "in_force",
    "is_certain",
    "is_dated",
    "is_past_tables",
    "is_share_of_reserve",
    "leaving_now",
    "moves_stopped",
    "obstacle",
    "on_tariff",
    "paid_between",
    "paid_on_tariff",
    "paid_up_terms",
    "pass_up",
    "payable",
    "period_values",
    "plan_of",
    "premiums_paid",
    "project",
    "reachable",
    "read",
    "read_in_states",
    "read_on_tariff",
    "reads_gross_premium",
    "reads_own_premium",
    "reads_premiums_paid",
    "reads_reserve",
    "refused_requests",
    "restarted",
    "rows_of",
    "stay_totals",
    "sums",
    "timed_states",
    "trial_pair",
    "under_scenarios",
    "value_stays",
    "without_lumps",
]
