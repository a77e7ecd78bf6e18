"""Words such as "Réduit", which extracts give as a state, and which a book gives by the date of a preset."""

from lifemodel.model import Product
from lifemodel.names import fold
from lifemodel.sheets.subjects import is_about

_ALSO_CALLED = {"reduction": ("réduit", "libéré", "paid up", "reduced")}


def preset_meant(text: str, product: Product) -> str | None:
    """The product's preset that a header or a cell speaks of, if any."""
    for preset in product.transformations:
        if is_about(text, [preset, *_ALSO_CALLED.get(fold(preset), ())]):
            return preset
    return None
