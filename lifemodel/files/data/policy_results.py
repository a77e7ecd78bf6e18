"""The results of a valuation look like an extract, but their premium is today's."""

from collections.abc import Iterable

from lifemodel.errors import LifemodelError
from lifemodel.model import Product
from lifemodel.portfolio.columns import date_column
from lifemodel.sheets.records import Records

_RESULTS = {"t", "status", "reserve"}  # every valuation on a date adds these columns


def holds_results(book: Records) -> bool:
    return {spare.header for spare in book.spares()} >= _RESULTS


def refuse_premiums_of_today(book: Records, products: Iterable[Product]) -> None:
    """Beside the date of a transformation, a premium is read as at issue."""
    dates = [date_column(preset) for product in products for preset in product.transformations]
    dated = [column for column in dates if column in book.columns]
    if dated and book.headers.get("premium") == "premium" and holds_results(book):
        raise LifemodelError(
            f"{book.name} holds the results of a valuation. Its premium is the one after {dated[0]}, and would be "
            "read as the premium at issue. Give the extract that was valued."
        )
