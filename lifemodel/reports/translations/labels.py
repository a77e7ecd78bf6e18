"""The names, descriptions and labels of the catalogue's products, from labels.toml."""

import tomllib
from functools import cache
from importlib.resources import files

from lifemodel.files.toml import catalogue_names
from lifemodel.model import Product
from lifemodel.reports.language import Language

_IMPLIED_LABEL = "Age at issue"  # the library gives it to `age` where a product does not declare that input


@cache
def pairs() -> dict[str, tuple[str, str]]:
    """The English and the French of a text, found by either."""
    text = files("lifemodel.reports.translations").joinpath("labels.toml").read_text(encoding="utf-8")
    found = {}
    for group in tomllib.loads(text).values():
        for english, french in group.items():
            found[english] = found[french] = (english, french)
    return found


def product_name(say: Language, product: Product) -> str:
    return _if_shipped(say, product, product.name)


def description(say: Language, product: Product) -> str:
    return _if_shipped(say, product, product.description)


def input_label(say: Language, product: Product, name: str) -> str:
    label = product.inputs[name].label
    return say(*pairs()[label]) if label == _IMPLIED_LABEL else _if_shipped(say, product, label)


def _if_shipped(say: Language, product: Product, text: str) -> str:
    return say(*pairs()[text]) if text in pairs() and _is_shipped(product) else text


def _is_shipped(product: Product) -> bool:
    """A saved contract holds a copy of its product, which is known by its name and its description together."""
    if product.source in catalogue_names("products"):
        return True
    return product.name in pairs() and product.description in pairs()
