"""The report on an experience study."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from lifemodel.closing.study import Study
from lifemodel.errors import LifemodelError
from lifemodel.reports import front
from lifemodel.reports.document import (
    Block,
    Chart,
    Charts,
    Column,
    Contents,
    Facts,
    Heading,
    Note,
    Section,
    Series,
    Table,
    by_columns,
    figures,
)
from lifemodel.reports.language import Language
from lifemodel.reports.pages import book, conventions, period
from lifemodel.reports.vocabulary import arrow, title

if TYPE_CHECKING:
    import polars as pl

_MOST_ROWS = 2_000


def contents(say: Language, study: Study, most_rejected: int) -> Contents:
    sections = []
    if _happening(study):
        caption = say("Events observed, beside those expected.", "Événements observés, face aux événements attendus.")
        for key, name in (
            ("age", say("By age", "Par âge")),
            ("policy_year", say("By policy year", "Par année de police")),
        ):
            sections.append(Section(name, [Charts(charts(say, study, key), caption), *_listed(say, study, [key])]))
    if study.by not in ((), ("age",), ("policy_year",)):
        sections.insert(0, Section(say("By group", "Par groupe"), list(_listed(say, study, study.by))))
    sections += period.rejected(say, study, most_rejected, "study")
    annexes = period.annexes(say, study, _conventions(say, study))
    kind = say("Experience study", "Étude d'expérience")
    return Contents(Path(study.source).name, kind, list(summary(say, study)), sections, annexes, say)


def summary(say: Language, study: Study) -> Iterator[Block]:
    expected = (
        say("the second-order basis", "les bases du second ordre") if study.bases else say("the tariff", "le tarif")
    )
    yield Facts([*period.dates(say, study), (say("Expected by", "Attendus selon"), expected)], headline=True)
    if study.totals.height:
        yield _table(say, [("Transition", [arrow(name) for name in study.totals["transition"]])], study.totals)
    yield from front.attention(say, book.warnings(say, study))


def _happening(study: Study) -> list[str]:
    """The transitions that were made or expected."""
    return [row["transition"] for row in study.totals.iter_rows(named=True) if row["events"] or row["expected"]]


def charts(say: Language, study: Study, key: str) -> list[Chart]:
    """One for each transition, by age or by policy year."""
    if not _happening(study):
        raise LifemodelError("this study has no event, observed or expected, to plot.")
    table, panels = study.totals_by(key), []
    for name in _happening(study):
        own = table.filter(table["transition"] == name)
        seen = own[key].to_numpy()
        x = np.arange(seen.min(), seen.max() + 1)
        events, expected = np.zeros(len(x)), np.zeros(len(x))
        events[seen - x[0]], expected[seen - x[0]] = own["events"], own["expected"]
        series = [Series(title(say, "events"), "bars", events), Series(title(say, "expected"), "line", expected, 1)]
        panels.append(Chart(arrow(name), _key(say, key), x.astype(float), series))
    return panels


def _key(say: Language, name: str) -> str:
    if name == "age":
        return say("Age reached", "Âge atteint")
    return title(say, name) if name in ("policy_year", "product", "state") else name


def _listed(say: Language, study: Study, keys: Sequence[str]) -> Iterator[Block]:
    """A table for each transition."""
    whole = study.totals_by(*keys)
    command = f"lifemodel study … --out {say('study', 'etude')}.csv"
    yield from book.if_cut(say, _MOST_ROWS, whole.height, command)
    if whole.is_empty():
        yield Note(say("No life was observed.", "Aucune tête n'a été observée."))
    for table in whole.head(_MOST_ROWS).partition_by("transition"):
        columns: list[Column] = []
        for key in keys:
            if key in ("age", "policy_year"):
                columns.append((_key(say, key), figures(table[key], "whole")))
            elif key != "transition":
                columns.append((_key(say, key), list(map(book.given, table[key]))))
        yield Heading(arrow(table["transition"][0]))
        yield _table(say, columns, table)


def _table(say: Language, keys: Sequence[Column], table: "pl.DataFrame") -> Table:
    columns: list[Column] = [
        (title(say, "exposure"), figures(table["exposure"], "money")),
        (title(say, "events"), [book.counted(count) for count in table["events"]]),
        (title(say, "expected"), figures(table["expected"], "time")),
        (say("Crude rate", "Taux brut"), figures(table["rate"], "share")),
        (say("Actual / expected", "Observés / attendus"), figures(table["ratio"], "percent")),
        (say("Lower bound", "Borne basse"), figures(table["lower"], "percent")),
        (say("Upper bound", "Borne haute"), figures(table["upper"], "percent")),
    ]
    return by_columns([*keys, *columns], len(keys))


def _conventions(say: Language, study: Study) -> Iterator[conventions.Line]:
    level = say.number(study.confidence, "percent")
    yield (
        title(say, "exposure"),
        say(
            "The time really spent in the state that the transition leaves, while the cover ran. The crude rate is the "
            "events for each such year. An event on a birthday or an anniversary counts in the year that it closes, "
            "unless the basis makes that move at the start of a period.",
            "Temps réellement passé dans l'état de départ de la transition, pendant la garantie. Le taux brut rapporte "
            "les événements à ce temps. Un événement survenu à un anniversaire compte dans l'année qu'il clôt, sauf si "
            "les bases situent cette transition en début de période.",
        ),
    )
    yield (
        title(say, "expected"),
        say(
            "The force integrated over the time lived; for a dated move, its probability on each date that the life "
            "saw.",
            "La force intégrée sur le temps vécu ; pour une transition datée, sa probabilité à chaque date que la tête "
            "a connue.",
        ),
    )
    yield (
        say("Bounds", "Bornes"),
        say(
            f"The exact interval of a Poisson count, at {level}, over the expected. Policies count as independent: "
            "where one life holds several, the true interval is wider.",
            f"Intervalle exact d'une loi de Poisson, à {level}, rapporté aux attendus. Les polices sont tenues pour "
            "indépendantes : si une tête en détient plusieurs, le véritable intervalle est plus large.",
        ),
    )
