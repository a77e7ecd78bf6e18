"""A short view of a result, from figures that it already holds, so that showing it takes no new valuation."""

from lifemodel.contract.contract import Contract
from lifemodel.model import Product
from lifemodel.portfolio.valuation import Valuation
from lifemodel.profit.profit_test import ProfitTest
from lifemodel.reports import charts
from lifemodel.reports.document import Block, Heading, Note, Picture
from lifemodel.reports.html import fragment
from lifemodel.reports.language import Language
from lifemodel.reports.pages import basis, book, contract, product, profit, values

_MOST_ROWS = 25


def glance(x: Product | Contract | ProfitTest | Valuation) -> str:
    say = Language("en")
    if isinstance(x, Product):
        blocks: list[Block] = [Note(x.description), product.states(say, x), product.inputs(say, x)]
        blocks += [*product.cover(say, x), Heading("First-order basis"), *basis.describe(say, x.basis)]
        return fragment(say, x.name, blocks)
    if isinstance(x, Valuation):
        return fragment(say, x.source, [*book.summary(say, x), *book.totals(say, x), *map(Note, x.notes)])
    if isinstance(x, Contract):
        say = contract.to_scale(say, x)
        blocks = [contract.headline(say, x), *contract.inputs(say, x), *values.premiums(say, x)]
        return fragment(say, x.product.name, [*blocks, *contract.history(say, x)])
    say = contract.to_scale(say, x.contract)
    blocks = [profit.headline(say, x), Picture(charts.profit(say, x.table, x.margins), "Per policy issued.")]
    blocks += profit.account(say, x.table.head(_MOST_ROWS))
    if x.table.height > _MOST_ROWS:
        blocks.append(Note(f"The first {_MOST_ROWS} rows of {x.table.height}: .table has them all.", warning=True))
    return fragment(say, f"{x.contract.product.name}: profit test", blocks)
