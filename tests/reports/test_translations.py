"""One language throughout: the library's messages and the catalogue's labels, but never a user's own words."""

import re
import tomllib

import attrs
import polars as pl
import pytest
from reports import message_finder
from reports.report_tools import page_of

import lifemodel as lm
from lifemodel.files.catalogue import folder
from lifemodel.reports.language import Language
from lifemodel.reports.translations.labels import input_label, pairs, product_name
from lifemodel.reports.translations.messages import PART, Translator, templates
from lifemodel.reports.translations.shifts import shift_label

ENGLISH, FRENCH = Language("en"), Language("fr")


def in_french(message, **options):
    return Translator(FRENCH, **options)(message).replace("\u00a0", " ")


def test_every_message_that_can_reach_a_report_has_its_french():
    missing = [f"{place}: {text}" for text, place in message_finder.missing().items()]
    assert not missing, (
        "Run `python tests/reports/message_finder.py`, and complete its lines in "
        "lifemodel/reports/translations/messages.toml. A text that no report can show goes in never_reported.txt."
    )


def test_the_search_finds_messages_however_they_are_written():
    found = {message_finder.shape(text) for _, text in message_finder.messages()}
    assert {
        "duplicate id '{}', first met in row {}.",  # an f-string
        "column '{}': '{}' is not a number",  # filled in later
        "'{}' has generations {}, not {}.",  # added up from pieces
        "dates month first",  # one side of a choice
        "unknown {} '{}'. {}",  # raised, then caught
    } <= found


@pytest.mark.parametrize("template", templates(), ids=lambda template: template.english[:40])
def test_each_template_keeps_its_parts_and_recognises_its_own_message(template):
    english, french = (
        {part[1] for part in PART.finditer(text)} - {"s"} for text in (template.english, template.french)
    )
    assert english == french
    names = [part[1] for part in PART.finditer(template.english) if part[1] != "s"]
    assert len(set(names)) == len(names)
    figures = {name: str(701 + place) for place, name in enumerate(names)} | {"s": ""}
    message = PART.sub(lambda part: figures[part[1]], template.english)
    translated = Translator(FRENCH, origins=template.group == "origins")(message)
    assert translated == PART.sub(lambda part: figures[part[1]], template.french)


@pytest.mark.parametrize(
    ("message", "french"),
    [
        ("age = 200.5 is above its maximum, 90.", "age = 200,5 dépasse son maximum, 90."),
        (
            "issue_date 2028-11-06 is after the valuation date, 2026-12-31.",
            "la date d'effet, 06/11/2028, est postérieure à la date d'inventaire, 31/12/2026.",
        ),
        (
            "second-order basis: flows: rente: amount: division by zero at t = 1.5 (age 41.5). "
            "Guard it with 'a if condition else b'.",
            "bases du second ordre : flows : rente : amount : division par zéro en t = 1,5 (à 41,5 ans). "
            "Écartez ce cas avec 'a if condition else b'.",
        ),
        (
            "in blank cells: taux = 0.01 (1 row), premium solved for at issue (12 rows)",
            "dans les cellules vides : taux = 0,01 (1 ligne) ; prime calculée au tarif de la souscription (12 lignes)",
        ),
        (
            "unknown state 'mort'. Choose from: actif, décédé. If it stands for one of them, say which with words=.",
            "état 'mort' inconnu. Choix possibles : actif, décédé. S'il désigne l'un d'eux, précisez lequel avec "
            "words=.",
        ),
        # A user's text is left alone, even if it looks like a number, a date or one of our messages.
        ("column '1.5': '2026-13-01' is not a number", "colonne '1.5' : '2026-13-01' n'est pas un nombre"),
        (
            "column 'a: decimal commas': 'x. dates day first' is not a number",
            "colonne 'a: decimal commas' : 'x. dates day first' n'est pas un nombre",
        ),
        ("something new: it costs 1.5.", "something new: it costs 1.5."),
    ],
)
def test_messages_part_by_part(message, french):
    assert in_french(message) == french


def test_an_unknown_note_needs_attention():
    translate = Translator(ENGLISH)
    assert translate.is_routine("decimal commas")
    assert not translate.is_routine("something new")
    assert not translate.is_routine("in blank cells: taux = 0.01 (1 row)")


def test_a_french_report_on_a_faulty_file_has_no_english(tmp_path):
    lines = [
        "Extraction du 31/12/2026;;;;;;;",
        "N° de police;Produit;Date de naissance;Date d'effet;Durée;Capital assuré;Taux technique;Agence",
        "A;mixte;15/03/1976;01/07/2020;10;10 000,50;;Liège",
        "A;mixte;15/03/1976;01/07/2020;10;10 000,00;0,01;Lyon",
        "B;mixt;15/03/1976;01/07/2020;10;10 000,00;0,01;Lyon",
        "C;mixte;15/03/1876;01/07/2020;10;10 000,00;0,01;Lyon",
        "D;mixte;15/03/1976;01/07/2030;10;10 000,00;0,01;Lyon",
        "E;mixte;15/03/1976;01/07/2020;dix;10 000,00;0,01;Lyon",
        "F;mixte;15/03/1976;01/07/2020;10;;0,01;Lyon",
        "G;mixte;15/03/76;01/07/2020;10;10 000,00;0,01;Lyon",
    ]
    (tmp_path / "polices.csv").write_text("\n".join(lines), encoding="cp1252")
    book = lm.value("mixte", tmp_path / "polices.csv", date="2026-12-31", basis="vie-rachat")
    assert book.rejected.height == 7
    french = page_of(book, tmp_path, "fr")
    assert not re.findall(r".{20}\b(?:the|is|of|and|with|row|column|read|not)\b.{20}", french.visible)
    assert "taux = 1,00\u00a0% (1 ligne)" in french.visible
    english = page_of(book, tmp_path)
    assert "Endowment takes these defaults" in english.visible
    assert "the input 'capital' (Sum insured) is missing" in english.visible
    assert "Chargement" not in english.visible


def test_how_a_table_was_read_is_told_in_french(tmp_path):
    (tmp_path / "maison.csv").write_text("age;qx\n" + "".join(f"{age};0,01\n" for age in range(60)))
    table = lm.mortality.shift(lm.table(tmp_path / "maison.csv", close=60), 2)
    product = lm.product("mixte")
    product = attrs.evolve(product, basis=attrs.evolve(product.basis, tables={"q": table}))
    page = page_of(lm.issue(product, age=40, term=2, capital=100), tmp_path, "fr")
    _, name, _, origin = (cell.replace("\u00a0", " ") for cell in page.rows["Bases du premier ordre"][-1])
    assert name == "maison.csv (décalée)"
    assert origin == "maison.csv : q(x) de la colonne 'qx' (lignes 2 à 61 ; virgules décimales) ; fermée par q(60) = 1."


def test_all_the_catalogues_text_is_in_both_languages():
    texts = set()
    for path in folder("products").rglob("*.toml"):
        stated = tomllib.loads(path.read_text(encoding="utf-8"))
        texts.update(spec["label"] for spec in stated.get("inputs", {}).values() if "label" in spec)
        if path.parent.name != "blocks":
            texts.update(stated[key] for key in ("name", "description") if key in stated)
    assert len(texts) > 100
    assert not texts - set(pairs()), "Add these to lifemodel/reports/translations/labels.toml."


def test_a_users_labels_stay_as_written(tmp_path):
    path = tmp_path / "mien.toml"
    path.write_text(
        'format = 1\nname = "Mixte"\nmodel = "vie"\nuse = ["primes-periodiques", "capital-deces", "tarif"]\n'
        '[inputs]\nterm = { label = "Durée du contrat (ans)" }\n',
        encoding="utf-8",
    )
    product = lm.product(path)
    assert product_name(ENGLISH, product) == "Mixte"
    assert input_label(ENGLISH, product, "term") == "Durée du contrat (ans)"
    assert input_label(ENGLISH, product, "taux") == "Technical interest rate"
    assert input_label(FRENCH, product, "age") == "Âge à la souscription"


def test_a_saved_contract_is_still_the_catalogues(tmp_path):
    lm.save(lm.issue("mixte", age=50, term=2, capital=100), tmp_path / "saved.toml")
    assert input_label(ENGLISH, lm.load(tmp_path / "saved.toml").product, "capital") == "Sum insured"


def test_a_long_cell_is_given_as_it_stands():
    book = lm.value("mixte", pl.DataFrame({"age": ["a: b. " * 3000, "50"], "term": 10, "capital": 1}))
    assert "a: b." in in_french(book.rejected["reason"][0])


@pytest.mark.parametrize(
    ("label", "french"),
    [
        (str(lm.Shift("lapse", scale=2, end=1)), "rachat \u00d7 2 jusqu'à t = 1"),
        (str(lm.Shift("interest", add=-0.01)), "intérêt -0,01"),
        (str(lm.Shift("a -> b", scale=1.1, rule="force", start=2)), "a -> b intensité \u00d7 1,1 à partir de t = 2"),
        ("pandemic 2", "pandemic 2"),
    ],
)
def test_the_label_of_a_shift(label, french):
    assert shift_label(Language("fr"), label).replace("\u2212", "-") == french
    assert shift_label(Language("en"), label) == label
