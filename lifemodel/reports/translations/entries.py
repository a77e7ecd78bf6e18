"""The files of translations. A topic may keep a file of its own, such as messages-solvency.toml."""

import tomllib
from collections.abc import Iterator
from importlib.resources import files


def entries(prefix: str) -> Iterator[tuple[str, str, str]]:
    """The group, the English and the French of each line, in all the files whose name starts with `prefix`."""
    folder = files("lifemodel.reports.translations")
    for name in sorted(file.name for file in folder.iterdir()):
        if name.startswith(prefix) and name.endswith(".toml"):
            groups = tomllib.loads(folder.joinpath(name).read_text(encoding="utf-8"))
            for group, lines in groups.items():
                if isinstance(lines, str):
                    # A line above the first heading.
                    yield "attention", group, lines
                else:
                    yield from ((group, english, french) for english, french in lines.items())
