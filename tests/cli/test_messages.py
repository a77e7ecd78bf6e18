"""Messages speak in the command's flags, and cannot steer the terminal."""

import polars as pl
import pytest
from book_rows import endowments

from lifemodel.cli import _parse, main
from lifemodel.cli.advice import in_flags

VALUE = "value mixte date=2026/book.csv"
TRANSFORM = "transform mixte charge=abc --at 3"


@pytest.mark.parametrize(
    ("line", "python", "flags"),
    [
        (VALUE, 'Say premium_gap="loading" or premium_gap=.', "Say --premium-gap loading or --premium-gap."),
        (VALUE, "value the book with basis=...", "value the book with --basis"),
        (VALUE, "give header_row=3.", "give --header-row 3."),
        (VALUE, 'decimal="," or decimal=".".', '--decimal "," or --decimal ".".'),
        (VALUE, 'columns={"age": "L\'âge", "taux": ""}', '--columns "age=L\'âge" --columns "taux="'),
        (VALUE, 'words={"sex": {"H": "M"}}', '--words "sex:H=M"'),
        (VALUE, "the file's own, with client= or sheet='A'", "the file's own, with --scheduler or --sheet A"),
        (VALUE, "pass {'M1': product} in place of the product.", 'add --products "M1=PRODUCT".'),
        (TRANSFORM, "Pass restart=True, or restart=False.", "Pass --restart, or --no-restart."),
        (TRANSFORM, "a conversion: into=lm.product(...).", "a conversion: --into."),
        (TRANSFORM, "solve_for='capital', for instance", "--solve-for capital, for instance"),
        (TRANSFORM, 'set={"premium": 0, "capital": 1}', '--set "premium=0" "capital=1"'),
    ],
)
def test_advice_becomes_a_flag(line, python, flags):
    assert in_flags(python, _parse(line.split())) == flags


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (VALUE, "give premium=0, or restart=True"),
        (VALUE, "the cell 'sheet=2' is no number"),
        (VALUE, "date=2026/book.csv: there is no such file"),
        (TRANSFORM, "charge=abc is not a number"),
        (TRANSFORM, "--at=x is not a number, in state==1"),
    ],
)
def test_what_is_no_advice_stays(line, message):
    assert in_flags(message, _parse(line.split())) == message


def test_reasons_are_in_flags_on_the_screen_and_in_their_file(terminal, capsys):
    endowments(2).with_columns(product=pl.Series(["mixte", "M1"])).write_csv("book.csv")
    assert main(["value", "-", "book.csv", "--rejected", "rejected.csv"]) == 1
    assert '--products "M1=PRODUCT"' in capsys.readouterr().err
    assert '--products "M1=PRODUCT"' in pl.read_csv("rejected.csv")["reason"][0]


@pytest.mark.parametrize(
    "line",
    [
        "price mixte age=50 term=10 capital=1 --state {}",
        "price mixte age={}",
        "price mixte --{}",
        "value mixte {}.csv",
        "value mixte book.parquet",
        "value mixte book.parquet --format json",
    ],
)
def test_no_control_character_reaches_the_terminal(terminal, capsys, line):
    text = "a\x1b[31m\x9b\x07\u202eb"
    endowments(2).with_columns(pl.lit(text).alias(text), capital=pl.Series(["1", text])).write_parquet("book.parquet")
    with pytest.raises(SystemExit):
        raise SystemExit(main(line.format(text).split()))
    printed = "".join(capsys.readouterr())
    assert "[31m" in printed
    assert not set(printed) & set("\x1b\x9b\x07\u202e")
