"""What rates are counted out of: 1, 100, 1 000..."""

import re
from decimal import Decimal

from lifemodel.errors import LifemodelError
from lifemodel.names import fold
from lifemodel.sheets.columns import Column
from lifemodel.sheets.options import Options

_WORDS = {
    r"‱|%[o0]{2}\b|[0o°]/[0o°]{3}": 10_000.0,
    r"‰|%[o0]\b|%°|[0o°]/[0o°]{2}|(?:pour|per|pro|par|\bp\.?) ?mil(?:le)?\b|per thousand": 1000.0,
    r"%|\bpct\b|(?:pour|per) ?cent(?:age)?s?\b(?! mil)": 100.0,
    r"(?:pour|per) cent mille": 100_000.0,
    r"\b(?:bps?|pb|pdb)\b|basis points?|points? de base": 10_000.0,
}
_POWER = r"(?<![0-9.,])1(?:[ .,]?0){2,6}(?![0-9])"
_COUNTED = rf"(?:\bpour|\bper|\bpar|\bp\.|\bsur|\bje|/|\bx|×|\*) ?({_POWER})|^({_POWER}) ?[x*×.·]? ?q"


def unit_in(text: str) -> float | None:
    """The unit that a header or a title states: "qx (‰)", "pour 100 000", "1000 qx"."""
    text = re.sub(r"10(?:\^([2-6])|([²³⁴⁵⁶]))", lambda power: "1" + "0" * int(fold(power[1] or power[2])), text)
    # The 80 % of "qx à 80 %" is a loading or an interest rate, not a unit.
    plain = re.sub(r"[0-9] ?(?:%|‰|pct\b|bps?\b|pb\b|pour ?cent\b|per ?cent\b)", "", fold(text).replace("_", " "))
    if counted := re.search(_COUNTED, plain):
        return float(re.sub("[^0-9]", "", counted[1] or counted[2]))
    return next((unit for pattern, unit in _WORDS.items() if re.search(pattern, plain)), None)


def stated_unit(options: Options) -> float | None:
    if options.unit is None:
        return None
    text = str(options.unit).replace(" ", "").replace("_", "")
    unit = float(text) if re.fullmatch(r"10*(\.0)?", text) else unit_in(str(options.unit))
    if unit is None:
        raise LifemodelError(f'unknown unit \'{options.unit}\'. Give "percent", "per mille", or 1, 100, 1000...')
    return unit


def rates_of(column: Column, options: Options, *, small: float) -> tuple[list[float], float]:
    """The column's rates as decimals, and the unit that they were in.

    Rates that are all under `small` might be decimals already, whatever is written above them.
    """
    figures = column.numbers()
    has_sign = [text.endswith(("%", "‰")) for text in column.texts]
    bare = [abs(figure) for figure, sign in zip(figures, has_sign, strict=True) if not sign and abs(figure) > 0]
    unit = stated_unit(options) or _unit_in_file(column, max(bare, default=0), any(has_sign), small)
    return [figure if sign else shifted(figure, unit) for figure, sign in zip(figures, has_sign, strict=True)], unit


def _unit_in_file(column: Column, highest: float, some_have_a_sign: bool, small: float) -> float:
    """The unit of the figures that have no sign of their own, the `highest` of which is given."""
    in_header = unit_in(column.header) or unit_in(column.group)
    if highest == 0:
        return in_header or 1
    in_title = None if in_header else unit_in(column.titles) or unit_in(column.footer)
    if in_title and highest > 1:
        return in_title
    # A cell formatted as a percentage shows 2,5 % and holds 0.025.
    may_be_formatted = in_header == 100 and column.grid.sheet is not None
    if highest <= small and (in_title or may_be_formatted):
        raise LifemodelError(
            f"{column.name}: the text around it speaks of rates out of {in_title or 100:g}, but the "
            f"figures could be decimals already. State unit={in_title or 100:g} or unit=1."
        )
    if not in_header and (in_title or (some_have_a_sign and highest != 1)):
        raise LifemodelError(f"{column.name}: the unit is not plain in every cell. State unit=.")
    return in_header or 1


def refuse_monthly(column: Column, options: Options) -> None:
    if options.values is None and re.search(r"\b(?:mensuel|monthly)", fold(column.label)):
        raise LifemodelError(
            f"{column.name} seems to hold monthly rates, where yearly ones are needed. Convert them; "
            "or, if they are yearly, say what they are with values=."
        )


def shifted(figure: float, unit: float) -> float:
    """`figure / unit` on its digits, which gives the very float that the decimal would have been typed as."""
    return float(Decimal(repr(figure)) / Decimal(unit))


def unit_note(unit: float) -> str:
    return "" if unit == 1 else f" out of {unit:,.0f}".replace(",", " ")
