import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from lifemodel.errors import LifemodelError
from lifemodel.files.data.tables import load_table
from lifemodel.mortality import Table

CLEAN = Table.from_qx([0.0125, 0.5, 1], 60)
shared_folder = settings(
    derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.function_scoped_fixture]
)


@pytest.mark.parametrize(
    "text, options",
    [
        ("age,qx\n60,0.0125\n61,0.5\n62,1\n63,\n64,\n", {}),
        ("sep=;\nÂGE ;Qx\n60 ans;0,0125\n\n61 ans;0,5\n62 +;1\n;\n", {}),
        ("Ma table, version 2\n\nx\tq(x) ‰\n60\t12,5\n61\t500\n62\t1 000\nSource : nous\n", {}),
        ("Quotients pour 100 000\nage;Q(x)\n60;1 250\n61;50 000\n62;100 000\nTotal;151 250\n", {}),
        ("age;qx\nans;%\n60;1,25\n61;50\n62;100\n", {}),
        ("age;qx (%)\n60;1,25 %\n61;50 %\n62;100 %\n", {}),
        ("age;qx à 80 %\n60;0,0125\n61;0,5\n62;1\n", {}),
        ("qx,age\n1,62\n0.0125,60\n0.5,61\n", {}),
        ("Âge;40\nSexe;F\n\nÂge;qx\n60;0,0125\n61;0,5\n62;1\n", {}),
        ("age,qx\n60,12.5\n61,500\n62,1000\n", {"unit": "per mille"}),
        ("age,qx\n60,0.0125\n61,0.5\n", {"close": 62}),
        ("age;lx\n60;80 000\n61;79 000\n62;39 500\n63;0\n64;0\n", {}),
        ("age;lx\n60;80.000\n61;79.000\n62;39.500\n63;0\n", {"decimal": ","}),
        ("age;lx;qx\n60;80000;0,0125\n61;79000;0,5\n62;39500;1\n", {}),
        ("age;Hommes;Femmes\n60;0,3;0,0125\n61;1;0,5\n62;;1\n", {"column": "femmes"}),
        (";H;;F;\nage;lx;qx;lx;qx\n60;10;0,5;80000;0,0125\n61;5;1;79000;0,5\n62;;;39500;1\n", {"column": "F"}),
        ("age;qx;;age;qx\n0;0,1;;60;0,0125\n1;1;;61;0,5\n;;;62;1\n", {"column": 5}),
        ("Hommes\nage;qx\n0;0,1\n1;1\n\nFemmes\nage;qx\n60;0,0125\n61;0,5\n62;1\n", {"column": "Femmes"}),
        ("sex,age,qx\nM,60,1\nF,60,0.0125\nF,61,0.5\nF,62,1\n", {"where": {"sex": "f"}}),
    ],
)
def test_ordinary_files_give_the_clean_table(saved, text, options):
    assert load_table(saved(text), **options) == CLEAN


@pytest.mark.parametrize(
    "text, options, message",
    [
        ("age,qx\n60,12.5\n", {}, "unit="),
        ("age,qx\n0,0.1\n1,0.1\n5,0.1\n10,1\n", {}, "ages 2 to 4"),
        ("age,qx\n0,0.1\n1,\n2,1\n", {}, "gap"),
        ("age;lx\n0;10,000\n1;9,123\n", {}, "row 2: '10,000' could be 10 or 10000.*decimal="),
        ("age,qx\n0,0,1\n1,0,5\n", {}, "row 2 has more cells"),
        ("age,qx\n0,0.1\n1,0.2\nca. 2,1\n", {}, "row 4.*'ca. 2'"),
        ("age,qx\n0,0.1\n1-4,0.2\n5,1\n", {}, "row 3.*'1-4'"),
        ("age,qx\n0,0.1\n1,#REF!\n", {}, "row 3, column 'qx'"),
        ("age,qx\n0.5,0.1\n", {}, "whole number"),
        ("age,qx\n0,0.1\n0,0.2\n", {}, "rows 2 and 3 give the same age"),
        ("sex,age,qx\nM,0,0.1\nF,0,0.2\n", {}, 'where={"sex": "M"}'),
        ("age,qx,qy\n0,0.1,0.2\n", {}, "'qx', 'qy'.*column="),
        ("age,lx,qx\n0,1000,0.2\n1,900,1\n", {}, "they disagree"),
        ("age,px\n0,0.9\n", {}, "no column holds"),
        ("age,Dx\n0,100000\n1,90000\n", {"column": "Dx"}, "no column holds"),
        ("age,survie\n0,0.99\n1,0.9\n", {"column": "survie"}, "values="),
        ("Quotients pour mille\nage,qx\n20,0.6\n21,0.7\n", {}, "unit=1000 or unit=1"),
        ("age,qx\n0,1\n", {"colum": "qx"}, "unknown option 'colum'. Did you mean 'column'"),
        ("age,qx\n0,1\n", {"repair": "running_minimum"}, "repair= does not apply"),
        ("age,qx\n0,1\n", {"sheet": "a"}, "sheet= does not apply"),
        ("age,qx\n0,1\n", {"close": True}, "close= takes the age"),
        ("age,duration,qx\n40,1,0.1\n41,2,1\n", {}, "first_duration=1"),
        ("age,2018,2019\n0,1000,1000\n1,900,910\n", {}, "birth or calendar years"),
        ("0,0.1\n1,1\n", {}, "no column headed age"),
    ],
)
def test_doubts_are_refused_with_their_cause(saved, text, options, message):
    with pytest.raises(LifemodelError, match=f"data.csv: .*{message}"):
        load_table(saved(text), **options)


def test_a_file_is_found_from_its_base_and_says_how_it_was_read(saved):
    table = load_table("data.csv", base=saved("age;qx (‰)\n0;12,5\n").parent)
    assert table.name == "data.csv"
    assert table.origin == "data.csv: q(x) out of 1 000 from column 'qx (‰)' (rows 2 to 2, decimal commas)."
    assert not table.is_closed


def test_generations_in_columns_or_in_rows(saved):
    wide = load_table(saved("Age;1960;1961\n35; - ;100 000\n36;100 000;99 000\n37;98 000;97 000\n38; - ; - \n"))
    long = "generation,age,lx\n1960,36,100000\n1960,37,98000\n1961,35,100000\n1961,36,99000\n1961,37,97000\n"
    assert wide == load_table(saved(long))
    assert wide.q(36, generation=1960) == 0.02
    rates = load_table(saved("age,1960,1961\n0,0.1,0.2\n"), kind="generational", values="qx")
    assert rates.q(0, generation=1961) == 0.2


def test_a_select_table_goes_by_attained_age(saved):
    table = load_table(saved("age,duration,qx\n40,0,0.1\n41,0,0.15\n41,1,0.2\n42,1,1\n"))
    assert table.cohort(issue_age=40).rates.tolist() == [[0.1, 0.2, 1]]


def test_human_mortality_database(saved):
    path = saved(
        "Utopia, Life tables (period 1x1), Males\tLast modified: 01 Jan 2020;  Methods Protocol: v6 (2017)\n\n"
        "  Year   Age     mx       qx     ax      lx      dx      Lx      Tx     ex\n"
        + "".join(
            f"  {year}   109   0.66667  {q:.5f}  0.50  100000  50000   75000  125000  1.25\n"
            f"  {year}   110+  1.00000  1.00000  1.00   {1e5 * (1 - q):.0f}  50000   50000   50000  1.00\n"
            for year, q in ((2018, 0.5), (2019, 0.4))
        )
    )
    with pytest.raises(LifemodelError, match=r'where={"Year": "2018"}'):
        load_table(path)
    assert load_table(path, where={"year": 2019}) == Table.from_qx([0.4, 1], 109)


def test_a_workbook_laid_out_as_insee_does(workbook):
    sheet = [
        ["TABLE DE MORTALITÉ"],
        ["Quotient de mortalité Q(x, x+1) pour 100 000 survivants"],
        [],
        [None, "Sexe masculin", None, None, "Sexe féminin"],
        ["Âge"],
        ["x"],
        [None, *["S(x)", "Q(x, x+1)", "E(x)"] * 2],
        [],
        ["0 ", 100000, 500, 75.1, 100000, 400, 82.5],
        ["1 ", 99500, 41, 74.5, 99600, 30, 81.9],
        [],
        ["Champ : France"],
    ]
    path = workbook(**{"2018": sheet[:9], "2019": sheet})
    with pytest.raises(LifemodelError, match="sheet=: '2018', '2019'"):
        load_table(path)
    assert load_table(path, sheet=2019, column="feminin").l(1) == 99600
    assert load_table(path, sheet=2019, column="masculin", values="qx").q(1) == 0.00041


def test_parquet(tmp_path):
    pl.DataFrame({"age": [60, 61, 62], "qx": [0.0125, 0.5, 1]}).write_parquet(tmp_path / "t.parquet")
    assert load_table(tmp_path / "t.parquet") == CLEAN


@settings(shared_folder, max_examples=40)
@given(
    st.lists(st.floats(0, 0.999), min_size=1, max_size=8),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), (";", ".")]),
    st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "Table d'expérience\r\n\r\n"]),
)
def test_the_way_a_table_is_saved_changes_no_digit(saved, rates, marks, encoding, title):
    lines = [f"{age}{marks[0]}{repr(rate).replace('.', marks[1])}" for age, rate in enumerate(rates, 20)]
    path = saved(title + "\r\n".join([f"Âge{marks[0]}qx", *lines]), encoding=encoding)
    assert load_table(path) == Table.from_qx(rates, 20)


WORDS = ["age", "entry_age", "x", "qx", "lx", "month", "duration", "generation", "", "-", '"', "1960", "1961", "0,5"]


@settings(shared_folder, max_examples=300)
@given(
    st.lists(st.sampled_from([*WORDS, "0", "1"]), max_size=3),
    st.lists(st.lists(st.sampled_from(WORDS + ["0", "1", "2", "1000"] * 8), min_size=2, max_size=4), max_size=4),
)
def test_any_grid_gives_a_table_or_a_refusal(saved, header, rows):
    try:
        table = load_table(saved("\n".join(";".join(row) for row in [["age", *header], *rows])))
    except LifemodelError as error:
        assert "data.csv" in str(error)
    else:
        assert not ((table.rates < 0) | (table.rates > 1)).any()
