"""No column is passed over by accident, and a column that means nothing is left alone."""

import re
from datetime import date

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lifemodel as lm
from lifemodel.files.books import open_book
from lifemodel.files.data.policy_checks import check_columns
from lifemodel.portfolio.columns import BookColumn

POLICY = {"age": "40", "term": "10", "capital": "1000", "rente": "100", "indemnite": "100", "age_conjoint": "38"}


def checked(product, source, extra=(), **options):
    """The book's rows, once its columns have passed the checks."""
    product = lm.product(product)
    book, _ = open_book(source, {None: product}, options, extra)
    check_columns(book, [product], in_force=False)
    return pl.concat(book.batches(2))


def beside_a_policy(product, header, *cells):
    required = [name for name, spec in lm.product(product).inputs.items() if spec.default is None]
    return pl.DataFrame({**{name: POLICY[name] for name in required}, header: cells})


@pytest.mark.parametrize(
    "product, header, cell, name",
    [
        *(
            ("mixte", header, "2,5 %", "taux")
            for header in (
                *(
                    "Taux techique",
                    "Taux tech.",
                    "TX_TECH",
                    "TXTECH",
                    "TauxTechnique2",
                    "Tuax",
                    "Taux technique garanti",
                ),
                *("Taux d'intérêt", "TMG", "Technical rate", "Taux du contrat", "Taux techniques", "Taux tech. (%)"),
            )
        ),
        *(
            ("mixte", header, "900", "premium")
            for header in ("Primes", "Pirme", "Cotis.", "MT_PRM", "Prime mensuelle", "Cotisations TTC", "Premiums")
        ),
        ("mixte", "Frais gest.", "0,003", "frais_gestion"),
        ("mixte", "Chgt acquisition", "0,003", "frais_acquisition"),
        ("mixte", "Taux d'encaissement", "0,03", "frais_encaissement"),
        ("mixte", "Durée paiem.", "5 ans", "premium_term"),
        ("mixte", "Taux d'indexation", "0,02", "indexation"),
        ("mixte", "Nb assurés", "12", "count"),
        ("mixte", "Produits", "vie-entiere", "product"),
        ("mixte", "État du contrat", "D", "state"),
        ("mixte", "Code statut", "3", "state"),
        ("mixte", "X7", "Décédée", "state"),
        ("arret-de-travail", "Motif", "INCAPACITE", "state"),
        ("mixte", "Date réduc.", "13/01/2024", "paid_up_date"),
        ("mixte", "DT_RED", "20240113", "paid_up_date"),
        ("mixte", "Réduit le", "13/01/24", "paid_up_date"),
        ("mixte", "Date stab.", "13/01/2024", "stabilisation_date"),
        ("mixte", "Cap. réduit", "400", "paid_up_capital"),
        ("temporaire-deces", "Fract.", "12", "fractionnement"),
        ("temporaire-deces", "Fréquence de paiement", "M", "fractionnement"),
        ("temporaire-deces", "Mode", "Trimestriel", "fractionnement"),
        ("arret-de-travail", "Date de fin", "13/01/2024", "maturity_date"),
        ("arret-de-travail", "Durées", "5", "term"),
    ],
)
def test_a_likely_match_is_refused_with_the_options_that_settle_it(product, header, cell, name):
    book = beside_a_policy(product, header, None, cell)
    advice = f'columns={{"{name}": "{header}"}}; if not, columns={{"{name}": ""}} or ignore=["{header}"]'
    with pytest.raises(lm.LifemodelError, match=re.escape(advice)):
        checked(product, book)
    assert checked(product, book, ignore=[header])[header].to_list() == [None, cell]
    assert header in checked(product, book, columns={name: ""})


@pytest.mark.parametrize("product", ["mixte", "temporaire-deces", "arret-de-travail", "rente-reversible", "invalidite"])
def test_columns_that_mean_something_else_are_left_alone(product):
    own = {
        **dict.fromkeys(["Taux de commission", "Taux effectif", "Frais de dossier", "Valeur de rachat"], "0,5"),
        **dict.fromkeys(["Nombre d'enfants", "CP", "PM", "Code postal", "Année", "Capital restant dû"], "75011"),
        **dict.fromkeys(["Date", "Date de saisie", "Date de production", "Date d'édition"], "13/01/2020"),
        **dict.fromkeys(["Date de réception", "Date de la dernière prime", "Date de l'état civil"], "13/01/2020"),
        **dict.fromkeys(["Nom", "Prénom", "Agence", "Profession", "Type de prime", "Gestion", "Réseau"], "Lyon"),
        **dict.fromkeys(
            ["État civil", "Situation familiale", "Statut professionnel", "État civil de l'assuré"], "Marié"
        ),
        "Garantie": "Décès",
        "Date réduc.": None,
    }
    book = beside_a_policy(product, "Ville", "Paris").hstack(pl.DataFrame(own))
    assert set(own) < set(checked(product, book).columns)


@given(st.sampled_from(["Taux technique", "Date de réduction", "Indexation", "Cotisation"]), st.data())
def test_no_single_slip_of_the_fingers_hides_a_column(header, data):
    at = data.draw(st.sampled_from([i for i in range(1, len(header) - 1) if header[i - 1 : i + 2].isalpha()]))
    before, letter, after = header[:at], header[at], header[at + 1 :]
    slips = [before + after, before + letter * 2 + after, before + after[0] + letter + after[1:], before + "z" + after]
    typed = data.draw(st.sampled_from([slip for slip in slips if slip != header]))
    with pytest.raises(lm.LifemodelError, match="would be passed over"):
        checked("mixte", beside_a_policy("mixte", typed, "2024-01-13" if "Date" in header else "0.02"))


def test_a_date_far_down_a_blank_column_is_seen(saved):
    path = saved("age;term;capital;Date réduc.\n" + "40;10;1000;\n" * 3000 + "40;10;1000;13/01/2024\n")
    with pytest.raises(lm.LifemodelError, match="paid_up_date"):
        checked("mixte", path)


@pytest.mark.parametrize(
    "upper, lower",
    [
        ("Âge;Durée;Capital;Taux;Frais de;", ";;;technique;gestion;acquisition"),
        (";;;Taux;Frais;", "Âge;Durée;Capital;technique;de gestion;d'acquisition"),
        ("Âge à la;Durée du;Capital;Taux;Chargement de;Frais", "souscription;contrat;;technique;gestion;acquisition"),
    ],
)
def test_a_header_on_two_rows_is_read_whole(saved, upper, lower):
    frame = checked("mixte", saved(f"{upper}\n{lower}\n40;10;1000;0,025;0,001;0,02\n"))
    assert frame.columns[:6] == ["age", "term", "capital", "taux", "frais_gestion", "frais_acquisition"]
    assert frame.rows() == [(40, 10, 1000, 0.025, 0.001, 0.02, 3, None)]


@pytest.mark.parametrize(
    "upper, lower, name",
    [
        (";;;Date de", "Âge;Durée;Capital;réd.", "paid_up_date"),
        ("Âge;Durée;Capital;Prime", ";du contrat;;mensuelle", "premium"),
        ("Âge;Durée;Capital;Taux", ";;;techique", "taux"),
        (";;;Prime", "Âge;Durée;Capital;mensuelle", "premium"),
    ],
)
def test_a_likely_match_on_two_rows_is_refused(saved, upper, lower, name):
    with pytest.raises(lm.LifemodelError, match=f"looks like '{name}'"):
        checked("mixte", saved(f"{upper}\n{lower}\n40;10;1000;45000\n"))


def test_a_bare_rate_under_another_group_is_asked_about(saved):
    text = "Assuré;Contrat;;{}\nÂge;Durée;Capital;Taux\n40;10;1000;0,05\n"
    assert checked("mixte", saved(text.format("")))["taux"][0] == 0.05
    with pytest.raises(lm.LifemodelError, match="'Taux' stands under 'Commission'"):
        checked("mixte", saved(text.format("Commission")))


@pytest.mark.parametrize(
    "header, cell, name",
    [
        ("DT_DECES", "13/01/2024", "state"),
        ("Date fin cotis.", "13/01/2030", "premium_term"),
        ("Réduit", "Oui", "paid_up_date"),
    ],
)
def test_a_column_that_belies_a_default_is_refused(header, cell, name):
    book = beside_a_policy("mixte", header, None, cell)
    with pytest.raises(lm.LifemodelError, match=f"bears on {name}"):
        checked("mixte", book)
    assert header in checked("mixte", book, ignore=[header])


def test_a_missing_column_is_offered_only_those_of_its_type():
    book = pl.DataFrame({"age": [40], "term": 10, "Capitale": "Paris", "Somme": 1000, "Signé le": date(2020, 1, 1)})
    with pytest.raises(lm.LifemodelError, match=r"no column for capital\. Choose from: 'Somme'\."):
        checked("mixte", book)


def test_a_missing_age_points_to_the_first_life_s_birth_date():
    book = pl.DataFrame({"term": [10], "capital": 1000, "Date de naissance du conjoint": date(1960, 1, 1)})
    with pytest.raises(lm.LifemodelError, match=r"nor for birth_date\. Add one"):
        checked("mixte", book)
    with pytest.raises(lm.LifemodelError, match='"birth_date": "DT_NAISS"'):
        checked("mixte", book.with_columns(DT_NAISS=date(1961, 1, 1)))


def test_periodicite_is_the_premium_s_unless_the_product_has_its_own():
    assert checked("temporaire-deces", beside_a_policy("mixte", "Périodicité", "12"))["fractionnement"][0] == 12
    assert checked("rente-immediate", beside_a_policy("rente-immediate", "Périodicité", "4"))["periodicite"][0] == 4
    with pytest.raises(lm.LifemodelError, match="looks like 'periodicite'"):
        checked("rente-immediate", beside_a_policy("rente-immediate", "Fractionnement", "4"))


def test_a_header_that_two_products_share_is_not_given_to_one_alone(saved):
    text = "Produit;Âge;Durée;Capital;Rente;Périodicité\nrente-immediate;60;;;100;4\n;40;10;1000;;{}\n"
    assert checked("temporaire-deces", saved(text.format("")))["periodicite"].to_list() == [4, None]
    with pytest.raises(lm.LifemodelError, match="Give them a column for fractionnement"):
        checked("temporaire-deces", saved(text.format("12")))


BORN = date(1963, 9, 1)


@pytest.mark.parametrize(
    "header, cells, values",
    [
        ("Âge du conjoint", ["58", "60,5 ans", "01/09/1963"], [58, 60.5, None]),
        ("Date de naissance du conjoint", ["13/09/1963", "01/09/1963", "58"], [date(1963, 9, 13), BORN, None]),
        ("age_conjoint", [BORN, 23255, 58], [BORN, BORN, None]),
        ("DDN conjoint", [58, 61, BORN], [58, 61, None]),
    ],
)
def test_a_second_life_has_ages_or_dates_for_the_whole_file(workbook, header, cells, values):
    path = workbook(Sheet=[["age", "rente", header], *([60, 100, cell] for cell in cells)])
    frame = checked("rente-reversible", path)
    assert frame["age_conjoint"].to_list() == values
    assert frame["_problem"].is_null().to_list() == [True, True, False]
    assert "birth_date" not in frame


@pytest.mark.parametrize(
    "cell, dtype", [(BORN, pl.Date), ("1963-09-01", pl.Date), (19630901, pl.Date), (58, pl.Float64)]
)
def test_a_second_life_in_a_dataframe(cell, dtype):
    frame = checked("rente-reversible", pl.DataFrame({"age": [60], "rente": 100, "age_conjoint": cell}))
    assert (frame.schema["age_conjoint"], frame["age_conjoint"][0]) == (dtype, BORN if dtype == pl.Date else 58)


def test_a_second_life_s_age_and_birth_date_are_not_chosen_between():
    with pytest.raises(lm.LifemodelError, match="could each be age_conjoint"):
        checked("rente-reversible", beside_a_policy("rente-reversible", "Date de naissance du conjoint", BORN))


def test_a_caller_may_ask_for_more_columns():
    extra = [BookColumn("review_date", "date", "Date de révision médicale")]
    frame = checked("mixte", beside_a_policy("mixte", "Date de révision médicale", "13/01/2020"), extra)
    assert frame["review_date"][0] == date(2020, 1, 13)
    with pytest.raises(lm.LifemodelError, match="looks like 'review_date'"):
        checked("mixte", beside_a_policy("mixte", "Date révision méd.", "13/01/2020"), extra)
