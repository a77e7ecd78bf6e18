"""The keys that Solvency II reads, in format 1. Add files to the folder; never rewrite one."""

from pathlib import Path

import pytest
from builders import premiums, refused

import lifemodel as lm

PRODUCT = Path(__file__).parent / "format-1-solvency" / "product.toml"


@pytest.mark.parametrize("saved_again", [False, True])
def test_a_health_product_with_a_revisable_annuity(saved_again, tmp_path):
    product = lm.product(PRODUCT)
    if saved_again:
        lm.save(product, tmp_path / "copy.toml")
        product = lm.product(tmp_path / "copy.toml")
    assert (product.module, product.flows["annuity"].revisable) == ("health", True)


def test_only_a_benefit_is_revisable():
    with refused("revisable", "benefit"):
        premiums(revisable=True)
