"""`lifemodel layout` proposes a layout, and `--layout` holds an extract to it."""

import re
from pathlib import Path

import polars as pl
import pytest

import lifemodel as lm
from lifemodel.cli import main

HEAD = "Police;Âge;Durée;Capital;Taux technique;Agence"
ROWS = "A;40;10;1000;0,02;Lyon\nB;50;20;2000;0,01;Nice\n"


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")


@pytest.fixture
def propose(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def proposal(text, *flags):
        write("book.csv", text)
        assert main(["layout", "book.csv", "--product", "temporaire-deces", "--out", "layout.toml", *flags]) == 0
        return Path("layout.toml").read_text(encoding="utf-8")

    return proposal


def value(text=None, **options):
    if text is not None:
        write("book.csv", text)
    return lm.value("temporaire-deces", "book.csv", layout="layout.toml", **options)


def test_a_proposal_reads_the_file_as_it_is_read_without_one(propose):
    propose(f"{HEAD};Prime\nA;40;10;1000;;Lyon;9,5\nB;50;20;2000;0,01;Nice;\n")
    assert value().policies.equals(lm.value("temporaire-deces", "book.csv").policies)
    assert main(["value", "temporaire-deces", "book.csv", "--layout", "layout.toml", "--by", "Agence"]) == 0


@pytest.mark.parametrize(
    "text, message",
    [
        (f"{HEAD};Réseau\nA;40;10;1000;0,02;Lyon;x\n", "does not mention the column 'Réseau'"),
        (f"{HEAD};Prime\nA;40;10;1000;0,02;Lyon;5\n", 'write premium = "Prime" under'),
        (f"{HEAD};Date réduc.\nA;40;10;1000;0,02;Lyon;13/01/2024\n", "looks like 'paid_up_date'"),
        (f"{HEAD};\nA;40;10;1000;0,02;Lyon;x\n", "does not mention the column 'column 7'"),
        ("Police;Âge;Durée;Capital;Agence\nA;40;10;1000;Lyon\n", "no column 'Taux technique'"),
    ],
)
def test_next_year_s_changes_are_refused(propose, text, message):
    propose(f"{HEAD}\n{ROWS}")
    with pytest.raises(lm.LifemodelError, match=message):
        value(text)


@pytest.mark.parametrize("name", ["frais_gestion", "premium", "state"])
def test_a_default_must_be_accepted(propose, name):
    write("layout.toml", propose(f"{HEAD}\n{ROWS}").replace(f'"{name}",', ""))
    with pytest.raises(lm.LifemodelError, match=f'add "{name}" to defaults'):
        value()


def test_a_blank_cell_takes_no_default_that_was_not_accepted(propose):
    propose(f"{HEAD}\n{ROWS}")
    rejected = value(f"{HEAD}\n{ROWS}C;40;10;1000;;Lyon\n").rejected
    assert rejected["row"].to_list() == [4]
    assert rejected["reason"][0].startswith("taux is blank")


def test_a_blank_in_another_product_s_column_is_no_default(propose):
    layout = propose("Produit;Âge;Durée;Capital;Indexation\nmixte;40;10;1000;0,01\n;40;10;1000;\n")
    assert '"indexation",' not in layout
    assert value().rejected.is_empty()


def test_a_doubt_is_left_for_the_user_to_settle(propose):
    layout = propose(f"{HEAD.replace('technique', 'tech.')}\n{ROWS}")
    with pytest.raises(lm.LifemodelError, match="looks like 'taux'"):
        value()
    write("layout.toml", layout.replace("# taux =", "taux ="))
    assert value().policies["taux"].to_list() == [0.02, 0.01]
    write("layout.toml", re.sub('# ("Taux tech."|"taux"),', r"\1,", layout))
    assert "taux" not in value().policies


def test_the_flags_and_awkward_headers_reach_the_proposal(propose):
    head = 'Âge;Durée;Montant;État;"a ""b"" \\ #c";x;x;'
    flags = ("--columns", "capital=Montant", "--words", "state:En cours=actif")
    layout = propose(f'{head}\n40;10;1000;En cours;"1\n2";3;4;5\n40;10;1000;DC;;;;\n', *flags)
    assert '# DC = "?"  # TO SETTLE: one of actif, décédé, rachat' in layout
    assert value().policies["capital"].to_list() == [1000]
    assert value(words={"state": {"En cours": "actif", "DC": "décédé"}}).rejected.is_empty()


def test_a_layout_suits_a_dataframe_too(propose):
    propose(f"{HEAD}\n{ROWS}")
    frame = pl.read_csv("book.csv", separator=";", decimal_comma=True)
    assert lm.value("temporaire-deces", frame, layout="layout.toml").totals.equals(value().totals)


def test_a_proposal_never_replaces_a_file(propose, capsys):
    layout = propose(f"{HEAD}\n{ROWS}")
    assert main(["layout", "book.csv", "--product", "mixte", "--out", "layout.toml"]) == 1
    assert Path("layout.toml").read_text(encoding="utf-8") == layout
    capsys.readouterr()
    assert main(["layout", "book.csv", "--product", "temporaire-deces"]) == 0
    assert capsys.readouterr().out == layout


@pytest.mark.parametrize(
    "text, message",
    [
        ("ignore = []", "'format' is missing"),
        ("format = 1\nignored = []", "Did you mean 'ignore'"),
        ('format = 1\nignore = "Agence"', "a list of headers"),
        ("format = 1\nignore = [3]", "a list of headers"),
        ("format = 1\ndefaults = true", "a list of names"),
        ('format = 1\ndates = "european"', "day_first"),
        ('format = 1\n[columns]\nignore = ["Agence"]', "Move it above"),
        ('format = 1\ncolumns.capitale = "Capital"', "Did you mean 'capital'"),
    ],
)
def test_a_faulty_layout_is_named(propose, text, message):
    write("layout.toml", text)
    with pytest.raises(lm.LifemodelError, match=f"layout.toml.*{message}"):
        value(f"{HEAD}\n{ROWS}")
