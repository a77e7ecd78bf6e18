import json

import pytest
from samples import write

from lifemodel.cli import main


class Terminal:
    """Runs a command in a folder that holds the sample `product.toml`."""

    def __init__(self, capsys):
        self.capsys = capsys

    def text(self, line):
        status, output = main(line.split()), self.capsys.readouterr()
        assert (status, output.err) == (0, "")
        return output.out

    def json(self, line):
        return json.loads(self.text(f"{line} --format json"))

    def refusal(self, line):
        status, output = main(line.split()), self.capsys.readouterr()
        assert (status, output.out, output.err.count("\n")) == (1, "", 1)
        return output.err


@pytest.fixture
def terminal(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write(tmp_path)
    return Terminal(capsys)
