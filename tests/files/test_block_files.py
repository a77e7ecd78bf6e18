"""`use`, `remove` and partial flows in files; bases that extend others; and the library of blocks."""

import polars as pl
import pytest
from builders import chance, close, force, refused, with_basis

import lifemodel as lm
from lifemodel.files.toml import catalogue_names
from lifemodel.mortality import Life

POLICY = {"age": 45, "term": 15, "capital": 50_000}
WAIVER_IN_FULL = """extends = "mixte"
[model]
states = ["actif", "décédé", "rachat", "invalide"]
transitions = ["actif -> décédé", "actif -> rachat", "actif -> invalide", "invalide -> décédé", "invalide -> rachat"]
[flows]
a = { kind = "benefit", transition = ["actif -> décédé", "invalide -> décédé"], timing = "mid_period", amount = 5000 }
b = { kind = "benefit", transition = "invalide -> décédé", timing = "mid_period", amount = "capital" }
c = { kind = "benefit", state = "invalide", at = "term", amount = "capital" }
d = { kind = "management", state = "invalide", timing = "advance", amount = "0.002 * capital" }
[basis.transitions]
"actif -> invalide" = { force = 0.004 }
"invalide -> décédé" = { probability = "q(x)" }
"""


@pytest.fixture
def toml(tmp_path):
    def write(text, name="mine.toml"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(f"format = 1\n{text}", encoding="utf-8")
        return tmp_path / name

    return write


def test_riders_give_the_product_written_out_in_full(toml):
    def figures(path):
        contract = lm.issue(path, **POLICY)
        return [contract.premium, contract.reserve(7), contract.reserve(7, state="invalide")]

    composed = toml('extends = "mixte"\nuse = ["deces-accidentel", "exoneration"]')
    assert figures(composed) == close(figures(toml(WAIVER_IN_FULL, "full.toml")))


def test_the_flows_of_a_catalogue_product_stay_where_they_are_in_a_larger_model(toml):
    flows = lm.product(toml('extends = "mixte"\nmodel = "dependance"')).flows
    assert flows == lm.product("mixte").flows
    assert (flows["deces"].transition, flows["terme"].state) == (("actif -> décédé",), ("actif",))


def test_a_file_overrides_its_blocks_and_so_settles_a_clash(toml):
    toml("inputs.penalite = { default = 0.2 }", "parts/penalty.toml")
    uses = 'extends = "mixte"\nuse = ["parts/penalty.toml"]\n'
    with refused("mine.toml", "penalite", "'penalty'"):
        lm.product(toml(uses))
    assert lm.product(toml(uses + "inputs.penalite = { default = 0.3 }")).inputs["penalite"] == lm.Input(default=0.3)


def test_a_copied_rate_follows_a_new_tariff_unless_it_was_restated(toml):
    toml('extends = "mixte"\nuse = ["exoneration"]', "waived.toml")
    toml('extends = "waived.toml"\nbasis.transitions."invalide -> décédé" = { probability = "q(x)" }', "restated.toml")
    for parent, rate in (("waived", force(0.02)), ("restated", chance())):
        child = toml(f'extends = "{parent}.toml"\nbasis.transitions."actif -> décédé" = {{ force = 0.02 }}')
        assert lm.product(child).basis.transitions["invalide -> décédé"] == rate


def test_a_model_with_no_states_adds_to_the_parents(toml):
    path = toml('extends = "mixte"\nmodel = { transitions = ["actif -> x"], like = { x = { state = "actif" } } }')
    assert lm.product(path).flows["terme"].state == ("actif", "x")


def test_a_removed_flow_makes_room_for_a_blocks(toml):
    product = lm.product(toml('extends = "mixte"\nuse = ["contre-assurance"]\nremove = ["deces", "acquisition"]'))
    assert str(product.flows["deces"].amount) == "premiums_paid()"
    assert "acquisition" not in product.flows


def test_a_block_uses_others_by_paths_relative_to_itself(toml):
    toml('use = ["inner.toml", "capital-deces"]\nflows.deces = { timing = "mid_period" }', "parts/outer.toml")
    toml("formulas.a = 1", "parts/inner.toml")
    product = lm.product(toml('extends = "capital-differe"\nuse = "parts/outer.toml"'))
    assert (product.flows["deces"].timing, product.block_of("deces")) == ("mid_period", "capital-deces")
    assert "a" in product.formulas


@pytest.mark.parametrize(
    "text, words",
    [
        ('use = ["exoneraton"]', ["use", "'exoneration'"]),
        ('use = ["missing.toml"]', ["missing.toml"]),
        ("use = [3]", ["use", "block"]),
        ('use = [{ prefix = "a" }]', ["'block' is missing"]),
        ('use = [{ block = "gestion", sett = {} }]', ["'set'"]),
        ('use = [{ block = "gestion", set = 3 }]', ["set", "table"]),
        ('use = ["mine.toml"]', ["leads back"]),
        ('use = ["contre-assurance"]', ["deces", "prefix"]),
        ('remove = ["dece"]', ["remove", "'deces'"]),
        ("flows.dece = { amount = 1 }", ["'kind' is missing", "'deces'"]),
        ("flows.deces = { at = 1 }", ["deces", "'at'"]),
        ('flows.deces = { role = "death", transition = "actif -> décédé" }', ["not both"]),
        ('model.transitions = ["actif -> invalide"]', ["invalide"]),
        ("basis.interest = { shift = 0.01 }", ["shift", "curve"]),
        ('basis.tables.q = { by = "a", x = { by = "a", y = "XK" } }', ["twice"]),
    ],
)
def test_a_mistake_names_the_file_and_the_key(toml, text, words):
    with refused("mine.toml", *words):
        lm.product(toml(f'extends = "mixte"\n{text}'))


def test_a_basis_extends_one_of_the_catalogue(toml):
    basis = lm.basis(toml('extends = "vie-rachat"\ntransitions."actif -> rachat" = { force = 0.1 }'))
    parent = lm.basis("vie-rachat")
    assert basis.transitions == parent.transitions | {"actif -> rachat": force(0.1)}
    assert (basis.expenses, basis.tables, basis.interest) == (parent.expenses, parent.tables, parent.interest)
    with refused("leads back"):
        lm.basis(toml('extends = "mine.toml"'))


def test_a_table_by_two_inputs(toml, tmp_path):
    tables = '{ by = "sex", F = "TF00-02", M = { by = "smoker", yes = "TD88-90", no = "TH00-02" } }'
    product = lm.product(toml(f'extends = "temporaire-deces"\nbasis.tables.q = {tables}'))
    cases = {("F", "yes"): "TF00-02", ("M", "yes"): "TD88-90", ("M", "no"): "TH00-02"}
    right = [lm.issue(with_basis("temporaire-deces", q), **POLICY).premium for q in cases.values()]
    assert [lm.issue(product, **POLICY, sex=sex, smoker=smoker).premium for sex, smoker in cases] == close(right)
    book = pl.DataFrame([POLICY | {"sex": sex, "smoker": smoker} for sex, smoker in cases])
    assert lm.value(product, book).policies["premium"].to_list() == close(right)
    lm.save(product, tmp_path / "saved.toml")
    assert lm.product(tmp_path / "saved.toml") == product


@pytest.mark.parametrize("name", catalogue_names("products", "blocks"))
def test_a_block_of_the_library_is_described_and_reads_back_equal(name, tmp_path):
    block = lm.block(name)
    lm.save(block, tmp_path / "saved.toml")
    assert block.description and lm.block(tmp_path / "saved.toml") == block


def test_guaranteed_annuities_are_certain_then_for_life():
    product = lm.product("rente-immediate") + lm.block("annuites-garanties")
    life, v = Life(lm.table("XR"), 65), 1 / 1.015
    right = sum(v**k * (1 if k <= 10 else life.survival(k)) for k in range(1, 60))
    assert lm.issue(product, age=65, rente=1).premium == close(right)


def test_guaranteed_annuities_of_a_deferred_annuity_need_it_to_have_started():
    product = lm.product("rente-differee") + lm.block("annuites-garanties")
    life, v = Life(lm.table("XR"), 70), 1 / 1.015
    right = sum(v**k * life.survival(5 if k <= 15 else k) for k in range(6, 55))
    assert lm.issue(product, age=70, differe=5, rente=1, premium_term=1).premium == close(right, 1e-6)


def test_a_child_s_annuity_is_one_certain_less_one_on_the_parent_s_life():
    product = lm.product("temporaire-deces") + lm.block("rente-education")
    contract = lm.issue(product, age=40, term=20, capital=0, rente_education=1, age_enfant=10, premium=0)
    life, v = Life(lm.table("TH00-02"), 40), 1 / 1.01
    assert contract.reserve(0) == close(sum(v**k * (1 - life.survival(k)) for k in range(1, 16)))
