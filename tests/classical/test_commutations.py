"""The columns, and the figures of Moeglin's exercises."""

import pytest
from pytest import approx

from lifemodel import LifemodelError
from lifemodel.classical import annuity, commutations, insurance, pure_endowment
from lifemodel.mortality import Life, Table


def columns(table, interest, names, **options):
    frame = commutations(table, interest, **options)
    return [dict(zip(frame["age"], frame[name], strict=True)) for name in names.split()]


def endowment(table, age, term, **options):
    return 10_000 * insurance(Life(table, age), 0.045, term, on_survival=1, timing="mid_period", **options)


def test_printed_commutations(td88):
    D, N, M = columns(td88, 0.045, "D N M_mid")
    printed = [3540.44, 2765.39, 5837.43, 152956.14, 107493.90]
    assert [M[50], M[60], D[60], N[50], N[55]] == approx(printed, abs=0.005)


def test_endowment_premium_and_reserves(td88):
    # Exercise 04-01 prints 1 454.40 and 8 423.45; its own commutations give these.
    assert endowment(td88, 50, 10) / annuity(Life(td88, 50), 0.045, 5) == approx(1454.50, abs=0.005)
    assert endowment(td88, [55, 56], [5, 4]) == approx([8078.98, 8423.47], abs=0.005)


def test_reserve_before_a_transformation(td73):
    # Exercise 04-02 prints 2 179.25.
    premium = endowment(td73, 40, 30) / annuity(Life(td73, 40), 0.045, 30)
    assert endowment(td73, 50, 20) - premium * annuity(Life(td73, 50), 0.045, 20) == approx(2179.33, abs=0.005)


def test_indexed_endowment_by_a_change_of_rate(td73):
    D, N, M = columns(td73, 0.045, "D N M_mid", indexation=0.02)
    by_columns = 10_000 * ((M[40] - M[60]) / 1.02**0.5 + D[60] / 1.02) / D[40]
    lx = td73.l(range(40, 61))
    deaths = sum(1.02**k * (lx[k] - lx[k + 1]) / 1.045 ** (k + 0.5) for k in range(20))
    direct = 10_000 * (deaths + 1.02**19 * lx[20] / 1.045**20) / lx[0]
    assert (by_columns, endowment(td73, 40, 20, indexation=0.02)) == approx((direct, direct), rel=1e-12)
    assert annuity(Life(td73, 40), 0.045, 20, indexation=0.02) == approx((N[40] - N[60]) / D[40], rel=1e-12)


@pytest.mark.parametrize("i", [0.045, 0, -0.005])
@pytest.mark.parametrize(("x", "n"), [(0, 30), (50, 10), (100, 7)])
def test_columns_give_the_single_premiums(td88, i, x, n):
    life = Life(td88, x)
    lx, d, D, N, S = columns(td88, i, "l d D N S")
    pairs = [
        (lx[x], sum(d[y] for y in range(x, 108))),
        (pure_endowment(life, i, n), D[x + n] / D[x]),
        (annuity(life, i), N[x] / D[x]),
        (annuity(life, i, timing="arrears"), N[x + 1] / D[x]),
        (annuity(life, i, benefit="increasing"), S[x] / D[x]),
    ]
    for timing, names in (("end_of_period", "C M R"), ("mid_period", "C_mid M_mid R_mid")):
        C, M, R = columns(td88, i, names)
        increasing = insurance(life, i, n, timing=timing, benefit="increasing")
        pairs += [
            (insurance(life, i, timing=timing), M[x] / D[x]),
            (insurance(life, i, n, timing=timing), (M[x] - M[x + n]) / D[x]),
            (insurance(life, i, n, timing=timing, on_survival=1), (M[x] - M[x + n] + D[x + n]) / D[x]),
            (increasing, sum((k + 1) * C[x + k] for k in range(n)) / D[x]),
            (increasing, (R[x] - R[x + n] - n * M[x + n]) / D[x]),
        ]
    for value, expected in pairs:
        assert value == approx(expected, rel=1e-11)


def test_one_row_of_a_two_way_table():
    rates = [[0.1, 0.2, 1], [0.3, 0.5, 1]]
    assert commutations(Table(rates, 60, "generational", 1950), 0, generation=1951)["l"][1] == approx(70_000)
    assert commutations(Table(rates, 60, "select"), 0, issue_age=60)["l"][2] == approx(45_000)


@pytest.mark.parametrize(
    ("table", "interest", "message"),
    [
        (Table([0.2, 0.5]), 0.02, "stop at age 1 without closing"),
        (Table([0.2, 1]), -1, "above -100 %"),
        (Table([0.2, 1], 110), -0.9999, "overflow"),
        (Table([0.2, 1]), [0.01, 0.02], "one number"),
        (Table([[0.2, 1]], 0, "generational", 1950), 0.02, "generation="),
        ("TD88-90", 0.02, "expected a Table"),
    ],
)
def test_refusals(table, interest, message):
    with pytest.raises(LifemodelError, match=message):
        commutations(table, interest)
