"""The headers and words under which extracts give the columns of a book."""

import re
from functools import lru_cache

from lifemodel.sheets.headers import key, words

# Each line lists names for one thing; an input that bears any of them is found under the others.
_SYNONYMS = (
    "id, identifiant, police, n° de police, numéro de police, num police, n° de contrat, numéro de contrat, "
    "num contrat, id police, id contrat, policy, policy id, policy number, policy no",
    "product, produit, code produit, nom du produit",
    "count, nombre, nb, effectif, nombre de polices, nb polices, nombre de contrats, nb contrats, policy count",
    "birth_date, date de naissance, naissance, né le, née le, né(e) le, date naiss, ddn, date of birth, dob",
    "issue_date, date d'effet, effet, date de prise d'effet, date de souscription, date d'émission, effective date",
    "state, état, état de l'assuré",
    "entry_date, date d'entrée, date d'entrée dans l'état, date de survenance",
    "previous_state, état précédent, état antérieur, ancien état",
    "previous_entry_date, date d'entrée précédente, date d'entrée dans l'état précédent",
    "premium, prime, prime annuelle, prime commerciale, cotisation, cotisation annuelle, annual premium",
    "age, âge à la souscription, âge de souscription, âge à l'adhésion, âge à l'entrée, âge à l'effet, age at entry, "
    "entry age, issue age, age at issue",
    "term, durée, durée du contrat, policy term",
    "maturity_date, date d'échéance, date d'échéance du contrat, date de terme, date de fin de contrat, "
    "date de fin des garanties, expiry date",
    "premium_term, durée des primes, durée de paiement, durée de paiement des primes, durée de cotisation",
    "capital, capital assuré, capital garanti, sum assured, sum insured",
    "sex, sexe, genre, gender",
    "paid_up_date, reduction_date, date de réduction, date de mise en réduction",
    "stabilisation_date, date de stabilisation",
    "paid_up_capital, capital réduit",
    "paid_up_rente, rente réduite",
    "issue_year, année d'effet, année de souscription",
)
# Synonyms in one direction only: an annuity's `periodicite` is not the "Fractionnement" of its premiums.
_ALSO_UNDER = {"fractionnement": ("périodicité", "périodicité des primes", "fractionnement des primes")}
# Headers that may mean the same or something else. They are never read unasked, and never passed over either.
_HINTS = {
    "premium": "versement annuel, versement périodique, premie",
    "state": "statut, status, situation, position, état du dossier, statut du dossier, toestand",
    "count": "nombre de têtes, quantité, number of policies, aantal",
    "term": "terme, durée des garanties, looptijd",
    "maturity_date": "échéance, terme, date de fin, fin, end date, maturité, maturity, date d'expiration, einddatum",
    "premium_term": "durée de versement, premium paying term, payment term",
    "taux": "taux d'intérêt, intérêt, taux garanti, taux minimum garanti, tmg, taux actuariel, taux du tarif, "
    "intérêt technique, technical interest, technical rate, interest rate, guaranteed rate, rentevoet",
    "fractionnement": "fréquence, frequency, mode de fractionnement",
    "periodicite": "fréquence, frequency, fractionnement de la rente",
    "indexation": "revalorisation, taux de croissance",
    "penalite": "frais de rachat, indemnité de rachat, surrender penalty, surrender charge",
    "paid_up_date": "réduit le, date de libération, date d'arrêt des primes, date de cessation des primes",
    "paid_up_capital": "valeur de réduction, capital après réduction",
    "paid_up_rente": "valeur de réduction, rente après réduction",
}
# Dates that cannot be read as a name, yet show that its default would be wrong.
TELLING_DATES = {
    "state": (
        "date de décès",
        "date de rachat",
        "date de résiliation",
        "date de sortie",
        "date of death",
        "lapse date",
    ),
    "premium_term": ("date de fin de paiement", "date de fin des primes", "date de fin de cotisation"),
}
# How many payments a year each word means. "Bimensuel" is left out: people use it for 6 and for 24.
FREQUENCIES = {
    word: float(times)
    for times, line in (
        (1, "annuel annuelle annuellement annual annually yearly jaarlijks"),
        (2, "semestriel semestrielle semestriellement half-yearly semi-annual halfjaarlijks"),
        (4, "trimestriel trimestrielle trimestriellement quarterly driemaandelijks"),
        (12, "mensuel mensuelle mensuellement monthly maandelijks"),
    )
    for word in line.split()
}
# Cells that tell a policy's state, whatever the product calls its own.
STATE_WORDS = (
    *("en cours", "en vigueur", "décédé", "dcd", "racheté", "résilié", "échu"),
    *("in force", "dead", "deceased", "lapsed", "surrendered"),
)
# What a header or a cell may speak of, in any of the word's forms: "résilié" stands for "résiliation" too.
DEATH_WORDS = ("décès", "décédé", "dcd", "mort", "death", "dead", "deceased", "died", "overleden")
EXIT_WORDS = (
    *("rachat", "racheté", "résilié", "annulé", "sorti", "radié", "renoncé", "renonciation", "inactif"),
    *("lapsed", "surrendered", "cancelled", "exit"),
)
IN_FORCE_WORDS = ("actif", "en vigueur", "en cours", "en vie", "vivant", "in force", "alive")
SINGLE_PREMIUM_WORDS = (
    "unique",
    "pu",
    "prime unique",
    "versement unique",
    "cotisation unique",
    "single",
    "single premium",
)
END_OF_PREMIUMS = ("fin des primes", "fin de paiement", "fin de paiement des primes", "fin des cotisations")
# Under a header with one of these words, "Unique" is said of the premium.
PAYMENT_WORDS = (
    *("prime", "cotisation", "versement", "paiement", "périodicité", "fractionnement", "fréquence"),
    *("premium", "payment", "frequency"),
)
# Words for a life other than the first.
OTHER_LIVES = ("conjoint", "conjointe", "époux", "épouse", "spouse", "partner", "réversataire", "coassuré", "co-assuré")


@lru_cache(maxsize=1024)
def usual_headers(name: str) -> tuple[str, ...]:
    """The headers that surely mean `name`."""
    for line in _SYNONYMS:
        headers = tuple(line.split(", "))
        if key(name) in map(key, headers):
            return headers
    return ()


def headers_of(name: str, label: str) -> tuple[str, ...]:
    """A column also goes by its label, up to any bracket or comma."""
    short = re.split(r"[(,:]", label)[0].strip()
    labels = [text for text in (label, short) if len(key(text)) > 3 and not usual_headers(text)]
    dated = [f"date de {name.removesuffix('_date')}"] if name.endswith("_date") and not usual_headers(name) else []
    return (*usual_headers(name), *_ALSO_UNDER.get(key(name), ()), *labels, *dated)


@lru_cache(maxsize=1024)
def hints_of(name: str) -> tuple[str, ...]:
    names = {key(name), *map(key, usual_headers(name))}
    return tuple(hint for known, line in _HINTS.items() if key(known) in names for hint in line.split(", "))


def birth_headers(name: str, label: str) -> tuple[str, ...]:
    """For another life's age, such as age_conjoint, the headers of her date of birth."""
    headers = []
    for text in (name, re.split(r"[(,:]", label)[0]):
        whose = " ".join(word for word in words(text) if word != "age")
        if whose and "age" in words(text):
            for birth in usual_headers("birth_date"):
                headers += [f"{birth} {whose}", f"{whose} {birth}"]
    return tuple(headers)
