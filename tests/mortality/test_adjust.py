import numpy as np
import pytest
from pytest import approx

from lifemodel import LifemodelError
from lifemodel.mortality import Makeham, Table, blend, scale, shift

MK = (1000450.59, 0.999106875782, 0.999549614043, 1.103798111448)
FK = (1000097.39, 0.999257048061, 0.999902624311, 1.118239062025)


def test_each_scaling_rule_is_named():
    table = Table([0.1, 0.6, 0.7, 1])
    assert scale(table, 2, rule="force").q([1, 3]) == approx([0.84, 1])
    assert scale(table, 1, rule="force", add=0.02).q(0) == approx(1 - 0.9 * np.exp(-0.02))
    assert scale(table, 0.5, rule="qx") == Table([0.05, 0.3, 0.35, 1])
    assert scale(table, 0, rule="force") == Table([0, 0, 0, 1])
    assert scale(table, 2, rule="qx", cap=True) == Table([0.2, 1])
    with pytest.raises(LifemodelError, match=r"q = 1\.2 at age 1.*rule='force'"):
        scale(table, 2, rule="qx")
    with pytest.raises(LifemodelError, match=r"q = -0\.1 at age 0"):
        scale(table, 1, rule="qx", add=-0.2)


def test_moeglin_rates_of_actives_and_dependants(french):
    table = french("TD88-90")
    actives, dependants = scale(table, 0.75, rule="qx"), scale(table, 2, rule="qx", add=0.035, cap=True)
    assert actives.q([20, 30, 35]).round(4).tolist() == [0.0011, 0.0013, 0.0016]
    assert dependants.q([20, 30, 35]).round(4).tolist() == [0.0378, 0.0383, 0.0392]
    lx = [100_000]
    for q in dependants.q(range(35)):  # the printed column is rounded to whole lives year after year
        lx.append(round(lx[-1] * (1 - q)))
    assert [lx[age] for age in (20, 21, 25, 29, 30, 35)] == [47300, 45510, 38956, 33347, 32072, 26334]


def test_shift_by_bands(french):
    table = french("TH00-02")
    shifted = shift(table, {16: -13, 39: -7, 63: -6, 65: -4, 75: -3})
    ages, read = [15, 16, 38, 39, 62, 63, 64, 65, 74, 75, 113], [15, 3, 25, 32, 55, 57, 58, 61, 70, 72, 110]
    assert shifted.q(ages).tolist() == table.q(read).tolist()
    assert (shifted.is_closed, shifted.last_age) == (True, 113)


def test_shifts_keep_a_table_closed_or_open(select):
    table = Table([0.1, 0.2, 0.3, 1])
    assert shift(table, -2) == Table([0.1, 0.2, 0.3, 1], 2)
    assert shift(table, 1) == Table([0.2, 0.3, 1])
    assert shift(table, {2: 5}) == Table([0.1, 0.2, 1])  # jumps over the closing age
    assert shift(Table([0.1, 0.2], 50), 3) == Table([0.1, 0.2], 47)
    assert shift(select, -5) == Table(select.rates, 45, "select")
    with pytest.raises(LifemodelError, match="gap"):
        shift(table, {1: -2})


def test_xk_is_the_mean_of_the_survivors():
    ages = np.arange(121)
    lx = sum(k * s**ages * g ** (c**ages) for k, s, g, c in (MK, FK)) / 2
    xk = blend([Makeham.from_constants(*law).table(close_at=120) for law in (MK, FK)], rule="lx")
    assert xk.l(ages) == approx(lx, rel=1e-11, abs=0)
    assert xk.q(ages) == approx([*(1 - lx[1:] / lx[:-1]), 1], rel=1e-10)


def test_unisex_annuity_table_is_rounded(french):
    men, women = french("TGH05").close(at=120), french("TGF05").close(at=120)
    unisex = blend([men, women], [0.6, 0.4], rule="lx", decimals=0)
    for born in (1900, 1960, 2005):
        ages = np.arange(max(1996 - born, 0), 122)
        tenths = 6 * men.l(ages, generation=born) + 4 * women.l(ages, generation=born)
        assert unisex.l(ages, generation=born).tolist() == ((tenths + 5) // 10).tolist()
    assert unisex.is_closed


def test_the_two_blending_rules_differ():
    short, long = Table.from_lx([10, 5, 0]), Table.from_lx([1000, 900, 450, 0])
    assert blend([short, long], rule="lx").rates[0] == approx([0.3, 1 - 0.225 / 0.7, 1])
    assert blend([short, long], rule="qx").rates[0] == approx([0.3, 0.75, 1])
    assert blend([long] * 10, rule="qx") == long
    assert not blend([long, Table([0.1, 0.1])], rule="lx").is_closed


def test_blend_refusals(select):
    table = Table([0.1, 0.2, 1])
    for call, message in [
        (lambda: blend([table, table], [60, 40], rule="lx"), "summing to 1"),
        (lambda: blend([table, table], [1.5, -0.5], rule="lx"), "0 or more"),
        (lambda: blend([table], rule="lx"), "two tables"),
        (lambda: blend([table, "TD88-90"], rule="lx"), "expected a Table"),
        (lambda: blend([table, select], rule="qx"), "one kind"),
        (lambda: blend([table, Table([0.2, 1], 1)], rule="lx"), "one first age"),
        (lambda: blend([table, table], rule="mean"), "unknown blending rule"),
    ]:
        with pytest.raises(LifemodelError, match=message):
            call()
