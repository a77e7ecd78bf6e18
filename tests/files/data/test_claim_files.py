import pytest

from lifemodel.errors import LifemodelError
from lifemodel.files.data.tables import load_table
from lifemodel.mortality import ClaimTable

CLEAN = ClaimTable.from_rates([[0.5, 0.2], [0.25, float("nan")]], 40, "month")
LONG = "entry_age,month,lx\n40,0,10000\n40,1,5000\n40,2,4000\n41,0,10000\n41,1,7500\n"
FIGURES = "40;10 000;5 000;4 000\n41;10 000;7 500;\n"


@pytest.mark.parametrize(
    "text, options",
    [
        (LONG, {}),
        (LONG.replace("month", "duration"), {"per": "month"}),
        ("Âge à l'entrée;Mois 0;Mois 1;Mois 2\n" + FIGURES, {}),
        ("Âge \\ Mois;0;1;2\n" + FIGURES, {}),
        ("Maintien\n\nÂge;Ancienneté (mois);;\n;0;1;2\n" + FIGURES, {}),
        (";Mois;;\nÂge;0;1;2\n" + FIGURES, {}),
        ("Âge;0;1;2\n" + FIGURES, {"per": "month"}),
        ("entry_age,month,qx\n40,0,0.5\n40,1,0.2\n41,0,0.25\n", {}),
        ("age;1;2\n40;5000;2000\n41;2500\n", {"per": "month", "values": "qx", "unit": 10_000, "first_duration": 1}),
    ],
)
def test_layouts(saved, text, options):
    assert load_table(saved(text), **options) == CLEAN


def test_counts_of_moves_are_shares_of_the_survivors_at_the_start(saved):
    base = saved(LONG, "staying.csv").parent
    saved("entry_age,month,transitions\n41,0,100\n41,1,750\n")
    for survivors in ("staying.csv", {"file": "staying.csv", "column": "lx"}):
        assert load_table("data.csv", base=base, survivors=survivors) == ClaimTable([[0.01, 0.1]], 41, "month")
    with pytest.raises(LifemodelError, match="survivors="):
        load_table("data.csv", base=base)
    with pytest.raises(LifemodelError, match="from entry age 39"):
        load_table(saved("entry_age,month,transitions\n39,0,1\n"), base=base, survivors="staying.csv")


def test_rising_survivors_need_a_named_repair(saved):
    path = saved(LONG.replace("4000", "5001"))
    with pytest.raises(LifemodelError, match="entry age 40, month 2"):
        load_table(path)
    table = load_table(path, repair="running_minimum")
    assert table.rates[0].tolist() == [0.5, 0]
    assert "1 cells lowered by running_minimum" in table.origin


@pytest.mark.parametrize(
    "text, options, message",
    [
        ("entry age;0;1;2\n" + FIGURES, {}, "months or years"),
        ("Âge à l'entrée (ans);0;1;2\n" + FIGURES, {}, "months or years"),
        (LONG, {"per": "year"}, "contradicts"),
        (LONG + "41,1,7000\n", {}, "same age and duration"),
        ("entry_age,month,qx\n40,1,0.5\n", {}, "first_duration=1"),
        ("entry age;0;1\n40;12;13\n", {"per": "year"}, "nothing says what the figures are"),
        ("entry age;0;1;Ultimate\n" + FIGURES, {"per": "year"}, "'Ultimate', is not a duration"),
    ],
)
def test_refusals(saved, text, options, message):
    with pytest.raises(LifemodelError, match=message):
        load_table(saved(text), **options)
