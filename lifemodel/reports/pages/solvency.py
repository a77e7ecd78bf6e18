"""The report on a book's Solvency II capital."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from lifemodel.closing.solvency.result import Solvency
from lifemodel.closing.solvency.rules import LAPSE_RISKS, RISKS, Rules
from lifemodel.errors import LifemodelError
from lifemodel.reports import front
from lifemodel.reports.document import (
    Block,
    Cell,
    Chart,
    Charts,
    Contents,
    Facts,
    Heading,
    Note,
    Section,
    Series,
    Table,
    by_columns,
    figures,
    money,
)
from lifemodel.reports.language import Language
from lifemodel.reports.pages import book, conventions
from lifemodel.reports.vocabulary import title

if TYPE_CHECKING:
    import polars as pl

_NAMES = {
    "mortality": ("Mortality", "Mortalité"),
    "longevity": ("Longevity", "Longévité"),
    "disability": ("Disability", "Invalidité"),
    "expense": ("Expense", "Frais"),
    "revision": ("Revision", "Révision"),
    "lapse up": ("Lapse up", "Hausse des rachats"),
    "lapse down": ("Lapse down", "Baisse des rachats"),
    "mass lapse": ("Mass lapse", "Rachats massifs"),
    "catastrophe": ("Catastrophe", "Catastrophe"),
    "life": ("Life underwriting", "Souscription vie"),
    "health": ("SLT health", "Santé SLT"),
    "up": ("Rates up", "Hausse des taux"),
    "down": ("Rates down", "Baisse des taux"),
}


def contents(say: Language, capital: Solvency, most_policies: int, most_rejected: int) -> Contents:
    valuation, missing = capital.valuation, list[str]()
    sections = [Section(say("Risks", "Risques"), list(_risks(say, capital)))]
    headline: list[tuple[str, Cell]] = [
        (say("Valuation date", "Date d'inventaire"), capital.date),
        (title(say, "best_estimate"), money(capital.best_estimate)),
        (say("Underwriting SCR", "SCR de souscription"), money(capital.scr)),
    ]
    translate = book.translator(say, valuation)
    name = say("Risk margin", "Marge de risque")
    try:
        sections.append(Section(name, list(_risk_margin(say, capital))))
        headline.append((name, money(capital.risk_margin)))
    except LifemodelError as error:
        missing.append(say("No risk margin: ", "Pas de marge de risque : ") + translate(str(error)))
    try:
        sections.append(Section(say("Interest", "Taux d'intérêt"), list(_interest(say, capital))))
    except LifemodelError as error:
        missing.append(say("No interest shocks: ", "Pas de chocs de taux : ") + translate(str(error)))
    if capital.rejected.height:
        rejected = book.rejected(say, valuation, most_rejected, command="solvency")
        sections.append(Section(say("Rejected rows", "Lignes rejetées"), list(rejected)))

    warnings = front.attention(say, [*book.warnings(say, valuation), *missing])
    summary = [Facts(headline, headline=True), Note(_left_out(say)), *warnings]
    kind = say("Solvency II, standard formula", "Solvabilité II, formule standard")
    return Contents(Path(capital.source).name, kind, summary, sections, _annexes(say, capital, most_policies), say)


def risk_charts(say: Language, capital: Solvency) -> list[Chart]:
    charts = []
    for module, table in _by_module(capital).items():
        bars = Series("SCR", "bars", table["scr"].to_numpy())
        labels = [_name(say, risk) for risk in table["risk"]]
        charts.append(Chart(_name(say, module), "", np.arange(table.height, dtype=float), [bars], labels))
    return charts


def run_off_chart(say: Language, capital: Solvency) -> Chart:
    years = capital.run_off["year"].to_numpy().astype(float)
    bars = Series("SCR", "bars", capital.run_off["scr"].to_numpy())
    heading = say("The SCR of each future year", "Le SCR de chaque année future")
    axis = say("Years from the valuation date", "Années depuis l'inventaire")
    return Chart(heading, axis, years, [bars], figures(years, "whole"))


def _name(say: Language, key: str) -> str:
    return say(*_NAMES[key])


def _left_out(say: Language) -> str:
    return say(
        "This is underwriting risk alone, for life and SLT health, and not the insurer's SCR. Left out: the assets, "
        "the other modules (market, default, operational, health catastrophe), and loss absorption by technical "
        "provisions and deferred taxes.",
        "Il s'agit du seul risque de souscription, en vie et en santé SLT, et non du SCR de l'assureur. Sont exclus : "
        "l'actif, les autres modules (marché, contrepartie, opérationnel, catastrophe santé) et l'absorption des "
        "pertes par les provisions techniques et les impôts différés.",
    )


def _by_module(capital: Solvency) -> dict[str, "pl.DataFrame"]:
    """The modules that the book has products in."""
    present = {product.module for product in capital.valuation.products} or {"life"}
    tables = {"life": capital.risks, "health": capital.health}
    return {module: table for module, table in tables.items() if module in present}


def _risks(say: Language, capital: Solvency) -> Iterator[Block]:
    caption = say("What each shock adds to the best estimate.", "Ce que chaque choc ajoute à la meilleure estimation.")
    yield Charts(risk_charts(say, capital), caption)
    by_module, totals = _by_module(capital), dict(capital.modules.rows())
    for module, table in by_module.items():
        losses = dict(table.rows())
        worst_lapse = max(LAPSE_RISKS, key=losses.__getitem__)
        counted = {risk: loss for risk, loss in losses.items() if risk not in LAPSE_RISKS or risk == worst_lapse}
        rows: list[list[Cell]] = [[_name(say, x), money(loss), money(counted.get(x))] for x, loss in losses.items()]
        rows.append(["Diversification", None, money(totals[module] - sum(counted.values()))])
        header = [_name(say, module), say("Loss", "Perte"), say("Counted", "Retenu")]
        yield Table(header, rows, total=["SCR", None, money(totals[module])])
    if len(by_module) > 1:
        rows = [[_name(say, module), money(scr)] for module, scr in totals.items()]
        rows.append(["Diversification", money(capital.scr - sum(totals.values()))])
        yield Table(["Module", "SCR"], rows, total=["Total", money(capital.scr)])
    yield Note(
        say(
            "Only the largest of the three lapse risks is counted. A gain counts as nil.",
            "Seul le plus grand des trois risques de rachat est retenu. Un gain compte pour zéro.",
        )
    )


def _risk_margin(say: Language, capital: Solvency) -> Iterator[Block]:
    table = capital.run_off
    cost = say.number(capital._question.rules.cost_of_capital, "rate")
    caption = say(
        "Every shock is worked out again in full each year, on the policies expected then.",
        "Chaque choc est entièrement recalculé chaque année, sur les polices alors attendues.",
    )
    yield Charts([run_off_chart(say, capital)], caption)
    modules = _by_module(capital)
    columns = [
        (say("Year", "Année"), figures(table["year"], "whole")),
        (title(say, "best_estimate"), figures(table["best_estimate"], "money")),
        *((_name(say, module), figures(table[module], "money")) for module in modules if len(modules) > 1),
        ("SCR", figures(table["scr"], "money")),
        (say("Weight", "Pondération"), figures(table["weight"], "share")),
        (say("Discount", "Actualisation"), figures(table["discount"], "share")),
        (say("Cost", "Coût"), figures(table["cost"], "money")),
    ]
    found = by_columns(columns)
    yield Table(found.header, found.rows, total=["Total", *[None] * (len(columns) - 2), money(capital.risk_margin)])
    yield Note(
        say(
            f"The cost is {cost} of the SCR, times the weight, discounted from the year's end.",
            f"Le coût vaut {cost} du SCR, multiplié par la pondération et actualisé depuis la fin de l'année.",
        )
    )


def _interest(say: Language, capital: Solvency) -> Iterator[Block]:
    rows = [[_name(say, shock), money(change)] for shock, change in capital.interest.select("shock", "change").rows()]
    yield Table(
        [say("Shock", "Choc"), say("Change in the best estimate", "Variation de la meilleure estimation")], rows
    )
    rules = capital._question.rules.interest_rules
    yield Note(
        say(
            f"These are the {rules} shocks, on the liabilities alone. They are no part of the SCR above.",
            f"Ce sont les chocs de {rules}, sur le seul passif. Ils n'entrent pas dans le SCR ci-dessus.",
        )
    )


def _annexes(say: Language, capital: Solvency, most_policies: int) -> list[Section]:
    valuation = capital.valuation
    annexes = [Section(say("Shocks", "Chocs"), list(_shocks(say, capital)))]
    if capital.rows > capital.rejected.height:
        annexes.append(Section(title(say, "policies"), list(_policies(say, capital, most_policies))))
    annexes.append(Section(say("Data", "Données"), list(book.data(say, valuation))))
    if valuation.products:
        annexes.append(Section(say("Products", "Produits"), list(book.products(say, valuation))))
        second_order = list(book.second_order(say, valuation))
        annexes.append(Section(say("Second-order basis", "Bases du second ordre"), second_order))
    return [*annexes, conventions.section(say, valuation.products, [conventions.of_books(say)])]


def _shocks(say: Language, capital: Solvency) -> Iterator[Block]:
    rules, pensions = capital._question.rules, capital._question.group_pensions
    facts: list[tuple[str, Cell]] = [(say("Rules", "Règles"), rules.name)]
    if pensions:
        facts.append((say("Group pensions", "Retraite collective"), ", ".join(pensions)))
    yield Facts(facts)
    by_policy = {risk: say("yes", "oui") for risk in RISKS}
    by_policy |= dict.fromkeys(("disability", "expense", "revision"), say("no", "non"))
    rows = [[_name(say, risk), words, by_policy[risk]] for risk, words in _shocks_in_words(say, rules).items()]
    yield Table([say("Risk", "Risque"), say("Shock", "Choc"), say("By policy", "Par police")], rows)
    yield Note(
        say(
            "By policy: only where the shock raises the best estimate. Premiums, tariff reserves and guaranteed values "
            "do not move. The sizes are those of Delegated Regulation (EU) 2015/35, read in unofficial copies.",
            "Par police : seulement là où le choc augmente la meilleure estimation. Les primes, les provisions du "
            "tarif et les valeurs garanties ne bougent pas. Les chocs sont ceux du règlement délégué (UE) 2015/35, "
            "lu dans des copies non officielles.",
        )
    )
    if "health" in _by_module(capital):
        yield Heading(_name(say, "health"))
        revision, threshold = _signed(say, rules.health_revision), say.number(rules.health_recovery_threshold, "rate")
        staying = _signed(say, rules.health_persistency)
        yield Note(
            say(
                f"No catastrophe. Revision is {revision}. Where the probability of recovery is {threshold} or more, "
                f"that of staying moves by {staying} in its place.",
                f"Pas de catastrophe. La révision est de {revision}. Si la probabilité de rétablissement atteint "
                f"{threshold}, c'est celle du maintien qui varie, de {staying}.",
            )
        )


def _signed(say: Language, share: float) -> str:
    return ("+" if share >= 0 else "") + say.number(share, "rate")


def _shocks_in_words(say: Language, rules: Rules) -> dict[str, str]:
    def by(share: float) -> str:
        return _signed(say, share)

    def points(amount: float) -> str:
        return say.number(100 * amount)

    deaths, lapses = say("Death rates", "Taux de décès"), say("Lapse and réduction", "Rachats et réductions")
    first, later, recovery = by(rules.disability_first_year), by(rules.disability_later), by(rules.recovery)
    mass, pensions = say.number(rules.mass_lapse, "rate"), say.number(rules.mass_lapse_group_pensions, "rate")
    most, catastrophe = points(rules.lapse_down_most_points), points(rules.catastrophe_points)
    expenses = f"{by(rules.expenses)}, inflation +{points(rules.inflation_points)} point"
    return {
        "mortality": f"{deaths} {by(rules.mortality)}",
        "longevity": f"{deaths} {by(rules.longevity)}",
        "disability": say(
            f"Inception {first} for 12 months, then {later}; recovery {recovery}",
            f"Incidence {first} pendant 12 mois, puis {later} ; rétablissement {recovery}",
        ),
        "expense": say(f"Expenses {expenses}", f"Frais {expenses}"),
        "revision": say("Revisable annuities ", "Rentes révisables ") + by(rules.revision),
        "lapse up": f"{lapses} {by(rules.lapse_up)}",
        "lapse down": f"{lapses} {by(rules.lapse_down)}"
        + say(f", by {most} points at most", f", {most} points au plus"),
        "mass lapse": say(
            f"{mass} surrender or stop paying at once, whichever costs more ({pensions} for group pensions)",
            f"{mass} de rachats ou de réductions immédiats, au plus coûteux ({pensions} en retraite collective)",
        ),
        "catastrophe": f"{deaths} +{catastrophe} point" + say(" for 12 months", " pendant 12 mois"),
    }


def _policies(say: Language, capital: Solvency, most: int) -> Iterator[Block]:
    command = say("lifemodel solvency … --out results.csv", "lifemodel solvency … --out resultats.csv")
    yield from book.if_cut(say, most, capital.rows - capital.rejected.height, command)
    table = book.listed(capital.valuation, most)
    keys = [name for name in ("id", "product", "count", "state") if name in table.columns]
    columns = [("id" if name == "id" else title(say, name), list(map(book.given, table[name]))) for name in keys]
    columns.append((title(say, "best_estimate"), figures(table["best_estimate"], "money")))
    columns += [(_name(say, risk), figures(table[risk], "money")) for risk in RISKS]
    yield by_columns(columns, keys=min(1, len(keys)))
    yield Note(say("Amounts are for one policy of each row.", "Les montants valent pour une police de chaque ligne."))
