"""The conventions behind a report's figures."""

from collections.abc import Collection, Iterable, Iterator

from lifemodel.formula import Formula
from lifemodel.model import Product
from lifemodel.reports.document import Section, Table
from lifemodel.reports.language import Language
from lifemodel.reports.vocabulary import title, word

Line = tuple[str, str]


def section(say: Language, products: Collection[Product], others: list[Line]) -> Section:
    rows = [*_valuation(say, products), *others]
    return Section("Conventions", [Table([say("Subject", "Sujet"), "Convention"], rows)])


def _valuation(say: Language, products: Collection[Product]) -> Iterator[Line]:
    def listed(values: Iterator[str]) -> str:
        return " / ".join(dict.fromkeys(values)) or "–"

    bases = [product.basis for product in products]
    rule, oldest = listed(word(say, x.age_rule) for x in bases), listed(say.number(x.max_age) for x in bases)
    yield (
        say("Time", "Temps"),
        say(
            "t is in years from issue. From dates, it counts whole calendar months, then the share of the running "
            "month in days, over 12; ages are counted in days. In formulas, x is the attained age, “years” the whole "
            "years completed and “duration” the time spent in the state.",
            "t est en années depuis la souscription. À partir de dates, il compte les mois entiers du calendrier, puis "
            "la fraction du mois en cours, en jours, le tout divisé par 12 ; les âges se comptent en jours. Dans les "
            "formules, x est l'âge atteint, « years » les années révolues et « duration » l'ancienneté dans l'état.",
        ),
    )
    yield (
        say("Age", "Âge"),
        say(
            f"From a date of birth: {rule}. A table is read at the age last birthday. Cover for life ends at age "
            f"{oldest} at the latest; past the last age of a closed table, the move is certain.",
            f"À partir d'une date de naissance : {rule}. Une table est lue à l'âge révolu. Une garantie viagère cesse "
            f"au plus tard à {oldest} ans ; au-delà du dernier âge d'une table fermée, la transition est certaine.",
        ),
    )
    yield (
        say("Rates", "Taux de transition"),
        say(
            "A probability is that of its cause acting alone, unless it is stated as a share of all who were there. "
            "A transition with no rate does not happen.",
            "Une probabilité est celle de sa cause agissant seule, sauf si elle est donnée en part de tous les "
            "présents. Une transition sans taux ne se produit pas.",
        ),
    )
    yield (
        say("Order on one date", "Ordre à une même date"),
        say(
            "End-of-period moves; payments in arrears; the reserve is read; payments in advance and lump sums; "
            "start-of-period moves. So the reserve at the term still holds the sum due at maturity.",
            "Transitions de fin de période ; paiements à terme échu ; lecture de la provision ; paiements d'avance et "
            "capitaux ; transitions de début de période. La provision au terme comprend donc le capital à échoir.",
        ),
    )
    yield (
        say("Amounts", "Montants"),
        say(
            "A stream's amount is for a year. A sum on a move counts when the move happens, discounted from its due "
            "date. Figures are rounded for display only, so a total may differ from its parts in the last digit.",
            "Le montant d'un flux périodique est annuel. Une somme due sur une transition compte à la date de "
            "celle-ci, actualisée depuis son échéance. Seul l'affichage est arrondi : un total peut s'en écarter au "
            "dernier chiffre.",
        ),
    )
    level = listed(word(say, product.reserve) for product in products)
    yield (
        say("Reserve", "Provision"),
        say(
            f"Prospective, on the first-order basis, at the contractual level ({level}) and with that level's premium. "
            "A negative reserve is shown as it is.",
            f"Prospective, au premier ordre, au niveau contractuel ({level}) et avec la prime de ce niveau. Une "
            "provision négative est présentée telle quelle.",
        ),
    )
    if any(getattr(flow, "approximation", None) for product in products for flow in product.flows.values()):
        yield (
            "Woolhouse",
            say(
                "Woolhouse's approximation gives the premiums, and the figures on anniversaries. Between two "
                "anniversaries, the instalments that are really left in the year are valued one by one.",
                "L'approximation de Woolhouse donne les primes et les montants aux anniversaires. Entre deux "
                "anniversaires, les arrérages qui restent à payer dans l'année sont évalués un à un.",
            ),
        )
    method = listed(
        say(f"Euler's scheme, step {x.step}", f"schéma d'Euler, pas de {say.number(x.step or 0)}")
        if x.method == "euler"
        else f"Dormand–Prince, {say('relative tolerance', 'tolérance relative')} {say.number(x.tolerance)}"
        for x in bases
    )
    yield (
        say("Method", "Méthode"),
        say(
            f"Thiele's equation for reserves and Kolmogorov's for probabilities: {method}.",
            f"Équation de Thiele pour les provisions, de Kolmogorov pour les probabilités : {method}.",
        ),
    )


def of_given_premiums(say: Language, choices: Iterable[str | None]) -> Iterator[Line]:
    """`choices` holds each product's `premium_gap`."""
    for choice in sorted({choice or "reserve" for choice in choices}):
        if choice == "loading":
            rule = say(
                "Each level below the gross takes the lesser of its tariff premium and the premium paid. What is paid "
                "above the gross tariff is a collection loading.",
                "Chaque niveau inférieur au commercial retient la plus faible de sa prime de tarif et de la prime "
                "payée. Ce qui est payé au-delà du tarif commercial est un chargement d'encaissement.",
            )
        else:
            rule = say(
                "The premium of every level moves in proportion to it, so its gap from the tariff goes into the "
                "reserve.",
                "La prime de chaque niveau varie dans la même proportion : son écart au tarif passe donc dans la "
                "provision.",
            )
        yield say("A given premium", "Prime imposée"), f'{rule} (premium_gap = "{choice}")'


def of_reserves_held(say: Language, products: Collection[Product], asked: Formula | None = None) -> Iterator[Line]:
    """The formula that was `asked` for in a call stands in place of the products' own."""
    stated = [asked or product.reserve_held for product in products]
    if any(product.accounts for product in products):
        rule = say(
            "They roll at each period's end, after that date's moves and arrears and before the reserve is read. In "
            "between, amounts read the value with which the period opened. Where a transformation sets an account, the "
            "change is paid in or out.",
            "Ils sont arrêtés à chaque fin de période, après les transitions et les arrérages de ce jour et avant la "
            "lecture de la provision. Entre-temps, les montants lisent leur valeur à l'ouverture de la période. Quand "
            "une transformation modifie un compte, l'écart est versé ou retiré.",
        )
        yield say("Accounts", "Comptes"), rule
    if formulas := " / ".join(dict.fromkeys(str(formula) for formula in stated if formula)):
        rule = say(
            f"{formulas}, in the states in force. A projection of profit opens and closes on it, and its difference "
            "from the contractual reserve makes a margin of its own. Contractual amounts do not read it.",
            f"{formulas}, dans les états en vigueur. Une projection des résultats s'ouvre et se clôt sur elle, et son "
            "écart à la provision contractuelle forme une marge à part. Les montants contractuels ne la lisent pas.",
        )
        yield title(say, "reserve_held"), rule


def of_transformations(say: Language) -> Line:
    return "Transformation", say(
        "Some inputs change and one is solved for, so that the contractual reserve, less any charge, carries over. "
        "t runs on from the original issue, even where the new product is issued afresh. Lives in another state on "
        "that date keep their terms.",
        "Des paramètres changent et une inconnue est calculée pour reporter la provision contractuelle, nette de "
        "frais. t court depuis la souscription initiale, même si le nouveau produit est souscrit à neuf. Les têtes "
        "alors dans un autre état gardent leurs conditions.",
    )


def of_profit(say: Language, frequency: int) -> Line:
    return say("Profit", "Résultat"), say(
        f"Periods a year: {frequency}. Each profit stands at the end of its period. Reserves and contractual amounts "
        "stay on the first-order basis. For new business, upfront expenses and any reserve at issue are in a row t = "
        "0.",
        f"Périodes par an : {frequency}. Chaque résultat est acquis en fin de période. Provisions et montants "
        "contractuels restent au premier ordre. En affaires nouvelles, les frais initiaux et l'éventuelle provision à "
        "la souscription figurent en t = 0.",
    )


def of_measures(say: Language) -> Line:
    return say("Measures", "Indicateurs"), say(
        "The profit margin is the net present value over that of the premiums, at the same rate. Payback is the date "
        "from which the discounted profits so far stay at or above nil. The strain is the deepest cumulative loss in "
        "the first year.",
        "La marge sur primes rapporte la valeur actuelle nette à celle des primes, au même taux. Le retour est la date "
        "à partir de laquelle le cumul actualisé reste positif ou nul. La perte initiale est la plus forte perte "
        "cumulée de la première année.",
    )


def of_books(say: Language) -> Line:
    return say("Book", "Portefeuille"), say(
        "A premium that the file gives is used as it is; any other is the tariff's. A row with the date of a "
        "transformation gives its terms at issue. In projections, periods and any second-order curve run from the "
        "valuation date. A best estimate is the present value of outgo less premiums on the second-order basis.",
        "Une prime fournie par le fichier est reprise telle quelle ; sinon, c'est celle du tarif. Une ligne "
        "qui date une transformation donne ses conditions d'origine. Dans les "
        "projections, les périodes et l'éventuelle courbe du second ordre partent de la date d'inventaire. "
        "Une meilleure "
        "estimation est la valeur actuelle des charges moins les primes, au second ordre.",
    )
