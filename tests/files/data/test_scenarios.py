import numpy as np
import polars as pl
import pytest
from pytest import approx

from lifemodel.api.scenarios import scenarios
from lifemodel.errors import LifemodelError

FUND = np.array([[1, 1.1, 1.21], [1, 0.9, 0.99]])
EXPORT = """Simulation,CLASS,MEASURE,OS_TERM,0,1,2
2,EQUITY,RET_IDX,0,100,90,99
2,VALN,DEF,0,1,0.97,0.95
2,ZCB,PRICE,1,0.98,,
1,EQUITY,RET_IDX,0,100,110,121
1,VALN,DEF,0,1,0.98,0.96
1,ZCB,PRICE,5,0.9,0.91,0.92
"""


@pytest.fixture
def saved(tmp_path):
    def save(text, name="fund.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1;1,1;1,21\n1;0,9;0,99\n", "levels"),
        ("Annee0;Annee1;Annee2\n1;1,1;1,21\n1;0,9;0,99\n", "levels"),
        ("0,1,2\n1,1.1,1.21\n1,0.9,0.99\n", "levels"),
        ('"","V1","V2","V3"\n"1",1,1.1,1.21\n"2",1,0.9,0.99\n', "levels"),
        ("1,1,1.1,1.21\n2,1,0.9,0.99\n", "levels"),
        ("Equity index\n\nTrial,2026,2027,2028\n2,1,0.9,0.99\n1,1,1.1,1.21\n", "levels"),
        ("scenario,t,value\n1,0,1\n2,0,1\n1,1,1.1\n2,1,0.9\n2,2,0.99\n1,2,1.21\n", "levels"),
        ("t,s1,s2\n0,1,1\n1,1.1,0.9\n2,1.21,0.99\n", "levels"),
        ("0.1,0.1\n-0.1,0.1\n", "returns"),
        ("0,0.1,0.1\n0,-0.1,0.1\n", "returns"),
        ("Scénario;1;2\nA;10 %;10 %\nB;-10 %;10 %\n", "returns"),
        ("1,1.1,1.1\n1,0.9,1.1\n", "factors"),
        ("1,1.1,1.1\n1,0.9,1.1\n", "returns"),
        ("1.1,1.1\n0.9,1.1\n", "factors"),
    ],
)
def test_a_file_for_one_series(saved, text, values):
    assert scenarios({"fund": saved(text)}, frequency=1, values=values)["fund"] == approx(FUND)


def test_one_wide_file_for_all_series(saved):
    paths = scenarios(saved(EXPORT), frequency=1, values="levels", series={"fund": "equity", "deflator": "VALN DEF"})
    assert paths["fund"] == approx(100 * FUND)
    assert paths["deflator"].tolist() == [[1, 0.98, 0.96], [1, 0.97, 0.95]]
    with pytest.raises(LifemodelError, match=r"several series are named 'ZCB'. Choose from 'ZCB PRICE 1'"):
        scenarios(saved(EXPORT), frequency=1, values="levels", series={"market": "ZCB"})


@pytest.mark.parametrize("form", ["csv", "parquet", "xlsx"])
@pytest.mark.parametrize("stacked", [False, True])
def test_one_long_file_for_all_series(tmp_path, form, stacked):
    frame = pl.DataFrame({"scenario": [1, 1, 1, 2, 2, 2], "t": [0.0, 0.5, 1.0] * 2, "Fund": FUND.ravel()})
    frame = frame.with_columns(Déflateur=0.97 ** pl.col("t"))
    if stacked:
        frame = frame.unpivot(index=["scenario", "t"])
    path = tmp_path / f"all.{form}"
    {"csv": frame.write_csv, "parquet": frame.write_parquet, "xlsx": frame.write_excel}[form](path)
    paths = scenarios(path, frequency=2, values="levels")
    assert paths.names == ("fund", "deflator")
    assert paths["fund"] == approx(FUND)
    assert paths["deflator"][1] == approx(0.97**paths.times)


def test_arrays_of_levels_and_of_returns_together():
    given = {"fund": [[0.1, 0.1], [-0.1, 0.1]], "deflator": 1 / FUND}
    paths = scenarios(given, frequency=12, values={"fund": "returns", "deflator": "levels"})
    assert paths["fund"] == approx(FUND)
    assert paths.times == approx([0, 1 / 12, 2 / 12])


@pytest.mark.parametrize(
    ("text", "values", "message"),
    [
        ("1,1.1,1.21\n1,0.9\n", "levels", "row 2: a figure is missing"),
        ("1,1.1\n1,0.9,1,1,1,1\n", "levels", "row 1: a figure is missing"),
        ("1,1.1,#N/A\n1,0.9,1\n", "levels", "row 1: '#N/A' is not a number"),
        ("scenario,1,2\n1,1.1,1.2\n", "levels", "the dates start at 1"),
        ("scenario,0,1,3\n1,1,1.1,1.2\n", "levels", "do not run from 0"),
        ("scenario,month,value\n1,0,1\n1,1,1.1\n", "levels", "frequency=1"),
        ("scenario,t,value\n1,0,1\n1,1,1.1\n2,0,1\n", "levels", "scenario 2 has no row for t = 1"),
        ("scenario,0,1\n1,1,1.1\n1,1,1.2\n", "levels", "row 3: this scenario is in row 2 too"),
        ("scenario,0,1\n1,0.1,0.1\n", "returns", "a return at date 0"),
        ("1.03,1.02\n1.01,0.99\n", "returns", 'values="factors"'),
        ("3,2.5\n4.5,-1\n", "returns", "Write 3 % as 0.03"),
        ("0.03,0.02\n0.01,0.02\n", "factors", 'values="returns"'),
        ("", "levels", "empty"),
    ],
)
def test_a_faulty_file_is_refused(saved, text, values, message):
    with pytest.raises(LifemodelError, match=f"fund.csv: .*{message}"):
        scenarios({"fund": saved(text)}, frequency=1, values=values)


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ({"a": FUND, "b": FUND[:1]}, {}, "'a' has 2 scenarios, and 'b' has 1"),
        ({"a": FUND, "b": FUND[:, :2]}, {}, "'a' has 3 dates, and 'b' has 2"),
        ({"deflator": FUND.T}, {}, "first column must be date 0"),
        ({"deflator": -FUND}, {}, "must be above 0"),
        ({"deflator": [[0.03, 0.02]]}, {"values": "returns"}, "as rates of interest would"),
        ({"a": [[1, np.nan]]}, {}, "must be finite"),
        ({"a": FUND}, {"frequency": None}, "how many dates a year"),
        ({"a": FUND}, {"values": None}, "say what the figures are"),
        (FUND, {}, "for each series"),
    ],
)
def test_faulty_arrays_are_refused(given, options, message):
    with pytest.raises(LifemodelError, match=message):
        scenarios(given, **{"frequency": 1, "values": "levels", **options})


def test_growth_factors_are_not_taken_for_an_index():
    factors = np.hstack([np.ones((100, 1)), np.random.default_rng(0).lognormal(0.005, 0.04, (100, 24))])
    with pytest.raises(LifemodelError, match='values="factors"'):
        scenarios({"fund": factors}, frequency=12, values="levels")
    assert len(scenarios({"fund": factors.cumprod(axis=1)}, frequency=12, values="levels")) == 100


def test_files_must_number_the_same_scenarios(saved):
    files = {"a": saved("id,0,1\n1,1,2\n2,1,3\n", "a.csv"), "b": saved("id,0,1\n1,1,2\n3,1,3\n", "b.csv")}
    with pytest.raises(LifemodelError, match="'b' has scenario 3 where 'a' has 2"):
        scenarios(files, frequency=1, values="levels")
