"""`transform`: before and after, side by side."""

import pytest
from builders import close
from samples import PREMIUM

CONTRACT = "product.toml age=40 term=2 capital=1000"
INDEXED = "mixte-indexee age=40 term=20 capital=10000"
RESERVE = 760 - PREMIUM


@pytest.mark.parametrize(
    "options, name, value",
    [
        ("--reduce", "capital", RESERVE / 0.76),
        ("--reduce --charge 0.1*reserve", "capital", 0.9 * RESERVE / 0.76),
        ("--reduce --set premium=100", "capital", (RESERVE + 100) / 0.76),
        ("--set capital=2*capital part=1", "premium", 1600 - RESERVE),
        ("--paid-in 76 --solve-for capital", "capital", 1100),
        ("--surrender 68.4", "capital", 900),
    ],
)
def test_the_new_terms(terminal, options, name, value):
    quote = terminal.json(f"transform {CONTRACT} --at 1 {options}")
    assert (quote["before"]["premium"], quote["after"][name]) == close((PREMIUM, value))


def test_a_total_surrender(terminal):
    assert terminal.json(f"transform {CONTRACT} --at 1 --surrender")["paid_out"] == close(0.9 * RESERVE)


@pytest.mark.parametrize("format_", ["table", "csv"])
def test_before_and_after_stand_side_by_side(terminal, format_):
    lines = terminal.text(f"transform {INDEXED} --at 8 --stabilise --format {format_}").splitlines()
    assert any("482.1" in line and "413.01" in line for line in lines)


def test_a_term_is_shown_in_years_and_months(terminal):
    options = (
        "frais_gestion=0 frais_gestion_bis=0 indexation=0 --at 10 --solve-for term --charge 0.065*(capital-reserve)"
    )
    assert "35 years 5 months" in terminal.text(f"transform mixte-indexee age=40 term=30 capital=10000 {options}")


def test_a_saved_contract_is_transformed_again(terminal):
    terminal.text(f"transform {INDEXED} issue_date=2020-06-30 --at 2028-06-30 --reduce --save reduced.toml")
    assert terminal.json("transform reduced.toml --at 13 --surrender")["paid_out"] == close(4_651.296710)
    assert terminal.json("price reduced.toml")["schedule"][13]["surrender_value"] == close(4_651.296710)
    assert "settled" in terminal.refusal("price reduced.toml age=41")


@pytest.mark.parametrize(
    "options, word",
    [
        ("--at 3 --reduce", "0 to 2"),
        ("--at soon --reduce", "--at"),
        ("--at 1 --stabilise", "stabilisation"),
        ("--at 1 --set capital", "name=value"),
        ("--at 1 --set captal=5", "'capital'"),
        ("--at 1 --surrender --charge 5", "--charge"),
        ("--at 1 --into rente-imediate", "'rente-immediate'"),
    ],
)
def test_refusals(terminal, options, word):
    assert word in terminal.refusal(f"transform {CONTRACT} {options}")
