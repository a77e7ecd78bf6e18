"""A rate card as people lay it out."""

import pytest

import lifemodel as lm
from lifemodel.files.data.keyed_tables import load_keyed_table
from lifemodel.files.fingerprint import fingerprint

KEYS = ["sex", "age"]
CARD = lm.KeyedTable(keys=KEYS, rows=[["F", 40, 100], ["F", 50, 150.5], ["M", 40, 120], ["M", 50, 1260]])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("sex,age,euros\nF,40,100\nF,50,150.5\nM,40,120\nM,50,1260", {}),
        ("Tarif 2026\n\nÂge (ans);Sex;Euros\n40;F;100\n50;F;150,5 €\n40;M;120\n50;M;1 260\n\nSource : nous", {}),
        ("sex,age,cost,euros\nF,40,1,100\nF,50,1,150.5\nM,40,1,120\nM,50,1,1260", {"value": "euros"}),
        ("Sexe,age,euros\nF,40,100\nF,50,150.5\nM,40,120\nM,50,1260", {"columns": {"sex": "Sexe"}}),
        ("Age;F;M\n40;100;120\n50;150,5;1260", {}),
        ("Age;F;M\n40;100;120\n50;150,5;1260", {"value": "euros"}),
        ("sex \\ age;40;50\nF;100;150,5\nM;120;1260", {}),
        ("Tarif\n;40;50\nF;100;150,5\nM;120;1260", {"across": "age"}),
        (";Age;\nSex;40;50\nF;100;150,5\nM;120;1260", {}),
    ],
)
def test_layouts(saved, text, options):
    assert lm.table(saved(text), keys=KEYS, **options) == CARD


def test_a_workbook(workbook):
    path = workbook(
        Notes=[["none"]],
        Card=[[None, "Tarif"], [], [None, "Sex", 40, 50], [None, "F", 100, 150.5], [None, "M", 120, 1260]],
    )
    assert lm.table(path, keys=KEYS, sheet="Card") == CARD


def test_a_cross_table_with_two_keys_down_and_a_blank(saved):
    table = lm.table(saved("sex,smoker,40,50\nF,no,1,2\nF,yes,3,"), keys=["sex", "age", "smoker"])
    assert table.rows == (("F", 40, "no", 1), ("F", 40, "yes", 3), ("F", 50, "no", 2), ("F", 50, "yes", ""))


@pytest.mark.parametrize(
    ("text", "options"), [("year;lapse\n0;2,3 %\n1;0", {}), ("year;lapse (%)\n0;2,3\n1;0", {"unit": "percent"})]
)
def test_per_cent(saved, text, options):
    assert lm.table(saved(text), keys=["year"], **options).rows == ((0, 0.023), (1, 0))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sex,age,euros\nF,40,100\nf,40,101", "row 3: sex = f, age = 40 is in row 2 too"),
        ("sex,age,euros\nF,40,100\n,50,101", "row 3: the key 'sex' is blank"),
        ("sex,age,euros\nF,40,n/a", "row 2: 'n/a' is not a number"),
        ("sex,age,euros\nF,40,100,5\nF,50,120", "row 2: the figure 5 stands under no header"),
        ("sex,age,cost,euros\nF,40,1,100", "say which column holds the values"),
        ("sex,age,rate (‰)\nF,40,2", "Say unit = 1000"),
        ("sex;age;rate\nF;40;2 %\nF;50;3", "in one way"),
        ("sex;age;euros\nF;40;1,250", "could be 1.25 or 1250"),
        (";40;50\nF;100;150\nM;120;260", "name the key along the top"),
        ("Sexe,age,euros\nF,40,100", "no column for the key 'sex'"),
        ("sex,age,euros", "no row under the header"),
    ],
)
def test_refusals(saved, text, message):
    with pytest.raises(lm.LifemodelError, match=message):
        lm.table(saved(text), keys=KEYS)


def test_a_band_is_written_by_its_lowest_figure(saved):
    with pytest.raises(lm.LifemodelError, match=r"such as '18-39'.*For a band"):
        lm.table(saved("age;euros\n18-39;1\n40-59;2"), keys=["age"], between={"age": "step"})


def test_the_fingerprint_follows_the_cells_and_not_the_file(saved):
    def digest(text, name):
        product = lm.product("mixte") + lm.Block(tables={"card": lm.table(saved(text, name), keys=["age"])})
        return fingerprint(lm.issue(product, age=40, term=2, capital=1))

    assert (
        digest("age,v\n1,2\n3,4", "a.csv") == digest("Age;V\n3;4\n1;2", "b.csv") != digest("age,v\n1,2\n3,5", "a.csv")
    )


def test_a_heading_that_is_both_a_key_s_name_and_one_of_its_values(tmp_path):
    def read(text, **options):
        (tmp_path / "card.csv").write_text(text, encoding="utf-8")
        return load_keyed_table(tmp_path / "card.csv", keys=["fumeur", "age"], **options)

    rows = [["Non fumeur", 18, 1.5], ["Fumeur", 18, 2.5], ["Non fumeur", 40, 3.5], ["Fumeur", 40, 6.2]]
    figures = "\n18;1,5;2,5\n40;3,5;6,2\n"
    assert read("Âge;Non fumeur;Fumeur" + figures) == lm.KeyedTable(keys=["fumeur", "age"], rows=rows)
    with pytest.raises(lm.LifemodelError, match='across = "fumeur"'):
        read("Âge;Standard;Fumeur" + figures)
    assert read("Âge;Standard;Fumeur" + figures, across="fumeur").words("fumeur")
    long = read("Âge;Fumeur;Taux fumeur ou non\n18;0;1,5\n18;1;2,5\n")
    assert long == lm.KeyedTable(keys=["fumeur", "age"], rows=[[0, 18, 1.5], [1, 18, 2.5]])
