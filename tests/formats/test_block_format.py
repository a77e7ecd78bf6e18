"""The keys of blocks, roles and extended bases, in format 1. Add files to the folder; never rewrite one."""

from pathlib import Path

from builders import force, lump, on, premiums, stream

import lifemodel as lm

FOLDER = Path(__file__).parent / "format-1-blocks"
DEATHS = ("well -> dead", "ill -> dead")


def test_a_model_with_roles():
    assert lm.state_model(FOLDER / "states.toml").roles == {"death": ("well -> dead",), "lapse": ("well -> lapsed",)}


def test_a_block():
    assert lm.block(FOLDER / "waiver.toml") == lm.Block(
        name="Waiver",
        description="No premium while ill",
        inputs={"incidence": lm.Input(default=0.01)},
        transitions=["@first -> ill"],
        roles={"disability": ["@first -> ill"]},
        like={"ill": {"state": "@first", "except": ["premium", "@first -> lapsed", "expenses.commission"]}},
        rates={"@first -> ill": force("incidence")},
    )


def test_a_product_that_uses_removes_and_amends():
    product = lm.product(FOLDER / "product.toml")
    assert product.model.transitions == ("well -> dead", "well -> lapsed", "well -> ill", "ill -> dead")
    assert product.flows == {
        "premiums": premiums(state="well", frequency=12),
        "maturity": lump("capital", state=["well", "ill"]),
        "extra_death": on("0.5 * capital", transition=DEATHS),
        "extra_upkeep": stream("extra_fee", state=["well", "ill"], kind="management"),
    }
    assert list(product.inputs) == ["age", "term", "capital", "incidence", "extra_fee"]
    assert product.inputs["extra_fee"] == lm.Input(default=3)
    rates = {"well -> dead": force(0.03), "well -> ill": force("incidence"), "ill -> dead": force(0.03)}
    assert product.basis.transitions == rates
    assert (str(product.reserve_held), product.premium_gap) == ("max(reserve, 0)", "loading")


def test_a_table_chosen_by_two_inputs():
    men = lm.TablesBy("smoker", {"yes": "TD88-90", "no": "TH00-02"})
    assert lm.product(FOLDER / "tables.toml").basis.tables["q"] == lm.TablesBy("sex", {"F": "TF00-02", "M": men})


def test_a_basis_that_extends_another():
    assert lm.basis(FOLDER / "basis.toml") == lm.Basis(
        interest=lm.curve(FOLDER / "curve.csv").shift(0.01).shift(-0.005),
        transitions={"well -> dead": force(0.02), "well -> ill": force(0.005)},
        expenses={
            "claims": lm.OnTransition(role="death", timing="immediate", amount=50),
            "upkeep": stream(30, state="@in_force", kind=None),
        },
    )
