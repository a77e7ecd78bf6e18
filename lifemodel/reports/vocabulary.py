"""The library's own keywords and column names, as a report words them. Users' names are never translated."""

import re

from lifemodel.profit.ledger import KINDS
from lifemodel.reports.language import Language, capitalised
from lifemodel.reports.translations.shifts import shift_label

_WORDS = {
    # Margins of a product with accounts
    "invested": ("sums invested", "sommes investies"),
    "series": ("series", "séries"),
    # Levels and kinds of flow
    "pure": ("pure", "pure"),
    "inventory": ("inventory", "d'inventaire"),
    "zillmer": ("Zillmer", "zillmérisée"),
    "gross": ("gross", "commerciale"),
    "premium": ("premium", "prime"),
    "benefit": ("benefit", "prestation"),
    "management": ("management", "gestion"),
    "acquisition": ("acquisition", "acquisition"),
    "collection": ("collection", "encaissement"),
    "expense": ("expense", "frais"),
    "excess": ("excess over the tariff", "excédent sur le tarif"),
    # Timings
    "advance": ("in advance", "d'avance"),
    "arrears": ("in arrears", "à terme échu"),
    "continuous": ("continuously", "en continu"),
    "immediate": ("at once", "immédiatement"),
    "start_of_period": ("at the start of the period", "en début de période"),
    "mid_period": ("at mid-period", "en milieu de période"),
    "end_of_period": ("at the end of the period", "en fin de période"),
    "year": ("year", "an"),
    "month": ("month", "mois"),
    # Tables and ages
    "aggregate": ("aggregate", "par âge"),
    "select": ("select", "sélecte"),
    "generational": ("generational", "par génération"),
    "constant_force": ("constant force", "force constante"),
    "udd": ("uniform distribution", "répartition uniforme"),
    "balducci": ("Balducci's assumption", "hypothèse de Balducci"),
    "exact": ("exact age", "âge exact"),
    "last_birthday": ("age last birthday", "âge au dernier anniversaire"),
    "nearest": ("age nearest birthday", "âge à l'anniversaire le plus proche"),
    "millesime": ("difference of calendar years", "différence de millésimes"),
    # Curves
    "flat": ("flat", "plate"),
    "points": ("through points", "par points"),
    "nelson_siegel": ("Nelson–Siegel", "Nelson–Siegel"),
    "smith_wilson": ("Smith–Wilson", "Smith–Wilson"),
    "shifted": ("shifted", "translatée"),
    "kind": ("kind of curve", "forme de la courbe"),
    "rate": ("rate", "taux"),
    "spread": ("spread", "écart"),
    "ufr": ("ultimate forward rate", "taux à terme ultime"),
    "compounding": ("compounding", "capitalisation"),
    "yearly": ("yearly", "annuelle"),
    "end": ("last term (years)", "dernier terme (ans)"),
    "long_force": ("force of interest beyond it", "taux instantané au-delà"),
    "log_linear": ("log-linear in the discount factors", "log-linéaire sur les facteurs d'actualisation"),
    "linear_spot": ("linear in the spot rates", "linéaire sur les taux zéro-coupon"),
    "none": ("none", "aucune"),
    "flat_forward": ("constant forward rate", "taux à terme constant"),
    "flat_spot": ("constant spot rate", "taux zéro-coupon constant"),
    # Transformations
    "reduction": ("reduction", "réduction"),
    "surrender": ("surrender", "rachat"),
    "partial surrender": ("partial surrender", "rachat partiel"),
    # Columns
    "in_force": ("in force", "en vigueur"),
    "opening_reserve": ("opening reserve", "provision d'ouverture"),
    "closing_reserve": ("closing reserve", "provision de clôture"),
    "premiums": ("premiums", "primes"),
    "benefits": ("benefits", "prestations"),
    "expenses": ("expenses", "frais"),
    "interest": ("interest", "intérêts"),
    "cash_flow": ("cash flow", "flux net"),
    "profit": ("profit", "résultat"),
    "reserve": ("reserve", "provision"),
    "reserve_held": ("reserve held", "provision constituée"),
    "premium_due": ("premiums due in 12 months", "primes à échoir sous 12 mois"),
    "best_estimate": ("best estimate", "meilleure estimation"),
    "standard_error": ("standard error", "erreur type"),
    "time_value": ("time value of guarantees", "valeur temps des garanties"),
    "npv": ("net present value", "valeur actuelle nette"),
    "premiums_paid": ("premiums paid", "primes versées"),
    "surrender_value": ("surrender value", "valeur de rachat"),
    "rows": ("rows", "lignes"),
    "row": ("row", "ligne"),
    "reason": ("reason", "motif"),
    "policies": ("policies", "polices"),
    "product": ("product", "produit"),
    "state": ("state", "état"),
    "status": ("status", "situation"),
    "in force": ("in force", "en vigueur"),
    "matured": ("matured", "échue"),
    "ended": ("ended", "éteinte"),
    "age": ("age at issue", "âge à la souscription"),
    "term": ("term", "durée"),
    "issue_year": ("year of issue", "année d'effet"),
    "paid_up_date": ("paid-up date", "date de réduction"),
    "stabilisation_date": ("stabilisation date", "date de stabilisation"),
    "birth_date": ("date of birth", "date de naissance"),
    "issue_date": ("issue date", "date d'effet"),
    "maturity_date": ("maturity date", "date d'échéance"),
    "entry_date": ("entry date", "date d'entrée"),
    "previous_state": ("previous state", "état précédent"),
    "previous_entry_date": ("previous entry date", "date d'entrée précédente"),
    "count": ("count", "effectif"),
    "single premium paid by the reserve": ("single premium paid by the reserve", "prime unique payée par la provision"),
    "paid in": ("paid in", "versement"),
    "paid out": ("paid out", "retrait"),
    # A movement and a study
    "opening": ("opening", "ouverture"),
    "vanished": ("vanished policies", "polices disparues"),
    "left_out": ("rejected rows", "lignes rejetées"),
    "data_changes": ("changes of data", "données modifiées"),
    "at_issue": ("reserve at issue", "provision à l'émission"),
    "loadings": ("loadings", "chargements"),
    "technical_interest": ("technical interest", "intérêts techniques"),
    "credited": ("credited", "sommes créditées"),
    "risk_premium": ("risk premium", "prime de risque"),
    "payments": ("payments", "arrérages et termes"),
    "released": ("released", "provision libérée"),
    "transformations": ("changes of terms", "avenants"),
    "approximation": ("timing", "calendrier"),
    "held_gap": ("gap to the reserve held", "écart de provision constituée"),
    "closing": ("closing", "clôture"),
    "residual": ("residual", "résidu"),
    "late_claims": ("claims reported late", "sinistres déclarés tardivement"),
    "claims": ("claims", "sinistres et rachats"),
    "transition": ("transition", "transition"),
    "policy_year": ("policy year", "année de police"),
    "exposure": ("years lived", "années vécues"),
    "events": ("events", "événements"),
    "expected": ("expected", "attendus"),
}


def word(say: Language, key: str) -> str:
    return say(*_WORDS[key]) if key in _WORDS else key


def title(say: Language, key: str) -> str:
    return capitalised(word(say, key))


def figure_title(say: Language, column: str) -> str:
    """The header of a column of results."""
    if column.startswith("pv: "):
        return say("PV: ", "VA : ") + flow_title(say, column.removeprefix("pv: "))
    figure, _, shift = column.partition(": ")
    if shift and figure in ("best_estimate", "npv"):
        return title(say, figure) + say(": ", " : ") + shift_label(say, shift)
    if column.startswith("paid_up_"):
        return say("After reduction: ", "Après réduction : ") + column.removeprefix("paid_up_")
    return title(say, column)


def flow_title(say: Language, name: str) -> str:
    """A flow goes by its author's name for it. The library adds a few of its own, and a word to tell twins apart."""
    if name in ("paid in", "paid out", "single premium paid by the reserve"):
        return title(say, name)
    found = re.fullmatch(rf"(.*) \((excess|{'|'.join(KINDS)})\)", name)
    return f"{found[1]} ({word(say, found[2])})" if found else name


def arrow(transition: str) -> str:
    return transition.replace(" -> ", " → ")


def source_of_profit(say: Language, name: str) -> str:
    return arrow(name) if " -> " in name else title(say, name)
