from datetime import date

import pytest

from lifemodel.errors import LifemodelError
from lifemodel.files.data.bonds import load_bonds
from lifemodel.files.data.experience import load_experience
from lifemodel.interest import Bond
from lifemodel.mortality import Experience

DATED = (
    "Pays;ISIN;Échéance;Coupon (%);Cours;Coupon couru\n"
    "FR;A;25/04/2027;4,25;101,5;0\nDE;B;25/04/2028;3;99;0\nFR;C;25/04/2028;0,5 %;96;0,3\n"
)


def test_bonds_by_years_left(saved):
    quotes = load_bonds(saved("coupon,maturity,price\n0,1,95\n0.1,2,108.5\n"))
    assert quotes.fit("bootstrap").curve.discount([1, 2]) == pytest.approx([0.95, 0.9], rel=1e-12)


def test_dated_bonds(saved):
    quotes = load_bonds(saved(DATED), settlement="2026-04-25", where={"pays": "fr"})
    assert quotes.bonds == (Bond(0.0425, date(2027, 4, 25), name="A"), Bond(0.005, date(2028, 4, 25), name="C"))
    assert (quotes.prices, quotes.clean) == ((101.5, 96), True)
    assert "on 1 of 2 bonds, by up to 0.300 per 100 (C)" in quotes.notes[-1]


def test_dirty_prices_and_a_settlement_column(saved):
    quotes = load_bonds(saved("coupon,maturity,dirty price,settlement\n0.04,2030-01-01,103,2026-07-01\n"))
    assert (quotes.clean, quotes.settlement) == (False, date(2026, 7, 1))


@pytest.mark.parametrize(
    "text, options, message",
    [
        (DATED, {}, "settlement="),
        (DATED, {"settlement": "2027-06-01"}, "row 2: the bond matures"),
        (DATED, {"where": {"pays": "IT"}}, "'DE', 'FR'"),
        ("coupon,maturity,price\n0.5,1,95\n", {}, 'unit="percent"'),
        ("coupon %,maturity,price\n0.04,1,95\n", {}, "unit=1"),
        ("coupon,maturity,price\n0,1,\n", {}, "row 2: price is blank"),
        ("coupon,maturity,prices\n0,1,95\n", {}, "no column for price"),
    ],
)
def test_refusals(saved, text, options, message):
    with pytest.raises(LifemodelError, match=message):
        load_bonds(saved(text), **options)


def test_experience(saved):
    path = saved("Sexe;Âge;Effectif;Décès\nF;60;12 000;60\nH;60;9 000;90\nF;61;11 000;66\nTotal;;32 000;216\n")
    assert load_experience(path, where={"sexe": "F"}) == Experience([60, 61], [12_000, 11_000], [60, 66])
    with pytest.raises(LifemodelError, match=r"data.csv: age 60.*twice"):
        load_experience(path)
    with pytest.raises(LifemodelError, match="row 2: column 'deaths': 'x'"):
        load_experience(saved("age,lives,deaths\n60,10,x\n"))


@pytest.mark.parametrize("header, coupon", [("coupon", "-0.003"), ("coupon (%)", "-0.3"), ("coupon", "-0.3 %")])
def test_negative_coupons(saved, header, coupon):
    assert load_bonds(saved(f"maturity,{header},price\n2,{coupon},100\n")).bonds[0].coupon == -0.003


def test_a_negative_percentage_is_not_taken_for_a_decimal(saved):
    with pytest.raises(LifemodelError, match='unit="percent"'):
        load_bonds(saved("maturity,coupon,price\n2,-0.3,100\n5,0.1,100\n"))
