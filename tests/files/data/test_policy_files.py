import csv
import io
import pickle
from datetime import date, datetime

import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from lifemodel.errors import LifemodelError
from lifemodel.files.data.policies import open_policies
from lifemodel.portfolio.columns import BookColumn
from lifemodel.sheets import csv_batches


def opened(source, **options):
    numbers = [BookColumn(name, "number") for name in ("age", "term", "capital")]
    return open_policies(source, [*numbers, BookColumn("sex", "text")], options)


def read(source, size=2, **options):
    file = opened(source, **options)
    frame = pl.concat(file.batches(size))
    assert (frame.columns, frame.height) == ([*file.columns, "_row", "_problem"], file.rows)
    return frame


def test_a_french_export(saved):
    text = (
        "Portefeuille;;;;;;;\r\nProduit;mixte;;;;;;\r\n\r\n"
        "N° de police;ÂGE;Durée (ans);Montant garanti;Sexe;Date d'effet;Agence;\r\n"
        "007;40;10;1 234,50 €; F ;03/04/2026;0012;\r\n;;;;;;;\r\n"
        '008;51;;"100.000";M;25/12/2025;"Liège; centre";\r\n'
        "Total;;;101 234,50;;;;\r\n\r\nSource : gestion\r\n"
    )
    frame = read(saved(text, encoding="cp1252"), columns={"capital": "montant garanti"})
    assert frame.columns[:7] == ["id", "age", "term", "capital", "sex", "issue_date", "Agence"]
    assert frame.rows() == [
        ("007", 40, 10, 1234.5, "F", date(2026, 4, 3), "0012", 5, None),
        ("008", 51, None, 100_000, "M", date(2025, 12, 25), "Liège; centre", 7, None),
    ]


@pytest.mark.parametrize(
    "line, problem",
    [
        ("2,quarante,1000,x", "column 'age': 'quarante' is not a number"),
        ("2,NaN,inf,x", "column 'age': 'NaN' is not a number; column 'capital': 'inf'"),
        ("2,40,1000,5,x", "5 cells and the header 4"),
        ("2,40", "2 cells and the header 4"),
        ('2,40,1000,"x', "quote is not closed"),
        ("2;40;1000;x", "1 cells"),
        ("Agence de Lyon,,,", "total or a note"),
        ("2,40,1000,Total", "total or a note"),
        ("id,age,capital,nom", "'age' is not a number"),
        (",,,,9", "5 cells"),
    ],
)
def test_a_bad_row_is_kept_and_spares_the_others(saved, line, problem):
    frame = read(saved(f'id,age,capital,nom\n1,30,500,a\n{line}\n3,50,700,b\n4,60,800,c"\n'))
    assert frame["_row"].to_list() == [2, 3, 4, 5]
    assert problem in frame["_problem"][1]
    assert frame.filter(pl.col("_problem").is_null())["capital"].to_list() == [500, 700, 800]


@pytest.mark.parametrize("last", ["P2,,,", "POL 002,,,", "2;40;1000;Jean de la Rue", "P2,40,5,Total", "2,40"])
def test_a_last_row_that_may_be_a_policy_is_kept(saved, last):
    assert read(saved(f"id,age,capital,nom\n1,30,500,a\n{last}"))["_row"].to_list() == [2, 3]


@pytest.mark.parametrize(
    "text, options, message",
    [
        ("age;date d'effet\n40;03/04/2026\n", {}, 'row 2.*03/04/2026.*dates="day_first"'),
        ("age;effet\n1;13/04/2026\n1;04/13/2026\n1;03/04/2026\n", {}, "both orders"),
        ("age;capital\n40;1,234\n", {}, "row 2, column 'capital'.*decimal="),
        ("age;capital\n40;100.000\n", {}, "100 or 100000"),
        ('age,capital\n40,1.234\n40,"1,234"\n', {}, "row 3.*decimal="),
        ("age;Âge\n40;41\n", {}, "could each be age"),
        ("age;Capital (k€)\n40;100\n", {}, "another unit"),
        ("age;durée\nans;mois\n40;120\n", {}, r"'durée \(mois\)'.*another unit"),
        ("age;montant\n40;1\n", {"columns": {"capital": "montans"}}, "Did you mean 'montant'"),
        ("age;montant\n40;1\n", {"columns": {"capitale": "montant"}}, "Did you mean 'capital'"),
        ("age;x;y\n40;1;2\nage;term;capital\n41;1;2\n", {}, "row 2 looks like a record"),
        ("\n\n", {}, "no header"),
        ("age\n" + "4" * 1_100_000, {}, "longer than the limit"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_doubts_about_the_whole_file_are_refused_on_opening(saved, text, options, message):
    with pytest.raises(LifemodelError, match=f"data.csv: .*{message}"):
        opened(saved(text), **options)


def test_options_settle_the_doubts(saved):
    path = saved("capital;effet;Âge;age\n1,234;03/04/2026;1;2\n")
    frame = read(path, decimal=".", dates="month_first", columns={"age": 3})
    assert frame.row(0)[:4] == (1234, date(2026, 3, 4), 1, "2")
    assert frame.columns[2:4] == ["age", "age (column 4)"]


def test_an_input_keeps_its_own_name_against_a_usual_header():
    wanted = [BookColumn("prime", "number"), BookColumn("durée", "number"), BookColumn("sexe", "text")]
    file = open_policies(pl.DataFrame({"Prime": [1], "Term": [2], "Sex": ["F"]}), wanted, {})
    assert file.columns == ("prime", "durée", "sexe")


@pytest.fixture
def small_blocks(monkeypatch):
    whole = csv_batches.line_blocks
    monkeypatch.setattr(csv_batches, "line_blocks", lambda path, encoding: whole(path, encoding, 700))


def test_conventions_and_line_breaks_hold_across_blocks(saved, small_blocks):
    rows = [f'{i};1,250;01/02/2020;"a\nb"' for i in range(300)] + ["300;0,5;13/02/2020;c"]
    frame = read(saved("\n".join(["id;capital;effet;note", *rows])), size=100)
    assert frame["_row"].to_list() == list(range(2, 603, 2))
    assert frame[:300].select("capital", "issue_date", "note").unique().rows() == [(1.25, date(2020, 2, 1), "a\nb")]


@settings(
    derandomize=True,
    max_examples=40,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.lists(st.tuples(st.floats(-1e9, 1e9), st.text('é ,;"\n\t0', max_size=5)), min_size=1, max_size=6),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.integers(1, 4),
)
def test_any_well_formed_csv_reads_back(saved, rows, separator, quoting, size):
    rows = [(f"0{i}", capital, f"n{note}.") for i, (capital, note) in enumerate(rows)]
    text = io.StringIO()
    csv.writer(text, delimiter=separator, quoting=quoting).writerows([("id", "capital", "note"), *rows])
    frame = read(saved(text.getvalue()), size, decimal=".")
    assert frame.drop("_row").rows() == [(*row, None) for row in rows]


def test_a_dataframe_keeps_its_types_and_all_its_rows():
    given = pl.DataFrame(
        {
            "id": [7, None, 9],
            "age": [40.0, None, float("nan")],
            "capital": pl.Series([0.025, None, 1], dtype=pl.Float32),
            "term": ["2,5", None, "3"],
            "sex": pl.Series(["F", None, "M"], dtype=pl.Categorical),
            "issue_date": [datetime(2020, 1, 2, 10), None, None],
            "birth_date": [19800325, None, 7389],
            "^tags.*$": [[1], None, []],
        }
    )
    frame = read(given)
    assert frame.row(0) == (7, 40, 0.025, 2.5, "F", date(2020, 1, 2), date(1980, 3, 25), [1], 1, None)
    assert frame.row(1) == (*[None] * 8, 2, None)
    assert "'NaN' is not a number; column 'birth_date': '7389' is not a date" in frame["_problem"][2]
    assert frame.schema["id"] == pl.Int64


def test_parquet_parts_read_their_own_slices_in_order(tmp_path):
    (tmp_path / "product=mixte").mkdir()
    (tmp_path / "_SUCCESS").touch()
    for number, ages in ((2, [1, 2, 3]), (10, [4.5])):
        pl.DataFrame({"Âge": ages}).write_parquet(tmp_path / "product=mixte" / f"part.{number}.parquet")
    frames = [load() for load in pickle.loads(pickle.dumps(opened(tmp_path).parts(2)))]
    assert [frame.height for frame in frames] == [2, 1, 1]
    assert pl.concat(frames).rows() == [(age, "mixte", row, None) for row, age in enumerate([1, 2, 3, 4.5], 1)]
    pl.DataFrame({"other": [1]}).write_parquet(tmp_path / "z.parquet")
    with pytest.raises(LifemodelError, match="same columns"):
        opened(tmp_path)


def test_parts_of_other_sources_are_picklable_too(saved):
    for source in (saved("age\n1\n\n2\n3\n"), pl.DataFrame({"age": [1, 2, 3]})):
        loaders = pickle.loads(pickle.dumps(opened(source).parts(2)))
        assert [load()["age"].to_list() for load in loaders] == [[1, 2], [3]]


def test_what_is_not_a_book_is_refused(saved, tmp_path):
    with pytest.raises(LifemodelError, match=r"no .parquet file"):
        opened(tmp_path)
    with pytest.raises(LifemodelError, match="cannot be read as Parquet"):
        opened(saved(b"PAR1 cut short"))
    with pytest.raises(LifemodelError, match="polars DataFrame"):
        opened({"age": [1]})


def test_a_file_that_changes_after_it_was_opened_is_refused(saved):
    file = opened(saved("age\n\n40\n"))
    saved("age\n39\n40\n")
    with pytest.raises(LifemodelError, match="changed while"):
        list(file.batches(10))
