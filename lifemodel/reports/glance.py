"""A short view of a result, from figures that it already holds, so that showing it takes no new valuation."""

from lifemodel.closing.movement import Movement
from lifemodel.closing.study import Study
from lifemodel.contract.contract import Contract
from lifemodel.model import Product
from lifemodel.portfolio.valuation import Valuation
from lifemodel.profit.profit_test import ProfitTest
from lifemodel.reports import charts
from lifemodel.reports.document import Block, Charts, Heading, Note
from lifemodel.reports.html import fragment
from lifemodel.reports.language import Language
from lifemodel.reports.pages import basis, book, contract, movement, product, profit, projection, study, values
from lifemodel.reports.timeline import Timeline
from lifemodel.reports.translations.labels import product_name


def glance(result: Product | Contract | ProfitTest | Valuation | Movement | Study) -> str:
    say = Language("en")
    blocks: list[Block]
    match result:
        case Product():
            blocks = [Note(result.description), product.states(say, result), product.inputs(say, result)]
            blocks += [*product.cover(say, result), Heading("First-order basis"), *basis.describe(say, result.basis)]
            return fragment(say, product_name(say, result), blocks)
        case Valuation():
            blocks = [*book.summary(say, result), *book.totals(say, result), *book.how_it_was_read(say, result)]
            return fragment(say, result.source, blocks)
        case Movement():
            return fragment(say, result.source, [*movement.summary(say, result), *movement.lines(say, result)])
        case Study():
            return fragment(say, result.source, list(study.summary(say, result)))
        case Contract():
            say = contract.to_scale(say, result)
            blocks = [contract.headline(say, result), *contract.inputs(say, result), *values.premiums(say, result)]
            return fragment(say, product_name(say, result.product), [*blocks, *contract.history(say, result)])
        case ProfitTest():
            say = contract.to_scale(say, result.contract)
            timeline = Timeline.of(say, result.contract)
            panels = [charts.signature(timeline, result.table), charts.margins(timeline, result.margins)]
            blocks = [profit.headline(say, result), Charts(panels, "Per policy issued.")]
            blocks += projection.by_period(timeline, result.table)
            return fragment(say, f"{product_name(say, result.contract.product)}: profit test", blocks)
