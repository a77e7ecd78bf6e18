import subprocess
import sys

import numpy as np
import pytest
from attrs import evolve
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import nan
from pytest import approx

from lifemodel import LifemodelError
from lifemodel.mortality import Table


def test_published_survivors_are_kept(french):
    table = french("TD88-90")
    assert table.l([20, 35, 106, 107, 150]).tolist() == [98277, 95878, 2, 0, 0]
    assert table.q(20) == 140 / 98277
    assert (table.first_age, table.last_age, table.is_closed, table.q(106)) == (0, 106, True, 1)


def test_generations_close_at_120_or_where_they_died_out(french):
    printed = french("TGH05")
    table = printed.close(at=120)
    assert (printed.is_closed, table.is_closed, table.last_age) == (False, True, 120)
    assert table.l([65, 120, 121], generation=[1960, 2005, 2005]).tolist() == [94702, 181, 0]
    assert table.q([120, 114, 113], generation=[2005, 1900, 1900]).tolist() == [1, 1, 0.5]
    cohort = table.cohort(generation=1960)
    assert (cohort.kind, cohort.first_age, cohort.l(65)) == ("aggregate", 36, 94702)
    with pytest.raises(LifemodelError, match=r"TGH05: there is no rate at age 30 for generation 1960.*36 to 120"):
        table.q(30, generation=1960)
    with pytest.raises(LifemodelError, match=r"no generation 2006.*1900 to 2005"):
        table.q(30, generation=2006)
    with pytest.raises(LifemodelError, match="give the year of birth"):
        table.q(65)


def test_blanks_at_the_ends_and_rates_after_certain_death_are_not_kept():
    assert Table.from_qx([nan, 0.1, 0.2, nan, None], 20) == Table.from_qx([0.1, 0.2], 21)
    assert Table.from_qx([0.5, 1, 1, 0]) == Table.from_lx([4, 2, 0, 0, 0])


def test_survivors_that_do_not_reach_zero_leave_the_table_open():
    table = Table.from_lx([100, 80, 40], 60)
    assert (table.is_closed, table.last_age, table.l(62)) == (False, 61, 40)
    with pytest.raises(LifemodelError, match=r"no l\(x\) at age 63"):
        table.l(63)


def test_unit_must_be_stated():
    assert Table.from_qx([12.5], unit=1000).q(0) == 0.0125
    with pytest.raises(LifemodelError, match=r"12\.5 at age 1.*unit=1000"):
        Table.from_qx([1, 12.5])


def test_closing():
    table = Table.from_lx([100, 80, 40], 60)
    assert table.close(at=62) == Table.from_qx([0.2, 0.5, 1], 60)
    assert table.close(at=61).l([60, 61, 62]).tolist() == [100, 80, 0]
    assert table.close(at=62).close(at=120) == table.close(at=62)
    with pytest.raises(LifemodelError, match=r"cannot close at age 120.*from 60 to 62"):
        table.close(at=120)


def test_a_generation_cut_short_is_not_closed_in_its_prime():
    table = Table([[0.1, 0.1, 0.1], [0.1, nan, nan]], 60, "generational", 1950)
    with pytest.raises(LifemodelError, match="generation 1951"):
        table.close(at=63)


def test_select_rates_follow_the_duration(select):
    assert select.q([41, 41, 42, 43], duration=[0, 1.9, 2, 30]).tolist() == [0.02, 0.03, 0.05, 0.06]
    assert select.cohort(issue_age=41) == Table([0.02, 0.04, 0.06, 0.07, 1], 41)
    assert select.close(at=43).cohort(issue_age=40) == Table([0.01, 0.03, 0.05, 1], 40)
    assert select.close(at=42).cohort(issue_age=41) == Table([0.02, 1], 41)
    assert select.is_closed
    for call, message in [
        (lambda: select.q(42, duration=0), "age 42 for duration 0"),
        (lambda: select.q(42), "years since issue"),
        (lambda: select.l(42), "cohort"),
        (lambda: select.cohort(), "needs issue_age"),
        (lambda: select.cohort(issue_age=43), "age 43 for duration 0"),
    ]:
        with pytest.raises(LifemodelError, match=message):
            call()


def test_select_survivors_are_read_along_the_diagonal():
    table = Table.from_lx([[100, 95, nan, nan], [nan, 98, 90, 0]], 40, kind="select")
    assert table.cohort(issue_age=40).rates[0] == approx([2 / 100, 8 / 98, 1])
    assert table.cohort(issue_age=41).rates[0] == approx([5 / 95, 1])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Table([0.1, 0.1, nan, nan, nan, 0.1, nan, nan, nan, nan, 0.1]), "gap: no rate at ages 2 to 4"),
        (lambda: Table.from_lx([9, nan, 7], 50), r"gap: no l\(x\) at age 51"),
        (lambda: Table.from_lx([100, 90, 95], 50), "rise from 90 at age 51 to 95 at age 52"),
        (lambda: Table.from_lx([100, 0, 5]), "rise from 0 at age 1"),
        (lambda: Table.from_lx([100, -1]), "l is -1 at age 1"),
        (lambda: Table.from_lx([100]), "no rates"),
        (lambda: Table([]), "no rates"),
        (lambda: Table([-0.1]), "-0.1 at age 0"),
        (lambda: Table([np.inf]), "inf at age 0"),
        (lambda: Table(["a"]), "must be a number"),
        (lambda: Table([[0.1], [0.2]]), "one row"),
        (lambda: Table([[0.1], [nan]], 0, "generational", 1950), "any age for generation 1951"),
        (lambda: Table([0.1], 0, "selekt"), "Did you mean 'select'"),
        (lambda: Table([0.1], 20.5), "first_age must be a whole number"),
        (lambda: Table.from_qx([0.1], unit=0), "unit must be above 0"),
        (lambda: Table([0.1, 1], 18).q(17), "no rate at age 17: the ages run from 18 to 19"),
        (lambda: Table([0.1, 1], 18).q([18, 20]), "no rate at age 20"),
        (lambda: Table([0.1, 1]).q(0.5), "whole number, not 0.5"),
        (lambda: Table([0.1, 1]).q(nan), "finite"),
        (lambda: Table([0.1, 1]).q(0, generation=1960), "not generational"),
        (lambda: evolve(Table.from_lx([2, 1, 0]), rates=[0.1, 1]), "survivors do not match"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(LifemodelError, match=message):
        build()


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.floats(0, 0.99), min_size=1, max_size=30), st.integers(0, 90))
def test_rates_and_survivors_go_there_and_back(rates, first_age):
    table = Table.from_qx([*rates, 1], first_age)
    back = Table.from_lx(table.l(np.arange(first_age, table.last_age + 2)), first_age)
    assert back.rates == approx(table.rates, abs=1e-15)


def test_importing_stays_light():
    code = "import sys, lifemodel.mortality, lifemodel.classical; print({'scipy', 'polars'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
