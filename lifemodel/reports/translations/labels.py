"""The names, descriptions and labels of the catalogue's products, from the labels*.toml files."""

from functools import cache

from lifemodel.files.toml import catalogue_names
from lifemodel.model import Product
from lifemodel.names import fold
from lifemodel.reports.language import Language
from lifemodel.reports.translations.entries import entries

_IMPLIED_LABEL = "Age at issue"  # the library gives it to `age` where a product does not declare that input


@cache
def pairs() -> dict[str, tuple[str, str]]:
    """The English and the French of a text, found by either."""
    found = {}
    for _, english, french in entries("labels"):
        found[english] = found[french] = (english, french)
    return found


def product_name(say: Language, product: Product) -> str:
    return _if_shipped(say, product, product.name)


def description(say: Language, product: Product) -> str:
    return _if_shipped(say, product, product.description)


def input_label(say: Language, product: Product, name: str) -> str:
    label = product.inputs[name].label
    if label in pairs() and (label == _IMPLIED_LABEL or _is_borrowed(product, name)):
        return say(*pairs()[label])
    return _if_shipped(say, product, label)


def _is_borrowed(product: Product, name: str) -> bool:
    """Whether an input came from a block, or from a product that this one extends."""
    origins = product.written.origins
    # A product that extends another remembers only where its flows came from.
    extends_another = {section for section, _ in origins} == {"flows"}
    return ("inputs", fold(name)) in origins or extends_another


def _if_shipped(say: Language, product: Product, text: str) -> str:
    return say(*pairs()[text]) if text in pairs() and _is_shipped(product) else text


def _is_shipped(product: Product) -> bool:
    """A saved contract holds a copy of its product, which is known by its name and its description together."""
    if product.source in catalogue_names("products"):
        return True
    return product.name in pairs() and product.description in pairs()
