"""Messages are worded for Python, as in `restart=True`. Here that advice becomes the command's own flag."""

import argparse
import ast
import re

# Python's options whose flag has another name.
_OTHER_NAMES = {"client": "scheduler", "npv": "target_npv", "profit_margin": "target_margin", "method": "fit"}
_QUOTED = r"""(?:"[^"]*"|'[^']*')"""
_LIST = r"\[[^\[\]]*\]"
_MAPPING = r"\{(?:[^{}]|\{[^{}]*\})*\}"
_CALL = r"lm\.\w+\([^()]*\)"
_WORD = r"-?\w+(?:[.-]\w+)*"
# Quoted text is the user's own, and is matched first so that it is left alone. An apostrophe opens no quotation.
_USERS_TEXT = r"(?<![\w=])'[^']*'(?!\w)"
_OPTION = rf"(?<![\w./\\-])(?P<name>[a-z_]+)=(?!=)(?P<value>{_QUOTED}|{_LIST}|{_MAPPING}|{_CALL}|\.\.\.|{_WORD})?"
_ADVICE = re.compile(f"{_USERS_TEXT}|{_OPTION}")
# In Python, the products of a book have no keyword.
_PRODUCT_CODE = re.compile(r"pass \{'(.*?)': product\} in place of the product")


def in_flags(message: str, args: argparse.Namespace) -> str:
    """Anything else that reads name=value, such as an input or a file's name, stays as it is."""
    flags = _flags(args.command)
    own_words = [*args.inputs, *(word for word in vars(args).values() if isinstance(word, str))]

    def reworded(found: re.Match[str]) -> str:
        name = found["name"] or ""
        flag = flags.get(name) or flags.get(_OTHER_NAMES.get(name, ""))
        was_typed = found["value"] and any(found[0] in word for word in own_words)
        if flag is None or was_typed:
            return found[0]
        return _typed(*flag, found["value"])

    message = _PRODUCT_CODE.sub(r'add --products "\1=PRODUCT"', message)
    return _ADVICE.sub(reworded, message)


def _flags(command: argparse.ArgumentParser) -> dict[str, tuple[str, argparse.Action]]:
    """Each flag, under the name that Python would give it."""
    flags = {}
    for action in command._actions:
        for spelling in action.option_strings:
            flags[spelling.removeprefix("--").replace("-", "_")] = (spelling, action)
    return flags


def _typed(flag: str, action: argparse.Action, text: str | None) -> str:
    if text is None or text == "..." or re.fullmatch(_CALL, text):
        return flag
    value = _value(text)
    if action.nargs == 0:
        if value is not False:
            return flag
        opposite = f"--no-{flag.removeprefix('--')}"
        return opposite if opposite in action.option_strings else f"no {flag}"
    if isinstance(value, dict):
        words = _pairs(value)
    elif isinstance(value, list):
        words = [str(entry) for entry in value]
    else:
        words = [str(value)]
    if action.nargs in ("+", "*"):
        return " ".join([flag, *map(_quoted, words)])
    return " ".join(f"{flag} {_quoted(word)}" for word in words)


def _value(text: str) -> object:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text


def _pairs(mapping: dict[object, object]) -> list[str]:
    words = []
    for name, entry in mapping.items():
        if isinstance(entry, dict):
            words += [f"{name}:{pair}" for pair in _pairs(entry)]
        else:
            words.append(f"{name}={entry}")
    return words


def _quoted(word: str) -> str:
    """Double quotes are the ones that every shell takes, those of Windows too."""
    return word if re.fullmatch(r"\w[\w./-]*", word) else f'"{word}"'
