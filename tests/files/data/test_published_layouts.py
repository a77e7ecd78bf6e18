"""The layouts in which offices publish tables and curves. Every figure is made up."""

import pytest
from pytest import approx

import lifemodel as lm
from lifemodel.errors import LifemodelError
from lifemodel.interest import PointCurve
from lifemodel.mortality import Table

TABLE = Table.from_qx([0.2, 0.5, 1], 60)
CURVE = PointCurve.from_rates([0.5, 10], [0.023, 0.031])


@pytest.mark.parametrize(
    "text, options",
    [
        ("Âge de l'assuré;qx\n60;0,2\n61;0,5\n62;1\n", {}),
        ("Âge limite : 62 ans\nAge (dernier anniversaire);qx\n60;0,2\n61;0,5\n62;1\n", {}),
        ("Âge;Âge corrigé;qx\n60;55;0,2\n61;56;0,5\n62;57;1\n", {}),
        ("Âge réel;Âge corrigé;qx\n65;60;0,2\n66;61;0,5\n67;62;1\n", {"columns": {"age": "âge corrigé"}}),
        ("Edad;qx\n60;0,2\n61;0,5\n62;1\n", {"columns": {"age": "Edad"}}),
        ("Titre\n\nqx;\n0,2;60\n0,5;61\n1;62\n", {"columns": {"age": 2}}),
        ("Âge;60;61;62\nqx;0,2;0,5;1\n", {}),
        ("Âge;60;61;62\nlx;100;80;40\nqx;0,2;0,5;1\n", {}),
        ("Sexe \\ Âge;60;61;62;63\nH;1000;700;100;0\nF;1000;800;400;0\n", {"where": {"Sexe": "F"}}),
        ("age;lx\n58;0\n59;0\n60;100\n61;80\n62;40\n63;0\n64;\n65;0\n", {}),
        ("age;qx\n60;0,2\n61;0,5\n62;1\n63;\n64;0\n65;1\n", {}),
        ("age;lx;qx\n60;100;0,2\n61;80;0,5\n62;40;1\n63;0;#DIV/0!\n64;;1\n65;0;0\n", {}),
        ("age;lx;qx\n60;100;0,2\n61;80;0,5\n62;40;1\n63;;1\n64;;1\n65;0;1\n", {}),
        ("age;qx\n60;0,2\n61;0,5\n62 ans ou plus;1\nD1;30\n", {}),
    ],
)
def test_tables(saved, text, options):
    assert lm.table(saved(text), **options) == TABLE


@pytest.mark.parametrize(
    "text, options, message",
    [
        ("Âge réel;Âge corrigé;qx\n65;60;0,2\n", {}, 'several columns could be the age.*columns={"age"'),
        ("Edad;qx\n60;0,2\n", {}, 'columns={"age"'),
        ("Edad;qx\n60;0,2\n", {"columns": {"age": "Años"}}, "no column 'Años'"),
        ("Edad;qx\n60;0,2\n", {"columns": {"sex": "Edad"}}, "unknown name 'sex'"),
        ("Âge de départ;40\nAnnée;qx\n1;0,1\n2;0,2\n", {}, "no column headed age"),
        ("Âge : 40\n;qx\n1;0,1\n2;0,2\n", {}, "no column headed age"),
        ("age;qx\n0;0,1\n1;1\n\nage;generation\n0;1960\n", {}, "different tables"),
        ("Âge en mois;qx\n0;0,2\n1;0,1\n", {}, "ages are in months"),
        ("Âge (jours);qx\n0;0,2\n1;0,1\n", {}, "ages are in days"),
        ("Âge à la souscription;durée;qx\n40;0;0,1\n40;1;0,2\n", {}, "could be the age at issue"),
        ("age;qx\n20 ans ou moins;0,1\n21;1\n", {}, "row 2.*group of ages"),
        ("age;qx\n60;0,1\n61²;1\n", {}, "row 3"),
        ("age;lx\n60;100\n61;0\n62;50\n", {}, "survivors rise"),
        ("age;lx\n60;100\n61;\n62;0\n", {}, "gap"),
        ("Âge;60;61;62\nqx;0,2;n.d.;1\n", {}, "column 3, row 'qx': 'n.d.'"),
        ("Âge,60,61\nqx,0,2,0,5\n", {}, "row 2 has more cells"),
        ("Âge;60;61\nqx;0,2;0,5\n\nÂge;62;63\nlx;10;5\n", {}, "row 4 opens a second table"),
        ("Pour 1 000 naissances\nage;2018;2019\n0;1000;1000\n1;900;910\n", {}, "birth or calendar years"),
        ("AGE;MOIS;\n;0;1\n22;10000;3000\n23 ou moins;10000;3100\n", {}, "row 4.*group of ages"),
    ],
)
def test_doubtful_tables(saved, text, options, message):
    with pytest.raises(LifemodelError, match=message):
        lm.table(saved(text), **options)


def test_generations_padded_with_zeros(workbook):
    rows = [[94, 0, 0, 1000], [95, 0, 1000, 800], [96, 1000, 750, 400], [97, 0, 300, 100], [98, 0, 0, 0], [99, 0, 0, 0]]
    table = lm.table(workbook(TG=[["Age", 1900, 1901, 1902], *rows]))
    assert table.cohort(generation=1900) == Table.from_qx([1], 96)
    assert table.cohort(generation=1901) == Table.from_qx([0.25, 0.6, 1], 95)


def test_statbel(workbook):
    headers = ["Sterftecijfer (Tx)", "Sterfterisico (QX)", "Overlevenden\n(Lx)"]
    path = workbook(
        Tafel=[
            [None, 2030, "Mannen", None, None, "Vrouwen"],
            ["Age au décès", "Exacte leeftijd\n(X)", *headers, *headers],
            [60.5, 60, 0.4, 0.3, 1000, 0.3, 0.2, 1000],
            [61.5, 61, 0.7, 0.6, 700, 0.6, 0.5, 800],
            [62.5, "62+", 0.9, 1, 280, 0.8, 1, 400],
            [None, "P1", 512, "Bevolking"],
        ]
    )
    assert lm.table(path, column="Vrouwen") == TABLE


def test_insee_with_ages_across(workbook):
    path = workbook(
        Survie=[
            ["Survivants pour 100 000 nés vivants"],
            [None, "Âge en années révolues"],
            ["Année", "0 an", "1 an", "2 ans"],
            [2030, 100000, 99000, 98010],
            [2031, 100000, 99500, 99102],
            ["Champ : France"],
        ]
    )
    table = lm.table(path, where={"Année": 2031})
    assert table.rates[0] == approx([0.005, 0.004])
    assert "row 'Année 2031' (sheet 'Survie', columns 2 to 4" in table.origin
    assert lm.table(path, column=2031) == table
    with pytest.raises(LifemodelError, match="rows 2030 to 2031 could be years of birth or calendar years"):
        lm.table(path)


@pytest.mark.parametrize("header, side", [("Âge atteint dans l'année", "before"), ("Âge au 1er janvier", "after")])
def test_ages_by_calendar_year_are_pointed_out(saved, header, side):
    with pytest.warns(UserWarning, match=f"half a year {side} the birthday"):
        table = lm.table(saved(f"{header};qx\n60;0,2\n61;0,5\n62;1\n"))
    assert table == TABLE
    assert header.lower() in table.origin


@pytest.mark.parametrize("first", ["23 ans ou moins", "23 et moins", "≤ 23", "<=23 ans"])
def test_a_first_entry_age_that_stands_for_younger_ones(saved, first):
    table = lm.table(saved(f"AGE;MOIS;;\n;0;1;2\n{first};10000;4000;3000\n24;10000;5000;1000\n"))
    assert table.q([18, 23, 24], 1 / 12).tolist() == [0.25, 0.25, 0.8]


def test_a_claim_table_with_entry_ages_across(saved):
    table = lm.table(saved("Mois \\ Âge;40;41\n0;10000;10000\n1;4000;5000\n2;3000;1000\n"))
    assert table.rates.tolist() == [[0.6, 0.25], [0.5, 0.8]]


def test_a_claim_table_padded_after_its_last_stayer(saved):
    table = lm.table(saved("Âge à l'entrée \\ Mois;0;1;2;3\n40;10000;0;;0\n41;10000;5000;2500;0\n"))
    assert table.q([40, 41], 0).tolist() == [1, 0.5]


@pytest.mark.parametrize(
    "text, options",
    [
        ("Maturités en mois\nMaturité;Taux\n6;0,023\n120;0,031\n", {}),
        ("Courbe zéro-coupon (mois)\n\nt;Taux\n6;0,023\n120;0,031\n", {}),
        ("t;Taux\n6;0,023\n120;0,031\n\nUnité : mois\n", {}),
        ("Courbe du mois de mai, contre Euribor 6 mois\nt;Taux\n0,5;0,023\n10;0,031\n", {}),
        ("Durées en mois dans l'autre feuille\nt (ans);Taux\n0,5;0,023\n10;0,031\n", {}),
        ("Pas mensuel\nt;Taux\n6;0,023\n120;0,031\n", {"per": "month"}),
        ("Maturité (jours);Taux\n182,5;0,023\n3650;0,031\n", {}),
        ("Échéances exprimées en jours\nt;Taux\n182,5;0,023\n3650;0,031\n", {}),
        ("Maturité en trimestres;Taux\n2;0,023\n40;0,031\n", {}),
        ("Pilier;Taux\n6M;0,023\n10Y;0,031\n", {}),
        (";Taux\n6 Mo;0,023\n9Y12M;0,031\n", {}),
        ("Pilier;Taux\n0,5;0,023\n10;0,031\n", {"columns": {"maturity": "Pilier"}}),
        ("Maturité;0,5;10\nTaux (%);2,3;3,1\n", {}),
        (
            "Date;6M;10Y\n30/11/2030;2 %;3 %\n31/12/2030;2,3 %;3,1 %\n",
            {"where": {"Date": "31/12/2030"}, "values": "rate"},
        ),
    ],
)
def test_curves(saved, text, options):
    assert lm.curve(saved(text), **options) == CURVE


@pytest.mark.parametrize(
    "text, options, message",
    [
        ("Pas mensuel\nt;Taux\n6;0,023\n120;0,031\n", {}, 'per="month"'),
        ("Maturités en mois, convergence en années\nt;Taux\n6;0,023\n", {}, 'per="month"'),
        ("Intérêts calculés en jours exacts\nt;Taux\n1;0,023\n", {}, "in doubt"),
        ("t (ans);Taux\n6;0,023\n", {"per": "month"}, "contradicts"),
        ("Pilier;Taux\n0,5;0,023\n10;0,031\n", {}, 'columns={"maturity"'),
        ("Début;Fin;Taux\n1Y;2Y;0,02\n2Y;3Y;0,03\n", {}, "several columns could be the maturity"),
        ("Date;6M;10Y\n31/12/2030;0,02;0,03\n", {}, 'values="rate"'),
    ],
)
def test_doubtful_curves(saved, text, options, message):
    with pytest.raises(LifemodelError, match=message):
        lm.curve(saved(text), **options)


def test_eiopa(workbook):
    names = ("Coupon_freq", "LLP", "Convergence", "UFR", "alpha", "CRA", "VA")
    parameters = [[None, name, 1, 1] for name in names]
    rates = [[None, 1, 0.02, 0.01], [None, 2, 0.025, 0.015]]
    codes = [None, None, "EUR_31_12_2030_SWP_LLP_20", "CH_31_12_2030_SWP_LLP_10"]
    path = workbook(
        Spot=[[], [None, "Main menu", "Euro", "Switzerland"], codes, *parameters, *rates],
        Shock=[[], [None, "Main menu"], [], *parameters, *rates],
    )
    curve = lm.curve(path, sheet="Spot", column="switzerland")
    assert curve == PointCurve.from_rates([1, 2], [0.01, 0.015])
    assert curve.source == curve.shift(0.01).source == "data.xlsx [Spot, Switzerland]"
    with pytest.raises(LifemodelError, match="'Euro', 'Switzerland'"):
        lm.curve(path, sheet="Spot")
    with pytest.raises(LifemodelError, match="never calculated"):
        lm.curve(path, sheet="Shock", column=3)


@pytest.mark.parametrize(
    "text, scale",
    [
        ("age;amélioration (%)\n60;1,5\n61;1\n", {60: 0.015, 61: 0.01}),
        ("age,year,rate\n60,2030,0.015\n60,2031,-0.01\n", {(60, 2030): 0.015, (60, 2031): -0.01}),
        ("Age,2030,2031+\n≤ 1,0.02,0.01\n", {(0, 2030): 0.02, (1, 2030): 0.02, (0, 2031): 0.01, (1, 2031): 0.01}),
    ],
)
def test_improvement_scales(saved, text, scale):
    assert lm.improvement_scale(saved(text)) == scale


@pytest.mark.parametrize("text, message", [("age,rate\n60,1.5\n", "percent"), ("age,qx\n60,0.01\n", "mortality table")])
def test_what_is_no_scale(saved, text, message):
    with pytest.raises(LifemodelError, match=message):
        lm.improvement_scale(saved(text))


def test_the_limit_on_cells_is_the_stated_one(saved, monkeypatch):
    monkeypatch.setattr("lifemodel.sheets.limits.GRID_CELLS", 8)
    for separator in ";\t ":
        text = "age;qx\n60;0.2\n61;0.5\n62;1\n".replace(";", separator)
        assert lm.table(saved(text)) == TABLE
        with pytest.raises(LifemodelError, match="10 cells, and the limit for a table is 8"):
            lm.table(saved(f"{text}63{separator}1\n"))


def test_the_kind_of_age_may_be_said_over_the_rates_alone(saved):
    path = saved("Âge x;Survivants;Quotient (âge atteint dans l'année)\n60;100;0,2\n61;80;0,5\n62;40;1\n")
    with pytest.warns(UserWarning, match="âge atteint"):
        assert lm.table(path) == TABLE
