import numpy as np
import pytest
from numpy import nan
from pytest import approx

from lifemodel import LifemodelError
from lifemodel.mortality import ClaimTable

LX = [[1000, 400, 300, 150], [1000, 500, 0, 0], [1000, 600, nan, nan]]
RISING = [[100, 50, 60, 55, 40], [100, 80, 70, 60, 61]]


def test_rates_from_survivors():
    table = ClaimTable.from_survivors(LX, 30, "month")
    assert table == ClaimTable.from_rates([[60, 25, 50], [50, 100, nan], [40, nan, nan]], 30, "month", unit=100)
    assert table.q(30, [0, 0.08, 1 / 12, 0.2]).tolist() == [0.6, 0.6, 0.25, 0.5]
    assert (table.q(31.9, 0), table.last_age) == (0.5, 32)
    assert ClaimTable.from_survivors(LX, 30, "year").q(30, 1.5) == 0.25


def test_each_month_opens_on_its_own_date():
    table = ClaimTable(np.arange(36) / 100, 20, "month")
    assert table.q(20, np.cumsum([0] + [1 / 12] * 35)).tolist() == table.rates[0].tolist()


def test_rising_survivors_need_a_named_repair():
    with pytest.raises(LifemodelError, match=r"age 62, month 2 \(60\); entry age 63, month 4 \(61\).*running_minimum"):
        ClaimTable.from_survivors(RISING, 62, "month")
    assert ClaimTable.from_survivors(RISING, 62, "month", "running_minimum").rates[0] == approx([0.5, 0, 0, 0.2])


def test_moves_are_divided_by_the_survivors_at_the_start_of_the_period():
    table = ClaimTable.from_moves([[10, 8, 30], [5, 50, 0]], LX, 30, "month")
    assert table == ClaimTable([[0.01, 0.02, 0.1], [0.005, 0.1, nan]], 30, "month")
    # A flaw in survivors that no count is divided by does not matter.
    assert ClaimTable.from_moves([[1, 2]], RISING, 62, "month").rates[0] == approx([0.01, 0.04])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ClaimTable.from_survivors(LX, 30, "month").q(29, 0), "no entry age 29.*30 to 32"),
        (lambda: ClaimTable.from_survivors(LX, 30, "month").q([30, 33], 0), "no entry age 33"),
        (lambda: ClaimTable.from_survivors(LX, 30, "month").q(30, 0.25), r"duration 0\.25 .*age 30.*first 3 months"),
        (lambda: ClaimTable.from_survivors(LX, 30, "year").q([30, 32], 1), "entry age 32.*first 1 years"),
        (lambda: ClaimTable.from_survivors(LX, 30, "month").q(30, -1), "duration must be 0 or more"),
        (lambda: ClaimTable.from_survivors(LX, 30, "months"), "Did you mean 'month'"),
        (lambda: ClaimTable.from_survivors(RISING, 30, "month", "smooth"), "unknown repair rule"),
        (lambda: ClaimTable.from_survivors([[9, nan, 7]], 30, "month"), "gap.*entry age 30, month 1"),
        (lambda: ClaimTable.from_survivors([[9, -1]], 30, "month"), "negative"),
        (lambda: ClaimTable([[0.1], [nan], [0.1]], 30), "gap.*entry age 31"),
        (lambda: ClaimTable([[0.1, 25]], 30), r"entry age 30, year 1 \(25\).*unit"),
        (lambda: ClaimTable.from_moves([[10, 401]], LX, 30, "month"), "outnumber.*month 1"),
        (lambda: ClaimTable.from_moves([[1]] * 4, LX, 30, "month"), "no survivors at entry age 33"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(LifemodelError, match=message):
        call()
