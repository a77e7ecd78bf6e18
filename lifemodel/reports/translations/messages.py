"""Notes and reasons for rejection, in French.

They are written in English where they arise, and travel as plain text through tables and between machines. So a
report recognises them afterwards, by the templates in the messages*.toml files. messages.toml says how to add one.
"""

import datetime
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache

from attrs import Factory, frozen

from lifemodel.errors import REWORD_ADVICE
from lifemodel.reports.language import Language
from lifemodel.reports.translations.entries import entries
from lifemodel.reports.translations.shifts import shift_label

PART = re.compile(r"\{(\w+)(?::(number|message|list))?\}")
_NUMBER = re.compile(r"[-+]?(?:(?:\d{1,3}(?:,\d{3})+|\d+)(?:\.\d+)?(?:e[-+]?\d+)?(?: ?%)?|inf|nan)")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_AS_WRITTEN = r"""(?<!\w)'.*?'(?!\w)|".*?"|\{.*?\}"""  # a user's text, or a piece of code
# Messages are joined as sentences, and after the name of a place.
_JOINTS = re.compile(rf"{_AS_WRITTEN}|(?P<joint>(?<=[.?]) |[:;] )")
_COMMAS = re.compile(rf"{_AS_WRITTEN}|\(.*?\)|(?P<joint>, )")
# The search grows faster than the message. None of ours is so long, unless it quotes a user's text at length.
_MOST_PIECES, _LONGEST = 16, 2_000
_NAMES = ("product", "label")  # the parts that may be the catalogue's text
_FRENCH = Language("fr")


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
            pattern += f"({_pattern_of(part)}){re.escape(after)}"
        return cls(group, english, _FRENCH("", french), words, re.compile(pattern, re.DOTALL))


def _pattern_of(part: re.Match[str]) -> str:
    name, kind = part.groups()
    if name == "s":
        return "s?"
    if kind == "number":
        return _NUMBER.pattern
    # A template that opens with another message adds to its end, so that message takes all that it can.
    return ".*" if kind == "message" and part.start() == 0 else ".*?"


@cache
def templates() -> list[Template]:
    return [Template.of(group, english, french) for group, english, french in entries("messages")]


@frozen
class Reading:
    """One way to understand a message. The best is the one that recognises the most of its letters."""

    french: str
    recognised: int = 0
    groups: frozenset[str] = frozenset()


@frozen
class Translator:
    """`names` gives the report's wording of the catalogue's names and labels. `origins` is for the text of tables."""

    say: Language
    names: Mapping[str, str] = Factory(dict)
    origins: bool = False
    _known: dict[str, Reading] = Factory(dict)

    def __call__(self, message: str) -> str:
        """What no template recognises is given as it stands, so nothing is ever lost."""
        if self.say.code == "en":
            text = self._with_own_names(message)
        else:
            reading = self._read(message)
            text = reading.french if reading.recognised else message
        # A report that a command writes gives its advice in flags.
        return REWORD_ADVICE.get()(text)

    def is_routine(self, note: str) -> bool:
        """Whether a note only tells how a file was read. One that is not known may well matter."""
        groups = self._read(note).groups
        return "reading" in groups and "attention" not in groups

    def _with_own_names(self, message: str) -> str:
        if not any(name in message for name in self.names):
            return message
        for template, match in self._matches(message):
            for place, part in enumerate(PART.finditer(template.english), 1):
                if part[1] in _NAMES and match[place] in self.names:
                    return message[: match.start(place)] + self.names[match[place]] + message[match.end(place) :]
        return message

    def _matches(self, text: str) -> Iterator[tuple[Template, re.Match[str]]]:
        if len(text) > _LONGEST:
            return
        for template in templates():
            if not (text.startswith(template.words[0]) and text.endswith(template.words[-1])):
                continue
            if (self.origins or template.group != "origins") and (match := template.pattern.fullmatch(text)):
                yield template, match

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
                joint = re.sub("^(?=[:;])", "\u00a0", joints[first - 1][0])
                recognised = before.recognised + rest.recognised
                choices.append(Reading(before.french + joint + rest.french, recognised, before.groups | rest.groups))
            # Among equals the last wins, which is the most finely divided.
            best.append(max(reversed(choices), key=lambda reading: reading.recognised))
        return best[-1]

    def _whole(self, text: str) -> Reading:
        readings = [self._filled(template, match) for template, match in self._matches(text)]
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
        french = PART.sub(lambda part: parts[part[1]], template.french)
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
        if name == "shift":
            return Reading(shift_label(self.say, text))
        if name in _NAMES:
            return Reading(self.names.get(text, text))
        return Reading(text if is_quoted else _in_french_form(text))


def _items(text: str) -> Iterator[str]:
    start = 0
    for found in _COMMAS.finditer(text):
        if found["joint"]:
            yield text[start : found.start()]
            start = found.end()
    yield text[start:]


def _in_french_form(text: str) -> str:
    """A number or a date as French writes it. Anything else is a user's name or text."""
    if _DATE.fullmatch(text):
        with suppress(ValueError):
            return _FRENCH.date(datetime.date.fromisoformat(text))
    if _NUMBER.fullmatch(text):
        return re.sub(" ?%", "\u00a0%", _FRENCH.with_own_marks(text))
    return text
