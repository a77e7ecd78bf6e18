import subprocess
import sys

import numpy as np
import pytest

from lifemodel.errors import LifemodelError
from lifemodel.files.catalogue import folder
from lifemodel.files.data.tables import load_table, table_names


@pytest.mark.parametrize("name", table_names())
def test_every_table_is_named_closed_and_sourced(name):
    table = load_table(name.lower())
    assert (table.name, table.is_closed) == (name, True)
    assert "Not checked against the official gazette" in table.origin
    assert load_table(name) is table


def test_published_figures():
    assert load_table("TD 88-90").l([20, 35]).tolist() == [98277, 95878]
    assert (load_table("TF00-02").l(40), load_table("TH00-02").l(65)) == (98242, 79926)
    assert load_table("TGH05").l([65, 120], generation=[1960, 2005]).tolist() == [94702, 181]
    assert load_table("TGF05").q(120, generation=2005) == 1


@pytest.mark.parametrize("name, close", [("TV73-77", None), ("TGF05", 120)])
def test_the_quick_reader_agrees_with_the_general_one(name, close):
    assert load_table(folder("tables") / f"{name}.csv", close=close) == load_table(name)


def test_belgian_tables_follow_their_law_and_blend_survivors():
    x = np.arange(121)
    men = 1000450.59 * 0.999106875782**x * 0.999549614043 ** (1.103798111448**x)
    women = 1000097.39 * 0.999257048061**x * 0.999902624311 ** (1.118239062025**x)
    assert load_table("MK").l(x) == pytest.approx(men, rel=1e-9)
    assert load_table("XK").l(x) == pytest.approx((men + women) / 2, rel=1e-9)
    assert load_table("XR").l(x) == pytest.approx((load_table("MR").l(x) + load_table("FR").l(x)) / 2, rel=1e-12)


def test_the_unisex_table_is_the_rounded_blend():
    for born, first in ((1900, 96), (1960, 36), (2005, 0)):
        ages = np.arange(first, 121)
        men, women, both = (load_table(n).l(ages, generation=born) for n in ("TGH05", "TGF05", "TG05-unisexe"))
        assert both.tolist() == ((6 * men + 4 * women + 5) // 10).tolist()


@pytest.mark.parametrize(
    "name, shifts",
    [
        ("TH00-02", {15: 0, 16: -13, 38: -13, 39: -7, 62: -7, 63: -6, 64: -6, 65: -4, 74: -4, 75: -3, 113: -3}),
        ("TF00-02", {16: -11, 32: -11, 33: -8, 35: -6, 51: -5, 61: -4, 68: -3, 78: -2, 91: -1, 93: -1, 94: 0}),
    ],
)
def test_age_shifts(name, shifts):
    for age, years in shifts.items():
        assert load_table(f"{name}-vie").q(age) == load_table(name).q(age + years)


def test_refusals():
    with pytest.raises(LifemodelError, match="Did you mean 'TD88-90'"):
        load_table("TD88-91")
    with pytest.raises(LifemodelError, match="leave out sheet="):
        load_table("XK", sheet="a")
    with pytest.raises(LifemodelError, match="a file's name is expected"):
        load_table(3)


def test_tables_in_text_need_no_heavy_library(saved):
    code = (
        "import sys; from lifemodel.files.data import bonds, curves, experience, policies, tables;"
        "tables.load_table('XK'); tables.load_table(sys.argv[1]);"
        "print({'polars', 'scipy', 'fastexcel'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, saved("age,qx\n0,1")], text=True) == "set()\n"
