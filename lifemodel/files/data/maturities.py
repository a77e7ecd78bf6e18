"""The maturities of a curve: how their column is known, and the unit of time that they are in."""

import re

from lifemodel.errors import LifemodelError
from lifemodel.names import fold
from lifemodel.sheets.columns import Column
from lifemodel.sheets.headers import words
from lifemodel.sheets.keys import PER_YEAR, TIME_WORDS, Axis
from lifemodel.sheets.options import Options

_NAME = r"(?:t|time|temps|terms?|terme|tenor|maturit(?:y|ies|es?)|echeances?|duree|years?|annees?)"
_TIME = "|".join(TIME_WORDS)
_USUAL_HEADER = rf"{_NAME}(?: (?:t|en|in|years?|ans|annees|mois|months?))*"
_OTHER_HEADER = rf"(?:residual )?(?:{_NAME}|tenors|looptijd)(?: (?:t|en|in|residuelle|to maturity|{_TIME}))*"
# "En mois", "(months)" and "Unité : mois" give a unit. "Courbe du mois de mai" and "Euribor 6 mois" do not.
_UNIT_IN_PROSE = re.compile(
    rf"(?:\b(?:en|in|nombre d[e'’]|number of) ?|[(\[] ?(?=\w+ ?[)\]])|\b(?:{_NAME}|unites?|units?) ?[:=] ?)({_TIME})\b"
)
_SAID_OF_MATURITIES = rf"\b{_NAME}(?: \w+){{0,2}} ?(?:en |in |[(\[:=] ?)(?:{_TIME})\b"
_MONTHLY_STEPS = r"\b(?:pas|maturites?|echeances?) mensuel|\bmonthly (?:steps?|maturit|terms?|tenors?)"


def _is_usual_header(text: str) -> bool:
    return bool(re.fullmatch(_USUAL_HEADER, " ".join(words(text))))


def _is_other_header(text: str) -> bool:
    return bool(re.fullmatch(_OTHER_HEADER, " ".join(words(text))))


MATURITY = Axis(
    names=("maturity", "t"),
    usual_headers="t (or maturity, maturité, échéance)",
    header_tests=(_is_usual_header, _is_other_header),
    known_by_units=True,
)


def maturities_of(column: Column, options: Options) -> tuple[list[float], str]:
    """Each row's maturity in years, and the unit of those that are bare figures."""
    found = column.key_figures()
    if any(key.or_less for _, key in found):
        raise LifemodelError(f"'{column.key_header}' holds a range of maturities. Give one maturity a row.")
    bare = [figure for figure, key in found if key.unit is None]
    unit = _unit(column, bare, options) if bare else "year"
    times = [figure / PER_YEAR[key.unit or unit] for figure, key in found]
    if min(times) > 1000:
        raise LifemodelError(f"'{column.key_header}' holds dates or calendar years. Give years from the curve's date.")
    return times, unit


def _unit(column: Column, figures: list[float], options: Options) -> str:
    """The header's unit; else that of `per=`; else that of the titles or the footer; else years."""
    in_header = {TIME_WORDS[word] for word in words(column.key_header) if word in TIME_WORDS}
    if len(in_header) > 1:
        in_header.discard("year")  # "Année (en mois)": the first word only names the column
    if options.per is not None:
        if in_header - {options.per}:
            raise LifemodelError(f"per=\"{options.per}\" contradicts the header '{column.key_header}'.")
        return options.per
    if len(in_header) == 1:
        return in_header.pop()
    prose = fold(f"{column.titles} {column.footer}")
    units = in_header | {TIME_WORDS[word] for word in _UNIT_IN_PROSE.findall(prose)}
    all_whole = all(figure.is_integer() for figure in figures)
    if not units and not (all_whole and re.search(_MONTHLY_STEPS, prose)):
        return "year"
    # "En jours" may be about a day count, and "en mois" over 0,5 and 1,5 about something else.
    is_plausible = units == {"year"} or (units == {"month"} and all_whole)
    if len(units) == 1 and (is_plausible or re.search(_SAID_OF_MATURITIES, prose)):
        return units.pop()
    raise LifemodelError(
        f"the text around the curve ('{prose.strip():.80}') leaves the unit of its maturities in doubt. "
        'State per="month" or per="year", or write the unit in their header.'
    )
