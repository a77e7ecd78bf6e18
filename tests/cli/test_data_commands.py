import argparse
import json

import pytest

from lifemodel.cli import curve, table
from lifemodel.errors import LifemodelError
from lifemodel.files.data.curves import load_curve
from lifemodel.files.data.tables import load_table, table_names


@pytest.fixture
def command(capsys):
    def run(*words):
        parser = argparse.ArgumentParser()
        commands = parser.add_subparsers()
        table.register(commands)
        curve.register(commands)
        args = parser.parse_args([str(word) for word in words])
        args.run(args)
        printed = capsys.readouterr().out
        return json.loads(printed) if "json" in words else printed

    return run


def test_the_catalogue_is_listed(command):
    assert [row["name"] for row in command("table", "--format", "json")["tables"]] == table_names()


def test_a_table_shows_what_was_understood(command, saved):
    path = saved("sexe;âge;qx\nF;60;12,5\nH;60;20\n")
    shown = command("table", path, "--where", "sexe=F", "--unit", "1000", "--close", 61, "--format", "json")
    assert "out of 1 000" in shown["origin"]
    assert [(row["age"], row["qx"]) for row in shown["rates"]] == [(60, 0.0125), (61, 1)]
    assert "gazette" in command("table", "tgh05", "--generation", 1900)


@pytest.mark.parametrize(
    "text",
    [
        "age,lx\n0,1000\n1,900\n2,0\n",
        "generation,age,qx\n1960,1,0.5\n1961,0,0.25\n",
        "age,duration,qx\n40,0,0.1\n41,1,1\n",
        "entry_age,month,qx\n40,0,0.5\n40,1,0.2\n41,0,0.25\n",
    ],
)
def test_csv_output_reads_back_as_the_same_table(command, saved, text):
    path = saved(text)
    assert load_table(saved(command("table", path, "--format", "csv"), "again.csv")) == load_table(path)


def test_a_curve_is_shown(command, saved):
    path = saved("t;taux (%)\n1;2,5\n")
    shown = command("curve", path, "--extrapolation", "flat_spot", "--at", 2, "--format", "json")
    assert shown["curve"] == [pytest.approx({"t": 2, "discount": 1.025**-2, "rate": 0.025}, rel=1e-13)]
    assert "spot rates" in command("curve", path)


def test_a_curve_is_fitted_and_saved(command, saved, tmp_path):
    path, out = saved("coupon,maturity,price\n0,1,95\n0.1,2,108.5\n"), tmp_path / "curve.toml"
    shown = command("curve", path, "--fit", "smith_wilson", "--ufr", 0.033, "--out", out, "--format", "json")
    assert [row["fitted_price"] for row in shown["residuals"]] == pytest.approx([95, 108.5], rel=1e-12)
    assert load_curve(out).discount([1, 2]) == pytest.approx([0.95, 0.9], rel=1e-12)


@pytest.mark.parametrize(
    "words, message",
    [
        (["table", "--sheet", "a"], "name the table"),
        (["table", "a.csv", "--where", "F"], "HEADER=VALUE"),
        (["curve", "a.csv", "--ufr", "0.03"], "add --fit"),
        (["curve", "a.csv", "--out", "b.csv"], "b.toml"),
    ],
)
def test_refusals(command, words, message):
    with pytest.raises(LifemodelError, match=message):
        command(*words)
