"""Notes and reasons for rejection, in French.

They are written in English where they arise, and travel as plain text through tables and between machines. So a
report recognises them afterwards, by the templates in messages.toml. That file says how to add one.
"""

import datetime
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from importlib.resources import files

from attrs import Factory, frozen

from lifemodel.reports.language import Language

PART = re.compile(r"\{(\w+)(?::(message|list))?\}")
_NUMBER = re.compile(r"[-+]?(\d{1,3}(,\d{3})+|\d+)(\.\d+)?(e[-+]?\d+)?( ?%)?")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_QUOTED = r"""(?<!\w)'.*?'(?!\w)|".*?\""""
# Messages are joined as sentences, and after the name of a place.
_JOINTS = re.compile(rf"{_QUOTED}|(?P<joint>(?<=[.?]) |[:;] )")
_COMMAS = re.compile(rf"{_QUOTED}|\(.*?\)|(?P<joint>, )")
# No message of ours has so many pieces, and the search grows with their square.
_MOST_PIECES = 24


@frozen
class Template:
    group: str
    english: str
    french: str
    words: tuple[str, ...]  # the English between its parts
    pattern: re.Pattern[str]

    @classmethod
    def of(cls, group: str, english: str, french: str) -> "Template":
        words = tuple(PART.split(english)[::3])
        pattern = re.escape(words[0])
        for part, after in zip(PART.finditer(english), words[1:], strict=True):
            pattern += f"({'s?' if part[1] == 's' else '.*?'}){re.escape(after)}"
        return cls(group, english, french, words, re.compile(pattern, re.DOTALL))


@cache
def templates() -> list[Template]:
    text = files("lifemodel.reports.translations").joinpath("messages.toml").read_text(encoding="utf-8")
    groups = tomllib.loads(text)
    return [Template.of(group, english, french) for group in groups for english, french in groups[group].items()]


@frozen
class Reading:
    """One way to understand a message. The best is the one that recognises the most of its letters."""

    french: str
    recognised: int = 0
    groups: frozenset[str] = frozenset()


@frozen
class Translator:
    """`products` gives the name by which the report knows each product."""

    say: Language
    products: Mapping[str, str] = Factory(dict)
    _known: dict[str, Reading] = Factory(dict)

    def __call__(self, message: str) -> str:
        """What no template recognises is given as it stands, so nothing is ever lost."""
        if self.say.code == "en":
            return self._with_product_names(message)
        return self._read(message).french

    def is_routine(self, note: str) -> bool:
        """Whether a note only tells how a file was read. One that is not known may well matter."""
        groups = self._read(note).groups
        return "reading" in groups and "attention" not in groups

    def _with_product_names(self, message: str) -> str:
        for template, match in _matches(message) if self.products else ():
            for place, part in enumerate(PART.finditer(template.english), 1):
                if part[1] == "product" and match[place] in self.products:
                    return message[: match.start(place)] + self.products[match[place]] + message[match.end(place) :]
        return message

    def _read(self, message: str) -> Reading:
        if message not in self._known:
            # A template whose part takes in the whole message would otherwise ask for it again.
            self._known[message] = Reading(message)
            self._known[message] = self._best_division(message)
        return self._known[message]

    def _best_division(self, message: str) -> Reading:
        """A template may cover one piece of a message, or several that follow each other."""
        joints = [found for found in _JOINTS.finditer(message) if found["joint"]][:_MOST_PIECES]
        starts = [0, *(joint.end() for joint in joints)]
        ends = [*(joint.start() for joint in joints), len(message)]
        best: list[Reading] = []  # of the message up to the end of each piece
        for last, end in enumerate(ends):
            choices = [self._whole(message[:end])]
            for first in range(1, last + 1):
                before, rest = best[first - 1], self._whole(message[starts[first] : end])
                joint = joints[first - 1][0].replace(":", "\u00a0:").replace(";", "\u00a0;")
                recognised = before.recognised + rest.recognised
                choices.append(Reading(before.french + joint + rest.french, recognised, before.groups | rest.groups))
            # Among equals the last wins, which is the most finely divided.
            best.append(max(reversed(choices), key=lambda reading: reading.recognised))
        return best[-1]

    def _whole(self, text: str) -> Reading:
        readings = [self._filled(template, match) for template, match in _matches(text)]
        return max(readings, key=lambda reading: reading.recognised, default=Reading(_in_french_form(text)))

    def _filled(self, template: Template, match: re.Match[str]) -> Reading:
        parts: dict[str, str] = {}
        recognised, groups = sum(map(len, template.words)), {template.group}
        for place, part in enumerate(PART.finditer(template.english), 1):
            is_quoted = template.words[place - 1].endswith(("'", '"')) and template.words[place].startswith(("'", '"'))
            reading = self._part(part[1], part[2], match[place], is_quoted)
            parts[part[1]] = reading.french
            recognised += reading.recognised
            groups |= reading.groups
        french = PART.sub(lambda part: parts[part[1]], Language("fr")("", template.french))
        return Reading(french, recognised, frozenset(groups))

    def _part(self, name: str, kind: str | None, text: str, is_quoted: bool) -> Reading:
        if kind == "message":
            reading = self._read(text.strip())
            return Reading(text.replace(text.strip(), reading.french), reading.recognised, reading.groups)
        if kind == "list":
            items = [self._read(item) for item in _items(text)]
            # Decimal commas would blur a list that is parted by commas.
            french = "\u00a0; ".join(item.french for item in items)
            groups = frozenset().union(*(item.groups for item in items))
            return Reading(french, sum(item.recognised for item in items), groups)
        if name == "product":
            return Reading(self.products.get(text, text))
        return Reading(text if is_quoted else _in_french_form(text))


def _matches(text: str) -> Iterator[tuple[Template, re.Match[str]]]:
    for template in templates():
        may_match = text.startswith(template.words[0]) and text.endswith(template.words[-1])
        if may_match and (match := template.pattern.fullmatch(text)):
            yield template, match


def _items(text: str) -> Iterator[str]:
    start = 0
    for found in _COMMAS.finditer(text):
        if found["joint"]:
            yield text[start : found.start()]
            start = found.end()
    yield text[start:]


def _in_french_form(text: str) -> str:
    """A number or a date as French writes it. Anything else is a user's name or text."""
    french = Language("fr")
    if _DATE.fullmatch(text):
        with suppress(ValueError):
            return french.date(datetime.date.fromisoformat(text))
    if _NUMBER.fullmatch(text):
        return re.sub(" ?%", "\u00a0%", french.with_own_marks(text))
    return text
