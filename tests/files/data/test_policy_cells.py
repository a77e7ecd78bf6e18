"""Maturity dates, totals, padding, and cells that have one meaning."""

from datetime import date, timedelta

import openpyxl
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lifemodel as lm
from lifemodel.files.books import open_book


def opened(source, product="temporaire-deces", **options):
    return open_book(source, {None: lm.product(product)}, options)[0]


def read(source, product="temporaire-deces", **options):
    book = opened(source, product, **options)
    frame = pl.concat(book.batches(3))
    assert (frame.columns, frame.height) == ([*book.columns, "_row", "_problem"], book.rows)
    return frame


@pytest.mark.parametrize(
    "cell",
    [
        *("15MAR1976", "15mar1976:00:00:00", "15-Mar-1976 10:30", "1976-03-15T10:30:00"),
        *("1976-03-15T00:00:00Z", "1976-03-15T00:00:00.000+01:00", "1976-03-15 00:00:00 UTC"),
    ],
)
def test_dates_with_one_meaning(saved, cell):
    assert read(saved(f"id;naissance\n1;{cell}\n")).row(0) == ("1", date(1976, 3, 15), 2, None)


def test_a_time_with_a_zone_could_be_on_either_day(saved):
    assert "time zone" in read(saved("id;naissance\n1;1976-03-14T23:00:00Z\n"))["_problem"][0]


def test_years_of_two_digits_are_completed_only_as_told(saved):
    path = saved("naissance;effet\n15/03/29;01JUL20\n01/02/30;13/07/2020\n")
    assert all("two digits" in reason and "years_from=" in reason for reason in read(path)["_problem"])
    assert read(path, years_from=1930)["birth_date"].to_list() == [date(2029, 3, 15), date(1930, 2, 1)]
    frame = read(path, years_from={"birth_date": 1910, "issue_date": 1980})
    assert frame.row(0) == (date(1929, 3, 15), date(2020, 7, 1), 2, None)
    for wrong in (30, {"capital": 1930}, {"birth_date": "1930"}):
        with pytest.raises(lm.LifemodelError, match="years_from="):
            opened(path, years_from=wrong)


def test_years_are_read_where_a_time_is_expected(saved):
    frame = read(saved("âge;durée;capital\n40,5 ans;1 an;1000\n40;30 years;30 ans\n40;120 mois;1000\n"))
    assert frame.select("age", "term", "capital").rows() == [(40.5, 1, 1000), (40, 30, None), (40, None, 1000)]
    assert frame["_problem"].is_null().to_list() == [True, False, False]


def test_a_frequency_may_be_a_word_and_the_premium_stays_yearly(saved):
    path = saved("périodicité;prime\nMensuel;1200\nTRIMESTRIELLE;1200\n2;1200\nBimensuel;1200\n")
    assert read(path).select("fractionnement", "premium").rows() == [(12, 1200), (4, 1200), (2, 1200), (None, 1200)]
    assert (
        "in 'périodicité', read 'Mensuel' as 12, 'TRIMESTRIELLE' as 4; the premium stays yearly" in opened(path).notes
    )
    assert read(path, words={"fractionnement": {"mensuel": 1}})["fractionnement"][0] == 1


def test_a_percent_header_is_read_only_if_its_cells_carry_the_sign(saved):
    assert read(saved("âge;Taux (%)\n40;2,5 %\n40;0\n40;\n"))["taux"].to_list() == [0.025, 0, None]
    for text in ("âge;Taux (%)\n40;2,5 %\n40;2,5\n", "âge;Prime (%)\n40;2 %\n", "âge;Capital (%)\n40;50 %\n"):
        with pytest.raises(lm.LifemodelError, match="another unit"):
            opened(saved(text))
    late = "âge;Taux (%)\n" + "".join(f"40;1,{k} %\n" for k in range(300)) + "40;0,5\n"
    assert "no % sign" in read(saved(late))["_problem"][-1]


def test_number_formats_give_an_id_its_zeros_and_a_rate_its_sign(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Police", "Taux (%)"], [123, 0.025], [45, 0.01], ["7", 0.01]):
        book.active.append(row)
    for cell, form in {"A2": "000000", "A4": "000000", "B2": "0.00%", "B3": "0.0 %", "B4": "0%"}.items():
        book.active[cell].number_format = form
    book.save(tmp_path / "a.xlsx")
    assert read(tmp_path / "a.xlsx").select("id", "taux").rows() == [("000123", 0.025), ("45", 0.01), ("7", 0.01)]
    book.active["B4"].number_format = '0.00" %"'
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(lm.LifemodelError, match="another unit"):
        opened(tmp_path / "a.xlsx")


@pytest.mark.parametrize("dtype", [None, pl.String, pl.Categorical, pl.Enum(["Lyon", "Lyon\xa0 "])], ids=str)
def test_padding_splits_no_group_and_hides_no_duplicate(saved, dtype):
    book = pl.DataFrame({"id": ["A", "B ", " A"], "age": 40, "term": 10, "capital": 1000})
    book = book.with_columns(agence=pl.Series(["Lyon", "Lyon\xa0 ", "Lyon"], dtype=dtype))
    valued = lm.value("temporaire-deces", book if dtype else saved(book.write_csv()))
    assert valued.totals_by("agence").select("agence", "rows").rows() == [("Lyon", 2)]
    assert valued.rejected["reason"].to_list() == [
        "duplicate id 'A', first met in row 2." if dtype is None else "duplicate id 'A', first met in row 1."
    ]


@given(st.dates(date(1980, 1, 1), date(2030, 1, 1)), st.integers(1, 60))
def test_within_a_day_of_an_anniversary_is_that_anniversary(issue, years):
    day = 28 if (issue.month, issue.day) == (2, 29) and (issue.year + years) % 4 else issue.day
    anniversary = date(issue.year + years, issue.month, day)
    ends = [anniversary + timedelta(days) for days in (-2, -1, 0, 1, 2)]
    terms = read(pl.DataFrame({"Date d'échéance": ends, "Date d'effet": issue}))["term"].to_list()
    assert terms[1:4] == [years] * 3
    assert years - 0.01 < terms[0] < years < terms[4] < years + 0.01


def test_a_maturity_date_needs_an_earlier_issue_date(saved):
    frame = read(saved("effet;date d'échéance\n13/07/2020;13/07/2019\n;13/07/2030\n13/07/2020;\n"))
    assert frame["_problem"].to_list() == [
        "the maturity date 2019-07-13 is not after issue_date 2020-07-13",
        "issue_date is missing, so the maturity date gives no term",
        None,
    ]
    with pytest.raises(lm.LifemodelError, match="no column for issue_date"):
        opened(saved("âge;date d'échéance\n40;13/07/2030\n"))


def test_a_policy_past_its_maturity_date_has_matured(saved):
    path = saved("naissance;effet;Date d'échéance;capital\n15/03/1976;01/07/2020;30/06/2025;1000\n")
    policies = lm.value("temporaire-deces", path, date="2026-12-31").policies
    assert policies.select("term", "status").rows() == [(5, "matured")]


def test_a_term_wins_and_a_disagreement_is_noted(saved):
    text = "effet;durée;Date d'échéance\n13/07/2020;30;12/07/2050\n13/07/2020;;13/07/2030\n13/07/2020;5;à terme\n"
    assert read(saved(text)).select("term", "_problem").rows() == [(30, None), (10, None), (5, None)]
    path = saved(text + "13/07/2020;30;13/07/2027\n")
    assert read(path)["term"].to_list() == [30, None, 5, 30]
    assert any("disagrees with term in 1 of the rows, first in row 5" in note for note in opened(path).notes)


def test_dates_that_all_fall_within_a_year_may_be_the_next_premium_s():
    issues = [date(2010 + k, 1 + k, 1) for k in range(12)]
    book = pl.DataFrame({"effet": issues, "Date d'échéance": [issue.replace(year=2027) for issue in issues]})
    with pytest.raises(lm.LifemodelError, match="next premium"):
        opened(book)
    assert read(book, columns={"maturity_date": "Date d'échéance"})["term"][0] == 17
    assert "term" not in read(book, columns={"maturity_date": ""})


def fate(saved, *rows, head="Police;Âge;Durée;Capital;Nombre;Nom"):
    """For each row after P1 and P2: whether it is read as a policy, rejected or passed over."""
    frame = read(saved("\n".join([head, "P1;40;10;10000;5;", "P2;50;20;30000;5;", *rows])))
    problems = dict(frame.select("_row", "_problem").rows())
    assert problems[2] is problems[3] is None
    fates = {row: "policy" if problem is None else "rejected" for row, problem in problems.items()}
    return [fates.get(row, "passed over") for row in range(4, 4 + len(rows))]


@pytest.mark.parametrize(
    "row, expected",
    [
        *(
            (f"{label};45;15;777;10;", "passed over")
            for label in ("Total portefeuille", "TOTAL 2026 :", "Sous-total Lyon", "** Total **", "Tous les contrats")
        ),
        ("Total Lyon;;;777;10;", "passed over"),
        (";45;15;777;10;Total des contrats", "passed over"),
        ("Total Lyon;45;15;777;10;", "rejected"),
        ("Lyon Total;45;15;777;10;", "rejected"),
        ("Total;45;15;777;10;tous réseaux", "rejected"),
        ("Portefeuille;45;15;40000;1;", "rejected"),
        (";45;15;40000;1;", "rejected"),
        ("999999;45;15;40000;1;", "rejected"),
        ("P3;45;30;40000;10;", "policy"),
        (";45;15;40001;10;", "policy"),
        ("TOTAL-003;45;15;777;1;", "policy"),
        ("P3;45;15;777;1;Total Energies", "policy"),
        ("P3;45;15;777;1;Ensemble du personnel", "policy"),
    ],
)
def test_a_total_is_never_a_policy(saved, row, expected):
    assert fate(saved, row) == [expected]


def test_subtotals_are_known_by_their_sums(saved):
    rows = ["Lyon;45;15;40000;10;", "P3;40;10;700;1;", "P4;40;10;800;1;", "Nice;40;10;1500;2;", ";40;10;41500;12;"]
    assert fate(saved, *rows) == ["rejected", "policy", "policy", "rejected", "rejected"]


def test_with_no_identifiers_a_sum_must_be_beyond_chance(saved):
    head = "Agence;Âge;Durée;Capital;Nombre;Nom"
    assert fate(saved, "x;45;30;40000;1;", head=head) == ["policy"]
    assert fate(saved, "x;45;15;40000;10;", head=head) == ["rejected"]
    assert fate(saved, *["x;40;10;500;1;"] * 3, "x;40;10;41500;1;", head=head) == [*["policy"] * 3, "rejected"]


def test_a_total_in_a_dataframe_is_rejected():
    assert read(pl.DataFrame({"id": ["A", "Total"], "age": 40}))["_problem"].is_null().to_list() == [True, False]


def test_a_name_too_long_is_refused():
    for options in ({}, {"layout": "x" * 300 + ".toml"}):
        with pytest.raises(lm.LifemodelError, match="cannot be read"):
            lm.value("mixte", "x" * 300 + ".csv", **options)


def test_the_stated_limits_are_the_real_ones(saved):
    long = "é" * 500_000
    assert read(saved(f'âge;note\n40;"{long}\n{long}"\n'))["note"][0] == f"{long}\n{long}"
    assert read(saved('âge;note\n40;"' + "a\n" * 49 + 'a"\n'))["_problem"].to_list() == [None]
    assert read(saved(f"{'titre ' * 5000}\n" * 100 + "âge;capital\n40;1000\n"))["_row"].to_list() == [102]
