"""A book whose words and codes are the user's own."""

import json

import polars as pl
import pytest
from builders import DEATH, build, chance, lump, premiums, refused

import lifemodel as lm
from lifemodel.cli import main

TABLES = {"q": lm.TablesBy(by="sex", tables={"F": lm.table("TF00-02"), "M": lm.table("TH00-02")})}
PRODUCT = build([premiums(frequency="m"), lump(1000)], {DEATH: chance()}, inputs=("term", "m"), tables=TABLES)
BOOK = pl.DataFrame({"Âge": [40, 50, 60], "Durée": 10, "Sexe": ["H", " femme", "F"], "m": ["MENSUEL", "4", "Annuel"]})
WORDS = {"sex": {"H": "M", "Femme": "F"}, "m": {"Mensuel": 12, "annuel": 1}}


def premiums_for(*lives):
    return pytest.approx([lm.issue(PRODUCT, age=age, term=10, sex=sex, m=m).premium for age, sex, m in lives])


@pytest.mark.parametrize("kind", ["frame", "csv", "excel", "parquet"])
def test_words_stand_for_choices_and_numbers(tmp_path, kind):
    path = tmp_path / f"book.{kind.replace('excel', 'xlsx')}"
    if kind != "frame":
        getattr(BOOK, f"write_{kind}")(path)
    book = lm.value(PRODUCT, BOOK if kind == "frame" else path, words=WORDS, batch_size=1)
    assert book.policies["premium"].to_list() == premiums_for((40, "M", 12), (50, "F", 4), (60, "F", 1))
    assert "in 'm', read 'Mensuel' as 12, 'annuel' as 1; amounts stay yearly" in book.notes


def test_a_code_is_replaced_once():
    coded = BOOK.with_columns(Sexe=pl.Series([1, 2, 1]), m=pl.Series([1.0, 12.0, 2.0]))
    book = lm.value(PRODUCT, coded, words={"sex": {1: "M", 2: "F"}, "m": {1.0: 12, "12": 1}})
    assert book.policies["premium"].to_list() == premiums_for((40, "M", 12), (50, "F", 1), (60, "M", 2))


def test_a_word_with_no_meaning_rejects_its_row():
    book = lm.value(PRODUCT, BOOK.with_columns(m=pl.Series(["M", "4", "A"])), words={"m": {"M": 12}})
    assert book.rejected["row"].to_list() == [1, 2, 3]
    assert "words=" in book.rejected["reason"][0]
    assert "'A' is not a number" in book.rejected["reason"][2]


@pytest.mark.parametrize(
    "words, message",
    [
        ({"sx": {"H": "M"}}, "sex"),
        ({"sex": "M"}, "each word with its meaning"),
        ({"sex": {"H": "M", "h": "F"}}, "twice"),
        ({"sex": {"H": None}}, "not a word"),
        ({"m": {"Mensuel": "douze"}}, "not a number"),
        ({"m": {"Mensuel": float("nan")}}, "not a number"),
        (["H"], "words= takes"),
    ],
)
def test_bad_words_are_refused(words, message):
    with refused("words=", message):
        lm.value(PRODUCT, BOOK, words=words)


def test_the_command_takes_words_for_products_too(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    lm.save(PRODUCT, "own.toml")
    BOOK.with_columns(Produit=pl.lit("P1")).write_csv("book.csv", separator=";")
    flags = [
        f"--words={pair}" for pair in ("product:P1=own.toml", "sex:H=M", "sex:Femme=F", "m:Mensuel=12", "m:Annuel=1")
    ]
    assert main(["value", "-", "book.csv", "--format", "json", *flags]) == 0
    rows = json.loads(capsys.readouterr().out)["policies"]
    assert [row["premium"] for row in rows] == premiums_for((40, "M", 12), (50, "F", 4), (60, "F", 1))
    for bad, message in (("H=M", "NAME:WORD=MEANING"), ("sex:H=F", "two meanings")):
        assert main(["value", "-", "book.csv", *flags, "--words", bad]) != 0
        assert message in capsys.readouterr().err
