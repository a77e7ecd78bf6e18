"""The report on the movement of a book's reserve."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from lifemodel.closing.lines import BY_TRANSITION, SIGNS
from lifemodel.closing.movement import Movement
from lifemodel.closing.observed import transitions_of
from lifemodel.reports import charts, front
from lifemodel.reports.document import (
    Block,
    Cell,
    Chart,
    Charts,
    Column,
    Contents,
    Facts,
    Note,
    Section,
    Table,
    by_columns,
    figures,
    money,
)
from lifemodel.reports.language import Language
from lifemodel.reports.pages import book, conventions, period
from lifemodel.reports.vocabulary import arrow, source_of_profit, title, word

# These are shown even when they are nil.
_USUAL = ("opening", "premiums", "loadings", "technical_interest", "risk_premium", "payments", "released")
_HALF_A_CENT = 0.005
_MOST_PRODUCTS = 12


def contents(say: Language, year: Movement, most_policies: int, most_rejected: int) -> Contents:
    sections = [
        Section(say("Movement", "Mouvement"), list(lines(say, year))),
        Section(say("By transition", "Par transition"), list(_transitions(say, year))),
    ]
    if year.expenses is not None:
        sections.append(Section(say("Result by source", "Résultat par source"), list(_surplus(say, year))))
    if year._missing is not None and year.vanished.height:
        sections.append(Section(title(say, "vanished"), list(_vanished(say, year, most_rejected))))
    sections += period.rejected(say, year, most_rejected, "movement")

    job = year._run.job
    rules = [*_conventions(say, year), *conventions.of_reserves_held(say, year.products, job.reserve_held)]
    if "premium" in year._run.book.columns:
        rules += conventions.of_given_premiums(say, [job.premium_gap or own.premium_gap for own in year.products])
    annexes = period.annexes(say, year, rules)
    if year.policies.height:
        annexes.insert(0, Section(title(say, "policies"), list(_policies(say, year, most_policies))))
    kind = say("Movement of the reserve", "Mouvement de la provision")
    return Contents(Path(year.source).name, kind, list(summary(say, year)), sections, annexes, say)


def summary(say: Language, year: Movement) -> Iterator[Block]:
    total = year.totals.row(0, named=True)
    rows = [
        *period.dates(say, year),
        (title(say, "opening_reserve"), money(total["opening"])),
        (title(say, "closing_reserve"), money(total["closing"])),
        (title(say, "residual"), money(total["residual"])),
    ]
    if abs(total.get("late_claims", 0.0)) >= _HALF_A_CENT:
        rows.append((title(say, "late_claims"), money(total["late_claims"])))
    if year.expenses is not None:
        rows.append((say("Result", "Résultat"), money(year.result)))
    yield Facts(rows, headline=True)
    yield from front.attention(say, book.warnings(say, year))


def _shown(year: Movement) -> list[str]:
    total = year.totals.row(0, named=True)
    return [line for line in SIGNS if line in _USUAL or abs(total.get(line, 0.0)) >= _HALF_A_CENT]


def waterfall(say: Language, year: Movement) -> Chart:
    total = year.totals.row(0, named=True)
    steps = [(title(say, line), SIGNS[line] * total[line]) for line in _shown(year)]
    if abs(total["residual"]) >= 1:
        steps.append((title(say, "residual"), -total["residual"]))
    heading = say("From the opening reserve to the closing one", "De la provision d'ouverture à celle de clôture")
    return charts.waterfall(say, heading, [*steps, (title(say, "closing"), total["closing"])])


def lines(say: Language, year: Movement) -> Iterator[Block]:
    shown = _shown(year)

    def column(name: str, total: Mapping[str, float]) -> Column:
        amounts = [SIGNS[line] * total[line] for line in shown]
        return name, figures([*amounts, -total["residual"], total["closing"]], "money")

    columns: list[Column] = [("", [title(say, line) for line in (*shown, "residual", "closing")])]
    if "product" in year.policies.columns and 1 < (groups := year.totals_by("product")).height <= _MOST_PRODUCTS:
        unnamed = say("(not stated)", "(non précisé)")
        columns += [column(group["product"] or unnamed, group) for group in groups.iter_rows(named=True)]
    table = by_columns([*columns, column("Total", year.totals.row(0, named=True))])
    caption = say(
        "What each line adds to the reserve, or takes from it.", "Ce que chaque poste ajoute ou retire à la provision."
    )
    yield Charts([waterfall(say, year)], caption)
    yield Table(table.header, table.rows[:-1], total=table.rows[-1])
    yield Note(
        say(
            "Each line is worked out on its own, and is shown with the sign of its effect on the reserve. The residual "
            "is what they leave unexplained.",
            "Chaque poste est calculé séparément, et porte le signe de son effet sur la provision. Le résidu est ce "
            "qu'ils laissent inexpliqué.",
        )
    )


def _transitions(say: Language, year: Movement) -> Iterator[Block]:
    total = year.totals.row(0, named=True)

    def cells(ending: str) -> list[Cell]:
        risk, released, claims = (total[line + ending] for line in BY_TRANSITION)
        return figures([risk, released, claims, risk + released - claims], "money")

    header = ["Transition", *(title(say, line) for line in BY_TRANSITION), say("Gain", "Gain")]
    rows = [[arrow(name), *cells(f": {name}")] for name in transitions_of(year._run.job)]
    yield Table(header, rows, total=["Total", *cells("")])
    yield Note(
        say(
            "The gain is the risk premium and the reserve released, less the claims. Claims are the sums that the "
            "products promise on the moves that happened, at their face value.",
            "Le gain est la prime de risque et la provision libérée, moins les sinistres et rachats. Ceux-ci sont les "
            "sommes que les produits promettent sur les transitions survenues, pour leur montant nominal.",
        )
    )


def _surplus(say: Language, year: Movement) -> Iterator[Block]:
    yield Facts(
        [
            (say("Investment income", "Produits financiers"), money(year.investment_income)),
            (say("Real expenses", "Frais réels"), money(year.expenses)),
        ]
    )
    rows = [[source_of_profit(say, source), money(amount)] for source, amount in year.surplus.iter_rows()]
    yield Table(["Source", say("Amount", "Montant")], rows, total=[say("Result", "Résultat"), money(year.result)])
    margins = say(
        "Interest is the investment income less the technical interest. Expenses are the loadings less the real "
        "expenses.",
        "La marge d'intérêts est l'écart entre produits financiers et intérêts techniques ; celle de frais, "
        "l'écart entre chargements et frais réels.",
    )
    if "credited" in year.totals.columns:
        scope = say(
            "The result is before tax, and after what was credited to the accounts. The investment income must "
            "include the change in the value of the assets behind any units.",
            "Le résultat s'entend avant impôt, et après ce qui a été crédité aux comptes. Les produits financiers "
            "doivent comprendre les ajustements ACAV.",
        )
    else:
        scope = say(
            "The result is before tax and profit sharing.",
            "Le résultat s'entend avant impôt et participation aux bénéfices.",
        )
    yield Note(f"{margins} {scope}")


def _vanished(say: Language, year: Movement, most: int) -> Iterator[Block]:
    command = f"lifemodel movement … --vanished {say('vanished', 'disparues')}.csv"
    yield from book.if_cut(say, most, year.vanished.height, command)
    table = year.vanished.head(most)
    keys = [(_key(say, name), list(map(book.given, table[name]))) for name in table.columns if name != "opening"]
    yield by_columns([*keys, (title(say, "opening_reserve"), figures(table["opening"], "money"))])


def _key(say: Language, name: str) -> str:
    return name if name == "id" else title(say, name)


def _policies(say: Language, year: Movement, most: int) -> Iterator[Block]:
    command = f"lifemodel movement … --out {say('results', 'resultats')}.csv"
    yield from book.if_cut(say, most, year.policies.height, command)
    table = year.policies.head(most)
    keys = [name for name in ("id", "product", "count") if name in table.columns]
    columns: list[Column] = [(_key(say, name), list(map(book.given, table[name]))) for name in keys]
    columns.append((title(say, "status"), [word(say, status) for status in table["status"]]))
    for line in (*_shown(year), "closing", "residual"):
        if line in year._run.question.figure_names(year._run.job):
            columns.append((title(say, line), figures(table[line], "money")))
    yield by_columns(columns)
    yield Note(
        say(
            "Amounts are for one policy of each row. Loadings, risk premium, payments and the reserve released are "
            "taken from the reserve.",
            "Les montants valent pour une police de chaque ligne. Chargements, prime de risque, arrérages et termes, "
            "et provision libérée se retranchent de la provision.",
        )
    )


def _conventions(say: Language, year: Movement) -> Iterator[conventions.Line]:
    meanings = {
        "left_out": say(
            "Last year's reserve of the policies whose row is now rejected. It is no part of the result.",
            "Provision de l'an dernier des polices dont la ligne est aujourd'hui rejetée. Elle reste hors du résultat.",
        ),
        "data_changes": say(
            "The opening reserve that this extract gives, less the one that last year's gave.",
            "Provision d'ouverture tirée de cette extraction, moins celle que donnait l'extraction de l'an dernier.",
        ),
        "at_issue": say(
            "The reserve of a new policy before its first premium, where that is not nil.",
            "Provision d'une nouvelle police avant sa première prime, quand elle n'est pas nulle.",
        ),
        "premiums": say(
            "The gross premiums that fell due, whether or not they were collected.",
            "Primes commerciales échues, encaissées ou non.",
        ),
        "loadings": say(
            "The gross premium less that of the contractual level, plus the loadings counted at that level.",
            "Prime commerciale moins celle du niveau contractuel, plus les chargements comptés à ce niveau.",
        ),
        "credited": say(
            "What the accounts earned over the periods that ended, after management charges and before tax; or the "
            "cost of the bonuses declared. The opening accounts roll on the period's series, and the closing reserve "
            "is the extract's. For savings, loadings are the premiums less what they added to the accounts, and "
            "payments include any tax taken from them.",
            "Ce que les comptes ont gagné sur les périodes échues, après frais de gestion et avant prélèvements ; ou "
            "le coût de la participation attribuée. Les comptes d'ouverture suivent les séries de la période, et la "
            "provision de clôture est celle de l'extraction. En épargne, les chargements sont les primes moins ce "
            "qu'elles ont ajouté aux comptes, et les arrérages et termes comprennent les prélèvements.",
        ),
        "risk_premium": say(
            "The tariff's rate times the sum at risk, over the time really lived. It is negative where a move frees "
            "more than it costs, as the death of an annuitant does.",
            "Taux du tarif multiplié par le capital sous risque, sur le temps réellement vécu. Elle est négative quand "
            "une transition libère plus qu'elle ne coûte, comme le décès d'un rentier.",
        ),
        "payments": say("Annuities and maturities that fell due.", "Arrérages et capitaux au terme échus."),
        "released": say(
            "On each move that happened, the reserve left less the one entered. A move is made where the reserve is "
            "read, or before that day's payments in arrears if the tariff makes it at the end of a period.",
            "À chaque transition survenue, provision quittée moins provision rejointe. La transition se place à la "
            "lecture de la provision, ou avant les paiements à terme échu du jour si le tarif la situe en fin de "
            "période.",
        ),
        "transformations": say(
            "The reserve just after a transformation, less the one just before: what it pays in or charges.",
            "Provision juste après une transformation, moins celle juste avant : ce qu'elle apporte ou prélève.",
        ),
        "approximation": say(
            "What the reserve gains when real instalments take the place of Woolhouse's approximation, and because "
            "a claim's months, or the calendar's, are of unequal lengths.",
            "Ce que gagne la provision quand les arrérages réels remplacent l'approximation de Woolhouse, et du fait "
            "que les mois d'un sinistre, ou ceux du calendrier, sont de longueurs inégales.",
        ),
        "held_gap": say(
            "Opening and closing are the reserves held. This line is the change in their gap to the contractual "
            "reserve, which the other lines follow. For savings, those lines count only the premiums and payments of "
            "a period of the accounts that is still running, and this one takes the rest.",
            "L'ouverture et la clôture sont les provisions constituées. Ce poste est la variation de leur écart à la "
            "provision contractuelle, que suivent les autres postes. En épargne, ceux-ci ne comptent que les primes "
            "et les paiements d'une période des comptes encore en cours, et ce poste prend le reste.",
        ),
    }
    for line in _shown(year):
        if line in meanings:
            yield title(say, line), meanings[line]
