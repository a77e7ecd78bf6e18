"""Reading a product: what it names, what it extends, and how editors save it."""

import unicodedata

import pytest
from builders import close, refused
from samples import POLICY, PREMIUM, TEXT, write

import lifemodel as lm


def premium(path, **more):
    return lm.issue(path, **POLICY | more).premium


def test_a_product_is_a_path_a_text_or_an_object(tmp_path):
    path = write(tmp_path)
    assert [premium(source) for source in (path, str(path), lm.product(path))] == close([PREMIUM] * 3)
    assert (lm.product(path).reserve, lm.product(path).basis.fractional) == ("gross", "constant_force")


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_by_notepad(tmp_path, encoding, newline):
    (tmp_path / "notepad.toml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert lm.product(tmp_path / "notepad.toml") == lm.product(write(tmp_path))


def test_names_match_regardless_of_case_and_accents(tmp_path):
    changes = [
        ('state = "actif"', 'state = "ACTIF"'),
        ("actif -> décédé", "Actif->decede"),
        ("part * capital", "PART * Càpital"),
    ]
    assert lm.issue(write(tmp_path, *changes), Âge=40, TERM=2, Capital=1000).premium == close(PREMIUM)
    assert premium(write(tmp_path, text=unicodedata.normalize("NFD", TEXT))) == close(PREMIUM)
    assert lm.product("Mixte Indexée") == lm.product("mixte-indexee")


def test_paths_are_relative_to_the_file_that_names_them(tmp_path, monkeypatch):
    write(tmp_path, name="base/data/q.csv", text="age,qx\n40,0.1\n41,0.1\n")
    write(tmp_path, name="base/data/curve.csv", text="t,discount\n1,0.8\n2,0.64\n")
    write(
        tmp_path,
        name="base/data/states.toml",
        text='format = 1\nstates = ["actif", "décédé"]\ntransitions = ["actif -> décédé"]',
    )
    basis = 'interest = { curve = "data/curve.csv" }\ntables = { q = "data/q.csv" }'
    changes = [("vie-rachat", "data/states.toml"), ("interest = 0.25", basis), ("= 0.1 }", '= "q(x)" }')]
    write(tmp_path, *changes, name="base/parent.toml")
    write(tmp_path, name="other/child.toml", text='format = 1\nextends = "../base/parent.toml"')
    monkeypatch.chdir(tmp_path)
    assert premium("other/child.toml") == close(PREMIUM)


def test_an_inline_model_and_a_force_of_interest(tmp_path):
    model = '{ states = ["actif", "décédé"], transitions = ["actif -> décédé"] }'
    assert premium(write(tmp_path, ('"vie-rachat"', model), ("0.25", '{ force = "log(1.25)" }'))) == close(PREMIUM)


def test_a_table_by_sex(tmp_path):
    write(tmp_path, name="men.csv", text="age,qx\n40,0.1\n41,0.1\n")
    path = write(
        tmp_path,
        ("0.25", '0.25\ntables = { q = { by = "sex", F = "TF00-02", M = "men.csv" } }'),
        ("= 0.1 }", '= "q(x)" }'),
    )
    assert premium(path, sex="M") == close(PREMIUM)


def test_extends_adds_and_replaces_by_name(tmp_path):
    parent = lm.product(write(tmp_path))
    rider = """format = 1
        extends = "product.toml"
        inputs = { PART = { default = 1 }, frais = { default = 7 } }
        formulas = { surrender_value = "reserve" }
        flows = { gestion = { kind = "management", state = "actif", timing = "advance", amount = "frais" } }
        basis = { transitions = { "actif->decede" = { probability = 0.2 } } }
    """
    child = lm.product(write(tmp_path, name="rider.toml", text=rider))
    assert premium(child) == close((200 * 0.8 + 800 * 0.64) / 1.64 + 7)
    assert list(child.flows) == ["prime", "deces", "terme", "gestion"]
    assert (str(child.formulas["surrender_value"]), child.transformations) == ("reserve", parent.transformations)


def test_a_new_tariff_for_a_catalogue_product(tmp_path):
    path = write(tmp_path, text='format = 1\nextends = "mixte"\n[basis]\ntables = { q = "TD88-90" }')
    free = {"frais_gestion": 0, "frais_encaissement": 0, "frais_acquisition": 0}
    assert round(premium(path, age=50, term=10, premium_term=5, capital=10_000, taux=0.045, **free), 2) == 1454.5


def test_files_that_extend_each_other_are_refused(tmp_path):
    write(tmp_path, name="a.toml", text='format = 1\nextends = "b.toml"')
    with refused("a.toml", "b.toml", "leads back"):
        lm.product(write(tmp_path, name="b.toml", text='format = 1\nextends = "a.toml"'))
