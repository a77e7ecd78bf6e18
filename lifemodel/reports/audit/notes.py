"""What each audit sheet rebuilds, and what it takes on trust."""

from collections.abc import Iterator, Sequence

from lifemodel.contract.contract import Contract
from lifemodel.reports.audit.steps import Course
from lifemodel.reports.language import Language


def on_reserves(say: Language, contract: Contract, courses: Sequence[Course]) -> Iterator[str]:
    yield say(
        "Reserve = outgo less premiums, valued at t + expected reserve at the end ÷ (1 + interest) ^ length. Each flow "
        "counts for amount × chance ÷ (1 + interest) ^ (paid after). The last row has no length: it holds the sums due "
        "at the term. A state with no table holds no reserve.",
        "Provision = charges moins primes actualisées en t + provision attendue en fin de période ÷ (1 + intérêt) ^ "
        "durée. Chaque flux compte pour montant × probabilité ÷ (1 + intérêt) ^ (payé après). La dernière ligne, de "
        "durée nulle, porte les sommes dues au terme. Un état sans tableau n'a pas de provision.",
    )
    yield say(
        "Blue cells are givens: change one and the rebuilt figures follow, while the column “lifemodel” stays. "
        "“p → state” is the probability of being in that state at the end of the period, on the first-order basis. "
        "The premium is that of the contractual level.",
        "Les cellules bleues sont des données : modifiez-en une et les montants recalculés suivent, tandis que la "
        "colonne « lifemodel » reste fixe. « p → état » est la probabilité d'être dans cet état en fin de période, au "
        "premier ordre. La prime est celle du niveau contractuel.",
    )
    yield say(
        "The givens come from lifemodel, one period at a time: check them against the basis and the terms. A flow that "
        "is spread over the period, or varies within it, is shown as one equivalent amount on its mean date. When you "
        "change a given, the premium is not solved again and amounts that read the reserve stay as shown.",
        "Les données viennent de lifemodel, période par période : rapprochez-les des bases et des conditions. Un flux "
        "étalé sur la période, ou qui y varie, est ramené à un montant équivalent à sa date moyenne. Quand vous "
        "modifiez une donnée, la prime n'est pas recalculée et les montants qui lisent la provision restent inchangés.",
    )
    if timed := _timed(courses):
        yield say(
            f"Figures depend on the time spent in: {timed}. There, a row is for a life that has just entered (in the "
            "first state, one that has been there since issue). Lives end a period in those states with many "
            "durations, so their mean reserve is a given from lifemodel: each row checks one period, and a change does "
            "not pass through those states to earlier rows.",
            f"Les montants dépendent de l'ancienneté dans : {timed}. Une ligne y vaut pour une tête qui vient d'entrer "
            "(dans le premier état, présente depuis la souscription). Les têtes y finissent la période avec des "
            "anciennetés diverses : leur provision moyenne est une donnée de lifemodel. Chaque ligne vérifie donc une "
            "période, et une modification ne remonte pas aux lignes antérieures à travers ces états.",
        )
    if contract.history:
        yield say(
            "A reserve looks ahead under the terms then in force, so each set of terms runs to its own end, as if "
            "never transformed. The last table checks that each transformation carries the reserve over; in a state "
            "that depends on duration it takes both reserves from lifemodel.",
            "Une provision est prospective selon les conditions en vigueur : chaque jeu de conditions est donc déroulé "
            "jusqu'à son terme, comme sans transformation. Le dernier tableau vérifie le report de la provision ; dans "
            "un état à ancienneté, ses deux provisions viennent de lifemodel.",
        )
    if any(course.plan.product.basis.method == "euler" for course in courses):
        yield say(
            "This contract is solved by Euler's scheme: expect differences of the order of its step.",
            "Ce contrat est résolu par le schéma d'Euler : les écarts sont de l'ordre de son pas.",
        )


def on_profit(say: Language, contract: Contract, courses: Sequence[Course]) -> Iterator[str]:
    yield say(
        "In each state, profit = lives × [(opening reserve − outgo less premiums) × (1 + interest) ^ length − expected "
        "reserve at the end]. A row starts at t, and its profit stands at the next date. The first table adds the "
        "states up. The last period takes the sums due at the term and closes on nil.",
        "Dans chaque état, résultat = têtes × [(provision d'ouverture − charges moins primes) × (1 + intérêt) ^ durée "
        "− provision attendue en fin de période]. Une ligne commence en t et son résultat est acquis à la date "
        "suivante. Le premier tableau additionne les états. La dernière période porte les sommes dues au terme et se "
        "clôt sur une provision nulle.",
    )
    yield say(
        "Blue cells are givens from lifemodel on the second-order basis, with the gross premium and the real expenses; "
        "they read as on the sheet “Audit”. The lives follow from the probabilities, and the reserves are those "
        "rebuilt on that sheet. The next sheet splits the profit into margins.",
        "Les cellules bleues sont des données de lifemodel au second ordre, avec la prime commerciale et les frais "
        "réels ; elles se lisent comme sur la feuille « Audit ». Les têtes découlent des probabilités, et les "
        "provisions sont celles recalculées sur cette feuille. La feuille suivante ventile le résultat en marges.",
    )
    if timed := _timed(courses):
        yield say(
            f"Figures depend on the time spent in: {timed}. There, probabilities, amounts and reserves are means over "
            "the durations of the lives present. They are givens, which stay as shown when another cell changes.",
            f"Les montants dépendent de l'ancienneté dans : {timed}. Probabilités, montants et provisions y sont des "
            "moyennes sur les anciennetés des têtes présentes : ce sont des données, qui ne suivent pas les autres.",
        )
    if contract.history:
        yield say(
            "A transformation takes the lives that are in its state on its date. The others keep their terms, in "
            "tables of their own.",
            "Une transformation s'applique aux têtes présentes dans son état à sa date. Les autres gardent leurs "
            "conditions, dans des tableaux à part.",
        )


def on_margins(say: Language) -> Iterator[str]:
    yield say(
        "The sources are switched from the first-order basis to the second one after another. After each switch the "
        "profit is rebuilt as on the sheet “Audit of profit”, for the same lives and reserves. A margin is what its "
        "switch adds; the first-order basis itself leaves no profit.",
        "Les sources passent l'une après l'autre du premier au second ordre. Après chaque passage, le résultat est "
        "recalculé comme sur la feuille « Audit du résultat », avec les mêmes têtes et les mêmes provisions. Une marge "
        "est ce qu'ajoute son passage ; le premier ordre ne dégage lui-même aucun résultat.",
    )
    yield say(
        "The last switch gives the second-order basis, whose tables are on that sheet. Profits at issue and on a "
        "transformation count in the margin on expenses. Second-order interest is read there too; blue "
        "cells are givens of their own, so change a probability in every table that holds it.",
        "Le dernier passage donne le second ordre, dont les tableaux sont sur cette feuille-là. Les résultats à la "
        "souscription et lors d'une transformation comptent dans la marge sur frais. L'intérêt du second ordre y est "
        "lu aussi ; les cellules bleues sont des données à part : modifiez une probabilité dans chaque tableau qui la "
        "porte.",
    )


def _timed(courses: Sequence[Course]) -> str:
    return ", ".join(dict.fromkeys(course.plan.states[state] for course in courses for state in sorted(course.timed)))
