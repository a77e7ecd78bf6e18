"""The manual's examples run, top to bottom, in an empty folder.

A block with title="name" is written to that file. A python block is a doctest. In a console block, each
`$ lifemodel ...` is run, and must print what follows it, `...` standing for anything.
"""

import doctest
import re
import shlex
from pathlib import Path

import pytest

from lifemodel.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.M | re.S)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, title, body in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            Path(title).write_text(body, encoding="utf-8")
        elif language == "python":
            example, complaints = doctest.DocTestParser().get_doctest(body, names, page.name, None, 0), []
            assert example.examples, f"a python block needs >>> prompts:\n{body}"
            doctest.DocTestRunner(optionflags=FLAGS, verbose=False).run(
                example, out=complaints.append, clear_globs=False
            )
            assert not complaints, "".join(complaints)
            names = example.globs
        elif language == "console":
            for command, expected in re.findall(r"^\$ lifemodel (.*)\n((?:(?!\$ ).*\n)*)", body, re.M):
                status, printed = main(shlex.split(command, comments=True)), capsys.readouterr()
                assert bool(status) == ("lifemodel: " in expected), f"{command}\n{printed.err}"
                shown = printed.out + printed.err
                assert not expected or doctest.OutputChecker().check_output(expected, shown, FLAGS), (
                    f"{command}\n{shown}"
                )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", BLOCK.sub("", page.read_text(encoding="utf-8")))
    assert [target for target in targets if not (page.parent / target).exists()] == []
