"""Which figures each kind of result has."""

from collections.abc import Callable

from matplotlib.figure import Figure

from lifemodel.closing.movement import Movement
from lifemodel.closing.solvency.result import Solvency
from lifemodel.closing.study import Study
from lifemodel.contract.contract import Contract
from lifemodel.economy import MartingaleTest, Scenarios
from lifemodel.errors import LifemodelError, choose
from lifemodel.model import Product, StateModel
from lifemodel.portfolio.scenarios import ScenarioValuation
from lifemodel.portfolio.valuation import Valuation
from lifemodel.profit.profit_test import ProfitTest
from lifemodel.profit.scenarios import ScenarioProfitTest
from lifemodel.reports import charts
from lifemodel.reports.canvas import draw
from lifemodel.reports.diagram import state_diagram, without_rate
from lifemodel.reports.language import Language
from lifemodel.reports.pages import movement, scenarios, solvency, study
from lifemodel.reports.phases import reserve_curves
from lifemodel.reports.timeline import Timeline
from lifemodel.reports.vocabulary import title


def plot(subject: object, kind: str | None, say: Language) -> Figure:
    kinds = _kinds(subject, say)
    chosen = next(iter(kinds)) if kind is None else choose(kind, kinds, "kind of plot")
    return kinds[chosen]()


def _kinds(subject: object, say: Language) -> dict[str, Callable[[], Figure]]:
    """The first is the default."""
    match subject:
        case StateModel() as model:
            return {"states": lambda: state_diagram(model)}
        case Product() as product:
            return {"states": lambda: state_diagram(product.model, without_rate(product))}
        case Contract() as contract:
            timeline = Timeline.of(say, contract)
            return {
                "reserves": lambda: draw(say, charts.reserves(timeline, contract, reserve_curves(contract))),
                "probabilities": lambda: draw(say, [charts.probabilities(timeline, contract.lives())]),
                **_kinds(contract.product, say),
            }
        case ProfitTest() as test:
            timeline = Timeline.of(say, test.contract)
            signature, margins = charts.signature(timeline, test.table), charts.margins(timeline, test.margins)
            return {
                "profit": lambda: draw(say, [signature, margins]),
                "signature": lambda: draw(say, [signature]),
                "margins": lambda: draw(say, [margins]),
                "cash_flows": lambda: draw(say, [charts.cash_flows(timeline, test.table)]),
            }
        case Scenarios() as paths:
            return {
                "fan": lambda: draw(say, scenarios.series_fans(Timeline(say, None), paths)),
                "martingale": lambda: draw(say, scenarios.martingale_charts(say, paths.martingale_test())),
            }
        case MartingaleTest() as ratios:
            return {"martingale": lambda: draw(say, scenarios.martingale_charts(say, ratios))}
        case ScenarioProfitTest() as spread:
            timeline, npv = Timeline.of(say, spread.contract), spread.by_scenario["npv"].to_numpy()
            return {
                "fan": lambda: draw(say, [scenarios.profit_fan(timeline, spread)]),
                "distribution": lambda: draw(say, [scenarios.histogram(say, title(say, "npv"), npv)]),
                "margins": lambda: draw(say, [charts.margins(timeline, spread.margins)]),
            }
        case ScenarioValuation() as valued:
            timeline, best = Timeline(say, valued.date), valued.by_scenario["best_estimate"].to_numpy()
            return {
                "distribution": lambda: draw(say, [scenarios.histogram(say, title(say, "best_estimate"), best)]),
                "fan": lambda: draw(say, scenarios.series_fans(timeline, valued.scenarios)),
                "cash_flows": lambda: draw(say, [charts.cash_flows(timeline, valued.cash_flows)]),
            }
        case Valuation() as book:
            timeline = Timeline(say, book.date)
            return {
                "cash_flows": lambda: draw(say, [charts.cash_flows(timeline, book.cash_flows)]),
                "margins": lambda: draw(say, [charts.margins(timeline, book.margins)]),
            }
        case Movement() as year:
            return {"waterfall": lambda: draw(say, [movement.waterfall(say, year)])}
        case Study() as observed:
            return {
                "age": lambda: draw(say, study.charts(say, observed, "age")),
                "policy_year": lambda: draw(say, study.charts(say, observed, "policy_year")),
            }
        case Solvency() as capital:
            return {
                "risks": lambda: draw(say, solvency.risk_charts(say, capital)),
                "run_off": lambda: draw(say, [solvency.run_off_chart(say, capital)]),
            }
    raise LifemodelError(
        f"a {type(subject).__name__} cannot be plotted: give a contract, a profit test, a valuation, a movement, a "
        "study, a solvency, scenarios, a product or a state model."
    )
