"""Dates that fall on no lattice, and steep rates, against direct integration."""

from math import exp, floor, log

import numpy as np
import pytest
from duration_cases import PREMIUM, Case, force, lump, on, paid
from duration_integrals import decay, integral, near, staying
from scipy.integrate import solve_ivp

import lifemodel as lm

DELTA = log(1.03)


def close(expected):
    return pytest.approx(expected, rel=1e-6, abs=1e-12)


@pytest.mark.parametrize(
    ("onset", "recovery", "franchise", "longest"),
    [
        (0.1, 0, 90 / 365, 99),
        (0.1, 0.8, 90 / 365, 99),
        (0.1, 0.8, 0.2137, 0.777),
        (2, 12, 3 / 365, 1),
        (1.5, 60, 8 / 365, 3),
        (20, 20, 0.03, 0.11),
        (0.5, 150, 0.01, 99),
        (0.5, 400, 0.002, 99),
    ],
)
def test_a_franchise_and_a_longest_benefit_period(onset, recovery, franchise, longest):
    term, death = 1.37, 0.1
    rates = {"active -> sick": force(onset), "sick -> active": force(recovery), "sick -> dead": force(death)}
    income = paid("sick", "(duration > franchise) * (duration <= longest)")
    case = Case({"income": income}, rates, 40.61, term, inputs={"franchise": franchise, "longest": longest})
    chain = [[-onset, onset], [recovery, -recovery - death]]

    def entering(s):
        stay = decay(recovery + death + DELTA, franchise, min(longest, term - s))
        return staying(chain, s)[0] * onset * exp(-DELTA * s) * stay

    breaks = [*near(0), *near(term - franchise, -1), term - franchise, term - longest]
    assert case.issue().reserve(0) == close(integral(entering, 0, term, breaks))


def test_recovery_that_slows_down():
    """Claims of two hidden kinds, quick and slow, make a chain whose rate of recovery depends on duration."""
    onset, quick, slow, term, franchise = 0.3, 9.0, 0.4, 5.3, 30 / 365
    first, second = f"0.8 * exp(-{quick} * duration)", f"0.2 * exp(-{slow} * duration)"
    rates = {
        "active -> sick": force(onset),
        "sick -> active": force(f"({quick} * {first} + {slow} * {second}) / ({first} + {second})"),
    }
    flows = {"premiums": PREMIUM, "income": paid("sick", f"1000 * (duration > {franchise})")}
    chain = [[-onset, 0.8 * onset, 0.2 * onset], [quick, -quick, 0], [slow, 0, -slow]]

    def entering(s):
        stay = 0.8 * decay(quick + DELTA, franchise, term - s) + 0.2 * decay(slow + DELTA, franchise, term - s)
        return staying(chain, s)[0] * onset * exp(-DELTA * s) * stay

    contract = Case(flows, rates, term=term).issue()
    annuity = sum(staying(chain, k)[0] / 1.03**k for k in range(6))
    assert contract.premium == close(1000 * integral(entering, 0, term - franchise, [0.5, 1, term - 1]) / annuity)
    times = [0.013, 1, 2.71, term]
    assert contract.probability("active", times) == close([staying(chain, t)[0] for t in times])


@pytest.mark.parametrize(("timing", "frequency"), [("advance", 1), ("arrears", 1), ("arrears", 12)])
def test_payments_from_entry_with_a_carence(timing, frequency):
    onset, recovery, term, carence, franchise = 0.2, 0.7, 2.43, 0.29, 0.2
    rates = {"active -> sick": force(onset, start=carence), "sick -> active": force(recovery)}
    income = paid("sick", f"duration > {franchise}", timing, frequency=frequency, clock="entry")
    dues = [k / frequency for k in range(4 * frequency) if k / frequency > franchise]

    def entering(s):
        return staying([[-onset, onset], [recovery, -recovery]], s - carence)[0] * onset * exp(-DELTA * s)

    expected = sum(exp(-(recovery + DELTA) * u) / frequency * integral(entering, carence, term - u) for u in dues)
    assert Case({"income": income}, rates, 52.18, term).issue().reserve(0) == close(expected)


@pytest.mark.parametrize(("t", "stay"), [(0, 0), (0.731, 0.1), (2.2, 2.2), (3, 0.25), (3.3, 1 / 12), (4.4, 0.123456)])
def test_a_claim_in_payment_at_any_time_and_duration(t, stay):
    rates = {"active -> sick": force(0.1), "sick -> dead": force("0.05 + 0.6 / (1 + 4 * duration)")}
    income = paid("sick", "1200 * (duration > 0.25)", "arrears", frequency=12, clock="entry")
    contract = Case({"income": income}, rates, 61.4, 4.4).issue()

    def alive(u):
        return exp(-0.05 * u) * (1 + 4 * u) ** -0.15

    dues = [k / 12 for k in range(4, 60) if stay + 1e-9 < k / 12 <= 4.4 - t + stay + 1e-9]
    expected = sum(100 * alive(u) / alive(stay) * 1.03 ** (stay - u) for u in dues)
    assert contract.reserve(t, "sick", duration=stay) == close(expected)


@pytest.mark.parametrize(
    ("formula", "hazard"),
    [
        ("40 * exp(-30 * duration)", lambda u: 4 / 3 * (1 - exp(-30 * u))),
        ("1.5 * sqrt(duration)", lambda u: u**1.5),
        ("0.6 / (duration + 0.01)", lambda u: 0.6 * log(1 + 100 * u)),
        ("2 if duration ** 2 > 0.2 else 0.1", lambda u: 0.1 * u + 1.9 * max(0, u - 0.2**0.5)),
        ("0.1 if duration < 0.3 else 150", lambda u: 0.1 * u + 149.9 * max(0, u - 0.3)),
    ],
    ids=["steep", "weibull", "log-logistic", "curved threshold", "sudden"],
)
def test_rates_that_are_steep_in_duration(formula, hazard):
    term, breaks = 1.6, [*near(0), *near(0.3), 0.3, 0.2**0.5]
    rates = {"active -> sick": force(0.3), "sick -> dead": force(formula)}
    contract = Case({"income": paid("sick", 1), "end": lump("sick", 1, "term")}, rates, term=term).issue()

    def at_duration(u):
        at_term = exp(-0.3 * (term - u) - DELTA * term)
        return 0.3 * exp(-hazard(u)) * (exp(-DELTA * u) * decay(0.3 + DELTA, 0, term - u) + at_term)

    assert contract.reserve(0) == close(integral(at_duration, 0, term, breaks))


def test_a_chain_of_two_timed_states():
    term, after, wait = 3.1, 0.83, 0.19
    rates = {
        "active -> sick": force(0.2),
        "sick -> disabled": force("0.6 * duration", after=after),
        "disabled -> dead": force(0.3),
    }
    contract = Case({"pension": paid("disabled", f"duration > {wait}")}, rates, term=term).issue()

    def pension(s):
        return exp(-DELTA * s) * decay(0.3 + DELTA, wait, term - s)

    def entering(s):
        moved = integral(lambda u: 0.6 * u * exp(-0.3 * u * u) * pension(s + u), 0, after, [term - wait - s])
        return 0.2 * exp(-0.2 * s) * (moved + exp(-0.3 * after**2) * pension(s + after))

    assert contract.reserve(0) == close(integral(entering, 0, term - wait, [term - wait - after]))


def test_a_floor_under_the_reserve_of_a_claim():
    term = 3.0
    flows = {"income": paid("sick", "100 * exp(-0.3 * duration)"), "death": on("sick -> dead", "max(120, reserve)")}
    contract = Case(flows, {"active -> sick": force(0.2), "sick -> dead": force(0.8)}, term=term).issue()

    def on_entry(s):
        def thiele(t, v):
            return DELTA * v - 100 * exp(-0.3 * (t - s)) - 0.8 * (max(120, v[0]) - v)

        return solve_ivp(thiele, (term, s), [0.0], method="DOP853", rtol=1e-12, atol=1e-12).y[0, -1]

    expected = integral(lambda s: 0.2 * exp(-(0.2 + DELTA) * s) * on_entry(s), 0, term, [1, 1.5, 2, 2.25, 2.5])
    assert contract.reserve(0) == close(expected)


def test_a_curve_with_irregular_points(tmp_path):
    points, rates = [0.13, 0.37, 0.71, 1.09, 1.55, 1.93, 3], [0.01, 0.04, 0.02, 0.05, 0.03, 0.05, 0.04]
    logs = [0, *(-t * log(1 + r) for t, r in zip(points, rates, strict=True))]
    lines = [f"{t},{exp(x)!r}" for t, x in zip(points, logs[1:], strict=True)]
    (tmp_path / "curve.csv").write_text("\n".join(["t,discount", *lines]))
    income = paid("sick", 1, "arrears", frequency=4, clock="entry")
    moves = {"active -> sick": force(0.4), "sick -> dead": force(0.5)}
    contract = Case({"income": income}, moves, term=2, interest=lm.curve(tmp_path / "curve.csv")).issue()

    def due_after(u):
        def entering(s):
            return 0.4 * exp(-0.4 * s - 0.5 * u + np.interp(s + u, [0, *points], logs)) / 4

        return integral(entering, 0, 2 - u, [t - u for t in points])

    assert contract.reserve(0) == close(sum(due_after(k / 4) for k in range(1, 8)))


def test_premiums_refunded_by_duration():
    flows = {"premiums": PREMIUM, "refund": on("sick -> dead", "premiums_paid() * (duration < 0.4)")}
    contract = Case(flows, {"active -> sick": force(0.2), "sick -> dead": force(0.5)}, term=3).issue(premium=100)

    def dying(t):
        return 100 * (floor(t) + 1) * 0.1 * exp(-(0.2 + DELTA) * t) * decay(0.3, 0, min(t, 0.4))

    assert contract.present_values()["refund"] == close(integral(dying, 0, 3, [0.4, 1, 2]))


def test_woolhouse_shares_run_from_the_entry():
    income = paid("sick", 24, "arrears", frequency=12, clock="entry", approximation="woolhouse")
    contract = Case({"income": income}, {"active -> sick": force(0.2), "sick -> dead": force(0.5)}, term=2.6).issue()
    shares = [(0, 11), (1, 13), (1, 11), (2, 13), (2, 11)]
    expected = sum(0.2 * x * exp(-(0.5 + DELTA) * u) * decay(0.2 + DELTA, 0, 2.6 - u) for u, x in shares)
    assert contract.reserve(0) == close(expected)


@pytest.mark.parametrize(("formula", "due"), [("t - duration >= 0.5", 1), ("entry_age > age + 0.5", 0)])
def test_an_entry_exactly_on_a_threshold(formula, due):
    contract = Case({"income": paid("sick", formula)}, {"active -> sick": force(0.1)}, term=2, interest=0).issue()
    assert contract.reserve(1.1, "sick", duration=0.6) == close(0.9 * due)


def test_a_circle_of_forced_moves():
    """Nothing is random: the life is sick over [0.37, 0.58), and again every 0.58 years."""
    rates = {"active -> sick": {"after": 0.37}, "sick -> active": {"after": 0.21}}
    contract = Case({"income": paid("sick", 1)}, rates, term=5).issue()
    expected = sum(decay(DELTA, 0.58 * k + 0.37, min(5, 0.58 * (k + 1))) for k in range(9))
    assert contract.reserve(0) == close(expected)
    assert contract.probability("sick", [4.4, 4.45, 4.63, 4.65]) == close([0, 1, 1, 0])
