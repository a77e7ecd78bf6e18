"""Moments of the loss, simulation, and the safety loading."""

import math
from statistics import NormalDist

import numpy as np
import pytest
import strategies as some
from builders import DEATH, LINEAR, MAKEHAM, build, chance, close, cover, force, lump, on, premiums, refused, stream
from hypothesis import Phase, given, settings
from pytest import approx

import lifemodel as lm


def moments(outcomes, chances):
    mean = np.average(outcomes, weights=chances)
    variance, third = (np.average((np.array(outcomes) - mean) ** k, weights=chances) for k in (2, 3))
    return mean, variance, third / variance**1.5


def one_year_cover():
    return lm.issue(build([premiums(), on(1000)], {DEATH: chance(0.1)}), age=40, term=1)


def test_spread_of_the_loss_on_a_whole_life_cover():
    product = build([premiums(), on(200_000, "end_of_period")], {DEATH: force(MAKEHAM)}, inputs=(), interest=0.05)
    assert lm.issue(product, age=45).loss(0).std == close(25_441.694848)


@pytest.mark.parametrize("t", [0, 2])
@pytest.mark.parametrize("level, cost", [("pure", 0), ("gross", 3)])
def test_three_moments_against_the_list_of_outcomes(t, level, cost):
    flows = [premiums(), on(100, "end_of_period"), lump(150), stream(3, kind="management")]
    contract = lm.issue(build(flows, {DEATH: chance(0.2)}, interest=0.1), age=40, term=5)
    net, n = getattr(contract.premiums, level) - cost, 5 - t
    paid = [net * sum(1.1**-j for j in range(k + 1)) for k in range(n)]
    outcomes = [100 * 1.1 ** -(k + 1) - paid[k] for k in range(n)] + [150 * 1.1**-n - paid[-1]]
    loss = contract.loss(t, level=level)
    assert (loss.mean, loss.variance, loss.skewness) == close(
        moments(outcomes, [0.2 * 0.8**k for k in range(n)] + [0.8**n]), 1e-6
    )


def test_moments_of_an_exponential_stay_in_another_state():
    rates = {"alive -> sick": force(0.1), "sick -> dead": force(2)}
    loss = cover([stream(1, "continuous", "sick")], rates, term=30).loss(3, state="sick")
    assert (loss.mean, loss.variance, loss.skewness) == close((0.5, 0.25, 2))


def test_a_product_with_no_risk():
    loss = lm.issue("capital-differe-reserve", age=40, term=8, capital=100_000).loss()
    assert (loss.mean, loss.std, loss.skewness, loss.probability(100)) == (0, 0, 0, 0)


# Shrinking a failure would draw thousands of lives at each try.
@settings(max_examples=12, phases=[Phase.generate])
@given(some.contracts(most_states=3))
def test_simulation_agrees_with_the_moments(contract):
    loss, drawn = contract.loss(0.5), contract.simulate(3000, seed=1, t=0.5)
    assert drawn.mean == approx(loss.mean, abs=4.5 * drawn.mean_error + 1e-5)
    assert drawn.std == approx(loss.std, abs=4.5 * drawn.std_error + 1e-5)


@pytest.mark.parametrize("fractional", ["udd", "constant_force", "balducci"])
def test_simulation_to_the_end_of_a_table(fractional):
    contract = cover([stream(1, "continuous"), on(2)], {DEATH: chance()}, age=7.5, q=LINEAR, fractional=fractional)
    drawn, life = contract.simulate(4000), lm.mortality.Life(LINEAR, 7.5, fractional=fractional)
    assert drawn.mean == approx(life.expectancy() + 2, abs=4 * drawn.mean_error)
    assert drawn.losses.min() >= 2 and drawn.losses.max() <= 4.5


def test_quantiles_and_paths_of_an_exponential_life():
    drawn = cover([stream(1, "continuous")], {DEATH: force(1)}, term=20).simulate(4000, seed=3)
    for p, loss, error in drawn.quantiles([0.1, 0.5, 0.95]).rows():
        assert loss == approx(-math.log(1 - p), abs=4 * error)
        assert error == approx(math.sqrt(p / (1 - p) / 4000), rel=0.4)
    assert drawn.paths.filter(state="alive")["end"].to_numpy() == close(drawn.losses)


def test_simulation_of_a_catalogue_endowment():
    drawn = lm.issue("mixte", age=50, term=10, capital=10_000).simulate(3000)
    assert drawn.mean == approx(0, abs=4 * drawn.mean_error)


def test_a_seed_fixes_the_draw():
    first, again, other = (one_year_cover().simulate(200, seed=seed).losses.tolist() for seed in (7, 7, 8))
    assert first == again != other
    assert set(np.round(first, 5)) == {-100, 900}


def test_the_probability_of_a_loss_and_the_loading_that_holds_it():
    contract = one_year_cover()
    loading = contract.safety_loading(400, 0.01)
    assert loading == close(NormalDist().inv_cdf(0.99) * 300 / 20 / 100)
    loaded = lm.issue(contract.product, age=40, term=1, premium=100 * (1 + loading))
    assert (contract.loss().probability(400), loaded.loss().probability(400)) == close((0.5, 0.01))


def test_a_loading_on_yearly_premiums_changes_the_spread_too():
    contract = lm.issue(build([premiums(), on(1000)], {DEATH: chance(0.1)}), age=40, term=2)
    premium = contract.premium * (1 + contract.safety_loading(50))
    mean, variance, _ = moments([1000 - premium, 1000 - 2 * premium, -2 * premium], [0.1, 0.09, 0.81])
    assert NormalDist().cdf(mean * math.sqrt(50 / variance)) == close(0.05)


@pytest.mark.parametrize(
    "ask, word",
    [
        (lambda c: c.safety_loading(0), "policies"),
        (lambda c: c.safety_loading(100, 5), "0.05"),
        (lambda c: c.loss().probability(2.5), "policies"),
        (lambda c: c.simulate(10**9), "lives"),
        (lambda c: c.simulate(10, seed=-1), "seed"),
        (lambda c: c.simulate(10).quantiles([99.5]), "0.995"),
    ],
)
def test_refusals(ask, word):
    with refused(word):
        ask(one_year_cover())
