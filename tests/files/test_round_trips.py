"""What is saved reads back equal."""

import attrs
import pytest
import strategies as some
from builders import DEATH, LAPSE, LINEAR, build, chance, lump, on, refused
from hypothesis import given
from hypothesis import strategies as st

import lifemodel as lm
from lifemodel.mortality import Table


@given(some.products(), st.data())
def test_random_products_models_and_bases(tmp_path_factory, product, data):
    path = tmp_path_factory.getbasetemp() / "random.toml"
    for value, read in (
        (product, lm.product),
        (product.model, lm.state_model),
        (data.draw(some.second_orders(product)), lm.basis),
    ):
        lm.save(value, path)
        assert read(path) == value


@pytest.mark.parametrize(
    "table",
    [
        LINEAR,
        Table.from_qx([[0.1, 0.2, float("nan")], [0.2, 0.3, 1]], first_age=40, kind="select"),
        Table.from_qx([[0.1, 1], [0.05, 1]], first_age=40, kind="generational", first_generation=1960),
        Table.from_qx([0.5, 1], name="XK"),
        lm.TablesBy("sex", {"F": lm.table("TF00-02"), "M": LINEAR}),
    ],
    ids=["own", "select", "generational", "named like one of ours", "by sex"],
)
def test_a_saved_product_holds_its_own_tables(tmp_path, table):
    product = build([on()], {DEATH: chance()}, tables={"q": table})
    lm.save(product, tmp_path / "saved.toml")
    assert lm.product(tmp_path / "saved.toml") == product


def test_a_saved_product_holds_its_curve(tmp_path):
    (tmp_path / "curve.csv").write_text("t,discount\n1,0.98\n2,0.95\n")
    product = build([lump()], interest=lm.curve(tmp_path / "curve.csv"))
    lm.save(product, tmp_path / "saved.toml")
    (tmp_path / "curve.csv").unlink()
    assert lm.issue(tmp_path / "saved.toml", age=40, term=2, premium=0).reserve(0) == pytest.approx(0.95)


def test_the_order_of_dated_moves_is_kept_and_is_part_of_the_value(tmp_path):
    rates = {LAPSE: chance(0.2, "end_of_period"), DEATH: chance(0.1, "end_of_period")}
    product = build([on()], rates)
    lm.save(product, tmp_path / "saved.toml")
    assert lm.issue(tmp_path / "saved.toml", age=40, term=1, premium=0).reserve(0) == pytest.approx(0.08)
    swapped = attrs.evolve(product, basis=attrs.evolve(product.basis, transitions=dict(reversed(rates.items()))))
    assert lm.issue(swapped, age=40, term=1, premium=0).reserve(0) == pytest.approx(0.1)


def test_a_product_is_frozen():
    product = lm.product("mixte")
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        product.name = "Other"
    with pytest.raises(TypeError):
        product.flows["prime"] = lump()


def test_what_cannot_be_saved_is_refused(tmp_path):
    with refused("cannot be saved"):
        lm.save("mixte", tmp_path / "saved.toml")
    with refused("nowhere"):
        lm.save(lm.product("mixte"), tmp_path / "nowhere" / "saved.toml")
