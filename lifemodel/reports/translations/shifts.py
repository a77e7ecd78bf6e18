"""The label of a shift that its author did not name, such as "lapse x 2 until 1", in a report's language."""

import re

from lifemodel.reports.language import Language

_NUMBER = r"[\d.]+(?:e[-+]\d+)?"
_LABEL = re.compile(
    rf"(?P<what>.+?)(?: (?P<rule>force )?x (?P<scale>{_NUMBER}))?(?: (?P<add>[-+]{_NUMBER}))?"
    rf"(?: from (?P<start>{_NUMBER}))?(?: until (?P<end>{_NUMBER}))?"
)
_ASSUMPTIONS = {
    "interest": "intérêt",
    "expenses": "frais",
    "inflation": "inflation",
    "death": "décès",
    "lapse": "rachat",
    "disability": "invalidité",
    "recovery": "rétablissement",
    "reduction": "réduction",
}


def shift_label(say: Language, label: str) -> str:
    """A name that the user gave stays as it is."""
    parts = _LABEL.fullmatch(label)
    if say.code == "en" or parts is None or parts["what"] == label:
        return label
    forms = {
        "scale": "intensité \u00d7 {}" if parts["rule"] else "\u00d7 {}",
        "add": "{}",
        "start": "à partir de t = {}",
        "end": "jusqu'à t = {}",
    }
    words = [form.format(say.with_own_marks(parts[key])) for key, form in forms.items() if parts[key]]
    return " ".join([_ASSUMPTIONS.get(parts["what"], parts["what"]), *words])
