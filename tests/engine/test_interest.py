"""Interest that varies in time."""

import math

import pytest
from builders import DEATH, chance, close, cover, force, lump, on, refused, stream, worth
from scipy.integrate import quad

import lifemodel as lm

POINTS = {0: 1, 0.7: 0.99, 2: 0.93, 3.3: 0.94, 5: 0.8}


def log_linear(t):
    a, b = max(s for s in POINTS if s <= t), min(s for s in POINTS if s > t)
    return POINTS[a] * (POINTS[b] / POINTS[a]) ** ((t - a) / (b - a))


FACTORS = {
    "force": (lm.Force("0.01 + 0.02 * t"), lambda t: math.exp(-0.01 * t - 0.01 * t * t)),
    "steps": ("0.02 if t < 1.6 else 0.06", lambda t: 1.02 ** -min(t, 1.6) * 1.06 ** -max(t - 1.6, 0)),
    "by year": ("0.03 * years", lambda t: math.prod((1 + 0.03 * k) ** -min(1, t - k) for k in range(math.ceil(t)))),
    "curve": (None, log_linear),
}


@pytest.fixture(params=FACTORS)
def case(request, tmp_path):
    interest, factor = FACTORS[request.param]
    (tmp_path / "curve.csv").write_text("t,discount\n" + "\n".join(f"{t},{v}" for t, v in POINTS.items() if t))
    return interest or lm.curve(tmp_path / "curve.csv"), factor


def test_dated_and_continuous_payments(case):
    interest, v = case
    contract = cover(
        {"monthly": stream(12, frequency=12), "flowing": stream(1, "continuous")}, term=4, interest=interest
    )
    flowing = quad(v, 0, 4, points=[0.7, 1, 1.6, 2, 3, 3.3])[0]
    assert contract.present_values() == close({"monthly": sum(v(k / 12) for k in range(48)), "flowing": flowing})
    assert cover([lump()], term=4, interest=interest).reserve(1.2) == close(v(4) / v(1.2))


@pytest.mark.parametrize("timing, part", [("mid_period", 0.5), ("end_of_period", 1)])
def test_a_deferred_sum_is_discounted_from_its_due_date(case, timing, part):
    interest, v = case
    expected = sum((math.exp(-0.3 * k) - math.exp(-0.3 * min(k + 1, 3.2))) * v(k + part) for k in range(4))
    assert worth([on(1, timing)], {DEATH: force(0.3)}, term=3.2, interest=interest) == close(expected)


def test_a_deferred_sum_on_a_dated_move(case):
    interest, v = case
    expected = sum(0.5 ** (k + 1) * v(k + 0.5) for k in range(4))
    for timing in ("start_of_period", "end_of_period"):
        assert worth([on(1, "mid_period")], {DEATH: chance(0.5, timing)}, term=4, interest=interest) == close(expected)


def test_a_curve_of_spot_rates(tmp_path):
    (tmp_path / "spot.csv").write_text("t,rate\n1,0.02\n3,0.04\n")
    assert worth([lump()], term=2, interest=lm.curve(tmp_path / "spot.csv")) == close((1.02 * 1.04**3) ** -0.5)


@pytest.mark.parametrize("rate", [-1, -1.5, 3, "0.02 - 0.6 * years"])
def test_a_rate_out_of_range_is_refused(rate):
    with refused("interest"):
        worth([lump()], term=3, interest=rate)


def test_an_input_that_is_a_percentage_by_mistake_is_refused():
    with refused("interest"):
        worth([lump()], term=3, interest="taux", given={"taux": 3})
