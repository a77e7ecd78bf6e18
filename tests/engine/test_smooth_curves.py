"""Any curve, saved to a file, serves as the interest of either basis."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

import lifemodel as lm
from lifemodel.interest import FlatCurve, NelsonSiegelCurve, PointCurve, SmithWilsonCurve

POINTS = ([0.5, 2.3, 7, 20], [0.01, 0.018, 0.027, 0.024])
CURVES = {
    "flat": FlatCurve(0.03),
    "svensson": NelsonSiegelCurve((0.04, -0.03, 0.02, -0.01), (0.4, 6)),
    "smith-wilson": SmithWilsonCurve.from_rates(*POINTS, ufr=0.033, alpha=0.12),
    "linear spots, shifted": PointCurve.from_rates(*POINTS, interpolation="linear_spot").shift(0.005),
}
PRODUCT = """format = 1
model = "vie"
inputs.term = {}
flows.premiums = { kind = "premium", state = "actif", timing = "advance" }
flows.income = { kind = "benefit", state = "actif", timing = "continuous", amount = 10 }
flows.death = { kind = "benefit", transition = "actif -> décédé", timing = "mid_period", amount = 1000 }
basis.interest = { curve = "curve.toml" }
basis.transitions."actif -> décédé" = { force = 0.02 }
"""
SECOND_ORDER = """format = 1
interest = { curve = "curve.toml" }
transitions."actif -> décédé" = { force = 0.01 }
"""


def values(curve, force, term=12):
    """The benefits and a premium of 1, by direct summation and integration."""
    years = np.arange(term)
    lives = np.exp(-force * years)
    income = quad(lambda t: np.exp(-force * t) * curve.discount(t), 0, term, points=POINTS[0][:3], epsabs=1e-12)[0]
    return 10 * income + 1000 * -np.expm1(-force) * lives @ curve.discount(years + 0.5), lives @ curve.discount(years)


@pytest.mark.parametrize("curve", CURVES.values(), ids=CURVES)
def test_a_saved_curve_prices_and_profit_tests(curve, tmp_path):
    lm.save(curve, tmp_path / "curve.toml")
    (tmp_path / "product.toml").write_text(PRODUCT, encoding="utf-8")
    (tmp_path / "experience.toml").write_text(SECOND_ORDER, encoding="utf-8")
    contract = lm.issue(tmp_path / "product.toml", age=40, term=12)
    benefits, annuity = values(curve, 0.02)
    assert contract.premium == approx(benefits / annuity, rel=1e-9)
    real_benefits, real_annuity = values(curve, 0.01)
    npv = lm.profit_test(contract, tmp_path / "experience.toml").npv
    assert npv == approx(benefits / annuity * real_annuity - real_benefits, rel=1e-8)
