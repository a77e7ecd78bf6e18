"""A mistake in a file gets one error, which names the file, the key and the likely fix."""

import pytest
from builders import refused
from samples import POLICY, TEXT, write

import lifemodel as lm


@pytest.mark.parametrize(
    "old, new, words",
    [
        ("format = 1", "", ["format"]),
        ("format = 1", "format = 2", ["format", "later"]),
        ("[flows]", "[flow]", ["'flow'", "'flows'"]),
        ("timing", "timming", ["prime", "timming", "'timing'"]),
        ('"advance"', '"advanced"', ["prime", "'advance'"]),
        (', timing = "advance"', "", ["prime", "'timing' is missing"]),
        ('kind = "premium", ', "", ["prime", "'kind' is missing"]),
        ('"benefit"', '"benefits"', ["deces", "'benefit'"]),
        (', amount = "capital"', "", ["terme", "'amount' is missing"]),
        ('state = "actif"', 'state = "actf"', ["prime", "actf", "'actif'"]),
        ('state = "actif"', 'state = ["actif", "Actif"]', ["prime", "same name"]),
        ('at = "term"', 'at = "term", timing = "advance"', ["terme", "timing"]),
        ('at = "term"', 'at = "t"', ["terme", "'t'"]),
        ('"advance"', '"advance", frequency = 2.5', ["prime", "frequency"]),
        ('"advance"', '"advance", frequency = 100000', ["prime", "365"]),
        ('"advance"', '"continuous", frequency = 12', ["prime", "frequency"]),
        ('transition = "actif -> décédé"', 'transition = "rachat -> décédé"', ["deces", "rachat -> décédé"]),
        ('transition = "actif -> décédé"', 'transition = "décédé"', ["deces", "not a transition"]),
        ('"actif -> décédé" =', '"actif -> invalide" =', ["basis", "actif -> invalide"]),
        ("vie-rachat", "vie-racha", ["model", "'vie-rachat'"]),
        ("vie-rachat", "missing.toml", ["model", "missing.toml"]),
        ("part * capital", "part * capitl", ["deces", "capitl", "'capital'"]),
        ("part * capital", "part ^ capital", ["deces", "**"]),
        ("part * capital", "0,5 * capital", ["deces", "point"]),
        ("part * capital", "50% * capital", ["deces", "decimal"]),
        ("part * capital", "reserve('vivant')", ["deces", "vivant"]),
        ("part * capital", "", ["deces", "amount"]),
        ("0.9 * reserve", "0.9 * surrender_value", ["circular", "surrender_value"]),
        ("{ default = 0.5 }", '{ default = "part" }', ["circular", "part"]),
        ("{ default = 0.5 }", "0.5", ["part", "default = 0.5"]),
        ("{ default = 0.5 }", "{ defaut = 0.5 }", ["part", "'default'"]),
        ("part =", "premium =", ["premium", "already has a meaning"]),
        ("0.25", "2.5", ["interest", "0.025"]),
        ("0.25", "0,25", ["interest", "point"]),
        ("0.25", "2.5 %", ["interest", "decimal"]),
        ("0.25", "nan", ["interest", "finite"]),
        ("0.25", "true", ["interest"]),
        ("0.25", "{ forse = 0.1 }", ["interest", "'force'"]),
        ("0.25", '"reserve / 100"', ["interest", "reserve"]),
        ("interest = 0.25", "", ["'interest' is missing"]),
        ("0.25", "0.25\ninterest = 0.1", ["twice"]),
        ("0.25", '0.25\ntables = { q = "TH00-03" }', ["TH00-03", "TH00-02"]),
        ("0.25", '0.25\nfractional = "uniform"', ["fractional", "udd"]),
        ("0.25", '0.25\nexpenses = { x = { state = "actif", at = 0, amount = 1 } }', ["expenses", "second-order"]),
        ("{ probability = 0.1 }", '{ probability = "q(x)" }', ["'q'"]),
        ("{ probability = 0.1 }", "{ probability = 0.1, force = 0.1 }", ["not both"]),
        ("{ probability = 0.1 }", '{ force = 0.1, timing = "end_of_period" }', ["timing"]),
        ("{ probability = 0.1 }", "{ probability = 0.1, frequency = 12 }", ["frequency"]),
        ("{ probability = 0.1 }", "0.1", ["actif -> décédé", "table"]),
        ("{ probability = 0.1 }", '{ force = "reserve" }', ["actif -> décédé", "reserve"]),
        ('"actif -> décédé" =', "actif -> décédé =", ["quotes"]),
        ('amount = "capital"', "amount = capital", ["quotes"]),
        ('"vie-rachat"', "“vie-rachat”", ["straight quotes"]),
        ('solve_for = "capital"', 'solve_for = "capitl"', ["reduction", "'capital'"]),
    ],
)
def test_a_mistake_is_refused_when_the_file_is_read(tmp_path, old, new, words):
    with refused("product.toml", *words):
        lm.product(write(tmp_path, (old, new)))


@pytest.mark.parametrize(
    "amount, word",
    [
        ("capital / (part - 0.5)", "division by zero"),
        ("capital / (1 - years)", "division by zero"),
        ("log(part - 1)", "log"),
        ("sqrt(-part)", "sqrt"),
        ("(-part) ** 0.5", "power"),
        ("exp(capital)", "too large"),
        ("9 ** 9 ** 9 ** 9", "too large"),
        ("min(1, 0 / 0)", "division by zero"),
    ],
)
def test_a_formula_with_no_value_is_refused_when_priced(tmp_path, amount, word):
    with refused("product.toml", "deces", word):
        lm.issue(write(tmp_path, ("part * capital", amount)), **POLICY)


@pytest.mark.parametrize(
    "amount",
    [
        "__import__('math').pi",
        "capital.real",
        "[1][0]",
        "(lambda: 1)()",
        "(x := 1)",
        "f'{capital}'",
        "print(1)",
        "'a' * 3",
        "1j",
        "None",
    ],
)
def test_a_formula_is_never_code(tmp_path, amount):
    with refused("deces"):
        lm.product(write(tmp_path, ("part * capital", amount)))


@pytest.mark.parametrize(
    "old, new, word",
    [
        ("part * capital", "1 + " * 1000 + "1", "2000 characters"),
        ("part * capital", "-" * 500 + "1", "100 deep"),
        ("part * capital", "(" * 400 + "1" + ")" * 400, "formula"),
        ("[formulas]", "[formulas]\nf300 = 1\n" + "\n".join(f'f{k} = "f{k + 1} + 1"' for k in range(300)), "100 deep"),
        ("[formulas]", "[formulas]\n" + "\n".join(f"f{k} = 1" for k in range(600)), "limit of 500"),
        ('"vie-rachat"', f"{{ states = {[f's{k}' for k in range(51)]} }}", "50 states"),
        ("[formulas]", "#" * 5_000_001, "5"),
    ],
    ids=["length", "depth", "brackets", "named depth", "entries", "states", "size"],
)
def test_limits(tmp_path, old, new, word):
    with refused(word):
        lm.product(write(tmp_path, (old, new)))


def test_a_formula_used_many_times_over_is_worked_out_once(tmp_path):
    doubling = "[formulas]\nf0 = 'capital * (1 + t)'\n" + "\n".join(f'f{k + 1} = "f{k} + f{k}"' for k in range(30))
    path = write(tmp_path, ("[formulas]", doubling), ("part * capital", "f30 / 2 ** 30"))
    plain = write(tmp_path, ("part * capital", "capital * (1 + t)"), name="plain.toml")
    assert lm.issue(path, **POLICY).premium == pytest.approx(lm.issue(plain, **POLICY).premium)


@pytest.mark.parametrize("read", [lm.product, lm.basis, lm.state_model, lm.load])
@pytest.mark.parametrize("content", [None, b"", b"\x00\x01\xff\xfe", b"format = 1\n", TEXT[:300].encode()])
def test_a_file_that_is_missing_empty_binary_or_cut_short(tmp_path, read, content):
    if content is not None:
        (tmp_path / "odd.toml").write_bytes(content)
    with refused("odd.toml"):
        read(tmp_path / "odd.toml")


def test_a_misspelt_product_and_a_file_of_the_wrong_kind(tmp_path):
    with refused("mixt", "'mixte'"):
        lm.product("mixt")
    with refused("second-order basis"):
        lm.basis(write(tmp_path))
    with refused("not a saved contract"):
        lm.load(write(tmp_path))


@pytest.mark.parametrize(
    "states, transitions, word",
    [
        ([], [], "missing"),
        (["a", "À"], [], "same name"),
        (["a"], ["a -> b"], "'b'"),
        (["a"], ["a -> a"], "own state"),
        (["a", "b"], ["a -> b", "A->b"], "same name"),
    ],
)
def test_bad_state_models(states, transitions, word):
    with refused(word):
        lm.StateModel(states, transitions)
