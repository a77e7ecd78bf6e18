"""What an extract says of a policy in a column that is not read must not be belied by its figures."""

import datetime
import re

import polars as pl
import pytest

import lifemodel as lm
from lifemodel.cli import main

HEADER, ROW = "Police;Date de naissance;Date d'effet;Durée;Capital", "15/03/1976;01/07/2020;20;100000"
POLICY = {"birth_date": "1976-03-15", "issue_date": "2020-07-01", "term": 20, "capital": 100_000}
DATE = "2026-12-31"


@pytest.fixture
def valued(saved):
    def value(headers, *rows, product="mixte", **options):
        lines = [f"{HEADER};{headers}", *(f"P{number};{ROW};{row}" for number, row in enumerate(rows, 1))]
        return lm.value(product, saved("\n".join(lines)), date=DATE, **options)

    return value


def rejected(book):
    return book.rejected["id"].to_list()


def noted(book, text):
    return [note for note in book.notes if text in note]


EXITS = [
    *((header, "Oui", "Non") for header in ("Décédé", "Décès", "Racheté", "Résiliée", "TOP_DECES", "Décdé", "Lapsed")),
    *((header, "O", "N") for header in ("Décédé (O/N)", "Décédé(e) ?", "Contrat annulé")),
    ("Flag rachat", "1", "0"),
    *((header, "Non", "Oui") for header in ("Actif", "En vigueur", "Police active", "En cours (O/N)")),
    *(
        (header, "15/03/2024", "")
        for header in ("Décédé le", "Racheté le", "Résilié le", "Date d'annulation", "Date de décès", "DateRadiation")
    ),
    ("Date d'effet de la résiliation", "15/03/24", ""),
    ("Date de décès", "45366", "01/01/1900"),
    ("Statut", "Résilié", "En cours"),
]


@pytest.mark.parametrize("header, gone, there", EXITS)
def test_an_exit_needs_a_column_of_states(valued, header, gone, there):
    with pytest.raises(lm.LifemodelError, match=re.escape(f'ignore=["{header}"]')):
        valued(header, there, gone)


@pytest.mark.parametrize("header, gone, there", EXITS)
def test_an_exit_rejects_a_row_that_is_in_force(valued, header, gone, there):
    book = valued(f"État;{header}", f";{gone}", f"Actif;{gone}", f"décédé;{gone}", f"actif;{there}")
    assert rejected(book) == ["P1", "P2"]
    assert book.rejected["reason"][0].startswith(f"column '{header}' says '{gone}'")


def test_an_ignored_column_contradicts_nothing(valued):
    book = valued("État;Date de décès", "actif;15/03/2024", ignore=["Date de décès"])
    assert book.policies["reserve"][0] == pytest.approx(lm.issue("mixte", **POLICY).reserve(DATE))


def test_an_exit_after_the_valuation_date_contradicts_nothing(valued):
    rows = ["actif;Oui;Non;01/01/2027", "actif;Non;Oui;31/12/9999", "actif;Oui;Non;31/12/2026"]
    assert rejected(valued("État;Décédé;En vigueur;Date de décès", *rows)) == ["P3"]


def test_a_policy_that_has_matured_may_have_left():
    frame = pl.DataFrame([POLICY | {"term": term, "state": "actif", "En vigueur": False} for term in (5, 20)])
    book = lm.value("mixte", frame, date=DATE)
    assert (book.policies["status"].to_list(), book.rejected["row"].to_list()) == (["matured"], [2])


@pytest.mark.parametrize("state", ["", "État;"])
def test_harmless_columns_are_left_alone(valued, state):
    own = {
        **{"Agence": "Lyon", "Nom": "Mort", "Date de dernière prime": "01/07/2026", "Date de décès": ""},
        **{"Décédé": "Non", "Actif": "Oui", "En vigueur le": "01/07/2020", "Date de clôture": "31/12/2025"},
        **{"Décès": "50000", "Rachat": "12000", "Garantie décès": "Oui", "Rachat autorisé": "Oui", "Sport": "Oui"},
        **{"Fumeur": "Non", "Bénéficiaire": "Unique", "Tarif": "Réduit", "Date de décision": "13/01/2020"},
        **{"Type de prime": "Périodique", "Résident": "Oui", "Annuel": "Oui", "Invalidité": "Oui"},
    }
    book = valued(state + ";".join(own), (state and "actif;") + ";".join(own.values()))
    assert book.policies["reserve"].to_list() == pytest.approx([32_316.46], abs=0.005)


def test_a_state_that_follows_the_event_agrees_with_it():
    def refused_states(product, policy, header, cell):
        states = lm.product(product).model.states
        common = policy | {"issue_date": "2020-07-01", "entry_date": "2026-03-15", header: cell}
        book = lm.value(product, pl.DataFrame([common | {"state": state} for state in states]), date=DATE)
        return book.rejected.filter(pl.col("reason").str.contains(header))["state"].to_list()

    couple = {"age": 65, "age_conjoint": 62, "rente": 1000}
    assert refused_states("rente-reversible", couple, "Date de décès", "2026-03-15") == ["couple"]
    assert refused_states("rente-reversible", couple, "Conjoint", "Oui") == []
    worker = {"age": 40, "term": 20, "rente": 1000, "capital": 1000}
    assert refused_states("invalidite", worker, "Actif", "Non") == ["actif"]
    assert refused_states("invalidite", worker, "Invalidité", "Oui") == ["actif"]
    assert refused_states("invalidite", worker, "Décédé", "Oui") == ["actif", "invalide"]


def test_a_tick_for_a_reduction_needs_its_date(valued):
    book = valued("Date de réduction;Réduit", ";Oui", "15/03/2024;Oui", "15/03/2027;Oui", ";Non")
    assert rejected(book) == ["P1"]
    assert "paid_up_date" in book.rejected["reason"][0]


def test_a_reduced_capital_needs_its_date(valued):
    book = valued("Prime;Capital réduit", "0;20000", "0;100000", "0;", "5000;20000")
    assert rejected(book) == ["P1"]
    assert "paid_up_date" in book.rejected["reason"][0]


@pytest.mark.parametrize("word, column", [("Réduit", "paid_up_date"), ("STABILISÉE", "stabilisation_date")])
def test_a_preset_is_no_state(valued, word, column):
    assert column in valued("État", word, product="mixte-indexee").rejected["reason"][0]
    rows = [f"{word};5000;0,02;", f"{word};;0,02;", f"{word};5000;0,02;15/03/2024", f"{word};0;0;", "actif;5000;0,02;"]
    words = {"state": {word.lower(): "actif"}}
    book = valued(f"État;Prime;Indexation;{column}", *rows, product="mixte-indexee", words=words)
    assert rejected(book) == ["P1", "P2"]
    assert column in book.rejected["reason"][0]
    assert not [name for name in book.policies.columns if name.startswith("_")]


@pytest.mark.parametrize(
    "header, cell, advice",
    [
        ("Périodicité", "Unique", "bears on premium_term"),
        ("Type de prime", "Unique", "bears on premium_term"),
        ("Prime unique", "Oui", "bears on premium_term"),
        ("Formule", "Prime unique", "bears on premium_term"),
        ("Fin des primes", "01/07/2030", "bears on premium_term"),
        ("Intérêt technique", "2,5%", "looks like 'taux'"),
        ("Int. tech.", "2,5%", "looks like 'taux'"),
        ("Stabilisé le", "15/03/2024", "looks like 'stabilisation_date'"),
        ("Stabilisé", "Oui", "bears on stabilisation_date"),
    ],
)
def test_terms_under_other_words_are_not_passed_over(valued, header, cell, advice):
    with pytest.raises(lm.LifemodelError, match=advice):
        valued(header, cell, product="mixte-indexee" if "Stab" in header else "mixte")


def test_a_single_premium_has_a_premium_term_of_one(valued):
    assert rejected(valued("Durée des primes;Type de prime", "1;Unique", ";Unique", ";Annuelle")) == ["P2"]
    words = {"fractionnement": {"Unique": 1}}
    assert rejected(valued("Périodicité", "Unique", "Annuel", product="capital-differe", words=words)) == ["P1"]


def test_an_early_end_of_premiums_needs_a_premium_term(valued):
    rows = [";01/07/2030", "10;01/07/2030", ";01/07/2039", ";"]
    assert rejected(valued("Durée des primes;Fin des primes", *rows)) == ["P1"]


def test_a_proposed_layout_does_not_end_the_check_unasked(saved, tmp_path):
    path, out = saved(f"{HEADER};État;Décédé le\nP1;{ROW};actif;15/03/2024"), tmp_path / "layout.toml"
    main(["layout", str(path), "--product", "mixte", "--out", str(out)])
    assert '# "Décédé le",  # TO SETTLE' in out.read_text(encoding="utf-8")


def test_next_premiums_are_told_by_most_rows():
    def value(*dates):
        rows = [{"age": 40, "capital": 1000, "issue_date": issue, "Date d'échéance": end} for issue, end in dates]
        return lm.value("mixte", pl.DataFrame(rows), date=DATE)

    old = (datetime.date(2001, 5, 1), datetime.date(2021, 5, 1))
    with pytest.raises(lm.LifemodelError, match=r"12 of the 13 dates .* next premium"):
        value(old, *((datetime.date(2010 + k, 1 + k, 1), datetime.date(2027, 1 + k, 1)) for k in range(12)))
    one_year_s_sales = [(datetime.date(2020, 1 + k, 1), datetime.date(2040, 1 + k, 1)) for k in range(12)]
    assert value(old, *one_year_s_sales).policies["term"].to_list() == [20] * 13


@pytest.mark.parametrize("premium_gap", [None, "loading", "reserve"])
def test_an_instalment_given_as_the_premium_is_noted(valued, premium_gap):
    yearly = lm.issue("capital-differe", **POLICY, fractionnement=12).premium
    rows = [f"Mensuel;{yearly * share:.0f};" for share in (1.03 / 12, 1 / 4, 1 / 2, 1, 0.75)]
    rows.append(f"Mensuel;{yearly / 12:.0f};15/03/2024")
    book = valued("Périodicité;Prime;Date de réduction", *rows, product="capital-differe", premium_gap=premium_gap)
    assert noted(book, "a twelfth of the tariff's: 4 rows")
    assert "in 'Périodicité', read 'Mensuel' as 12; the premium stays yearly" in book.notes


def test_a_column_that_moves_no_figure_is_noted(valued):
    headers, row = "Fractionnement;Taux;Pénalité", "12;0,02;0,01"
    book = valued(headers, row, product="mixte-indexee")
    assert noted(book, "no figure of") == ["read, but no figure of Mixte indexée depends on it: 'Fractionnement'"]
    assert not noted(valued(headers, row, product="capital-differe"), "no figure of")
    assert not noted(valued(headers, row, product="mixte-indexee", reserve_held="versement"), "no figure of")


def test_results_spell_states_as_the_model_does(valued):
    book = valued("État", "Actif", "ACTIF", "actif", "", "DECEDE", "inconnu")
    assert book.totals_by("state").select("state", "rows").rows() == [("actif", 4), ("décédé", 1)]
    assert book.rejected["state"].to_list() == ["inconnu"]


def test_words_for_a_column_that_is_not_found_point_to_its_header(valued):
    with pytest.raises(lm.LifemodelError, match=re.escape('columns={"state": "État du contrat"}')):
        valued("État du contrat", "En cours", words={"state": {"En cours": "actif"}})


def test_an_unreadable_cell_is_not_counted_as_blank(valued):
    book = valued("Périodicité", "Bimensuel", "", product="capital-differe")
    assert noted(book, "in blank cells") == ["in blank cells: fractionnement = 1 (1 row)"]
