import math

import pytest

from lifemodel.errors import LifemodelError
from lifemodel.files.data.curves import curve_text, load_curve
from lifemodel.interest import PointCurve

CLEAN = PointCurve.from_rates([0.5, 10], [0.023, 0.031])


@pytest.mark.parametrize(
    "text, options",
    [
        ("t,rate\n0.5,0.023\n10,0.031\n", {}),
        ("Courbe au 31/12\n\nMaturité;Taux (%)\n10;3,1\n0,5;2,3\n", {}),
        ("Échéance;Taux d'actualisation\n6 mois;2,3 %\n10 ans;3,1 %\n", {}),
        ("maturity (months),spot,forward\n6,2.3,1\n120,3.1,1\n", {"unit": "percent"}),
        ("tenor,France,Suisse\n6M,0.023,0\n10Y,0.031,0\n20Y,,0\n", {"column": "france", "values": "rate"}),
        (f"t,discount\n0,1\n0.5,{CLEAN.discounts[0]!r}\n10,{CLEAN.discounts[1]!r}\n", {}),
    ],
)
def test_ordinary_files_give_the_clean_curve(saved, text, options):
    assert load_curve(saved(text), **options) == CLEAN


def test_continuous_rates(saved):
    assert load_curve(saved("t,rate (continuous)\n2,0.03\n")).discount(2) == pytest.approx(math.exp(-0.06), rel=1e-14)


@pytest.mark.parametrize(
    "text, options, message",
    [
        ("t,rate\n1,0.2\n2,0.6\n", {}, 'row 3.*unit="percent"'),
        ("t,forward rate\n1,0.02\n", {}, "no column is headed as spot rates"),
        ("t,rate,discount\n1,0.02,0.9\n", {}, "column="),
        ("t,rate\n1,\n2,0.02\n", {}, "no figure at t = 1"),
        ("t,rate\n1,0.01\n1,0.02\n", {}, "same maturity"),
        ("année,taux\n2027,0.01\n", {}, "calendar years"),
        ("Taux continus\nt,rate\n1,0.01\n", {}, "compounding="),
        ("t,rate\n1,0.01\n", {"repair": "x"}, "unknown option 'repair'"),
    ],
)
def test_refusals(saved, text, options, message):
    with pytest.raises(LifemodelError, match=f"data.csv: .*{message}"):
        load_curve(saved(text), **options)


def test_a_percent_header_over_cells_formatted_as_percentages_is_a_doubt(workbook):
    path = workbook(Courbe=[["t", "Taux (%)"], [0.5, 0.023], [10, 0.031]])
    with pytest.raises(LifemodelError, match="unit=100 or unit=1"):
        load_curve(path)
    assert load_curve(path, unit=1) == CLEAN


def test_a_saved_curve_reads_back(saved):
    path = saved(curve_text(CLEAN), "curve.toml", "utf-16")
    assert load_curve("curve.toml", base=path.parent) == CLEAN
    assert load_curve(path, extrapolation="flat_spot").spot(50) == pytest.approx(0.031, rel=1e-13)
    with pytest.raises(LifemodelError, match="format = 1"):
        load_curve(saved('kind = "flat"\nrate = 0.01', "curve.toml"))
    with pytest.raises(LifemodelError, match="Write decimals with a point"):
        load_curve(saved("rate = 2,5", "curve.toml"))
