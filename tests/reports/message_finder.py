"""Find in the source, by its syntax tree, the English that can reach a report as a note or a reason for rejection.

    python tests/reports/message_finder.py

prints the lines that the translations/messages*.toml files lack, ready to paste.
"""

import ast
import json
import re
from fnmatch import fnmatch
from functools import cache
from pathlib import Path

import lifemodel
from lifemodel.reports.translations.messages import PART, templates

PACKAGE = Path(lifemodel.__file__).parent
# Here a fault is noted against its row, and the run goes on. What is raised stops it, so that no report is written.
NOTING = ["sheets/*", "files/books.py", "files/result*", "files/data/polic*", "files/data/layout*", "portfolio/*"]
NOTING += ["contract/*", "engine/*", "profit/*", "closing/*", "files/census.py", "names.py"]
# What these raise is caught, and becomes the reason for a row.
CAUGHT = ["engine/duration/*", "errors.py:choose", "files/toml.py:locate", "contract/transformation.py"]
# These hold only lists of words, parts of refusals, or text for the terminal or for one contract.
ELSEWHERE = [
    *("contract/cantelli.py", "contract/contract.py", "contract/risk.py", "profit/profit_test.py", "profit/shifts.py"),
    *("contract/conversion.py", "contract/issuing.py"),
    *("files/data/layout_proposals.py", "files/data/policy_headers.py", "files/data/policy_checks.py:_question"),
    *("sheets/likeness.py", "sheets/options.py", "sheets/columns.py", "sheets/units.py", "sheets/anchors.py"),
    *("sheets/date_columns.py", "sheets/workbook.py", "sheets/grid.py", "sheets/blocks.py", "sheets/text.py"),
]
# Single texts of those kinds, one to a line, with {} for each part.
NEVER_REPORTED = sorted(Path(__file__).parent.glob("never_reported*.txt"))
HOLE = "\0"


@cache
def messages():
    """Each message, with its place and its parts named after the code that fills them."""
    found = []
    for path in sorted(PACKAGE.rglob("*.py")):
        module = path.relative_to(PACKAGE).as_posix()
        if not _is_among([module], [*NOTING, *(name.partition(":")[0] for name in CAUGHT)]):
            continue
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            names = [module, f"{module}:{getattr(node, 'name', '')}"]
            is_caught = _is_among(names, CAUGHT)
            if (is_caught or _is_among(names, NOTING)) and not _is_among(names, ELSEWHERE):
                found += [(f"{module}:{line}", text) for line, text in _search(node, is_caught)]
    return found


def shape(template):
    """A template without the names of its parts."""
    return PART.sub("{}", template).strip()


def missing():
    known = {shape(template.english) for template in templates()}
    for path in NEVER_REPORTED:
        known.update(path.read_text(encoding="utf-8").splitlines())
    return {text: place for place, text in messages() if shape(text) not in known}


def _is_among(names, patterns):
    return any(fnmatch(name, pattern) for name in names for pattern in patterns)


def _search(node, with_refusals):
    if _is_for_programmers(node) or (_is_refusal(node) and not with_refusals):
        return
    children = ast.iter_child_nodes(node)
    if _is_text(node):
        children = []
        text = _template(node, children).strip()
        if _is_prose(text):
            yield node.lineno, text
    for child in children:
        yield from _search(child, with_refusals)


def _is_for_programmers(node):
    match node:
        case ast.Expr(value=ast.Constant()) | ast.Assert() | ast.FunctionDef(name="__repr__"):
            return True
        case ast.Call(func=ast.Attribute(attr="keep" | "compile" | "warn")):
            return True
    return False


def _is_refusal(node):
    match node:
        case ast.Raise() | ast.Call(func=ast.Name(id="LifemodelError")):
            return True
    return False


def _is_text(node):
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        return _is_text(node.left) or _is_text(node.right)
    return isinstance(node, ast.JoinedStr) or (isinstance(node, ast.Constant) and isinstance(node.value, str))


def _template(node, fillers):
    """The text, with {name} for each part that is filled in later. The code of those parts goes to `fillers`."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        # Fields for str.format, or for polars.
        return re.sub(r"\{(\w*)(?:![rs])?(?::[^{}]*)?\}", lambda field: f"{{{field[1] or 'value'}}}", node.value)
    if isinstance(node, ast.JoinedStr):
        return "".join(_template(value, fillers) for value in node.values)
    if isinstance(node, ast.BinOp) and _is_text(node):
        return _template(node.left, fillers) + _template(node.right, fillers)
    code = node.value if isinstance(node, ast.FormattedValue) else node
    fillers.append(code)
    names = re.findall(r"[a-z]\w*", ast.unparse(code))
    return f"{{{'s' if names[:1] == ['s'] else names[-1] if names else 'value'}}}"


def _is_prose(text):
    """Two words, or a word and a part. Keys, names and patterns have no such space."""
    plain = PART.sub(HOLE, text)
    return bool(re.search(rf"[A-Za-z]{{2}}[,.:;]? ['(]?[\w{HOLE}]|{HOLE}'? [a-z]{{2}}", plain)) and "\\" not in plain


if __name__ == "__main__":
    for text, place in missing().items():
        print(f'{json.dumps(text, ensure_ascii=False)} = ""  # {place}')
