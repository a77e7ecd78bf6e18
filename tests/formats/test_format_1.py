"""Files of format 1 must open whole in every later release. Add files to the folder; never rewrite one."""

import datetime
from pathlib import Path

from attrs import astuple, evolve
from builders import chance, close, force, lump, on, premiums, stream

import lifemodel as lm

FOLDER = Path(__file__).parent / "format-1"
DEATH, LAPSE = "actif -> décédé", "actif -> rachat"
MOVES = ["actif -> invalide", "invalide -> actif", DEATH, "invalide -> décédé", LAPSE]
MODEL = lm.StateModel(["actif", "invalide", "décédé", "rachat"], MOVES)


def product():
    rates = [
        chance(0.03, "start_of_period", frequency=2),
        force(0.2, start=1, end="term - 1"),
        chance(),
        chance(age="age + 1"),
        chance(0.05, "end_of_period", dependent=True),
    ]
    return lm.Product(
        name="Prévoyance",
        description="Every kind of flow and rate",
        model=MODEL,
        reserve="inventory",
        inputs={
            "term": lm.Input(min=1, max="46 - age", whole=True, label="Durée"),
            "capital": lm.Input(),
            "premium_term": lm.Input(default="term"),
            "periodes": lm.Input(default=4, choices=[1, 4]),
            "sex": lm.Input(default="M", choices=["F", "M"]),
        },
        formulas={"surrender_value": "0.9 * reserve"},
        flows={
            "prime": premiums(state="actif", frequency="periodes", end="premium_term"),
            "deces": on("capital", "mid_period", MOVES[2:4], frequency=2),
            "rachat": on("surrender_value", transition=LAPSE),
            "rente": stream("0.1 * capital", "arrears", "invalide", frequency=12, approximation="woolhouse", start=1),
            "terme": lump("capital", state=["actif", "invalide"]),
            "gestion": stream("0.002 * capital", "continuous", "actif", "management"),
            "entree": lump(20, 0, "actif", "acquisition"),
            "encaissement": stream("0.03 * premium", "advance", "actif", "collection", end="premium_term"),
        },
        transformations={"reduction": lm.Preset(set={"premium": 0}, solve_for="capital", charge=5)},
        basis=lm.Basis(
            interest=0.02,
            tables={"q": lm.TablesBy("sex", {"F": lm.table("TF00-02"), "M": lm.table(FOLDER / "men.csv")})},
            fractional="udd",
            age_rule="nearest",
            max_age=120,
            tolerance=1e-10,
            transitions=dict(zip(MOVES, rates, strict=True)),
        ),
    )


def test_a_state_model():
    assert lm.state_model(FOLDER / "states.toml") == MODEL


def test_a_product():
    assert lm.product(FOLDER / "product.toml") == product()


def test_a_product_that_extends_another():
    rider, parent = lm.product(FOLDER / "rider.toml"), product()
    assert rider.flows == parent.flows | {"remboursement": on("premiums_paid(0.01)", transition=DEATH)}
    assert rider.basis == evolve(parent.basis, interest=lm.Force(0.01))
    assert (rider.inputs, rider.reserve) == (parent.inputs, "inventory")


def test_a_second_order_basis():
    assert lm.basis(FOLDER / "basis.toml") == lm.Basis(
        interest=lm.curve(FOLDER / "curve.csv"),
        tables={"q": lm.table("XK")},
        fractional="balducci",
        transitions={DEATH: chance("0.7 * q(x)"), LAPSE: chance(0.04, "end_of_period", end="term - 1")},
        expenses={
            "entree": lump(150, 0, "actif", None, upfront=True),
            "gestion": stream("20 * 1.02 ** years", state="actif", kind=None),
            "sinistre": on(50, transition=DEATH, kind=None),
        },
    )


def test_a_contract_with_its_history():
    """Savings of 100 a year with no interest, turned into a pension that lasts 2.5 years on average."""
    contract = lm.load(FOLDER / "contract.toml")
    assert (contract.birth_date, contract.issue_date) == (datetime.date(1986, 3, 15), datetime.date(2026, 3, 15))
    assert astuple(contract.at_issue.premiums) == close((100, 105, 105, 105))
    assert [event.kind for event in contract.history] == ["partial surrender", "reduction", "conversion", "surrender"]
    amounts = [(e.at, e.reserve, e.charge, e.paid_in, e.paid_out) for e in contract.history]
    assert amounts == [
        close(x) for x in [(4, 400, 20, 0, 80), (6, 500, 10, 10, 0), (10, 500, 0, 0, 0), (11, 300, 0, 0, 300)]
    ]
    assert contract.inputs == close({"age": 40, "pension": 200})
    assert contract.reserve([3, 5, 8, 10.5, 11]) == close([300, 400, 500, 500, 0])
