import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lifemodel.sheets.date_columns import to_dates
from lifemodel.sheets.number_columns import decimal_evidence, to_numbers
from lifemodel.sheets.numbers import evidence_of, to_number
from lifemodel.sheets.units import unit_in

seeded = settings(derandomize=True, max_examples=60, deadline=None, database=None)


@pytest.mark.parametrize(
    "text, decimal, number",
    [
        ("1\u202f234,5 €", None, 1234.5),
        ("1.234.567", None, 1234567),
        ("1,234.5", None, 1234.5),
        ("1.234", ",", 1234),
        ("1.234", ".", 1.234),
        ("0,123", None, 0.123),
        ("2,3 %", None, 0.023),
        ("12,5‰", None, 0.0125),
        ("−1,5E-3", None, -0.0015),
        ("１２", None, 12),
        ("12 34", None, None),
        ("1,5", ".", None),
        ("100²", None, None),
        ("1_000", None, None),
        ("12 k€", None, None),
        ("nan", None, None),
    ],
)
def test_numbers_as_people_write_them(text, decimal, number):
    assert to_number(text, decimal) == number
    assert to_numbers(pl.Series([text]), decimal)[0] == number


@seeded
@given(st.lists(st.text("0011259.,  -%€e", min_size=1, max_size=8), min_size=1), st.sampled_from([None, ".", ","]))
def test_tables_and_lists_read_numbers_by_one_rule(texts, decimal):
    cells = pl.Series(texts)
    finite = [number if number is not None and abs(number) < 1e400 else None for number in to_numbers(cells, decimal)]
    assert finite == [to_number(text, decimal) for text in texts]
    ours, theirs = evidence_of(("", text) for text in texts), decimal_evidence(cells, cells, "")
    assert (ours.readings, len(ours.doubtful)) == (theirs.readings, len(theirs.doubtful))


@seeded
@given(st.dates().filter(lambda day: day.year >= 1000), st.sampled_from(["%d/%m/%Y", "%d.%m.%Y 00:00", "%Y/%m/%d"]))
def test_a_written_date_reads_back(day, form):
    assert to_dates(pl.Series([day.strftime(form), None]), "day_first", serials=True).to_list() == [day, None]


@pytest.mark.parametrize(
    "text, day",
    [
        ("1er août 2006", "2006-08-01"),
        ("3-févr.-2020", "2020-02-03"),
        ("Jan 31, 2024", "2024-01-31"),
        ("45322", "2024-01-31"),
        ("20240131", "2024-01-31"),
        ("2024-01-31T00:00:00", "2024-01-31"),
        ("1980", "None"),
        ("31/01/24", "None"),
        ("30/02/2024", "None"),
    ],
)
def test_other_dates(text, day):
    assert str(to_dates(pl.Series([text]), None, serials=True)[0]) == day


@pytest.mark.parametrize(
    "header, unit",
    [
        ("qx (‰)", 1000),
        ("1000 qx", 1000),
        ("qx en %", 100),
        ("Q(x, x+1) pour 100 000 survivants", 100_000),
        ("rate_pct", 100),
        ("qx à 80 %", None),
        ("qx 2000", None),
    ],
)
def test_units_in_headers(header, unit):
    assert unit_in(header) == unit
